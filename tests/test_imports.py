"""Imports are much of a short command's time, so each loads only what it uses."""

import subprocess
import sys

import pytest

import lppls_sm as lp

pytestmark = pytest.mark.slow

PAGE = {"matplotlib", "jinja2"}
MODEL = {"statsmodels", "patsy", "narwhals", "scipy.stats", "scipy.optimize"}
INDICATOR = "lppls_sm._studies.indicator"
MULTISCALE = "lppls_sm._studies.multiscale"
BACKTEST = "lppls_sm._studies.backtest.record"
UNUSED = {
    "--help": {"numpy", "pandas", "scipy", "statsmodels"},
    "report oil.csv": {*PAGE, *MODEL, "numba"},
    "report oil.csv --output table.csv": {*PAGE, INDICATOR, BACKTEST},
    "report oil.csv --output page.html": {"statsmodels.base.model", INDICATOR, BACKTEST},
    "fit oil.csv": {*PAGE, "joblib", MULTISCALE, INDICATOR, BACKTEST},
    "test oil.csv --window 60 --reps 3": {*PAGE, MULTISCALE, INDICATOR, BACKTEST},
    "multiscale oil.csv --windows 60,80": {*PAGE, INDICATOR, BACKTEST},
    "indicator oil.csv --windows 40,50 --every 30": {*PAGE, MULTISCALE, BACKTEST},
    "backtest oil.csv --windows 30,40 --every 5 --horizon 5 --fall 0.02": {*PAGE, MULTISCALE},
}
LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"


def modules_after(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", f"{LIST_MODULES}\n{code}"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    modules = set(done.stderr.split())
    assert "lppls_sm" in modules
    return modules


@pytest.mark.parametrize("command", UNUSED)
def test_a_command_does_not_load_what_it_does_not_use(command, tmp_path):
    lp.datasets.load_wti()[:"2005-03-31"].to_csv(tmp_path / "oil.csv")
    code = f"from lppls_sm._cli import main; sys.exit(main({command.split()}))"
    assert not UNUSED[command] & modules_after(code, tmp_path)


def test_each_step_of_a_session_loads_only_what_it_uses(tmp_path):
    steps = {
        """
import io, numpy as np, lppls_sm as lp
lp.read_prices(io.StringIO("Date,Close\\n2020-01-02,5\\n2020-01-03,6"))
oil = lp.datasets.load_wti()[:"2005-06-30"]
repr(lp.gsadf(np.log(oil[:60]), reps=19)), repr(lp.acceleration_test(np.log(oil[:60])))
""": PAGE | MODEL,
        """
lp.LPPLSModel.from_prices(oil, window=90, errors="robust").fit().likelihood_interval()
assert "no evidence" in str(lp.report(oil))
""": {"scipy.signal"},
        """
[getattr(lp, name) for name in lp.__all__]
lp.LPPLSModel.from_prices(oil, window=100).fit().summary()
""": {"matplotlib", "numba"},
    }
    check = "assert not (loaded := {} & sys.modules.keys()), loaded"
    modules_after("".join(code + check.format(unused) for code, unused in steps.items()), tmp_path)
