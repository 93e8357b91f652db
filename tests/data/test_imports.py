"""Reading a file and testing a series load none of the slow libraries that a fit needs."""

import subprocess
import sys

CODE = """
import io, sys
import numpy as np
import lppls_sm as lp

lp.read_prices(io.StringIO("Date,Close\\n2020-01-02,5\\n2020-01-03,6"))
y = np.random.default_rng(0).normal(0, 0.01, 60).cumsum()
repr(lp.gsadf(y, reps=19)), repr(lp.acceleration_test(y, reps=19))
print(sorted({"statsmodels", "patsy", "narwhals", "scipy.stats"} & sys.modules.keys()))
"""


def test_the_reader_and_the_tests_of_a_series_run_without_statsmodels():
    assert subprocess.check_output([sys.executable, "-c", CODE], text=True).strip() == "[]"
