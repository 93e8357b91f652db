"""The error diagram of a back-test, beside its AUCs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._display import style
from .events import Event
from .scores import LABELS

_LOOKS = [(style.VERMILION, "-"), (style.BLUE, "--"), (style.GREEN, "-.")]


def plot_backtest(
    event: Event, scores: pd.DataFrame, diagrams: Mapping[str, pd.DataFrame], fig: Figure | None
) -> Figure:
    """Draw the signal's and the rivals' `diagrams`, and the `scores` with their intervals."""
    fig = style.figure(fig, 10, 4.6)
    errors, ranking = fig.subplots(1, 2)
    errors.plot([0, 1], [1, 0], label="no skill", **style.LAST)
    for (name, diagram), (colour, dashes) in zip(diagrams.items(), _LOOKS, strict=True):
        # Above the highest threshold there is no alarm, and every event is missed.
        under_alarm, missed = np.r_[diagram["under_alarm"], 0.0], np.r_[diagram["missed"], 1.0]
        errors.plot(under_alarm, missed, color=colour, ls=dashes, label=LABELS[name])
    errors.set(xlabel="share of dates under alarm", ylabel="share of events missed")
    errors.set(xlim=(0, 1), ylim=(0, 1), title="Error diagram: lower is better")
    errors.legend(fontsize="small")

    scores = scores.drop(index="gain").dropna(subset="auc")[::-1]
    labels = [LABELS[name] for name in scores.index]
    ranking.plot(scores["auc"].to_numpy(), labels, "o", color=style.BLUE)
    ranking.hlines(labels, scores["lower"].to_numpy(), scores["upper"].to_numpy(), style.BLUE)
    ranking.axvline(0.5, **style.LAST)
    bars = "with its 95% interval" if scores["lower"].notna().any() else "with no interval"
    ranking.set(xlim=(0, 1), xlabel=f"AUC, {bars}", title="Ranking: higher is better")
    fig.suptitle(f"Warnings of {event}")
    return fig
