"""The default confidence indicator on every fifth day of three indices, false alarms included."""

from pathlib import Path

import pandas as pd

import lppls_sm as lp
from common import arguments, load, print_table

ALARM = 0.05
PEAKS = [
    ("sp500", "1987-08-25"),
    ("nasdaq", "2000-03-10"),
    ("sp500", "2007-10-09"),
    ("ssec", "2015-06-12"),
]
QUIET = [
    ("sp500", "1992", "1994"),
    ("sp500", "2004", "2006"),
    ("sp500", "2013", "2014"),
    ("ssec", "2012", "2013"),
]


def describe(label, values):
    peak = f"{values.max():.2f} on {values.idxmax():%Y-%m-%d}" if values.max() else "0"
    return label, len(values), peak, f"{(values >= ALARM).mean():.0%}"


def before(frame, date):
    return frame.loc[pd.Timestamp(date) - pd.Timedelta(days=182) : date, "positive"].dropna()


def main():
    parser = arguments(__doc__)
    parser.add_argument("--figures", type=Path, default=Path("build/figures"))
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    options.figures.mkdir(parents=True, exist_ok=True)
    series, frames, alarms = load(options.data), {}, []
    for name, prices in series.items():
        result = lp.confidence_indicator(
            prices, dates=slice(None, None, 5), n_jobs=-1, cache=options.cache
        )
        result.plot().savefig(options.figures / f"indicator_{name}.png", dpi=90)
        frames[name] = result.to_frame()
        fall = prices[::-1].rolling(126).min()[::-1] / prices - 1
        known = frames[name].assign(fall=fall).dropna(subset=["positive", "fall"])
        fell, alarm = known["fall"] <= -0.15, known["positive"] >= ALARM
        worst = result.rejections()["rejects"].head(2)
        rejects = ", ".join(f"{condition} {share:.0%}" for condition, share in worst.items())
        alarms.append(
            (
                name,
                len(known),
                alarm.sum(),
                f"{fell[alarm].mean():.0%}",
                f"{fell.mean():.0%}",
                rejects,
            )
        )

    rows = [
        describe(f"{name}, 6 months to {date}", before(frames[name], date)) for name, date in PEAKS
    ]
    # The data begins in 2006, which leaves too little history for the default windows.
    short = lp.confidence_indicator(
        series["ssec"], dates=slice("2007-04-01", "2007-10-16", 5), windows=range(125, 301, 5)
    )
    rows.append(
        describe(
            "ssec, 6 months to 2007-10-16, windows to 300", before(short.to_frame(), "2007-10-16")
        )
    )
    rows += [
        describe(f"{name}, {a} to {b}", frames[name].loc[a:b, "positive"]) for name, a, b in QUIET
    ]
    print_table(("period", "dates", "highest positive value", f"dates at {ALARM} or more"), rows)
    print("An alarm is followed by a fall if the price drops 15% within 126 observations.")
    print_table(
        ("index", "dates", "alarms", "followed by a fall", "all dates", "most rejections"), alarms
    )


if __name__ == "__main__":
    main()
