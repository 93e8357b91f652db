"""Which numbers and claims of the paper come out here. It also rebuilds the paper's figures."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import lppls_sm as lp
from common import arguments, load, print_table

HORIZON, SSEC_TOP = (-50, 150), "2015-06-12"
# The dates of analysis in the paper's figures.
SP500_ENDS = [
    f"1987-{day}" for day in ("01-15", "04-15", "06-15", "07-15", "08-14", "09-15", "10-15")
]
SSEC_ENDS = [
    f"2015-{day}" for day in ("01-15", "02-13", "03-16", "04-15", "05-15", "06-12", "07-15")
]
NASDAQ_ENDS = [
    *("1999-10-11", "1999-11-10", "1999-12-10", "2000-01-10"),
    *("2000-02-09", "2000-03-10", "2000-04-10"),
]


def save(fig, folder, name):
    fig.savefig(folder / f"{name}.png", dpi=90)
    plt.close(fig)


def print_windows(name, scales, windows):
    table, rows = scales.likelihood_intervals(), []
    for window in windows:
        row, m = table.loc[window], scales[window].scenarios()["m"].iloc[0]
        tc = f"{row['tc']:%Y-%m-%d} ({row['tc_offset']:+.0f})" + ", edge" * int(row["on_edge"])
        rows.append((window, tc, row["interval"], f"{m:.2f}", "yes" if row["qualified"] else "no"))
    print_table(("days", "likeliest `tc`", "5% interval", "m", "qualifies"), rows, name)


def print_dates(name, scales, peak, month):
    """Count the windows at each date; `month` is where the paper sees the end."""
    days, rows = pd.date_range(month, periods=pd.Timestamp(month).days_in_month), []
    for end, windows in scales.likelihood_intervals().groupby("end"):
        counts = (
            (windows["tc_offset"].abs() <= 10).sum(),
            sum(pd.Timestamp(peak) in interval for interval in windows["interval"]),
            sum(any(day in interval for day in days) for interval in windows["interval"]),
            windows["qualified"].sum(),
        )
        rows.append((f"{end:%Y-%m-%d}", *counts))
    header = "windows of 65, at", "`tc` within ten days", f"hold the peak, {peak}"
    print_table((*header, f"meet {days[0]:%B %Y}", "qualify"), rows, name)


def single_window(ssec, folder):
    trading, filled = (
        lp.LPPLSModel.from_prices(ssec, end=SSEC_TOP, window=180, fill_holidays=on).fit(HORIZON, 1)
        for on in (False, True)
    )
    save(trading.plot(), folder, "figure_1")
    save(trading.plot_profile(), folder, "figure_2")
    save(filled.plot_profile(), folder, "figure_3")
    save(filled.plot_shape_profiles("2015-06-17"), folder, "figure_4")

    def scenario(rank):
        fit = trading.scenarios().iloc[rank]
        day = fit["tc"].round("D")
        return f"{day:%m-%d}, {fit['ssr']:.4f}, {fit['omega']:.2f}, {fit['D']:.2f}"

    def ratio(method):
        early, late = filled.scenarios(method=method).sort_values("tc")["relative"]
        return f"{early / late:.3f}"

    widths = (f"{filled.likelihood_interval(name).width:.2f}" for name in ("m", "omega", "D"))
    rows = [
        ("best fit: `tc`, SSR, omega, D", "07-08, 0.0597, 7.18, 0.8", scenario(0)),
        ("second fit", "06-18, 0.0604, 5.85, 0.83", scenario(1)),
        ("profile ratio, early to late peak", "0.64", ratio("profile")),
        ("modified ratio, early to late peak", "1.096", ratio("modified")),
        ("interval widths of m, omega, D", "0.3, 0.63, 0.17", ", ".join(widths)),
    ]
    print_table(("quantity", "paper", "here"), rows, "example")


def multi_scale(ssec, folder):
    scales = lp.MultiScaleAnalysis(ssec, end=SSEC_TOP).fit()
    fig, panels = plt.subplots(1, 2, figsize=(16, 7), layout="constrained")
    for ax, mode in zip(panels, ("strict", "interval"), strict=True):
        scales.plot(ax, mode=mode)
    save(fig, folder, "figure_5")
    print_windows("ssec", scales, (120, 180, 300, 350, 450, 550, 700))


def through_time(prices, ends, folder, name, **options):
    scales = lp.MultiScaleAnalysis(prices, end=ends, **options).fit(n_jobs=-1)
    save(scales.plot(), folder, name)
    return scales


def synthetic(folder):
    tc = pd.Timestamp("1975-02-09")
    ends = [tc - pd.Timedelta(days=days) for days in (192, 161, 131, 100, 70, 39, -20)]
    scales = through_time(lp.datasets.simulate_bubble(), ends, folder, "figure_6")
    rows = [
        ((tc - end).days, f"{rows['width'].median():.0f}", sum(tc in i for i in rows["interval"]))
        for end, rows in scales.likelihood_intervals().groupby("end")
    ]
    header = "days until `tc`", "median width in days", "windows of 65 that hold `tc`"
    print_table(header, rows, "synthetic")


def case_studies(series, folder):
    sp500 = through_time(series["sp500"], SP500_ENDS, folder, "figure_7", horizon=(-50, 200))
    print_dates("sp500", sp500, "1987-08-25", "1987-10")
    through_time(series["ssec"], SSEC_ENDS, folder, "figure_8", fill_holidays="extended")
    nasdaq = through_time(series["nasdaq"], NASDAQ_ENDS, folder, "figure_9")
    print_windows("nasdaq_windows", nasdaq.at("2000-02-09"), (100, 200, 300, 350))
    print_dates("nasdaq", nasdaq, "2000-03-10", "2000-04")


def appendix_d(ssec, folder):
    res = lp.LPPLSModel.from_prices(ssec, start="2006-05-04", end="2007-10-31").fit(HORIZON, 1)
    save(res.plot_shape_profiles("2007-11-20"), folder, "appendix_d")
    omegas, rows = [w / 100 for w in range(400, 1400)], []
    likelihoods = {"profile": res.profile_likelihood, "modified": res.modified_profile_likelihood}
    for name, likelihood in likelihoods.items():
        relative = likelihood("omega", omegas, "2007-11-20")["relative"]
        peaks = relative.loc[:9], relative.loc[9:]
        rows.append((name, *(f"{one.idxmax():.2f} ({one.max():.3f})" for one in peaks)))
    print_table(("likelihood", "first peak of omega (height)", "second peak"), rows, "appendix_d")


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
