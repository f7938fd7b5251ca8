"""The paper's model (2.1) and its control problem, with the values of its Table 1."""

from epicore.control import ControlProblem
from epicore.model import Model

# The paper gives no horizon. This is the whole day that best fits its five campaign lengths.
HORIZON = 54

model = Model(
    equations={
        "S": "Lambda - (alpha1 + alpha2)*E*S - beta1*S*I - d*S",
        "S1": "alpha1*E*S - beta2*S1*I - d*S1",
        "S2": "alpha2*E*S - beta3*S2*I - d*S2",
        "I": "beta1*S*I + beta2*S1*I + beta3*S2*I - d*I - gamma*I",
        "R": "gamma*I",
    },
    parameters={
        "Lambda": 0.005,
        "d": 0.0015,
        "alpha1": 0.0019,
        "alpha2": 0.0152,
        "beta1": 0.004,
        "beta2": 0.0002,
        "beta3": 0.0016,
        "gamma": 0.005,
    },
    initial={"S": 5, "S1": 0, "S2": 0, "I": 1.2, "R": 0.08},
    controls={"E": 0},
    infected=["I"],
    labels={
        "S": "susceptible",
        "S1": "very careful",
        "S2": "careful",
        "I": "infected",
        "R": "removed",
        "E": "education",
        "Lambda": "recruitment",
        "d": "natural death rate",
        "alpha1": "uptake, very careful",
        "alpha2": "uptake, careful",
        "beta1": "infection rate, unchanged",
        "beta2": "infection rate, very careful",
        "beta3": "infection rate, careful",
        "gamma": "removal rate",
        "A": "weight on the susceptible",
        "B": "price of education",
        "a": "least education",
        "b": "most education",
    },
    units={
        "t": "days",
        **dict.fromkeys(["S", "S1", "S2", "I", "R"], "millions"),
        "Lambda": "millions per day",
        **dict.fromkeys(["d", "alpha1", "alpha2", "gamma"], "per day"),
        **dict.fromkeys(["beta1", "beta2", "beta3"], "per million per day"),
    },
)

# R only keeps count. Without it the equilibria are isolated, and linearisation can decide.
ACTIVE = ("S", "S1", "S2", "I")
active_model = Model(
    equations={name: model.equations[name] for name in ACTIVE},
    parameters=model.parameters,
    initial={name: model.initial[name] for name in ACTIVE},
    controls=model.controls,
    infected=model.infected,
    labels=model.labels,
    units=model.units,
)

problem = ControlProblem(
    model,
    running_cost="I - A*(S + S1 + S2) + B*E",
    parameters={"A": 0, "B": 0.05, "a": 0, "b": 0.85},
    bounds={"E": ("a", "b")},
    horizon=HORIZON,
)
