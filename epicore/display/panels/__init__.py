"""Slider panels: widgets in a notebook, and live figures on a site with no Python behind it."""

from epicore.display.panels._game import beat_the_optimum
from epicore.display.panels._panel import panel

__all__ = ["beat_the_optimum", "panel"]
