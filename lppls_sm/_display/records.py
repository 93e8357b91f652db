"""What tables and plots are drawn from. Times are offsets on the heading's axis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from .._core.arrays import Array
from .._core.intervals import LevelSet
from .._data.time_axis import TimeAxis
from .._typing import Columns
from .text import Unit


class Heading(NamedTuple):
    """What was fitted to what."""

    model: str
    series: str
    errors: str
    axis: TimeAxis
    nobs: int


class Criteria(NamedTuple):
    """How well it fits."""

    ssr: float
    llf: float
    aic: float
    bic: float
    autocorrelation: float  # of the residuals, at lag 1


class ShapeRow(NamedTuple):
    """A quantity at the estimate, with its quadratic interval and the filter's verdicts."""

    name: str
    estimate: float
    is_shape: bool = False  # a shape parameter or the damping, which should have `ends`
    fixed: bool = False
    ends: Array | None = None
    free: LevelSet | None = None  # its interval with tc profiled out
    required: tuple[float, float] | None = None
    strict: bool = True
    in_interval: bool = True


class Verdict(NamedTuple):
    """The `kind` of the estimate, and whether it passes the filter as that kind."""

    kind: str
    strict: bool
    in_interval: bool
    unasked_sign: str | None  # its sign, if the filter asked for the other
    antibubble_sought: bool  # whether it is an antibubble, and the filter asked for one


class Wald(NamedTuple):
    """A ``summary_frame``, and how it was computed."""

    table: pd.DataFrame
    alpha: float
    cov_type: str
    use_t: bool


class FitReport(NamedTuple):
    """All that the summary of a fit says."""

    heading: Heading
    criteria: Criteria
    tc: float
    searched: Array
    cutoff: float
    interval: LevelSet
    scenarios: pd.DataFrame
    shapes: Sequence[ShapeRow]
    verdict: Verdict | None
    filtered: bool
    wald: Wald
    notes: Sequence[str]


class ComparedFit(NamedTuple):
    """One column of a comparison. `qualifies` is None where no filter applies."""

    heading: Heading
    criteria: Criteria
    tc: float
    interval: LevelSet
    coefficients: pd.DataFrame
    damping: float | None
    qualifies: bool | None
    notes: Sequence[str]


class ScenarioCurve(NamedTuple):
    """A peak of the likelihood, with its fitted mean."""

    tc: float
    relative: float
    on_edge: bool
    offsets: Array
    mean: Array


class FitPicture(NamedTuple):
    """The log price, the likeliest scenarios and the interval of ``tc``."""

    heading: Heading
    log_price: Array
    scenarios: Sequence[ScenarioCurve]
    interval: LevelSet


class ProfilePicture(NamedTuple):
    """Both likelihood tables of ``tc``; `required` names each panel, with the filter's range."""

    heading: Heading
    profile: Columns
    modified: Columns
    required: Mapping[str, Sequence[float]]
    interval: LevelSet


class ShapePicture(NamedTuple):
    """Both likelihood tables of the shape parameter `name`, at one `tc`."""

    name: str
    tc: float
    profile: Columns
    modified: Columns
    interval: LevelSet
    quadratic: Array | None


class WindowReport(NamedTuple):
    """One window of a multi-scale analysis. The verdicts are None where no filter applies."""

    end: str
    length: float
    nobs: int
    tcs: Array
    relative: Array  # the modified likelihood at each of them
    interval: LevelSet
    on_edge: bool
    qualified: bool | None
    qualified_strict: bool | None
    diagnostics: Sequence[str]
    axis: TimeAxis


class ScaleReport(NamedTuple):
    """All that the summary of a multi-scale analysis says; `heading` is the last window's.

    `votes` has the interval of all windows together, by date.
    """

    heading: Heading
    several_dates: bool
    searched: Array
    cutoff: float
    votes: Mapping[str, LevelSet]
    windows: Sequence[WindowReport]
    skipped: Sequence[str]
    unit: Unit


class ScaleMap(NamedTuple):
    """One date's likelihood by window and ``tc``, and which cells pass the filter.

    `lengths` includes the skipped windows, for which the frames have no rows.
    """

    heading: Heading
    end: pd.Timestamp | float
    unit: Unit
    lengths: Sequence[float]
    relative: pd.DataFrame
    qualified: pd.DataFrame | None
    peaks: Array
    on_edge: Array
    vote: LevelSet
