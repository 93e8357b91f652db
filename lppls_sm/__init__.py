"""Likelihood intervals for the critical time of the LPPLS bubble model.

The public names are those in ``__all__``. They are imported on first use, so that the
command line starts, and can be interrupted, before statsmodels has loaded.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

_HOMES = {
    "BubbleStart": "_bubble_start",
    "ConfidenceIndicator": "_indicator",
    "Constraints": "_constraints",
    "DataWarning": "_checks",
    "HarmonicLPPLSModel": "_variants",
    "LPPLSModel": "_model",
    "LPPLSResults": "_results",
    "LandauLPPLSModel": "_variants",
    "LandauResults": "_variants",
    "LikelihoodInterval": "_interval",
    "MultiScaleAnalysis": "_multiscale",
    "PowerLawModel": "_variants",
    "bubble_start": "_bubble_start",
    "compare_fits": "_report.comparison",
    "confidence_indicator": "_indicator",
    "read_prices": "_reader",
}

if TYPE_CHECKING:
    from . import datasets as datasets
    from ._bubble_start import BubbleStart as BubbleStart
    from ._bubble_start import bubble_start as bubble_start
    from ._checks import DataWarning as DataWarning
    from ._constraints import Constraints as Constraints
    from ._indicator import ConfidenceIndicator as ConfidenceIndicator
    from ._indicator import confidence_indicator as confidence_indicator
    from ._interval import LikelihoodInterval as LikelihoodInterval
    from ._model import LPPLSModel as LPPLSModel
    from ._multiscale import MultiScaleAnalysis as MultiScaleAnalysis
    from ._reader import read_prices as read_prices
    from ._report.comparison import compare_fits as compare_fits
    from ._results import LPPLSResults as LPPLSResults
    from ._variants import HarmonicLPPLSModel as HarmonicLPPLSModel
    from ._variants import LandauLPPLSModel as LandauLPPLSModel
    from ._variants import LandauResults as LandauResults
    from ._variants import PowerLawModel as PowerLawModel
else:
    __all__ = list(_HOMES) + ["datasets", "__version__"]

    def __getattr__(name: str) -> Any:
        if name == "datasets":
            return importlib.import_module(".datasets", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
