"""How often the intervals of tc hold under the Student, GARCH and quantile likelihoods.

It simulates the paper's bubble, and fits it with tc in steps of 10 days.
"""

import warnings

import joblib
import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from interval_coverage import HORIZON, TRUE_TC, clean_prices
from noises import KINDS, noise


class Student(lp.LPPLSModel):
    extra_bounds = {"nu": (2.1, 100)}

    def nloglikeobs(self, params):
        *_, sigma2, nu = params
        return -stats.t.logpdf(self.residuals(params), nu, scale=sigma2**0.5)


MODELS = {
    "Student": Student.from_prices,
    "GARCH": lp.GARCHLPPLSModel.from_prices,
    "robust": lambda prices: lp.LPPLSModel.from_prices(prices, errors="robust"),
    "quantile": lambda prices: lp.QuantileLPPLSModel.from_prices(prices, q=0.1),
}


def errors_of(kind, n, rng, returns):
    if kind == "t, 2.5":
        return 0.015 * rng.standard_t(2.5, n)
    return noise(kind, n, rng, returns)


def intervals(name, prices):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        res = MODELS[name](prices).fit(HORIZON, 10)
    default, plain = (res.likelihood_interval(method=m) for m in ("modified", "profile"))
    return TRUE_TC in default, default.width, any(default.truncated), TRUE_TC in plain


# The errors, the days and the runs of each row.
BESIDE_ROBUST = [
    ("GARCH-t", 400, 50),
    ("GARCH-t", 180, 120),
    ("real returns", 400, 40),
    ("real returns", 180, 60),
]
OTHERS = {
    "Student": [("t, 2.5", 400, 100), ("t, 2.5", 180, 100)],
    "quantile": [("iid", 180, 20), ("real returns", 180, 20)],
}


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, help="for every row, instead of its own number")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    stocks, pool = load_panel(options.data, stocks_only=True).values(), joblib.Parallel(-1)
    returns = [np.diff(np.log(prices.to_numpy())) for prices in stocks]

    def coverage(name, kind, days, runs):
        """Return the runs, and the cells of the default interval and of the plain profile."""
        clean, key = clean_prices(days), [options.seed, days, (*KINDS, kind).index(kind)]
        generators = (np.random.default_rng([*key, run]) for run in range(options.runs or runs))
        samples = (clean * np.exp(errors_of(kind, len(clean), g, returns)) for g in generators)
        done = pool(joblib.delayed(intervals)(name, one) for one in samples)
        holds, width, truncated, plain = np.transpose(done)
        default = f"{percent(holds)} ({np.median(width):.0f}; {truncated.mean():.0%})"
        return len(done), default, percent(plain)

    rows = [
        (*case[:2], *coverage("GARCH", *case), coverage("robust", *case)[1])
        for case in BESIDE_ROBUST
    ]
    print_table(("errors", "days", "runs", "GARCH", "its plain profile", "robust"), rows, "garch")
    rows = [(name, *case[:2], *coverage(name, *case)) for name in OTHERS for case in OTHERS[name]]
    header = "model", "errors", "days", "runs", "default interval", "plain profile"
    print_table(header, rows, "others")


if __name__ == "__main__":
    main()
