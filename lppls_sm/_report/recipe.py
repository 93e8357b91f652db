"""The lines of Python that reproduce the numbers of a report."""

import pandas as pd

from .design import BOUNDS, longest_window
from .ending import filter_for
from .evidence import Evidence, latest_move
from .records import EARLIER, NOT_EXAMINED
from .sources import NARWHALS
from .verdict import lags_for


def _time_code(time: pd.Timestamp | float) -> str:
    return f"pd.Timestamp({str(time)!r})" if isinstance(time, pd.Timestamp) else repr(float(time))


def _verdict_lines(evidence: Evidence) -> list[str]:
    history, earlier = evidence.history, evidence.history.iloc[:-EARLIER]
    dates = evidence.spaced_dates
    lines = [
        "",
        "# The verdict, and the evidence through time",
        "test = lp.acceleration_test(np.log(history))",
        f"explosive = lp.gsadf(np.log(recent), lags={evidence.verdict.lags}, stop_early=True)",
        f"in_full = lp.gsadf(np.log(recent), lags={evidence.verdict.lags})  # for the picture",
        "print(test.pvalue, test.direction, test.start, explosive.pvalue, in_full.episodes())",
        f"dates = history.index[{dates.start}::{dates.step}].union(history.index[-{EARLIER}:])",
        "past = test.history(dates)",
    ]
    if evidence.earlier_verdict == NOT_EXAMINED:
        return lines
    window = f"{-len(longest_window(earlier)) - EARLIER}:{len(earlier) - len(history)}"
    return [
        *lines,
        f"earlier = lp.gsadf(np.log(history.iloc[{window}]), lags={lags_for(earlier)})",
        f"print(past, test.history(history.index[-{EARLIER + 1}]), earlier, earlier.episodes())",
    ]


def _model_lines(evidence: Evidence) -> list[str]:
    design, verdict = evidence.design, evidence.verdict
    lines = [
        "",
        "# The model",
        "scales = lp.MultiScaleAnalysis(",
        f"    history, windows={design.windows},",
        f"    horizon={design.horizon}, bounds={BOUNDS},",
        f"    clock={design.clock!r}, errors='robust',",
        ").fit()",
        "walk = scales.lr_test(stop_early=True)",
        "print(walk.pvalue)",
    ]
    if verdict.direction is None:
        return lines
    sign = filter_for(verdict.kind).bubble
    return [
        *lines,
        "oscillation = scales.lr_test(lp.PowerLawModel, stop_early=True)",
        "vote = scales.likelihood_interval()",
        f"cells = scales.to_frame(constraints=lp.Constraints(bubble={sign!r}))",
        "cells['share'] = cells['relative'] / cells.groupby('window')['relative'].transform('sum')",
        "average = cells.groupby('tc')[['share', 'qualified']].mean()",
        "print(oscillation.pvalue, vote, average[[tc in vote for tc in average.index]])",
    ]


def recipe(evidence: Evidence, code: str) -> str:
    """Write the calls of the `evidence` with their arguments; `code` gives the prices."""
    history, move = evidence.history, latest_move(evidence.history)
    extreme = "idxmin" if move.iloc[-1] >= move.iloc[0] else "idxmax"
    lines = [
        *(["import narwhals as nw"] if NARWHALS in code else []),
        "import numpy as np",
        "import pandas as pd",
        "import lppls_sm as lp",
        "",
        "# prices is your Series" if code == "prices" else f"prices = {code}",
        f"history = prices[prices.index <= {_time_code(history.index[-1])}]",
        f"history = history.dropna().sort_index().iloc[-{len(history)}:].astype(float)",
        f"recent = history.iloc[-{evidence.design.nobs}:]",
        "",
        "# What the price did",
        f"move = recent.loc[recent.{extreme}():]",
        "print(move.iloc[-1] / move.iloc[0] - 1, move.iloc[-1] / move.agg(['min', 'max']) - 1)",
    ]
    return "\n".join([*lines, *_verdict_lines(evidence), *_model_lines(evidence)])
