"""The best fit of every nested window, for many dates and assets."""

from .plan import Scan, make_plan, scan
from .settings import Settings, checked_settings, scan_region

__all__ = ["Scan", "Settings", "make_plan", "scan", "scan_region", "checked_settings"]
