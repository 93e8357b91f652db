"""The method and the level of a table or a plot, from its arguments and the fit's choice."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from .._checks import CUTOFF, Default, DefaultStr, chosen_cutoff, one_of
from .._core.arrays import Array
from .._core.intervals import LevelSet
from .._display.text import percent
from .._typing import Columns
from .constraints import Constraints, conditions_met
from .fit import Fit
from .interval_methods import (
    INTEGRATED,
    METHODS,
    MODIFIED,
    Integrated,
    IntervalMethod,
    ModifiedProfile,
)

#: The default of ``method=``, which stands for the method that the fit chose.
METHOD = DefaultStr(MODIFIED.name)
# The error rate of a fit that chose integrated inference, unless a call asks for another.
_ALPHA = 0.05


def nominal_alpha(cutoff: float) -> float:
    """Return how often an interval at this `cutoff` misses, in a regular problem."""
    return math.erfc(math.sqrt(-math.log(cutoff)))


def nominal_level(cutoff: float, vote: bool = False) -> str:
    """Write how often such an interval holds the truth, or else a `vote` of such intervals."""
    alpha = nominal_alpha(cutoff) * (2 if vote else 1)
    return percent(max(1 - float(f"{alpha:.3g}"), 0))


class Inference(NamedTuple):
    """The intervals of a `fit` by one `method`, at one `cutoff`."""

    fit: Fit
    method: IntervalMethod
    cutoff: float

    @property
    def integrated_throughout(self) -> bool:
        """Whether the scenarios and the filter are integrated too, as only the fit can choose."""
        return self.fit.chose_integrated and self.method is INTEGRATED

    @property
    def peaks(self) -> ModifiedProfile | Integrated:
        """The likelihood whose peaks are the scenarios."""
        return INTEGRATED if self.integrated_throughout else MODIFIED

    @property
    def level(self) -> str:
        """The percentage that names an interval: its level or, as in the paper, its cutoff."""
        return nominal_level(self.cutoff) if self.fit.chose_integrated else percent(self.cutoff)

    @property
    def label(self) -> str:
        """What tables call an interval."""
        return (
            f"{self.level} {'likelihood' if self.method is MODIFIED else self.method.name} interval"
        )

    def interval(self, param: str = "tc") -> LevelSet:
        """Return the interval of a parameter; for ``tc``, as offsets."""
        return self.method.interval(self.fit, param, self.cutoff, None)

    def does_not_tell(self, param: str = "tc") -> bool:
        """Tell whether that interval reflects the search more than the data."""
        return self.method.does_not_tell(self.fit, param, self.interval(param))

    @property
    def likeliest(self) -> float:
        """The offset of the first scenario."""
        return self.fit.curve.points.tc[self.peaks.along_curve(self.fit).argmax()]

    @property
    def on_edge(self) -> bool:
        """Whether the best fit, or the first scenario, is at an end of the horizon."""
        ends = self.fit.curve.points.tc[[0, -1]]
        return self.fit.estimate["tc_offset"] in ends or self.likeliest in ends

    @property
    def of_shapes(self) -> dict[str, LevelSet]:
        """The intervals of the shape and D, if they take the place of those with ``tc`` held."""
        names = self.fit.estimated_shapes if self.integrated_throughout else []
        return {name: self.interval(name) for name in names}

    def conditions(self, rules: Constraints, columns: Mapping[str, Array], mode: str) -> Columns:
        """Tell, for each condition of a filter, which rows of the fit's curve meet it."""
        return conditions_met(rules, columns, mode, self.cutoff, self.of_shapes)


def inference_of(
    fit: Fit,
    method: str | None = None,
    cutoff: float = CUTOFF,
    alpha: float | None = None,
    vote: bool = False,
) -> Inference:
    """Resolve the arguments of a call. What they leave at its default follows the fit's choice.

    For a `vote`, the level is that of the vote, and the cutoff that of each of its intervals.
    """
    if method is None or isinstance(method, Default):
        method = fit.options.inference
    if fit.chose_integrated and alpha is None and isinstance(cutoff, Default):
        alpha = _ALPHA
    one_of("method", method, METHODS)
    return Inference(fit, METHODS[method], chosen_cutoff(cutoff, alpha, vote))


def shown_inference(
    fit: Fit, method: str | None, cutoff: float = CUTOFF, alpha: float | None = None
) -> Inference:
    """Do the same for a summary, a plot or a forecast, which only two of the methods have."""
    if method is not None:
        one_of("method", method, (MODIFIED.name, INTEGRATED.name))
    return inference_of(fit, method, cutoff, alpha)
