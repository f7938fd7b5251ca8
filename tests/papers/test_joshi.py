"""Expected values come from SciPy and SymPy used without epicore, or from the paper."""

import pytest

import epicore as ec
from epicore.papers import joshi
from epicore.papers.joshi import _singular_claims, exercises


@pytest.mark.parametrize(
    "id", ["first-derivative", "second-derivative", "singular-control", "local-stability"]
)
def test_the_long_formulas_are_proved_and_not_sampled(id):
    assert joshi.claims[f"joshi-{id}"].evidence.method == "proof"


@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize(
    ("values", "switch", "cost"),
    [
        ({}, 31.01007, 85.31616560),
        ({"alpha2": 0.152}, 23.54461, 73.11938102),
        ({"Lambda": 0.05}, 35.63104, 92.31393400),
        ({"A": 10}, 46.20224, -2261.21472535),
        ({"b": 2}, 24.98766, 82.16604308),
    ],
)
def test_the_five_campaigns(values, switch, cost, method):
    best = ec.solve(joshi.problem.with_values(**values), method=method)
    assert [arc.kind for arc in best.arcs["E"]] == ["upper", "lower"]
    assert best.switch_times["E"] == pytest.approx([switch], abs=1e-3)
    assert best.cost == pytest.approx(cost, rel=1e-6)
    assert best.check.passed


def test_the_cost_of_no_campaign():
    assert joshi.problem.cost(0) == pytest.approx(89.50267635, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "claim"),
    [
        ("FIRST", "first-derivative"),
        ("SECOND", "second-derivative"),
        ("PHI_1", "singular-control"),
        ("PHI_2", "singular-control"),
    ],
)
def test_a_misprint_in_a_long_formula_would_be_caught(monkeypatch, formula, claim):
    misprinted = getattr(_singular_claims, formula).replace("lambda_3", "lambda_2", 1)
    monkeypatch.setattr(_singular_claims, formula, misprinted)
    assert not joshi.claims[f"joshi-{claim}"].check().holds


EMPTY = dict.fromkeys(joshi.model.states, 0)


@pytest.mark.parametrize(
    ("check", "answer", "response"),
    [
        (exercises.check_escape, {**EMPTY, "R": 3.3}, "Correct"),
        (exercises.check_escape, {**EMPTY, "I": 0.3, "R": 3}, "Correct"),
        (exercises.check_escape, {**EMPTY, "S": 3.3}, "is only 3.3"),
        (exercises.check_escape, {**EMPTY, "R": 5}, "start outside"),
        (exercises.check_escape, {**EMPTY, "S": -2, "R": 5}, "negative"),
        (exercises.check_escape, {"R": 3.3}, "a value for each"),
        (exercises.check_escape, {**EMPTY, "R": ...}, "Not answered"),
        (exercises.check_uptake, 0.01145, "Correct"),
        (exercises.check_uptake, 0.0019, "still"),
        (exercises.check_uptake, 0.015, "less would do"),
        (exercises.check_uptake, 0.67, "between 0 and"),
        (exercises.check_last_day, 23.5, "Correct"),
        (exercises.check_last_day, 31, "sooner"),
        (exercises.check_last_day, 10, "later"),
        (exercises.check_last_day, 60, "between day 0"),
        (exercises.check_break_even, 0.475, "Correct"),
        (exercises.check_break_even, 0.35, "still pays"),
        (exercises.check_break_even, 1, "already vanished"),
        (exercises.check_break_even, -0.4, "minus sign"),
    ],
)
def test_self_checks(check, answer, response):
    assert response in repr(check(answer))
