import itertools

import pytest
import sympy as sp

import epicore as ec
from epicore import display
from epicore.display._flows import find_flows


def build(equations, parameters):
    return ec.Model(equations, dict.fromkeys(parameters.split(), 0.3), dict.fromkeys(equations, 1))


MEDIA = build(
    {
        "S": "b - beta*S*I/(S + I) - alpha*(1 - u)*S*M + w*A - d*S",
        "A": "alpha*(1 - u)*S*M - (w + d)*A",
        "I": "beta*S*I/(S + I) - d*I",
        "M": "eta*I - k*M",
    },
    "b beta alpha u w d eta k",
)
SPLIT = build({"E": "-k*E", "I": "p*k*E - 0.3*I", "A": "(1 - p)*k*E", "R": "0.1*I"}, "k p")
PREDATION = build({"x": "r*x*(1 - x) - a*x*y", "y": "c*x*y - m*y + sin(t)"}, "r a c m")


@pytest.mark.parametrize("model", [MEDIA, SPLIT, PREDATION])
def test_flows_add_up_to_the_equations(model):
    flows = find_flows(model)
    for name, equation in model.equations.items():
        gains = sum(f.rate for f in flows if f.target == name)
        losses = sum(f.rate for f in flows if f.source == name and not f.driven)
        assert sp.simplify(gains - losses - equation) == 0


def test_transfers_keep_their_brackets_and_a_driver_is_not_depleted():
    links = {(f.source, f.target): f for f in find_flows(MEDIA) if f.source and f.target}
    assert set(links) == {("S", "I"), ("S", "A"), ("A", "S"), ("I", "M")}
    assert sp.expand(links["S", "A"].rate - MEDIA.parse("alpha*(1 - u)*S*M")) == 0
    assert [key for key, flow in links.items() if flow.driven] == [("I", "M")]


def test_shares_of_one_outflow_leave_the_same_box():
    routes = {(f.source, f.target) for f in find_flows(SPLIT) if not f.driven}
    assert routes == {("E", "I"), ("E", "A"), ("I", "R"), ("I", None)}


@pytest.mark.parametrize("model", [MEDIA, SPLIT, PREDATION])
def test_no_lettering_overlaps_or_leaves_the_figure(model):
    picture = display.flow_diagram(model)
    boxes = [text.get_window_extent() for text in picture.axes[0].texts if text.get_text()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(picture.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
