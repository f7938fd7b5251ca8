"""The choice between live code and a grid."""

import numpy as np
import pytest

import epicore as ec
from epicore.display.panels._encoding import thinned
from epicore.display.panels._page import publish
from epicore.display.panels._rehearsal import Untrusted, vet
from tests.display.panels.subjects import DECAY, HARVEST, INTEGRATOR, REGULATOR, TRANSFER


@pytest.mark.parametrize(
    ("problem", "sliders"), [(REGULATOR, {"K": (0.1, 9)}), (HARVEST, {"c": (1, 9)})]
)
def test_a_sweep_that_agrees_is_live(problem, sliders):
    spec = publish(ec.panel(problem, sliders)._scene)
    assert "grid" not in spec
    assert len(spec["references"]) == 3


def test_a_control_that_goes_unused_at_one_end_is_still_live():
    problem = ec.ControlProblem(INTEGRATOR, "u**2 + c*u - x", {"c": 0.5}, {"u": (0, 1)}, horizon=1)
    spec = publish(ec.panel(problem, {"c": (0, 5)})._scene)
    assert spec["references"][-1]["curves"] == [[0] * 9, [1] * 9]


def test_a_fixed_end_state_gets_a_grid_of_true_answers():
    spec = publish(ec.panel(TRANSFER, {"target": [1.5, 2, 4]})._scene)
    assert "fixed end state" in spec["note"]
    costs = [spec["grid"][key]["rows"][0][1][0] for key in "012"]
    assert costs == pytest.approx([0.25, 1, 9], rel=1e-5)


def test_a_singular_arc_in_part_of_the_range_gets_a_grid():
    # x falls at full speed, and from t = 1 rests at zero on a singular arc.
    problem = ec.ControlProblem(INTEGRATOR, "x**2", bounds={"u": (-1, 1)}, horizon=0.5)
    spec = publish(ec.panel(problem, {"horizon": [0.5, 0.8, 2]})._scene)
    assert "the sweep does not converge (at horizon = 2)" in spec["note"]
    assert spec["grid"]["2"]["rows"][0][1] == [pytest.approx(1 / 3, rel=1e-5)]


def test_a_grid_keeps_the_default_and_both_ends():
    (slider,) = publish(ec.panel(TRANSFER, {"target": (1.1, 7.3)})._scene)["sliders"]
    assert {1.1, 2, 7.3} < set(slider["options"])


def test_wrong_code_is_caught():
    scene = ec.panel(DECAY, {"mu": (0.1, 1)}, horizon=2)._scene
    spec = scene.describe() | {"system": scene.system()}
    spec["system"]["functions"]["rates"]["code"] += "out[0]*=1.001;"
    with pytest.raises(Untrusted, match="differs"):
        vet(scene, spec)


def test_thinning_keeps_the_shape():
    x = np.linspace(0, 10, 5001)
    y = np.sin(x) + (x > 4)
    kept = thinned({"x": x, "y": y})
    assert len(kept["x"]) < 100
    assert np.interp(x, kept["x"], kept["y"]) == pytest.approx(y, abs=4e-3)
