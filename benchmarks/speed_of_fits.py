"""How long each model and each test takes, on one thread and the bundled oil prices."""

import argparse
from functools import partial
from timeit import timeit

import numpy as np
from own_likelihoods import MODELS
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import print_table


class DriftingAmplitude(lp.LPPLSModel):
    """The ten-line variant of the manual."""

    linear_names = ("B", "C1", "C2", "E")

    def basis(self, tau, m, omega):
        power, phase = tau**m, omega * np.log(tau)
        return power, power * np.cos(phase), power * np.sin(phase), power * np.log(tau)


VARIANTS = {
    "AR(1)": (lp.LPPLSModel, "ar1"),
    "robust": (lp.LPPLSModel, "robust"),
    "ten-line variant": (DriftingAmplitude, "iid"),
    "harmonic": (lp.HarmonicLPPLSModel, "iid"),
    "Landau": (lp.LandauLPPLSModel, "iid"),
}


def seconds(works, rounds):
    """Return the median time of each, over rounds that alternate between them."""
    return np.median([[timeit(work, number=1) for work in works] for _ in range(rounds)], axis=0)


def variants(oil, rounds):
    def fit(model, errors):
        model.from_prices(oil, window=180, errors=errors).fit((-50, 150), 1).likelihood_interval()

    works = [partial(fit, *case) for case in ((lp.LPPLSModel, "iid"), *VARIANTS.values())]
    standard, *others = seconds(works, 3 * rounds)
    print_table(VARIANTS, [[f"{other / standard:.1f}" for other in others]], "variants")


def own_likelihoods(oil, rounds):
    def fit(name):
        MODELS[name](oil.iloc[-280:]).fit((-20, 178), 2).likelihood_interval()

    names = "Student", "GARCH", "quantile"
    times = seconds([partial(fit, name) for name in names], rounds)
    print_table(names, [[f"{time:.1f} s" for time in times]], "likelihoods")


def tests(oil, rounds):
    rows = []
    for errors in ("iid", "robust"):
        res = lp.LPPLSModel.from_prices(oil, window=180, errors=errors).fit()
        works = {
            "`lr_test()`": partial(res.lr_test, stop_early=False),
            "`lr_test(PowerLawModel)`": partial(res.lr_test, lp.PowerLawModel, stop_early=False),
            "`residual_tests()`": partial(res.residual_tests, stop_early=False),
            "`lomb_test()`": partial(res.lomb_test, stop_early=False),
        }
        rows.append((errors, *(f"{time:.2f}" for time in seconds(works.values(), rounds))))
    print_table(("seconds", *works), rows, "tests")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="the median ignores a slow first one")
    rounds, oil = parser.parse_args().rounds, lp.datasets.load_wti()[:"2008-07-03"]
    with threadpool_limits(1):
        for table in (variants, own_likelihoods, tests):
            table(oil, rounds)


if __name__ == "__main__":
    main()
