"""The results of a fit, built up one concern at a time.

``base`` <- ``wald`` <- ``profiles`` <- ``forecasts`` <- ``results``.
"""

from .results import LPPLSResults

__all__ = ["LPPLSResults"]
