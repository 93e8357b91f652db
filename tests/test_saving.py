import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from dateutil import tz
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from helpers import SMALL
from lppls_sm._storage import FORMAT_VERSION
from saved_examples import FOLDER, examples

pytestmark = pytest.mark.filterwarnings(
    "ignore:Wald intervals", "ignore:These bands", "ignore:The model ends at tc"
)

NEW = pd.DataFrame({"Date": [pd.Timestamp("2008-07-08")], "x": 0.3, "kind": "b"})


def of_results(res):
    return [
        res.summary_frame(),
        res.modified_profile_likelihood().drop(columns="date"),
        res.scenarios().drop(columns="tc"),
    ]


def of_estimates(res):
    curve = res.modified_profile_likelihood().drop(columns="date")
    return [res.params.to_frame(), res.fittedvalues.to_frame(), curve]


VIEWS = {
    "results": lambda res: [
        *of_results(res),
        res.resid.to_frame(),
        res.profile_likelihood("m", [0.5, 1.0]),
    ],
    "garch": of_estimates,
    "quantile": lambda res: [*of_estimates(res), pd.DataFrame([[res.model.q]])],
    "robust": lambda res: [*of_results(res), res.wresid.to_frame()],
    "weighted_scales": lambda scales: [scales.to_frame(), scales.fit().relative_likelihood],
    "stripped": lambda res: [*of_results(res), pd.DataFrame(res.summary().tables[1].data)],
    "model": lambda model: of_results(model.fit(**SMALL)),
    "formula": lambda res: [*of_results(res), res.get_prediction(NEW).summary_frame()],
    "scales": lambda scales: [
        scales.relative_likelihood,
        scales.qualified(),
        scales.fit().relative_likelihood,
    ],
    "indicator": lambda result: [result.to_frame(), result.fits, result.conditions()],
    "fixed": of_results,
    "variant_indicator": lambda result: [result.to_frame(), result.fits],
    "lr_test": lambda test: [test.windows, pd.DataFrame(test.summary().tables[0].data)],
    "lomb": lambda test: [pd.DataFrame([[test.statistic, test.pvalue, str(test.summary())]])],
    "gsadf": lambda psy: [
        psy.bsadf_critical_values,
        psy.episodes().loc[:, :"direction"].astype(str),  # earlier files have no ranges
        psy.bsadf.to_frame(),
    ],
    "acceleration": lambda test: [test.history(), pd.DataFrame(test.summary().tables[1].data)],
    "vote": lambda vote: [pd.DataFrame([[vote.width, str(vote), vote.method]])],
    "backtest": lambda record: [record.to_frame(), record.scores, record.thresholds()],
    "start": lambda start: [start.to_frame(), pd.DataFrame([[start.window, start.status]])],
    "integrated": lambda interval: [pd.DataFrame([[str(interval), interval.uninformative]])],
    "chosen": lambda res: [*of_results(res), res.tc_probability([10, 20])],
    "interval": lambda interval: [
        pd.DataFrame([[interval.width, str(interval), "2008-07-10" in interval]])
    ],
}

pytestmark = pytest.mark.filterwarnings("ignore:The observed information")


@pytest.fixture(scope="module")
def fresh():
    return examples()


def assert_same(name, loaded, original, **tolerance):
    assert type(loaded) is type(original)
    for a, b in zip(VIEWS[name](loaded), VIEWS[name](original), strict=True):
        # Files keep the resolution of their dates, whose default differs between pandas versions.
        a, b = (
            frame.reset_index().apply(lambda c: c.astype(str) if c.dtype.kind in "MO" else c)
            for frame in (a, b)
        )
        if name in ("stripped", "indicator", "start") and "scaled_error" not in a:
            b = b.drop(columns="scaled_error", errors="ignore")  # version 1 kept no volatility
        assert_frame_equal(a, b, **tolerance)


@pytest.mark.parametrize("name", VIEWS)
def test_round_trip_holds_only_builtins_and_arrays(fresh, name):
    class Plain(pickle.Unpickler):
        def find_class(self, module, attribute):
            assert module.startswith("numpy") or (module, attribute) == (
                "lppls_sm._storage",
                "restore",
            )
            return super().find_class(module, attribute)

    assert_same(
        name, Plain(io.BytesIO(pickle.dumps(fresh[name]))).load(), fresh[name], check_exact=True
    )


def assert_opens_whole(path, expected):
    assert_same(path.stem, sm.load(str(path)), expected[path.stem], rtol=2e-3, atol=1e-6)


def test_version_1_files_open_whole(monkeypatch):
    # Their fits keep the likelihood that they were saved with, which had neither of these.
    monkeypatch.setattr("lppls_sm._search.gaussian_profile._MOST_ROUNDS", 0)
    monkeypatch.setattr("lppls_sm._core.curve._CEILING", np.inf)
    expected, paths = examples(), sorted((FOLDER / "v1").glob("*.pkl"))
    assert len(paths) == 8
    for path in paths:
        assert_opens_whole(path, expected)


