"""The table of interval methods: what each value of ``method=`` does.

A new method is one subclass of `IntervalMethod`, and one entry in `METHODS`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from .._checks import one_of
from .._core.arrays import Array, concatenate
from .._core.curve import Curve
from .._core.estimates import damping
from .._core.integrated import LEAST_RELATIVE, Marginal
from .._core.intervals import LevelSet, half_width, level_set, relative_likelihood
from .._data.codec import State
from .._likelihood.base import Likelihood
from .._search.newton import apart_in_shape
from .._search.quadrature import marginals
from .._typing import Columns, Time
from .fit import DEFAULT_CUTOFF, Fit, is_free

# With tc free, a segment of tc that holds fewer rows of the curve than this gets as many new ones.
_FEWEST_ROWS = 12
# An exact interval is then computed at about this many values of tc, each a search of its own.
_EXACT_ROWS = 24
# The grid of the integrated likelihood has an axis for each of at most so many shape parameters.
_MOST_SHAPES = 2
#: An interval tells little if it takes this share of the search.
NEARLY_ALL = 0.75
# D has no search, and there its ends must differ by this factor.
_WIDE_DAMPING = 30
_NO_CHOICE = (
    "this model cannot take inference='integrated'. Its other intervals are too narrow on real "
    "prices: read them as such, or fit LPPLSModel with errors='robust'"
)

#: Takes rows of the curve of ``tc`` and the fall in log-likelihood that each has to spare.
#: Returns the (lower, upper) ends of their intervals.
_Pieces = Callable[[Curve, Array], Array]


class IntervalMethod(ABC):
    """One way to tell which values of a parameter are plausible."""

    #: The value of ``method=``.
    name: str
    #: Whether the interval of a shape parameter holds ``tc`` fixed, unless it is asked not to.
    holds_tc = True

    def applies_to(self, param: str) -> bool:
        """Tell whether it gives an interval of `param`."""
        return True

    def does_not_tell(self, fit: Fit, param: str, interval: LevelSet) -> bool:
        """Tell whether an `interval` should say that it reflects the search more than the data."""
        return False

    @abstractmethod
    def interval(self, fit: Fit, param: str, cutoff: float, tc: Time | None) -> LevelSet:
        """Return the interval, as offsets for ``tc``; the argument `tc` is the user's."""


