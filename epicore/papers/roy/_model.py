"""The paper's models (1)-(3) and (12), its objective (13), and ours that counts infections."""

from epicore.control import ControlProblem
from epicore.model import Model

TABLE_1 = {
    "Pi": 12,
    "beta": 0.0025,
    "alpha1": 0.0002,
    "lambda1": 0.0052,
    "d": 0.005,
    "delta": 0.007,
    "alpha2": 0.1,
    "lambda2": 0.0015,
    "eta": 0.005,
    "eta0": 0.06,
}
INCIDENCE = "beta*Sm*Im"

_NOTATION = {"Sm": "S_-", "Sp": "S_+", "Im": "I_-", "Ip": "I_+"}
_LABELS = {
    "Sm": "unaware susceptible",
    "Sp": "aware susceptible",
    "Im": "unaware infected",
    "Ip": "aware infected",
    "M": "media campaigns",
    "Pi": "recruitment",
    "beta": "transmission",
    "alpha1": "media reach, susceptible",
    "lambda1": "lapse rate, susceptible",
    "d": "natural death rate",
    "delta": "death rate from HIV",
    "alpha2": "media reach, infected",
    "lambda2": "lapse rate, infected",
    "eta": "campaign launch rate",
    "eta0": "campaign fading rate",
    "u1": "media withheld from the susceptible",
    "u2": "media aimed at the infected",
    "P": "weight on the first control",
    "Q": "weight on the second control",
}
_UNITS = {
    "t": "days",
    **dict.fromkeys(_NOTATION, "people"),
    "M": "campaigns",
    "Pi": "people per day",
    **dict.fromkeys(["beta", "eta"], "per person per day"),
    **dict.fromkeys(["alpha1", "alpha2"], "per campaign per day"),
    **dict.fromkeys(["lambda1", "lambda2", "d", "delta", "eta0"], "per day"),
}


def _awareness_model(reach1: str, reach2: str, controls: dict[str, float]) -> Model:
    return Model(
        equations={
            "Sm": f"Pi - beta*Sm*Im - {reach1}*Sm*M + lambda1*Sp - d*Sm",
            "Sp": f"{reach1}*Sm*M - lambda1*Sp - d*Sp",
            "Im": f"beta*Sm*Im - {reach2}*Im*M + lambda2*Ip - (d + delta)*Im",
            "Ip": f"{reach2}*Im*M - lambda2*Ip - (d + delta)*Ip",
            "M": "eta*Im - eta0*M",
        },
        parameters=TABLE_1,
        initial={"Sm": 150, "Sp": 15, "Im": 20, "Ip": 5, "M": 8},
        controls=controls,
        infected=["Im", "Ip"],
        labels=_LABELS,
        units=_UNITS,
        notation=_NOTATION,
    )


model = _awareness_model("alpha1", "alpha2", controls={})

basic_model = Model(
    equations={"S": "Pi - beta*S*I - d*S", "I": "beta*S*I - (d + delta)*I"},
    parameters={name: TABLE_1[name] for name in ("Pi", "beta", "d", "delta")},
    initial={"S": 165, "I": 25},
    infected=["I"],
    labels={**_LABELS, "S": "susceptible", "I": "infected"},
    units={**_UNITS, "S": "people", "I": "people"},
)

model_in_n = Model(
    equations={
        "N": "Pi - d*N - delta*(Im + Ip)",
        "Sp": "alpha1*(N - Sp - Im - Ip)*M - lambda1*Sp - d*Sp",
        "Im": "beta*(N - Sp - Im - Ip)*Im - alpha2*Im*M + lambda2*Ip - (d + delta)*Im",
        "Ip": "alpha2*Im*M - lambda2*Ip - (d + delta)*Ip",
        "M": "eta*Im - eta0*M",
    },
    parameters=TABLE_1,
    initial={"N": 190, "Sp": 15, "Im": 20, "Ip": 5, "M": 8},
    infected=["Im", "Ip"],
    labels={**_LABELS, "N": "total population"},
    units={**_UNITS, "N": "people"},
    notation=_NOTATION,
)

# Not in the paper: rates at which the endemic equilibrium is unstable.
oscillating_model = model.with_values(
    Pi=1.4,
    beta=0.00025,
    alpha1=0.002,
    lambda1=0.00055,
    d=0.0005,
    delta=0.07,
    alpha2=0.01,
    lambda2=0.0002,
    eta=0.05,
    eta0=0.006,
)

# Held at (0, 1), system (12) is model (2). The paper gives no weights; these are ours.
problem = ControlProblem(
    _awareness_model("alpha1*(1 - u1)", "alpha2*u2", controls={"u1": 0, "u2": 1}),
    running_cost="P*u1**2 + Q*u2**2 - Sp**2 - Ip**2",
    parameters={"P": 1e5, "Q": 1e5},
    bounds={"u1": (0, 1), "u2": (0, 1)},
    horizon=100,
)

# The efforts are 1 - u1 and u2, and each weight is the price of full effort in infections a day.
infection_problem = ControlProblem(
    problem.model,
    running_cost=f"{INCIDENCE} + P*(1 - u1)**2 + Q*u2**2",
    parameters={"P": 0.5, "Q": 0.5},
    bounds={"u1": (0, 1), "u2": (0, 1)},
    horizon=100,
)
