"""Zakary, Rachik and Elmouki (2016): awareness as a rate in an SIR model."""

from epicore.papers.zakary._model import model, problem

__all__ = ["model", "problem"]
