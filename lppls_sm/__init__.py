"""Likelihood intervals for the critical time of the LPPLS bubble model.

The public names are those in ``__all__``. They are imported on first use, so that the
command line starts, and can be interrupted, before statsmodels has loaded.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

_HOMES = {
    "AccelerationTest": "_hypothesis.acceleration",
    "AntiBubbleModel": "_model.variants",
    "Backtest": "_studies.backtest.record",
    "BubbleStart": "_studies.bubble_start",
    "ConfidenceIndicator": "_studies.indicator",
    "Constraints": "_model.constraints",
    "DataWarning": "_checks",
    "GARCHLPPLSModel": "_model.likelihoods",
    "GSADFTest": "_hypothesis.gsadf",
    "HarmonicLPPLSModel": "_model.variants",
    "LPPLSModel": "_model.model",
    "LPPLSResults": "_model.results",
    "LandauLPPLSModel": "_model.variants",
    "LandauResults": "_model.variants",
    "LikelihoodInterval": "_model.interval",
    "LikelihoodRatioTest": "_hypothesis.likelihood_ratio",
    "LombTest": "_hypothesis.lomb",
    "MultiScaleAnalysis": "_studies.multiscale",
    "PowerLawModel": "_model.variants",
    "QuantileLPPLSModel": "_model.likelihoods",
    "Report": "_report.report",
    "acceleration_test": "_hypothesis.acceleration",
    "backtest": "_studies.backtest.record",
    "bubble_start": "_studies.bubble_start",
    "check_prices": "_data.suspicions",
    "compare_fits": "_model.comparison",
    "confidence_indicator": "_studies.indicator",
    "gsadf": "_hypothesis.gsadf",
    "read_panel": "_data.reader",
    "read_prices": "_data.reader",
    "report": "_report.report",
}

if TYPE_CHECKING:
    from . import datasets as datasets
    from ._checks import DataWarning as DataWarning
    from ._data.reader import read_panel as read_panel
    from ._data.reader import read_prices as read_prices
    from ._data.suspicions import check_prices as check_prices
    from ._hypothesis.acceleration import AccelerationTest as AccelerationTest
    from ._hypothesis.acceleration import acceleration_test as acceleration_test
    from ._hypothesis.gsadf import GSADFTest as GSADFTest
    from ._hypothesis.gsadf import gsadf as gsadf
    from ._hypothesis.likelihood_ratio import LikelihoodRatioTest as LikelihoodRatioTest
    from ._hypothesis.lomb import LombTest as LombTest
    from ._model.comparison import compare_fits as compare_fits
    from ._model.constraints import Constraints as Constraints
    from ._model.interval import LikelihoodInterval as LikelihoodInterval
    from ._model.likelihoods import GARCHLPPLSModel as GARCHLPPLSModel
    from ._model.likelihoods import QuantileLPPLSModel as QuantileLPPLSModel
    from ._model.model import LPPLSModel as LPPLSModel
    from ._model.results import LPPLSResults as LPPLSResults
    from ._model.variants import AntiBubbleModel as AntiBubbleModel
    from ._model.variants import HarmonicLPPLSModel as HarmonicLPPLSModel
    from ._model.variants import LandauLPPLSModel as LandauLPPLSModel
    from ._model.variants import LandauResults as LandauResults
    from ._model.variants import PowerLawModel as PowerLawModel
    from ._report.report import Report as Report
    from ._report.report import report as report
    from ._studies.backtest.record import Backtest as Backtest
    from ._studies.backtest.record import backtest as backtest
    from ._studies.bubble_start import BubbleStart as BubbleStart
    from ._studies.bubble_start import bubble_start as bubble_start
    from ._studies.indicator import ConfidenceIndicator as ConfidenceIndicator
    from ._studies.indicator import confidence_indicator as confidence_indicator
    from ._studies.multiscale import MultiScaleAnalysis as MultiScaleAnalysis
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
