"""Roy, Saha and Al Basir (2015): media campaigns, with aware and unaware classes."""

from epicore.papers.roy._model import (
    basic_model,
    infection_problem,
    model,
    model_in_n,
    oscillating_model,
    problem,
)

__all__ = [
    "basic_model",
    "infection_problem",
    "model",
    "model_in_n",
    "oscillating_model",
    "problem",
]
