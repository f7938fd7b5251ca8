"""The self-checks of the chapter on your own model, with right and wrong answers."""

import pytest

import epicore as ec
from epicore.exercises.your_model import check_carriers, check_threshold

FORCE = "S*(alpha*W + beta*I)/N"
EQUATIONS = {
    "S": f"mu*N - mu*S - {FORCE}",
    "C": f"p*{FORCE} - gamma*C - mu*C",
    "I": f"{FORCE} - p*{FORCE} - gamma*I - mu*I",
    "R": "gamma*I + gamma*C - mu*R",
    "W": "I + k*C - delta*W - u*W",
}


def carriers(infected="ICW", **changes):
    return ec.Model(
        EQUATIONS | changes,
        dict.fromkeys(["N", "alpha", "beta", "gamma", "delta", "mu", "p", "k"], 0.5),
        dict.fromkeys(EQUATIONS, 1),
        controls={"u": 0},
        infected=list(infected),
    )


@pytest.mark.parametrize(
    "formula", ["α/(γ + μ − β) − δ", "(alpha - delta*(gamma + mu - beta))/(gamma + mu - beta)"]
)
def test_the_threshold_passes_in_any_form(formula):
    assert check_threshold(formula).passed


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("alpha/(gamma + mu - beta)", "total rate"),
        ("alpha/(gamma + mu) - delta", "Direct contact"),
        ("alpha/(gamma - beta) - delta", "not 1"),
        (0.25, "Give a formula"),
        ("u + delta", "Give a formula"),
        ("alfa/beta", "Did you mean 'alpha'"),
    ],
)
def test_a_wrong_threshold_gets_its_hint(formula, hint):
    feedback = check_threshold(formula)
    assert not feedback.passed
    assert hint in repr(feedback)


def test_the_carriers_pass_in_another_order_and_grouping():
    assert check_carriers(carriers()).passed


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        ({"R": "gamma*I - mu*R"}, "lost or created"),
        ({"I": f"{FORCE} - (gamma + mu)*I"}, "$I$ receives the wrong share"),
        ({"C": f"p*{FORCE} - gamma*C"}, "two ways out of $C$"),
        ({"S": "mu*(N - S) - (beta*(I + C) + alpha*W)*S/N"}, "only through the water"),
        ({"W": "I + C - (delta + u)*W"}, "who sheds"),
        ({"infected": "IW"}, "List as infected"),
    ],
)
def test_a_wrong_flow_gets_its_hint(changes, hint):
    feedback = check_carriers(carriers(**changes))
    assert not feedback.passed
    assert hint in repr(feedback)


def test_carriers_must_be_a_model():
    assert "Give a Model" in repr(check_carriers(EQUATIONS))


@pytest.mark.parametrize("check", [check_carriers, check_threshold])
def test_a_blank_is_not_an_answer(check):
    assert not check(...).answered
