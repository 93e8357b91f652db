"""The lines of Python that reproduce the numbers of a report."""

import pandas as pd

from .design import BOUNDS
from .evidence import Evidence


def _ends(times: pd.Index) -> list[str]:
    """Write the first and the last time as Python; a whole day would take in later bars."""
    if not isinstance(times, pd.DatetimeIndex):
        return [repr(time) for time in times[[0, -1]].tolist()]
    whole_days = (times == times.normalize()).all()
    return [repr(str(time.date() if whole_days else time)) for time in times[[0, -1]]]


def recipe(evidence: Evidence, code: str, sign: str) -> str:
    """Write the calls of `gather` with their arguments; `code` gives the prices."""
    design, lags, dates = evidence.design, evidence.lags, evidence.design.indicator_dates
    first, last = _ends(evidence.history.index)
    extreme = "idxmin" if evidence.rose else "idxmax"
    walk_reps, gsadf_reps = len(evidence.walk.replicates), len(evidence.explosive.replicates)
    lines = [
        "import numpy as np",
        "import lppls_sm as lp",
        "",
        f"prices = {code}" if code else "# prices is your Series",
        f"history = prices.sort_index().loc[{first}:{last}].dropna()",
        f"recent = history.iloc[-{len(evidence.recent)}:]",
        "",
        "# 1. What the price did",
        f"move = recent.loc[recent.{extreme}():]",
        "print(move.iloc[-1] / move.iloc[0] - 1, move.iloc[-1] / move.agg(['min', 'max']) - 1)",
        "",
        "# 2. The tests",
        "scales = lp.MultiScaleAnalysis(",
        f"    history, windows={design.windows},",
        f"    horizon={design.horizon}, bounds={BOUNDS},",
        f"    clock={design.clock!r}, errors='robust',",
        ").fit()",
        f"walk = scales.lr_test(reps={walk_reps})",
        f"explosive = lp.gsadf(np.log(recent), lags={lags}, reps={gsadf_reps})",
        "print(walk.pvalue, walk.windows, explosive.pvalue, explosive.episodes())",
    ]
    if evidence.trend is not None:
        lines.append("print(scales.lr_test('trend').pvalue)")
    if lags:
        lines.append("print(np.log(recent).diff().autocorr())")
    if (window := evidence.window) is not None:
        lines += [
            "",
            "# 3. When it may end",
            f"fit, rules = scales[{window}], lp.Constraints(bubble={sign!r})",
            "print(fit.likelihood_interval('tc'), fit.scenarios(constraints=rules))",
            "print(scales.likelihood_intervals(constraints=rules))",
        ]
    lines += [
        "",
        "# 4. The indicator",
        "indicator = lp.confidence_indicator(",
        f"    history, dates=history.index[{dates.start}::{dates.step}], constraints='scaled',",
        f"    windows={design.indicator_windows},",
        ")",
        "print(indicator.to_frame().iloc[-1])",
    ]
    return "\n".join(lines)
