"""Small models and problems whose answers are known in closed form."""

import epicore as ec

DECAY = ec.Model({"N": "-mu*N"}, {"mu": 0.5}, {"N": 100})
SI = ec.Model(
    {"S": "1 - S - beta*S*I", "I": "beta*S*I - 2*I"},
    {"beta": 4},
    {"S": 1, "I": 0.1},
    infected=["I"],
)
INTEGRATOR = ec.Model({"x": "u"}, initial={"x": 1}, controls={"u": 0})
# J = sqrt(K) tanh(T / sqrt(K))
REGULATOR = ec.ControlProblem(INTEGRATOR, "x**2 + K*u**2", {"K": 1}, horizon=1)
# u = 2 until T - log(1 + c/2), then 0
HARVEST = ec.ControlProblem(
    ec.Model({"x": "x + u"}, initial={"x": 4}, controls={"u": 0}),
    "2*x - c*u",
    {"c": 3},
    {"u": (0, 2)},
    horizon=2,
    sense="max",
)
# u = target - 1, so J = (target - 1)**2
TRANSFER = ec.ControlProblem(
    INTEGRATOR, "u**2", {"target": 2}, horizon=1, terminal_state={"x": "target"}
)
