"""Optimal control: the problem, Pontryagin's conditions, two solvers and a check."""

from epicore.control._pontryagin import Conditions, pontryagin
from epicore.control._problem import ControlProblem

__all__ = ["Conditions", "ControlProblem", "pontryagin"]
