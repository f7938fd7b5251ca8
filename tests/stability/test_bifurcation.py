import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import epicore as ec
from epicore import stability as st
from tests.stability.zoo import JOSHI, ROY, ROY_CYCLING, ZAKARY, ZOO, model

pytestmark = pytest.mark.filterwarnings("error")


def summary(diagram):
    return [(point.kind, point.direction) for point in diagram.points]


def test_the_hopf_point_of_the_media_model():
    (point,) = st.bifurcation_diagram(ROY_CYCLING, "eta0", (0.003, 0.05)).points
    assert point.kind == "Hopf"
    assert point.value == pytest.approx(0.01440143, rel=1e-6)


def test_the_brusselator_has_its_hopf_point_at_one_plus_a_squared():
    m = model("x: a - (b + 1)*x + x^2*y; y: b*x - x^2*y", "x=2 y=1 a=2 b=1", "")
    (point,) = st.bifurcation_diagram(m, "b", (0, 8)).points
    assert (point.value, point.period) == pytest.approx((5, np.pi), rel=1e-9)


def test_a_backward_bifurcation_has_a_fold():
    diagram = st.bifurcation_diagram(ZOO["backward_bifurcation"].model, "beta", (1, 10))
    assert summary(diagram) == [("fold", None), ("transcritical", "backward")]

    def beta(force):
        """The transmission rate at which the force of infection is this, by hand."""
        vaccinated = 0.3 / (0.08 * force + 0.02)
        return force + 1.01 * (1 + vaccinated) / (1 + 0.08 * vaccinated)

    fold = minimize_scalar(beta, bounds=(0.1, 5), options={"xatol": 1e-10}).fun
    assert [p.value for p in diagram.points] == pytest.approx([fold, beta(0)], rel=1e-9)


def test_branches_follow_the_closed_form():
    diagram = st.bifurcation_diagram(ZAKARY, "beta", (0, 0.3))
    free, endemic = diagram.branches
    beta = endemic.values
    assert endemic["I"] == pytest.approx(100 * (beta - 0.0401) / 0.0401 / (beta + 9e-4), abs=1e-6)
    assert (beta.min(), beta.max()) == pytest.approx((0.0401, 0.3))
    assert set(free.stability[free.values < 0.04]) == {"stable"}
    assert set(free.stability[free.values > 0.041]) == {"unstable"}


@pytest.mark.parametrize(
    ("m", "name", "between", "log", "expected"),
    [
        (ROY, "beta", (0, 0.01), False, 5e-6),
        (ROY, "Pi", (1e-3, 1e4), True, 0.024),
        (ZAKARY, "mu", (0, 0.3), False, 0.11273714 - 1e-4),
        (ZOO["closed_sis"].model, "k", (0, 2), False, 0.4),
        (ZOO["exponential_media"].model, "beta", (0.001, 0.01), False, 0.0032),
    ],
)
def test_the_threshold_is_found_at_any_scale(m, name, between, log, expected):
    diagram = st.bifurcation_diagram(m, name, between, log=log)
    assert summary(diagram) == [("transcritical", "forward")]
    assert diagram.points[0].value == pytest.approx(expected, rel=1e-8)


def test_a_control_can_be_followed_from_zero_along_a_continuum():
    (point,) = st.bifurcation_diagram(JOSHI, "E", (0, 1)).points
    assert float(ec.reproduction_number(JOSHI.with_values(E=point.value))) == pytest.approx(1)


def test_a_closed_branch_a_pitchfork_and_a_corner():
    isola = st.bifurcation_diagram(model("x: 1 - (x - 2)^2 - p^2", "x=2 p=1", ""), "p", (-2, 2))
    assert len(isola.branches) == 1
    assert [p.value for p in isola.points if p.kind == "fold"] == pytest.approx([-1, 1])
    pitchfork = model("x: (x - 1)*(p - (x - 1)^2)", "x=2 p=1", "")
    (point,) = st.bifurcation_diagram(pitchfork, "p", (-0.5, 0.5)).points
    assert (point.kind, point.value) == ("branch point", 0)
    capped = st.bifurcation_diagram(ZOO["capped_treatment"].model, "beta", (0.012, 0.03))
    assert [p.state["I"] for p in capped.points if p.kind == "corner"] == pytest.approx(
        [0.2], rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "between", "log", "message"),
    [
        ("bta", (0, 1), False, "Did you mean 'beta'"),
        ("beta", (1, 0), False, "must rise"),
        ("beta", (0, 1), True, "positive"),
        ("beta", 1, False, "low, high"),
    ],
)
def test_refusals(name, between, log, message):
    with pytest.raises(ec.ModelError, match=message):
        st.bifurcation_diagram(ZAKARY, name, between, log=log)
