"""What the tests say at famous tops, which were picked with hindsight, and at random dates."""

import joblib
import numpy as np

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table

TOPS = [
    ("Dow Jones", "dow_jones", "1929-09-03"),
    ("gold", "gold", "1980-01-21"),
    ("S&P 500", "sp500", "1987-08-25"),
    ("Nikkei", "nikkei225", "1989-12-29"),
    ("Hang Seng", "hang_seng", "1997-08-07"),
    ("NASDAQ", "nasdaq", "2000-03-10"),
    ("SSE Composite", "shanghai", "2007-10-16"),
    ("WTI crude", "wti", "2008-07-03"),
    ("SSE Composite", "shanghai", "2015-06-12"),
    ("Bitcoin", "btc", "2017-12-16"),
]
WINDOWS = (120, 280, 500)


def analysis(prices):
    options = {"horizon": (-20, 150), "tc_step": 10, "clock": "business", "errors": "robust"}
    return lp.MultiScaleAnalysis(prices, windows=[n - 1 for n in WINDOWS], **options).fit()


def explosive(prices, reps):
    return lp.gsadf(np.log(prices.iloc[-max(WINDOWS) :]), reps=reps).pvalue


def at_a_top(prices):
    scales = analysis(prices)
    walk, others = scales.lr_test(), (scales.lr_test(null) for null in ("trend", lp.PowerLawModel))
    ratios = *walk.windows["pvalue"], walk.pvalue, *(test.pvalue for test in others)
    return *ratios, explosive(prices, 199), lp.acceleration_test(np.log(prices)).pvalue


def at_any_date(prices):
    return analysis(prices).lr_test(reps=19).pvalue <= 0.05, explosive(prices, 19) <= 0.05


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--dates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="for the random dates")
    options = parser.parse_args()
    panel, pool = load_panel(options.data), joblib.Parallel(-1)
    found = pool(joblib.delayed(at_a_top)(panel[name][:date]) for _, name, date in TOPS)
    rows = [
        (f"{label}, {date}", *(f"{p:.3f}" for p in pvalues))
        for (label, _, date), pvalues in zip(TOPS, found, strict=True)
    ]
    header = "top", *WINDOWS, "all three", "trend", "power law", "GSADF", "acceleration"
    print_table(header, rows, "pvalues")
    rng, series = np.random.default_rng(options.seed), list(panel.values())
    chosen = (series[i] for i in rng.integers(len(series), size=options.dates))
    histories = (prices.iloc[: rng.integers(max(WINDOWS), len(prices))] for prices in chosen)
    walk, adf = np.array(pool(map(joblib.delayed(at_any_date), histories))).T
    header = "random dates", "all three windows reject (%)", "GSADF rejects (%)"
    print_table(header, [(options.dates, percent(walk), percent(adf))], "any_date")


if __name__ == "__main__":
    main()
