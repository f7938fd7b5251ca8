"""Equations from text, the model, and simulation."""

from epicore.model._functions import TIME
from epicore.model._model import Model
from epicore.model._run import Run
from epicore.model._simulate import simulate

__all__ = ["TIME", "Model", "Run", "simulate"]
