"""What kind of price path a fit describes, and the filters under which it counts as a bubble."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array
from .._core.intervals import LevelSet, half_width
from .._data.codec import State
from .._storage import Storable
from .._typing import Columns, Mode, Preset

POSITIVE, NEGATIVE, ANTIBUBBLE = "positive bubble", "negative bubble", "antibubble"
_Range = tuple[float, float] | None
# The published bound of 5% over the daily volatility of the SSE Composite before 2015, 1.4%.
_SCALED_ERROR = 3.5


def is_antibubble(tc_fraction: Array | float) -> Array:
    """Tell where ``tc`` precedes most of the window, so that the price moves away from it."""
    return np.asarray(tc_fraction) < -0.5


def signed_b(fits: Mapping[str, Any]) -> Array:
    """Return B with the sign of mB, which is negative where the trend is highest at ``tc``."""
    return np.where(fits.get("m", 1.0) < 0, -fits["B"], fits["B"])


def kind_of(fit: Mapping[str, float]) -> str:
    """Name a fit by the sign of its trend, and by where its ``tc`` lies."""
    if is_antibubble(fit["tc_fraction"]):
        return ANTIBUBBLE
    return POSITIVE if signed_b(fit) < 0 else NEGATIVE


@dataclass(frozen=True)
class Constraints(Storable):
    """The conditions that a fit must meet; the defaults are those of the paper (eq. 7).

    Bounds are inclusive, and None switches a condition off. Wherever constraints are
    taken, the name of a :meth:`preset` will do.

    Parameters
    ----------
    m, omega : pair of float
        The ranges of the exponent and of the angular log-frequency.
    damping : float
        The least ``D = |mB| / (omega sqrt(C1^2 + C2^2))``.
    bubble : {"positive", "negative", "either"}
        Ask for ``B < 0``, for ``B > 0``, or for neither; a negative m swaps the signs. An
        antibubble, whose ``tc`` precedes most of the window, is neither positive nor
        negative, unless `tc_fraction` admits nothing else.
    tc_fraction : pair of float
        The range of ``(tc - t2) / (t2 - t1)``.
    tc_offset : pair of float
        The range of ``tc - t2``, in the unit of the time axis.
    oscillations : float
        The least number of them in the window, ``omega / (2 pi) * |ln|(tc - t1) / (tc - t2)||``.
    relative_error : float
        The greatest root mean square of ``(price - fitted) / fitted``.
    scaled_error : float
        The greatest ratio of that to the window's volatility: the root mean square of its log
        returns, from one observation to the next.

    Raises
    ------
    ValueError
        If a range does not increase, or a bound is negative.

    See Also
    --------
    LPPLSResults.qualifies : Apply a filter to a fit.

    References
    ----------
    Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
    interval forecast of the burst of financial bubbles. arXiv:1602.08258.

    Examples
    --------
    >>> lp.Constraints(omega=(4, 15), damping=None).omega
    (4.0, 15.0)
    """

    __module__ = "lppls_sm"

    m: _Range = (0.1, 0.9)
    omega: _Range = (6.0, 13.0)
    damping: float | None = 0.8
    bubble: Literal["positive", "negative", "either"] = "positive"
    tc_fraction: _Range = None
    tc_offset: _Range = None
    oscillations: float | None = None
    relative_error: float | None = None
    scaled_error: float | None = None

    def __post_init__(self) -> None:
        checks.one_of("bubble", self.bubble, ("positive", "negative", "either"))
        for name in ("m", "omega", "tc_fraction", "tc_offset"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.increasing_pair(name, value))
        for name in ("damping", "oscillations", "relative_error", "scaled_error"):
            if (value := getattr(self, name)) is not None:
                if not checks.is_number(value) or not value >= 0:
                    raise ValueError(f"{name} must be None or a number >= 0, not {value!r}")
                object.__setattr__(self, name, float(value))

    @classmethod
    def preset(cls, name: Preset) -> "Constraints":
        """Return a filter by its name.

        Parameters
        ----------
        name : {"paper", "shanghai", "lppls", "scaled", "antibubble"}
            Filimonov, Demos and Sornette; Table 1 of Sornette et al. (2015); the
            defaults of the ``lppls`` package, version 0.6.24; ``"shanghai"`` with an error
            bound that follows the window's volatility; or that of :class:`AntiBubbleModel`.

        Returns
        -------
        Constraints
            The filter.

        Raises
        ------
        ValueError
            If there is none of that name.

        See Also
        --------
        Constraints : Set each condition yourself.

        Examples
        --------
        >>> lp.Constraints.preset("shanghai").m
        (0.01, 1.2)
        """
        presets: dict[str, dict[str, Any]] = {
            "paper": {},
            "antibubble": {"damping": None, "tc_fraction": (-1.25, -0.9)},
            "shanghai": {
                "m": (0.01, 1.2),
                "omega": (2, 25),
                "tc_fraction": (-0.05, 0.1),
                "oscillations": 2.5,
                "relative_error": 0.05,
            },
            "lppls": {
                "m": (0, 1),
                "omega": (2, 15),
                "damping": 0.5,
                "tc_fraction": (-0.5, 0.5),
                "tc_offset": (-60, 252),
                "oscillations": 2.5,
            },
        }
        presets["scaled"] = presets["shanghai"] | {
            "relative_error": None,
            "scaled_error": _SCALED_ERROR,
        }
        checks.one_of("the name of a filter", name, presets)
        return cls(**presets[name])

    def check(
        self,
        fits: pd.DataFrame,
        mode: Mode = "strict",
        cutoff: float = checks.CUTOFF,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Tell which conditions each fit meets.

        Parameters
        ----------
        fits : DataFrame
            One fit a row, such as a profile likelihood or an indicator's ``fits``.
            A condition on a quantity that the model does not have is left out.
        mode : {"strict", "interval"}
            Test the estimates, or ask only that the quadratic likelihood intervals of
            m, omega and D meet the bounds. Where a fit has no such intervals, because
            its information is not positive definite, its estimates are tested.
        cutoff : float
            The cutoff of those intervals.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            One boolean column for each condition.

        See Also
        --------
        LPPLSResults.conditions : The same for one fit.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(lp.Constraints().check(res.profile_likelihood()))
        ['m', 'omega', 'B', 'D']
        """
        cutoff = checks.chosen_cutoff(cutoff, alpha)
        columns = {name: column.to_numpy() for name, column in fits.items()}
        return pd.DataFrame(conditions_met(self, columns, mode, cutoff), index=fits.index)

    def _state(self) -> State:
        return asdict(self)

    def _set_state(self, state: State) -> None:
        vars(self).update(state)


