"""Joshi, Lenhart, Hota and Agusto (2015): education, with a bang-bang control."""

from epicore.papers.joshi._model import model, problem

__all__ = ["model", "problem"]
