"""Read the numbers and the pictures of a report from its evidence."""

from collections.abc import Sequence

import pandas as pd

from ..._display.report.page import Drawing, Picture, picture
from ..._display.report.records import Ending, Findings, Move, Tests
from ..._model.constraints import Constraints
from ..._model.verdict import NEGATIVE
from .evidence import Evidence
from .recipe import recipe


def _sign(evidence: Evidence) -> str:
    falling = not evidence.rose if evidence.kind is None else evidence.kind == NEGATIVE
    return "negative" if falling else "positive"


def _move(evidence: Evidence) -> Move:
    prices = evidence.move
    (start, end), (first, last) = prices.index[[0, -1]], prices.iloc[[0, -1]]
    turn = prices.idxmax() if evidence.rose else prices.idxmin()
    return Move(
        start, end, first, last, turn, prices.loc[turn], len(prices) == len(evidence.recent)
    )


def _tests(evidence: Evidence) -> Tests:
    ongoing = evidence.ongoing
    return Tests(
        walk=evidence.walk.pvalue,
        trend=None if evidence.trend is None else evidence.trend.pvalue,
        gsadf=evidence.explosive.pvalue,
        explosive_since=None if ongoing.empty else ongoing["start"].iloc[0],
        autocorrelation=evidence.autocorrelation,
        lags=evidence.lags,
        by_ratio=evidence.by_ratio,
        by_gsadf=evidence.by_gsadf,
    )


def _ending(evidence: Evidence) -> Ending | None:
    if (fit := evidence.fit) is None:
        return None
    rules, interval = Constraints(bubble=_sign(evidence)), fit.likelihood_interval("tc")
    scenarios = fit.scenarios(constraints=rules)
    windows = evidence.scales.likelihood_intervals(constraints=rules)
    return Ending(
        start=fit.resid.index[0],
        nobs=fit.nobs,
        segments=interval.segments,
        truncated=interval.truncated,
        scenarios=scenarios,
        windows=windows.assign(
            holds=[scenarios["tc"].iloc[0] in one for one in windows["interval"]]
        ),
        diagnostics=list(fit.diagnostics),
    )


def findings_of(evidence: Evidence, name: str, code: str, notes: Sequence[str]) -> Findings:
    """Collect all that is said of one asset; `code` gives its prices."""
    skipped = [
        f"The window of {w:g} was skipped: {why}." for w, why in evidence.scales.skipped.items()
    ]
    return Findings(
        name=name,
        times=evidence.recent.index,
        window_sizes=evidence.walk.windows["nobs"].tolist(),
        kind=evidence.kind,
        move=_move(evidence),
        tests=_tests(evidence),
        ending=_ending(evidence),
        indicator=evidence.indicator.to_frame()[_sign(evidence)].iloc[-1],
        sign=_sign(evidence),
        notes=[*notes, *skipped],
        code=recipe(evidence, code, _sign(evidence)),
    )


def pictures_of(evidence: Evidence, name: str) -> list[Picture]:
    """Draw the price, the map and the indicator. Without a bubble, the price gets no scenarios."""
    from ..._display.plots.move import plot_move

    fit, rules = evidence.fit, Constraints(bubble=_sign(evidence))
    drawings: dict[str, Drawing] = {}
    if fit is None:
        drawings["price"] = lambda fig: plot_move(name, evidence.recent, evidence.move, fig)
    else:
        drawings["scenarios"] = lambda fig: fit.plot(fig.add_subplot())
    drawings["map"] = lambda fig: evidence.scales.plot(constraints=rules, fig=fig)
    drawings["indicator"] = lambda fig: evidence.indicator.plot(fig=fig)
    tcs = pd.Index(evidence.scales.to_frame()["tc"])
    return [picture(kind, draw, evidence.history.index, tcs) for kind, draw in drawings.items()]