def ranges(rules: Constraints) -> dict[str, tuple[float, float]]:
    """Return the range that each checked column must lie in."""
    tiny = np.finfo(float).tiny
    bounds = {
        "m": rules.m,
        "omega": rules.omega,
        "B": {"positive": (-np.inf, -tiny), "negative": (tiny, np.inf)}.get(rules.bubble),
        "D": None if rules.damping is None else (rules.damping, np.inf),
        "tc_fraction": rules.tc_fraction,
        "tc_offset": rules.tc_offset,
        "oscillations": None if rules.oscillations is None else (rules.oscillations, np.inf),
        "relative_error": None if rules.relative_error is None else (0.0, rules.relative_error),
        "scaled_error": None if rules.scaled_error is None else (0.0, rules.scaled_error),
    }
    return {name: limits for name, limits in bounds.items() if limits is not None}


def seeks_antibubble(rules: Constraints) -> bool:
    """Tell whether the filter admits only a ``tc`` that precedes most of the window."""
    return rules.tc_fraction is not None and bool(is_antibubble(rules.tc_fraction[1]))


def conditions_met(
    rules: Constraints,
    columns: Mapping[str, Array],
    mode: str,
    cutoff: float = 0.05,
    intervals: Mapping[str, LevelSet] | None = None,
) -> Columns:
    """Tell, for each condition on one of the `columns`, which rows meet it.

    The interval mode takes a quantity's entry in `intervals`, or else each row's quadratic one.
    """
    checks.one_of("mode", mode, ("strict", "interval"))
    checks.probability("cutoff", cutoff)
    if rules.scaled_error is not None and "scaled_error" not in columns:
        raise ValueError("these fits were made without the column scaled_error; fit them again")
    if "B" in columns:
        columns = {**columns, "B": signed_b(columns)}
    out = {}
    for name, (lower, upper) in ranges(rules).items():
        if mode == "interval" and intervals and name in intervals:
            overlaps = any(first <= upper and last >= lower for first, last in intervals[name].ends)
            out[name] = np.full(len(columns[name]), overlaps)
        elif name in columns:
            slack: Array | float = 0.0
            if mode == "interval" and f"{name}_se" in columns:
                slack = np.nan_to_num(half_width(columns[f"{name}_se"], cutoff))
            out[name] = (columns[name] + slack >= lower) & (columns[name] - slack <= upper)
    if "B" in out and "tc_fraction" in columns and not seeks_antibubble(rules):
        out["B"] &= ~is_antibubble(columns["tc_fraction"])
    if ranges(rules) and not out:
        raise ValueError(f"the filter tests {list(ranges(rules))}, none of which this model has")
    return out


def as_constraints(value: Constraints | Preset | None, default: Preset = "paper") -> Constraints:
    """Resolve the `constraints` argument."""
    if isinstance(value, Constraints):
        return value
    if value is None or isinstance(value, str):
        return Constraints.preset(value or default)
    raise TypeError(f"constraints must be a Constraints or the name of a preset, not {value!r}")
