"""Plots. Importing this package imports matplotlib, so the rest does it only on demand."""

from ..._checks import extra

extra("matplotlib", "plot", "plotting")
