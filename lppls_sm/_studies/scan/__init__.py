"""The best fit of every nested window, for many dates and assets."""

from .jobs import Settings, settings
from .plan import Scan, make_plan, scan

__all__ = ["Scan", "Settings", "make_plan", "scan", "settings"]