class CurveMethod(IntervalMethod):
    """A method that cuts a likelihood curve at the cutoff (eq. 39). It needs only a `height`."""

    @abstractmethod
    def height(self, rows: Curve) -> Array:
        """Return the log-likelihood of rows of a curve, up to a constant."""

    def adjusted_parameters(self, fit: Fit) -> int:
        """Count the parameters for which the likelihood of the variance is adjusted."""
        return 0

    def applies_to(self, param: str) -> bool:
        return param != "D"

    def along_curve(self, fit: Fit) -> Array:
        """Return the log-likelihood of each row of the fit's curve of ``tc``."""
        return self.height(fit.curve)

    def lowest_plausible(self, fit: Fit, cutoff: float) -> float:
        """Return the relative log-likelihood at which the interval of ``tc`` ends."""
        return float(np.log(cutoff))

    def columns(self, fit: Fit, rows: Curve, curve: Curve) -> Columns:
        """Name the `rows` of `curve`, and add their likelihood relative to its maximum."""
        height = self.height(rows)
        top = max(self.height(curve).max(), height.max())
        return {"loglike": height, "relative": relative_likelihood(height, top)} | fit.named(rows)

    def of_tc(self, fit: Fit, cutoff: float = DEFAULT_CUTOFF) -> LevelSet:
        """Return the interval of ``tc``, as offsets from the last observation."""
        key = f"interval {self.name} {cutoff!r}"
        return LevelSet(*fit.keep(key, lambda: (*level_set(fit.tc_profile, self.height, cutoff),)))

    def interval(self, fit: Fit, param: str, cutoff: float, tc: Time | None) -> LevelSet:
        if param == "tc":
            return self.of_tc(fit, cutoff)
        if param not in fit.names.coordinates:
            return LevelSet(fit.variance_likelihood(self.adjusted_parameters(fit)).interval(cutoff))
        if not is_free(tc):
            return level_set(fit.profile(param, fit.row_at(tc)), self.height, cutoff)

        def pieces_at(rows: Curve, spare: Array) -> Array:
            estimates, every = fit.named(rows)[param], max(1, len(rows) // _EXACT_ROWS)
            extremes = spare.argmax(), estimates.argmin(), estimates.argmax()
            pieces = [np.column_stack([estimates, estimates])]
            for i in sorted({*range(0, len(rows), every), *extremes}):
                profile = fit.profile(param, rows[i : i + 1])
                pieces.append(level_set(profile, self.height, np.exp(-spare[i])).ends)
            return np.vstack(pieces)

        return _with_tc_free(fit, param, cutoff, self.name, self, pieces_at)


class PlainProfile(CurveMethod):
    """The profile likelihood ``Lp`` (eq. 18)."""

    name = "profile"

    def height(self, rows: Curve) -> Array:
        return rows.loglike


class ModifiedProfile(CurveMethod):
    """The modified profile likelihood ``Lm`` (eq. 22), with our guard."""

    name = "modified"

    def height(self, rows: Curve) -> Array:
        return rows.modified

    def adjusted_parameters(self, fit: Fit) -> int:
        return int(fit.free.sum()) - 1

    def columns(self, fit: Fit, rows: Curve, curve: Curve) -> Columns:
        # The free constant is chosen so that both likelihoods agree at the MLE.
        mle = curve.loglike.argmax()
        shift = curve.modified[mle] - curve.loglike[mle]
        return super().columns(fit, rows, curve) | {
            "loglike": rows.modified - shift,
            "unstable": rows.unstable,
            "min_cosine": rows.min_cosine,
            "raw_loglike": rows.loglike + rows.adjustment - shift,
        }


class Quadratic(IntervalMethod):
    """The estimate, plus or minus a multiple of its standard error (eq. 42 and 44)."""

    name = "quadratic"

    def ends(self, fit: Fit, param: str, cutoff: float, tc: Time | None = None) -> Array | None:
        """Return the two ends, or None where there is no standard error."""
        if param in fit.names.shape_and_damping:
            row = fit.named(fit.row_at(tc))
            centre, error = row[param].item(), row[f"{param}_se"].item()
        else:
            fit.likelihood.require_density("quadratic interval")
            information, index = fit.inverse_information, fit.names.params.index(param)
            centre = fit.estimate["tc_offset" if param == "tc" else param]
            error = np.sqrt(information.matrix[index, index]) if information.observed else np.nan
        if not np.isfinite(error) or (error == 0 and param in fit.names.extra):
            return None
        return centre + half_width(error, cutoff) * np.array([-1, 1])

    def interval(self, fit: Fit, param: str, cutoff: float, tc: Time | None) -> LevelSet:
        def pieces_at(rows: Curve, spare: Array) -> Array:
            # Where the information is not positive definite, only the estimate is known to count.
            named = fit.named(rows)
            half = np.nan_to_num(named[f"{param}_se"]) * np.sqrt(2 * spare)
            return np.column_stack([named[param] - half, named[param] + half])

        if is_free(tc):
            return _with_tc_free(fit, param, cutoff, self.name, MODIFIED, pieces_at)
        if (ends := self.ends(fit, param, cutoff, tc)) is None:
            cause = "the information is not positive definite"
            cause = "it lies on its bound" if param in fit.extra_on_bound else cause
            advice = "" if param == "D" else "; use method='profile'"
            raise ValueError(f"{param} has no quadratic interval here, because {cause}{advice}")
        return LevelSet(ends)


class Integrated(IntervalMethod):
    """The likelihood with every other parameter integrated out, over the search box."""

    name = "integrated"
    holds_tc = False

    def obstacle(self, likelihood: Likelihood, param: str = "tc") -> str | None:
        """Say why there is no integrated likelihood, if there is none."""
        k_shape = len(likelihood.names.shape)
        if param not in ("tc", *likelihood.names.shape_and_damping):
            return f"is not computed for {param}"
        if not likelihood.from_sums:
            return f"needs Gaussian errors, but {likelihood.title} has a likelihood of its own"
        if not likelihood.noise.integrable:
            return f"is not computed for errors={likelihood.errors.name!r}"
        if k_shape > _MOST_SHAPES:
            return f"takes at most {_MOST_SHAPES} shape parameters, not {k_shape}"
        return None

    def require(self, likelihood: Likelihood, consequence: str = _NO_CHOICE) -> None:
        """Refuse a model that has no integrated likelihood."""
        if obstacle := self.obstacle(likelihood):
            raise NotImplementedError(f"the integrated likelihood {obstacle}, so {consequence}")

    def marginal(self, fit: Fit, param: str) -> Marginal:
        """Return the curve of `param`. Those of all parameters are computed together."""
        names = fit.names
        if obstacle := self.obstacle(fit.likelihood, param):
            instead = "'quadratic'" if param == "D" else "'modified'"
            instead += ", tc='free'" if param in names.shape_and_damping else ""
            raise NotImplementedError(f"the integrated likelihood {obstacle}; use method={instead}")

        def damping_of(values: Sequence[Array]) -> Array:
            named = dict(zip((*names.shape, *names.linear), values, strict=True))
            return damping(*(named[name] for name in ("m", "omega", "B", "C1", "C2")))

        def compute() -> State:
            fit.data.require("the integrated likelihood")
            problem = fit.likelihood.problem(fit.options.box)
            found = marginals(problem, fit.curve, damping_of if names.damped else None)
            curves = zip(
                ("tc", *names.shape, "D"), (found.tc, *found.shape, found.derived), strict=True
            )
            return {name: curve._asdict() for name, curve in curves if curve is not None}

        return Marginal(**fit.keep("integrated", compute)[param])

    def _at(self, fit: Fit, rows: Curve) -> Array:
        marginal = self.marginal(fit, "tc")
        return np.interp(rows.points.tc, marginal.values, marginal.loglike)

    def along_curve(self, fit: Fit) -> Array:
        """Return the log-likelihood of each row of the fit's curve of ``tc``."""
        return self._at(fit, fit.curve)

    def lowest_plausible(self, fit: Fit, cutoff: float) -> float:
        """Return the relative log-likelihood at which the interval of ``tc`` ends."""
        return self.marginal(fit, "tc").lowest_plausible(cutoff)

    def columns(self, fit: Fit, rows: Curve, curve: Curve) -> Columns:
        """Name `rows` of the `curve` of ``tc``, and add the likelihood of their ``tc``."""
        loglike = self._at(fit, rows)
        return {"loglike": loglike, "relative": np.exp(loglike)} | fit.named(rows)

    def interval(self, fit: Fit, param: str, cutoff: float, tc: Time | None) -> LevelSet:
        if tc is not None and not is_free(tc):
            raise ValueError(
                "the integrated likelihood cannot hold tc; leave tc out, or use method='modified'"
            )
        if cutoff < LEAST_RELATIVE:
            raise ValueError(
                f"the integrated likelihood is known only down to a cutoff of {LEAST_RELATIVE:g}, "
                f"not {cutoff:g}; use method='modified'"
            )
        return self.marginal(fit, param).level_set(cutoff)

    def does_not_tell(self, fit: Fit, param: str, interval: LevelSet) -> bool:
        if param == "D":
            return bool(interval.ends.max() > _WIDE_DAMPING * interval.ends.min())
        searched = fit.curve.points.tc if param == "tc" else fit.shape_bounds(param)
        return bool(np.diff(interval.ends).sum() > NEARLY_ALL * np.ptp(searched))


MODIFIED, PROFILE = ModifiedProfile(), PlainProfile()
QUADRATIC, INTEGRATED = Quadratic(), Integrated()
METHODS: dict[str, IntervalMethod] = {
    one.name: one for one in (MODIFIED, PROFILE, QUADRATIC, INTEGRATED)
}


def method_for(fit: Fit, param: str, name: str | None, tc: Time | None) -> IntervalMethod:
    """Return the method of that `name`, or else the default one for `param`."""
    allowed = [key for key, method in METHODS.items() if method.applies_to(param)]
    one_of(f"the method for {param}", name, (None, *allowed))
    if name is not None:
        return METHODS[name]
    if fit.chose_integrated and INTEGRATED.obstacle(fit.likelihood, param) is None:
        return INTEGRATED
    if param not in fit.names.shape_and_damping:
        return MODIFIED
    if param == "D" or is_free(tc) or QUADRATIC.ends(fit, param, DEFAULT_CUTOFF, tc) is not None:
        return QUADRATIC
    return PROFILE


def with_peaks(method: IntervalMethod) -> CurveMethod | Integrated:
    """Return the `method`, which must have a curve of ``tc``."""
    kinds = CurveMethod | Integrated
    allowed = {key: one for key, one in METHODS.items() if isinstance(one, kinds)}
    one_of("method", method.name, allowed)
    return allowed[method.name]


# Intervals of a shape parameter or of the damping, with tc profiled out


def _plausible_rows(fit: Fit, cutoff: float, method: CurveMethod) -> tuple[Curve, Array]:
    """Return the best fits over the interval of ``tc``, and a label for each one's segment."""
    curve, parts = fit.curve, [fit.curve]
    if fit.data.y is not None:
        for lower, upper in method.of_tc(fit, cutoff).ends:
            known = np.count_nonzero((curve.points.tc >= lower) & (curve.points.tc <= upper))
            if known < _FEWEST_ROWS and upper > lower >= fit.options.grid.smooth:
                parts.append(fit.rows_at(np.linspace(lower, upper, _FEWEST_ROWS + 2)[1:-1]))
    rows = concatenate(parts)
    rows = rows[np.argsort(rows.points.tc, kind="stable")]
    inside = method.height(rows) > method.height(curve).max() + np.log(cutoff)
    return rows[inside], np.cumsum(~inside)[inside]


def _union(pieces: Array) -> Array:
    """Merge (lower, upper) rows that overlap."""
    lower, upper = pieces[np.argsort(pieces[:, 0])].T
    reach = np.maximum.accumulate(upper)
    first = np.flatnonzero(np.r_[True, lower[1:] > reach[:-1]])
    return np.column_stack([lower[first], reach[np.r_[first[1:], len(lower)] - 1]])


def _bridges(estimates: Array, joined: Array) -> Array:
    """Return the stretches over which the estimate moves between `joined` neighbours."""
    return np.sort(np.column_stack([estimates[:-1], estimates[1:]])[joined], axis=1)


def _with_tc_free(
    fit: Fit, param: str, cutoff: float, name: str, of_tc: CurveMethod, pieces_at: _Pieces
) -> LevelSet:
    """Return the values that some ``tc`` makes plausible, by the method of that `name`.

    Each ``tc`` has used up part of the fall in log-likelihood that the cutoff allows, and
    contributes its own interval at what is left.
    """

    def compute() -> tuple[Array, tuple[bool, bool]]:
        rows, segment = _plausible_rows(fit, cutoff, of_tc)
        top, estimates = of_tc.height(fit.curve).max(), fit.named(rows)[param]
        spare = np.minimum(of_tc.height(rows) - top, 0.0) - np.log(cutoff)
        earlier, later = rows.points[:-1], rows.points[1:]
        one_basin = ~apart_in_shape(fit.names.shape, fit.options.box, earlier, later)
        pieces = [
            pieces_at(rows, spare),
            # The modified likelihood may peak elsewhere, but freeing tc must not narrow anything.
            pieces_at(fit.curve.mle, -np.log([cutoff])),
            _bridges(estimates, one_basin & (np.diff(segment) == 0)),
        ]
        bounded = param != "D"
        lowest, highest = fit.shape_bounds(param) if bounded else (0.0, np.inf)
        ends = _union(np.clip(np.vstack(pieces), lowest, highest))

        # Beyond an end of the horizon, the estimate would go on the way that it was going.
        at_horizon = np.isin(rows.points.tc, fit.curve.points.tc[[0, -1]])
        drift = estimates[at_horizon] - np.median(estimates)
        cut_below = (drift < 0).any() or (bounded and ends[0, 0] <= lowest)
        cut_above = (drift > 0).any() or (bounded and ends[-1, 1] >= highest)
        return ends, (bool(cut_below), bool(cut_above))

    return LevelSet(*fit.keep(f"free interval {param} {name} {cutoff!r}", compute))
