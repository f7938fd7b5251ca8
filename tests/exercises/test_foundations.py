"""Each self-check of the foundations passes right answers and names the fault in wrong ones."""

import numpy as np
import pytest

import epicore as ec
from epicore.exercises import foundations

ISOLATION = {
    "S": "-beta*S*I/N",
    "I": "(beta*S/N - gamma - q)*I",
    "Q": "q*I - gamma*Q",
    "R": "gamma*I + gamma*Q",
}
TOWN = ec.Model(
    {"S": "-0.5*(1 - u)*S*I/1000", "I": "0.5*(1 - u)*S*I/1000 - 0.2*I"},
    initial={"S": 990, "I": 10},
    controls={"u": 0},
)
DISTANCING = ec.ControlProblem(
    TOWN, "I + K/2*u**2", parameters={"K": 500}, bounds={"u": (0, 1)}, horizon=60
)
TRACING = ec.ControlProblem(
    ec.Model({"I": "0.05*I - u"}, initial={"I": 100}, controls={"u": 0}),
    "I + 20*u",
    bounds={"u": (0, 4)},
    horizon=40,
)
LAST_DAY = 40 - np.log(2) / 0.05
EXTRA = {"check_tipping_point": [DISTANCING], "check_last_day": [TRACING]}


def euler_sweep(passes=60, sign=1, backwards=True, scale=1):
    def sweep(f, g, law, x0, T, n):
        h, (x, lam, u) = T / n, np.zeros((3, n + 1))
        x[0] = scale * x0
        for _ in range(passes):
            for k in range(n):
                x[k + 1] = x[k] + h * f(x[k], u[k])
            for k in range(n, 0, -1):
                lam[k - 1] = lam[k] - sign * h * g(lam[k], x[k], u[k])
            u = law(x, lam if backwards else lam[::-1])
        return u

    return sweep


def average(z):
    return (z[:-1] + z[1:]) / 2


def fitted_cubic(z):
    coefficients = np.polyfit(np.arange(len(z)), z, 3)
    return np.vander(np.arange(len(z) - 1) + 0.5, 4) @ coefficients


def cubic_inside(z):
    return np.vstack([average(z)[0], fitted_cubic(z)[1:-1], average(z)[-1]])


def check(name, answer):
    return getattr(foundations, name)(answer, *EXTRA.get(name, []))


RIGHT = [
    ("check_isolation", ISOLATION),
    ("check_vaccination", {"core": 104, "others": 0}),
    ("check_vaccination", {"core": 106, "others": 4}),
    ("check_lyapunov", "sigma/(sigma + mu)*E + I"),
    ("check_lyapunov", "E + beta/(gamma + mu)*I"),
    ("check_lyapunov", "S - 1 - log(S) + E + (sigma + mu)/sigma*I"),
    ("check_hopf", 0.1 - 0.03),
    ("check_tipping_point", 437),
    ("check_last_day", LAST_DAY),
    ("check_last_day", LAST_DAY + 0.09),
    ("check_sweep", euler_sweep()),
    ("check_damping", 2 / (2 + (10 / np.pi) ** 2)),
    ("check_halfway", fitted_cubic),
]
WRONG = [
    ("check_isolation", {"S": "-beta*S*I/N"}, "each of S, I, Q and R"),
    ("check_isolation", ISOLATION | {"R": "gamma*I"}, "add up to -Q*gamma"),
    ("check_isolation", ISOLATION | {"R": "gama*I"}, "gamma"),
    (
        "check_isolation",
        ISOLATION | {"S": "-beta*S*(I + Q)/N", "I": "beta*S*(I + Q)/N - (gamma + q)*I"},
        "infect nobody",
    ),
    (
        "check_isolation",
        ISOLATION | {"S": "-beta*S*I", "I": "beta*S*I - (gamma + q)*I"},
        "by infection alone",
    ),
    ("check_isolation", ISOLATION | {"Q": "q*I", "R": "gamma*I"}, "one outflow"),
    ("check_isolation", ISOLATION | {"I": "beta*S*I/N - q*I", "R": "gamma*Q"}, "same rate"),
    ("check_vaccination", {"core": 103, "others": 0}, "leaves"),
    ("check_vaccination", {"core": 200, "others": 0}, "only 110"),
    ("check_vaccination", {"core": 200, "others": -90}, "zero or more"),
    ("check_vaccination", 104, "Give a dict"),
    ("check_lyapunov", "E + I", "rises"),
    ("check_lyapunov", "I", "rises"),
    ("check_lyapunov", "E + 1.25*I + 0.25*I", "rises"),
    ("check_lyapunov", "S + E + I", "not zero"),
    ("check_lyapunov", "-E - I", "negative"),
    ("check_hopf", 0.05, "still unstable"),
    ("check_hopf", 0.1, "still stable"),
    ("check_hopf", -1, "positive"),
    ("check_tipping_point", 420, "Raise"),
    ("check_tipping_point", 442, "Lower"),
    ("check_tipping_point", 900, "same optimum"),
    ("check_tipping_point", 0, "positive"),
    ("check_last_day", LAST_DAY - 0.3, "later"),
    ("check_last_day", 40, "earlier"),
    ("check_last_day", 41, "between"),
    ("check_sweep", euler_sweep(passes=0), "first guess"),
    ("check_sweep", euler_sweep(passes=1), "one pass"),
    ("check_sweep", euler_sweep(sign=-1), "wrong sign"),
    ("check_sweep", euler_sweep(backwards=False), "runs backwards"),
    ("check_sweep", euler_sweep(scale=0.5), "not the optimum"),
    ("check_sweep", lambda f, g, law, x0, T, n: np.zeros(n), "n + 1"),
    ("check_sweep", lambda f, g, law, x0, T, n: np.full(n + 1, np.nan), "not finite"),
    ("check_damping", 0.5, "diverges"),
    ("check_damping", 0.175, "smaller"),
    ("check_damping", 0.1, "larger"),
    ("check_damping", 0, "above 0"),
    ("check_halfway", average, "parabola"),
    ("check_halfway", cubic_inside, "first and last"),
    ("check_halfway", lambda z: z, "one fewer"),
]


@pytest.mark.parametrize(("name", "answer"), RIGHT)
def test_a_right_answer_passes(name, answer):
    feedback = check(name, answer)
    assert feedback.passed, feedback


@pytest.mark.parametrize(("name", "answer", "hint"), WRONG)
def test_a_wrong_answer_gets_its_hint(name, answer, hint):
    feedback = check(name, answer)
    assert not feedback.passed
    assert hint in str(feedback)


@pytest.mark.parametrize("name", foundations.__all__)
def test_every_check_waits_for_an_answer_and_is_tried_both_ways(name):
    assert not check(name, ...).answered
    assert name in {case[0] for case in RIGHT} & {case[0] for case in WRONG}
