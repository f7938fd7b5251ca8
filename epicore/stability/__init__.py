"""Reproduction numbers, equilibria, stability checks and bifurcations, for any model."""

from epicore.stability._equilibria import equilibria
from epicore.stability._reproduction import reproduction_number

__all__ = ["equilibria", "reproduction_number"]