@pytest.mark.parametrize(
    ("version", "name"),
    [(path.parent.name, path.stem) for path in sorted(FOLDER.glob("v[2-9]/*.pkl"))],
)
def test_later_files_open_whole(fresh, version, name):
    assert_opens_whole(FOLDER / version / f"{name}.pkl", fresh)


def test_the_latest_version_has_a_file_of_every_example():
    assert {path.stem for path in (FOLDER / f"v{FORMAT_VERSION}").glob("*.pkl")} == set(VIEWS)


def test_later_versions_and_other_files_are_refused(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.pkl"
    with monkeypatch.context() as patch:
        patch.setattr("lppls_sm._storage.FORMAT_VERSION", 99)
        fit.save(path)
    with pytest.raises(ValueError, match="format version 99.*upgrade"):
        lp.LPPLSResults.load(path)
    fit.save(path)
    with pytest.raises(TypeError, match="holds a LPPLSResults"):
        lp.MultiScaleAnalysis.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        lp.LPPLSResults.load(path)


def test_a_failed_save_leaves_the_old_file(fit, tmp_path):
    path = tmp_path / "fit.pkl"
    fit.save(path)
    before, broken = path.read_bytes(), lp.LPPLSResults.load(path)
    broken.note = (x for x in ())
    with pytest.raises(TypeError):
        broken.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_remove_data_leaves_no_rows_and_spares_other_results(frame):
    model = lp.LPPLSModel.from_formula("np.log(close) ~ center(x)", frame, time="date")
    res, sibling = model.fit(**SMALL), model.fit(**SMALL)
    text, predicted = res.summary().as_text(), res.predict(frame.tail(2))
    res.remove_data()
    assert res.predict(frame.tail(2)).equals(predicted)
    data = pickle.dumps(res)
    for column in (frame["close"], frame["x"], np.log(frame["close"])):
        assert column.to_numpy()[50:51].tobytes() not in data
    assert pickle.loads(data).summary().as_text() == text
    for call in (
        lambda: res.resid,
        res.plot,
        res.bootstrap,
        lambda: res.likelihood_interval("tc", 0.2),
    ):
        with pytest.raises(ValueError, match="remove_data"):
            call()
    assert len(sibling.resid) == len(model.fit(**SMALL).resid) == len(frame)


def test_saving_without_data_leaves_the_object_whole(bubble):
    scales = lp.MultiScaleAnalysis(bubble, windows=[200, 500], **SMALL).fit()
    file = io.BytesIO()
    scales.save(file, remove_data=True)
    assert np.log(bubble.to_numpy()[-50:-49]).tobytes() not in file.getvalue()
    loaded = lp.MultiScaleAnalysis.load(io.BytesIO(file.getvalue()))
    assert loaded.summary().as_text() == scales.summary().as_text()
    assert_frame_equal(loaded.to_frame(), scales.to_frame())
    assert loaded[200].endog is None and len(scales[200].resid) == scales[200].nobs


def plain_round_trip(value):
    data = pickle.dumps(value)
    assert b"pandas." not in data
    return pickle.loads(data)


@pytest.mark.parametrize(
    "zone",
    [tz.gettz(), tz.gettz("America/New_York"), tz.tzlocal(), tz.tzutc(), tz.tzoffset("X", 3600)],
)
def test_every_kind_of_time_zone_loads(bubble, zone):
    try:
        prices = bubble.iloc[-200:].tz_localize(zone)
    except AttributeError:
        pytest.skip("this pandas cannot use dateutil's reading of that zone")
    model = lp.LPPLSModel.from_prices(prices)
    loaded = plain_round_trip(model).fit(**SMALL)
    assert loaded.tc == model.fit(**SMALL).tc


@pytest.mark.parametrize("first", ["1950", "1990Q1", "1990-01", "1990-01-01 10:00"])
def test_every_kind_of_period_loads(bubble, first):
    index = pd.period_range(pd.Period(first), periods=60)
    model = lp.LPPLSModel.from_prices(bubble.iloc[-60:].set_axis(index))
    assert plain_round_trip(model).fit().resid.index.equals(index)


def test_bins_are_saved_without_pandas_objects(frame):
    bins = pd.IntervalIndex.from_breaks([0, 4.5, 5.5, 10])  # noqa: F841
    data = frame.assign(band=pd.cut(frame["x"] ** 2, [0, 22, 100]))
    formula = "np.log(close) ~ band + pd.cut(x, bins)"
    res = lp.LPPLSModel.from_formula(formula, data, time="date").fit(**SMALL)
    assert plain_round_trip(res).predict(data.tail()).equals(res.predict(data.tail()))


def test_calendar_lengths_are_saved(bubble):
    options = {"windows": [pd.DateOffset(months=6), "1Y"], "horizon": ("-1 month", "1Q")}
    scales = lp.MultiScaleAnalysis(bubble, **options).fit()
    assert_frame_equal(plain_round_trip(scales).fit().to_frame(), scales.to_frame())
