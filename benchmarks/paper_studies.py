"""Rebuild the figures and the numbers of the paper from a folder of price files."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import lppls_sm as lp
from common import arguments, load, print_table

HORIZON = (-50, 150)


def save(fig, folder, name):
    fig.savefig(folder / f"{name}.png", dpi=90)
    plt.close(fig)


def report(title, scales, windows):
    table = scales.likelihood_intervals()
    rows = []
    for w in windows:
        row, peaks = table.loc[w], scales[w].scenarios()
        peak = f"{row['tc']:%Y-%m-%d} ({row['tc_offset']:+.0f})" + ", edge" * int(row["on_edge"])
        rows.append(
            (w, peak, len(peaks), row["interval"], f"{peaks['m'].iloc[0]:.2f}", row["qualified"])
        )
    print(title)
    print_table(("window", "likeliest tc", "peaks", "5% interval", "m", "qualified"), rows)
    return table


def single_window(ssec, folder):
    trading, filled = (
        lp.LPPLSModel.from_prices(ssec, end="2015-06-12", window=180, fill_holidays=fill).fit(
            HORIZON, 1
        )
        for fill in (False, True)
    )
    save(trading.plot(), folder, "figure_1")
    save(trading.plot_profile(), folder, "figure_2")
    save(filled.plot_profile(), folder, "figure_3")
    save(filled.plot_shape_profiles("2015-06-17"), folder, "figure_4")
    print(trading.summary().tables[2].as_text())
    for method in ("profile", "modified"):
        early, late = filled.scenarios(method=method).sort_values("tc")["relative"]
        print(f"Holidays filled, {method} ratio of the early to the late peak: {early / late:.3f}")
    widths = {
        name: round(filled.likelihood_interval(name).width, 3) for name in ("m", "omega", "D")
    }
    print(f"Interval widths at the late peak: {widths}\n")


def multi_scale(ssec, folder):
    scales = lp.MultiScaleAnalysis(ssec, end="2015-06-12").fit()
    fig, panels = plt.subplots(1, 2, figsize=(16, 7), layout="constrained")
    for ax, mode in zip(panels, ("strict", "interval"), strict=True):
        scales.plot(ax, mode=mode)
    save(fig, folder, "figure_5")
    table = report("SSE Composite at 2015-06-12", scales, (80, 120, 180, 300, 450, 700))
    print(f"The maximum is on the edge from {table.index[table['on_edge']].min()} days on.\n")


def through_time(prices, ends, folder, name, **options):
    scales = lp.MultiScaleAnalysis(prices, end=ends, **options).fit(n_jobs=-1)
    save(scales.plot(), folder, name)
    print(f"{name}\n{scales.summary().tables[1].as_text()}\n")
    return scales


def synthetic(folder):
    tc = pd.Timestamp("1975-02-09")
    ends = [tc - pd.Timedelta(days=days) for days in (192, 161, 131, 100, 70, 39, -20)]
    table = through_time(
        lp.datasets.simulate_bubble(), ends, folder, "figure_6"
    ).likelihood_intervals()
    rows = [
        ((tc - end).days, f"{rows['width'].median():.0f}", sum(tc in i for i in rows["interval"]))
        for end, rows in table.groupby("end")
    ]
    print_table(("days to tc", "median width", "of 65 windows hold tc"), rows)


def case_studies(series, folder):
    ends = [
        "1987-01-15",
        "1987-04-15",
        "1987-06-15",
        "1987-07-15",
        "1987-08-14",
        "1987-09-15",
        "1987-10-15",
    ]
    sp500 = through_time(series["sp500"], ends, folder, "figure_7", horizon=(-50, 200)).at(
        "1987-04-15"
    )
    table = report("S&P 500 at 1987-04-15", sp500, (100, 200, 300, 500, 700))
    october = pd.date_range("1987-10-01", "1987-10-31")
    print(
        f"{sum(any(day in i for day in october) for i in table['interval'])} of 65 "
        "intervals meet October 1987.\n"
    )
    ends = [
        "2015-01-15",
        "2015-02-13",
        "2015-03-16",
        "2015-04-15",
        "2015-05-15",
        "2015-06-12",
        "2015-07-15",
    ]
    through_time(series["ssec"], ends, folder, "figure_8", fill_holidays="extended")
    ends = [
        "1999-10-11",
        "1999-11-10",
        "1999-12-10",
        "2000-01-10",
        "2000-02-09",
        "2000-03-10",
        "2000-04-10",
    ]
    nasdaq = through_time(series["nasdaq"], ends, folder, "figure_9")
    report("NASDAQ at 2000-02-09", nasdaq.at("2000-02-09"), (100, 200, 300, 350, 500))


def appendix_d(ssec, folder):
    res = lp.LPPLSModel.from_prices(ssec, start="2006-05-04", end="2007-10-31").fit(HORIZON, 1)
    save(res.plot_shape_profiles("2007-11-20"), folder, "appendix_d")
    for likelihood in (res.profile_likelihood, res.modified_profile_likelihood):
        relative = likelihood("omega", [w / 100 for w in range(400, 1400)], "2007-11-20")[
            "relative"
        ]
        peaks = {
            part.idxmax(): round(float(part.max()), 4)
            for part in (relative.loc[:9], relative.loc[9:])
        }
        print(
            f"Appendix D, peaks of the {likelihood.__name__} of omega:",
            *(f"{k}: {v};" for k, v in peaks.items()),
        )


def main():
    parser = arguments(__doc__)
    parser.add_argument("--figures", type=Path, default=Path("build/figures"))
    options = parser.parse_args()
    folder, series = options.figures, load(options.data)
    folder.mkdir(parents=True, exist_ok=True)
    single_window(series["ssec"], folder)
    multi_scale(series["ssec"], folder)
    synthetic(folder)
    case_studies(series, folder)
    appendix_d(series["ssec"], folder)


if __name__ == "__main__":
    main()
