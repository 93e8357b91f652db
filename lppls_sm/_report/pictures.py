"""Which pictures a report has, and what each is drawn from."""

from typing import Any

import pandas as pd

from .._checks import require_matplotlib
from .ending import filter_for
from .evidence import Evidence, latest_move
from .page import Drawing, Picture, picture
from .records import LEVEL


def _highlight(evidence: Evidence) -> tuple[Any, str]:
    """Return from when to colour the price, and what that stretch is."""
    verdict = evidence.verdict
    if verdict.by_acceleration:
        return verdict.acceleration.start, "the price accelerates"
    if verdict.by_gsadf:
        return verdict.ongoing["start"].iloc[0], "the explosive move"
    return latest_move(evidence.history).index[0], "the latest move"


def pictures_of(evidence: Evidence) -> dict[str, Picture]:
    """Draw the price and the evidence through time and, for a bubble, the map of its end."""
    require_matplotlib()
    from .plots import plot_evidence, plot_price

    verdict, prices = evidence.verdict, evidence.shown
    bubble, psy = verdict.direction is not None, verdict.run_gsadf(stop_early=False)
    ends = evidence.scales.likelihood_interval().segments if bubble else ()
    critical = psy.bsadf_critical_values["5%"]
    drawings: dict[str, Drawing] = {
        "price": lambda fig: plot_price(prices, *_highlight(evidence), ends, fig),
        "evidence": lambda fig: plot_evidence(evidence.past, psy.bsadf, critical, LEVEL, fig),
    }
    tcs = prices.index[-1:]
    if bubble:
        scales, tcs = evidence.scales, pd.Index(evidence.scales.to_frame()["tc"])
        drawings["map"] = lambda fig: scales.plot(constraints=filter_for(verdict.kind), fig=fig)
    return {kind: picture(kind, draw, prices.index, tcs) for kind, draw in drawings.items()}
