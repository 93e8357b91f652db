"""Which of a scan's fits pass a filter."""

from dataclasses import replace

import pandas as pd

from ..._checks import warn_about_data
from ..._model.constraints import Constraints, is_antibubble, seeks_antibubble, signed_b
from ..._typing import Mode

# An error bound that rejects this share of the fits, if there are this many, mutes the indicator.
_NEARLY_ALL, _ENOUGH_FITS = 0.9, 10
_ADVICE = {
    "relative_error": "for a volatile asset, use the filter 'scaled' (--filter scaled)",
    "scaled_error": "raise scaled_error in the Constraints",
}


def conditions(fits: pd.DataFrame, rules: Constraints, mode: Mode) -> pd.DataFrame:
    """Tell which conditions each fit meets, whatever its sign."""
    if fits.empty:
        return pd.DataFrame(index=fits.index)
    met = replace(rules, bubble="either").check(fits, mode)
    return met.assign(interior=~(fits["on_bound"] | fits["on_edge"]), converged=fits["converged"])


def qualifying(fits: pd.DataFrame, rules: Constraints, mode: Mode) -> pd.DataFrame:
    """Tell which fits qualify as a ``positive`` bubble, and which as a ``negative`` one.

    Positive is a trend that is highest at ``tc``, so also an antibubble that falls from there.
    """
    if fits.empty:
        return pd.DataFrame(index=fits.index, columns=["positive", "negative"], dtype=bool)
    passed = conditions(fits, rules, mode).all(axis=1)
    antibubble = is_antibubble(fits["tc_fraction"])
    if not seeks_antibubble(rules):
        passed &= ~antibubble
    if "B" in fits:
        towards_tc = -signed_b(fits)
    else:
        towards_tc = fits["log_return"].mask(antibubble, -fits["log_return"])
    return pd.DataFrame(
        {"positive": passed & (towards_tc > 0), "negative": passed & (towards_tc < 0)}
    )


def warn_about_error_bounds(fits: pd.DataFrame, rules: Constraints) -> None:
    """Warn if a bound on the error rejects nearly every fit of an asset."""
    met = conditions(fits, rules, "strict")
    for name in met.columns.intersection(list(_ADVICE)):
        by_asset = (~met[name]).groupby(level="asset", sort=False).agg(["mean", "size"])
        muted = by_asset[(by_asset["mean"] >= _NEARLY_ALL) & (by_asset["size"] >= _ENOUGH_FITS)]
        if len(muted):
            more = f" and {len(muted) - 1} more" if len(muted) > 1 else ""
            warn_about_data(
                f"the bound on {name} rejects {muted['mean'].iloc[0]:.0%} of the fits of "
                f"{muted.index[0]}{more}, so the indicator stays near 0; {_ADVICE[name]}"
            )
