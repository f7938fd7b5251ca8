import pytest

import epicore as ec


@pytest.fixture(scope="session")
def pose():
    """Build a problem from ``{"x": (rate, initial value)}``; controls default to one, ``u``."""

    def build(states, controls="u", **options):
        model = ec.Model(
            {name: rate for name, (rate, _) in states.items()},
            initial={name: start for name, (_, start) in states.items()},
            controls=dict.fromkeys(controls.split(), 0),
        )
        return ec.ControlProblem(model, **options)

    return build


@pytest.fixture(scope="module")
def regulator(pose):
    """The optimal cost is sqrt(K) tanh(T / sqrt(K)), times x(0)^2."""
    return pose({"x": ("u", 1)}, running_cost="x^2 + K*u^2", parameters={"K": 1}, horizon=3)
