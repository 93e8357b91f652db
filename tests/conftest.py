import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import lppls_sm as lp
from helpers import SMALL

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give one thread to each process that starts from here, such as the workers of xdist."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    if config.option.markexpr == "not slow":  # compiling would take longer than it saves
        os.environ.setdefault("LPPLS_SM_FAST", "0")


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("LPPLS_SM_DATA")
    if not folder:
        pytest.skip("LPPLS_SM_DATA is not set; the index prices cannot be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def indices(shared):
    names = ("ssec", "sp500", "nasdaq")
    return {name: lp.read_prices(shared / "data" / f"{name}.csv") for name in names}


@pytest.fixture(scope="session")
def ssec(indices):
    return indices["ssec"]


@pytest.fixture(scope="session")
def bubble():
    """The paper's synthetic bubble, up to 39 days before its critical time."""
    return lp.datasets.simulate_bubble(end="1975-01-01")


@pytest.fixture(scope="session")
def fit(bubble):
    return lp.LPPLSModel.from_prices(bubble, window=300).fit((-20, 100), 2)


@pytest.fixture(scope="session")
def frame(bubble):
    """Prices that also depend on a number and on a category."""
    rng = np.random.default_rng(1)
    prices = bubble.iloc[-200:]
    x, kind = rng.normal(5, 1, len(prices)), rng.choice(list("abc"), len(prices))
    close = prices.to_numpy() * np.exp(0.05 * x + 0.1 * (kind == "b"))
    return pd.DataFrame({"date": prices.index, "close": close, "x": x, "kind": kind})


@pytest.fixture(scope="session")
def short_bubble():
    """90 prices that end 9 days before their critical time, with little noise."""
    return lp.datasets.simulate_bubble(end="1975-01-31", m=0.4, B=-0.15, C=0.005, sigma=0.006)[-90:]


@pytest.fixture(scope="session")
def ar1_fit():
    prices = lp.datasets.simulate_bubble(end="1975-01-01", rho=0.7)
    return lp.LPPLSModel.from_prices(prices, window=400, errors="ar1").fit(**SMALL)


@pytest.fixture(scope="session")
def oil_scales():
    """Two windows with independent errors, which is far from true of oil."""
    oil = lp.datasets.load_wti()[:"2008-07-03"]
    return lp.MultiScaleAnalysis(oil, windows=[120, 180], horizon=(1, 100), tc_step=3).fit()


@pytest.fixture(scope="session")
def oil_robust():
    oil = lp.datasets.load_wti()[:"2008-07-03"]
    return lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit((10, 70), 15)
