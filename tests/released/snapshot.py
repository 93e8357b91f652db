"""What a release promises: its names, signatures, flags, table columns and numbers.

``python tests/released/snapshot.py NAME`` writes ``NAME.json`` beside this file, from the
installed package. Do that once for each release, from its own checkout; a written
file never changes.
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lppls_sm as lp
from lppls_sm._cli.arguments import _parser

FOLDER = Path(__file__).parent
# Users receive these, and never construct them.
RETURNED = {
    "AccelerationTest",
    "Backtest",
    "BubbleStart",
    "ConfidenceIndicator",
    "GSADFTest",
    "LikelihoodRatioTest",
    "LombTest",
    "LPPLSResults",
    "LandauResults",
    "LikelihoodInterval",
    "Report",
}
TOP, COARSE = "2008-07-03", {"horizon": (-10, 80), "tc_step": 5}
CAUTIONS = ("The observed information", "The model ends at tc", "These bands", "Wald intervals")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else default_text(p.default)]
        for p in parameters
    ]


def default_text(value):
    return value.__name__ if inspect.isclass(value) else repr(value)


def own_members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("lppls_sm")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def signatures():
    """Map each public name to its parameters, or to None if it is not called."""
    public = {name: getattr(lp, name) for name in lp.__all__}
    public |= {f"datasets.{name}": getattr(lp.datasets, name) for name in lp.datasets.__all__}
    out = {}
    for name, value in public.items():
        called = callable(value) and name not in RETURNED and name != "DataWarning"
        out[name] = signature(value) if called else None
        if inspect.isclass(value):
            for member in own_members(value):
                attribute = getattr(value, member)
                routine = callable(attribute) and not inspect.isclass(attribute)
                out[f"{name}.{member}"] = signature(attribute) if routine else None
    return out


def flags():
    """Map each command and flag to how it is read."""
    (commands,) = _parser()._subparsers._group_actions
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "default": action.default,
            "const": action.const,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def fits():
    """A dozen fits on the bundled data, which between them use every option of the engine."""
    oil, bubble = lp.datasets.load_wti(), lp.datasets.simulate_bubble(end="1975-01-01")
    sticky = lp.datasets.simulate_bubble(end="1975-01-01", rho=0.7)
    frame = bubble.iloc[-200:].to_frame("close").assign(x=np.sin(np.arange(200)))
    build = lp.LPPLSModel.from_prices
    return {
        "oil": build(oil, end=TOP, window=400).fit((-50, 150)),
        "oil, default horizon": build(oil, end="2007-11-20", window=300).fit(),
        "oil, business clock": build(oil, end=TOP, window=250, clock="business").fit((1, 100)),
        "oil, AR(1)": build(oil, end="2006-07-14", window=250, errors="ar1").fit((5, 100)),
        "bubble": build(bubble, window=400).fit((-50, 150)),
        "bubble, AR(1)": build(sticky, window=400, errors="ar1").fit(),
        "bubble, sample scores": build(sticky, window=500, errors="ar1").fit(
            (10, 80), severini="sample"
        ),
        "bubble, numeric time": lp.LPPLSModel(np.log(bubble.to_numpy()[-250:])).fit(
            bounds={"omega": (5, 15)}
        ),
        "formula, HAC": lp.LPPLSModel.from_formula("np.log(close) ~ x", frame).fit(
            **COARSE, cov_type="HAC", cov_kwds={"maxlags": 3}
        ),
        "power law": lp.PowerLawModel.from_prices(oil, end=TOP, window=400).fit(**COARSE),
        "harmonic": lp.HarmonicLPPLSModel.from_prices(bubble, window=400).fit(**COARSE),
        "Landau": lp.LandauLPPLSModel.from_prices(oil, end=TOP, window=200).fit((10, 40), 10),
    }


def studies():
    oil = lp.datasets.load_wti()[:TOP]
    return {
        "scales": lp.MultiScaleAnalysis(oil, windows=[200, 300, 400], **COARSE).fit(),
        "indicator": lp.confidence_indicator(
            oil, dates=oil.index[-4:], windows=[125, 200, 300], constraints="lppls"
        ),
        "start": lp.bubble_start(oil, windows=range(100, 501, 50)),
    }


def columns(fits, studies):
    """Map each table to the names of its index and its columns."""
    tables = {}
    for name in ("oil", "bubble, AR(1)", "bubble, numeric time", "power law"):
        res = fits[name]
        tables[f"{name}: summary_frame"] = res.summary_frame()
        tables[f"{name}: scenarios"] = res.scenarios()
        tables[f"{name}: residual_tests"] = res.residual_tests(reps=19)
        tables[f"{name}: prediction"] = res.get_prediction().summary_frame()
        for param in ("tc", "m", "sigma2"):
            tables[f"{name}: profile of {param}"] = res.profile_likelihood(param)
            tables[f"{name}: modified of {param}"] = res.modified_profile_likelihood(param)
    scales, indicator = studies["scales"], studies["indicator"]
    tables |= {
        "scales: to_frame": scales.to_frame(),
        "scales: likelihood_intervals": scales.likelihood_intervals(),
        "indicator: to_frame": indicator.to_frame(),
        "indicator: fits": indicator.fits,
        "indicator: conditions": indicator.conditions(),
        "indicator: rejections": indicator.rejections(),
        "start: to_frame": studies["start"].to_frame(),
    }
    return layouts(tables)


def layouts(tables):
    return {
        name: {"index": list(table.index.names), "columns": list(table.columns)}
        for name, table in tables.items()
    }


def interval_shape(interval):
    return [len(interval.segments), interval.width, *map(float, interval.truncated)]


def fit_numbers(res):
    modified = res.modified_profile_likelihood()
    return {
        "params": res.params.tolist(),
        "bse": res.bse.tolist(),
        "criteria": [res.llf, res.aic, res.bic, res.ssr],
        "ssr by tc": res.profile_likelihood()["ssr"].iloc[::15].tolist(),
        "modified by tc": modified["relative"].iloc[::15].tolist(),
        "profile interval": interval_shape(res.likelihood_interval("tc", method="profile")),
        "modified interval": interval_shape(res.likelihood_interval("tc")),
        "sigma2 interval": interval_shape(res.likelihood_interval("sigma2")),
        "scenarios": res.scenarios()["tc_offset"].tolist(),
        "qualifies": [float(res.qualifies(mode=mode)) for mode in ("strict", "interval")],
    }


def numbers(fits, studies):
    out = {
        f"{name}: {quantity}": values
        for name, res in fits.items()
        for quantity, values in fit_numbers(res).items()
    }
    best = studies["indicator"].fits
    return out | {
        "scales: likelihood": studies["scales"].relative_likelihood.to_numpy().ravel().tolist(),
        "indicator: ssr": best["ssr"].tolist(),
        "indicator: tc": best["tc_offset"].tolist(),
        "indicator: positive": studies["indicator"].to_frame()["positive"].tolist(),
        "start: cost": studies["start"].to_frame()["regularised"].tolist(),
    }


def ends(interval, last):
    """Return every end of an interval of tc, in days after the `last` observation."""
    return [(end - last) / pd.Timedelta(days=1) for pair in interval.segments for end in pair]


def weighted_fits():
    oil, weights = lp.datasets.load_wti()[:TOP], np.linspace(0.5, 2, 200)
    build, recent = lp.LPPLSModel.from_prices, oil.iloc[-200:]
    return {
        "robust": build(oil, window=400, errors="robust").fit((-50, 150)),
        "robust bubble": build(
            lp.datasets.simulate_bubble(end="1975-01-01", rho=0.7), window=400, errors="robust"
        ).fit(),
        "weights": build(recent, weights=weights).fit(**COARSE),
        "weights, AR(1)": build(recent, weights=weights, errors="ar1").fit(**COARSE),
        "weights, robust": build(recent, weights=weights, errors="robust").fit(**COARSE),
    }


def resampling_numbers(res):
    ahead = res.resid.index[-1] + pd.to_timedelta([1, 5, 30], "D")
    return {
        "simulation": res.simulate(seed=0).iloc[::40].tolist(),
        "simulation ahead": res.simulate(time=ahead, seed=0).tolist(),
        "prediction": res.get_prediction(time=ahead, conditional=True).se_obs.tolist(),
        "bootstrap": res.bootstrap(2, "block")[2]["sigma2"].tolist(),
        "residual tests": res.residual_tests(reps=0)["statistic"].iloc[:4].tolist(),
    }


def bootstrap_numbers(test):
    return [test.statistic, test.pvalue, *test.replicates.tolist()]


def hypothesis_numbers(weighted, studies):
    oil, out = np.log(lp.datasets.load_wti()[:TOP]), {}
    for null in ("random_walk", "trend", lp.PowerLawModel):
        label = getattr(null, "__name__", null)
        for name in ("robust", "weights", "weights, AR(1)"):
            out[f"{name}: test against {label}"] = bootstrap_numbers(
                weighted[name].lr_test(null, 5)
            )
    out["scales: test"] = studies["scales"].lr_test(reps=5).windows.to_numpy().ravel().tolist()
    for lags in (0, 2):
        psy = lp.gsadf(oil.iloc[-250:], lags, reps=19)
        out[f"GSADF, {lags} lags"] = [
            *bootstrap_numbers(psy),
            psy.sadf,
            *psy.episodes(0.1, 2)["nobs"],
        ]
    return out


def backtest_numbers():
    oil, out = lp.datasets.load_wti(), {}
    indicator = lp.confidence_indicator(
        oil, dates=slice(None, None, 15), windows=[60, 100], constraints="lppls"
    )
    records = {
        "momentum": lp.backtest(oil.pct_change(20), oil, 0.05, 10),
        "month ends": lp.backtest(
            oil.groupby(oil.index + pd.offsets.MonthEnd(0)).std(), oil, 0.05, 21
        ),
        "indicator": lp.backtest(indicator, oil, rise="0.5sd", horizon=10),
    }
    for name, record in records.items():
        out[f"back-test of {name}: scores"] = record.scores.fillna(-9).to_numpy().ravel().tolist()
        out[f"back-test of {name}: counts"] = [record.base_rate, *record.left_out]
        out[f"back-test of {name}: hits"] = record.thresholds()["hits"].tolist()
    trust = indicator.trust(slice("2008-06", "2008-07", 10), 10, constraints="lppls")
    return out | {"trust": trust["positive"].tolist()}


def later_numbers(fits, studies):
    """Robust errors, weights, resampling, tests, back-tests, and the ends of intervals."""
    weighted, out = weighted_fits(), {}
    for name, res in weighted.items():
        own = (
            fit_numbers(res)
            | resampling_numbers(res)
            | {"weights": res.model.weights[::20].tolist()}
        )
        out |= {f"{name}: {quantity}": values for quantity, values in own.items()}
    for name, res in (fits | weighted).items():
        if isinstance(res.tc, pd.Timestamp):
            for method in ("modified", "profile"):
                interval = res.likelihood_interval("tc", method=method)
                out[f"{name}: {method} ends"] = ends(interval, res.resid.index[-1])
        for tc in (None, "free"):
            interval = res.likelihood_interval("m", tc=tc)
            out[f"{name}: ends of m, tc {tc}"] = np.ravel(interval.segments).tolist()
    return out | hypothesis_numbers(weighted, studies) | backtest_numbers()


def newest_parts(fits):
    """Return the columns and numbers of integrated intervals, the later tests and the report."""
    oil, res = lp.datasets.load_wti()[:TOP], weighted_fits()["robust"]
    weekly, out = np.log(oil.iloc[::5]), {}
    for name in ("m", "omega", "D"):
        interval = res.likelihood_interval(name, method="integrated")
        out[f"integrated ends of {name}"] = np.ravel(interval.segments).tolist()
    for options in ({"method": "integrated"}, {"alpha": 0.05}):
        out[f"ends of tc, {options}"] = ends(res.likelihood_interval(**options), oil.index[-1])
    report = lp.report(lp.datasets.load_house_prices(), "2005Q4")
    history = lp.report(oil).history(oil.index[[-200, -1]])
    spoilt = lp.check_prices(oil.mask(oil.index >= "2007-06", oil / 4))
    tables = {
        "integrated likelihood": res.integrated_likelihood("omega"),
        "comparison": lp.compare_fits([fits["oil"]], uncertainty="integrated").to_frame().T,
        "report": report.to_frame(),
        "report: history": history,
        "suspicions": spoilt,
    }
    return layouts(tables), out | {
        "residual tests: p-values": res.residual_tests(reps=19)["pvalue"].tolist(),
        "Lomb": bootstrap_numbers(res.lomb_test(reps=19)),
        "acceleration": bootstrap_numbers(lp.acceleration_test(weekly, 19)),
        "GSADF, Monte Carlo": bootstrap_numbers(
            lp.gsadf(weekly, "bic", reps=19, method="monte_carlo")
        ),
        "report: p-values": report.to_frame().filter(like="_pvalue").iloc[0].tolist(),
        "report: risk": history[["volatility", "drawdown_risk", "retreat"]].stack().tolist(),
    }


def snapshot():
    with warnings.catch_warnings():
        for caution in CAUTIONS:
            warnings.filterwarnings("ignore", caution)
        results = fits(), studies()
        newest_columns, newest_numbers = newest_parts(results[0])
        return {
            "signatures": signatures(),
            "flags": flags(),
            "columns": columns(*results) | newest_columns,
            "numbers": numbers(*results) | later_numbers(*results) | newest_numbers,
        }


def one_entry_a_line(parts):
    blocks = []
    for part, entries in parts.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        blocks.append(f"{json.dumps(part)}: {{\n{lines}\n}}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        file.write(one_entry_a_line(snapshot()))
