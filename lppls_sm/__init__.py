"""Likelihood intervals for the critical time of the LPPLS bubble model."""

from . import datasets
from ._constraints import Constraints
from ._interval import LikelihoodInterval
from ._model import LPPLSModel
from ._report.comparison import compare_fits
from ._results import LPPLSResults
from ._variants import HarmonicLPPLSModel, LandauLPPLSModel, LandauResults, PowerLawModel
from ._version import __version__
