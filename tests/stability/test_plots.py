import numpy as np
import pytest

import epicore as ec
from epicore import stability as st
from tests.stability.zoo import ZAKARY, ZOO

BACKWARD = ZOO["backward_bifurcation"].model


def lines(picture):
    assert picture.png().startswith(b"\x89PNG")
    return {line.get_label(): line.get_xydata() for line in picture.axes[0].lines}


def test_a_bifurcation_diagram_against_r0():
    picture = st.bifurcation_diagram(BACKWARD, "beta", (1, 10)).plot(against="R0")
    drawn = lines(picture)
    assert drawn["transcritical"][0] == pytest.approx([1, 0])
    r0, infected = drawn["unstable"].T
    assert (r0[infected == 0] >= 1 - 1e-9).all()
    assert infected[infected > 0].max() == pytest.approx(drawn["fold"][0, 1], rel=1e-5)
    assert "a fold point" in picture.alt


def test_eigenvalues():
    drawn = lines(ec.equilibria(ZAKARY).plot())
    assert drawn["disease-free: unstable"][:, 0] == pytest.approx([0.07263714, -0.04, -0.041])


def test_sensitivity_bars():
    picture = ec.reproduction_number(ZAKARY).plot()
    widths = [bar.get_width() for bar in picture.axes[0].patches]
    assert widths == pytest.approx([1, -0.04 / 0.0401, -1e-4 / 0.0401, 0, 0], abs=1e-8)


def test_scans_as_a_curve_and_as_a_map():
    betas = np.linspace(0.01, 0.1, 4)
    (curve,) = lines(st.scan(ZAKARY, {"beta": betas}, ec.reproduction_number).plot()).values()
    assert curve[:, 1] == pytest.approx(betas / 0.0401)
    picture = st.scan(ZAKARY, {"beta": betas, "mu": betas}, ec.reproduction_number).plot()
    assert picture.alt.startswith("Contour map of reproduction number")
