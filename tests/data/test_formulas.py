import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import lppls_sm as lp
from brute_force import design
from helpers import SMALL

FORMULA = "np.log(close) ~ center(x) + C(kind)"
NEW = pd.DataFrame(
    {"date": pd.to_datetime(["1975-01-03", "1975-01-10"]), "x": [4.0, 7.0], "kind": "b"}
)
from_formula = lp.LPPLSModel.from_formula


@pytest.fixture(scope="module")
def res(frame):
    return from_formula(FORMULA, frame, time="date").fit(**SMALL)


def test_coefficients_match_ols_at_the_nonlinear_estimates(res, frame):
    assert list(res.params.index[7:]) == ["C(kind)[T.b]", "C(kind)[T.c]", "center(x)", "sigma2"]
    columns = design(res.model.time, *res.params.iloc[:3])[0]
    x = np.c_[columns, frame["kind"] == "b", frame["kind"] == "c", frame["x"] - frame["x"].mean()]
    ols = sm.OLS(np.log(frame["close"]), x).fit()
    assert_allclose(res.params.iloc[3:-1], ols.params, rtol=1e-7)
    assert_allclose(res.scale, ols.ssr / (len(frame) - 10))
    assert res.t_test("C(kind)[T.b] = 0.1").pvalue > 0.01


def test_no_regressors_is_the_plain_model(frame):
    formula = from_formula("np.log(close) ~ 1", frame.set_index("date")).fit(**SMALL)
    plain = lp.LPPLSModel.from_prices(frame["close"], time=frame["date"]).fit(**SMALL)
    pd.testing.assert_series_equal(formula.params, plain.params)
    assert_allclose(formula.predict(NEW.set_index("date")), plain.predict(NEW["date"]))


def test_prediction_remembers_transforms_also_after_pickling(res, frame):
    p = res.params
    curve = design(np.array([2.0, 9.0]), *p.iloc[:3])[0] @ p.iloc[3:7]
    expected = curve + p["C(kind)[T.b]"] + p["center(x)"] * (NEW["x"] - frame["x"].mean())
    assert_allclose(res.predict(NEW), expected)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(NEW), expected)
    with pytest.raises(ValueError, match="levels"):
        res.predict(NEW.assign(kind="z"))
    with pytest.raises(ValueError, match="no times"):
        res.predict(frame[["x", "kind"]].iloc[[3, 50, 90]])
    with pytest.raises(ValueError, match="need exog"):
        res.predict(time=NEW["date"])


def test_subset_applies_to_time_and_to_categories(frame):
    data = frame.astype({"kind": "category"}).sample(frac=1, random_state=0)
    keep = data["kind"] != "c"
    subset = from_formula(FORMULA, data, subset=keep, time="date")
    cut = from_formula(FORMULA, frame[frame["kind"] != "c"], time="date")
    assert subset.exog_names == cut.exog_names
    for name in ("time", "endog", "exog"):
        assert_allclose(getattr(subset, name), getattr(cut, name))


@pytest.mark.parametrize("column", ["close", "x", "kind", "date"])
def test_missing_rows_raise_or_are_dropped_everywhere(frame, column):
    data = frame.copy()
    data.loc[17, column] = None
    with pytest.raises(ValueError, match="missing.*row 17"):
        from_formula(FORMULA, data, time="date")
    model = from_formula(FORMULA, data, time="date", missing="drop")
    expected = from_formula(FORMULA, frame.drop(17), time="date")
    # As in statsmodels, center(x) takes its mean from every x that is there.
    ours, theirs = (np.c_[m.time, m.exog - m.exog[0]] for m in (model, expected))
    assert_allclose(ours, theirs, atol=1e-12)
    assert "1" in model.fit(**SMALL).diagnostics["dropped"]


def test_callers_names_are_found_and_a_lost_one_is_explained(frame):
    shift = 2.0  # noqa: F841

    def squash(x):
        return np.tanh(x - 5)

    res = from_formula("np.log(close) ~ I((x - shift) ** 2)", frame, time="date").fit(**SMALL)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(NEW), res.predict(NEW))
    res = from_formula("np.log(close) ~ squash(x)", frame, time="date").fit(**SMALL)
    loaded = pickle.loads(pickle.dumps(res))
    with pytest.raises(ValueError, match="finished columns"):
        loaded.predict(NEW)
    assert_allclose(loaded.predict(NEW.assign(**{"squash(x)": squash(NEW["x"])})), res.predict(NEW))


@pytest.mark.parametrize(
    ("formula", "time", "message"),
    [
        ("np.log(close) ~ B", "date", "'B' has the name"),
        ("np.log(close) ~ x - 1", "date", "intercept"),
        ("np.log(close) ~ nothing", "date", "nothing"),
        ("kind ~ x", "date", "one numeric column"),
        ("np.log(close) ~ x", "day", "not a column"),
    ],
)
def test_bad_formulas(frame, formula, time, message):
    with pytest.raises(ValueError, match=message):
        from_formula(formula, frame.assign(B=frame["x"]), time=time)


@pytest.mark.parametrize("term", ["x.shift(1)", "x.fillna(0)", "x.diff() + C(kind)", "center(z)"])
def test_transforms_see_the_rows_that_are_dropped_later_as_in_statsmodels(frame, term):
    data = frame.assign(z=frame["x"] ** 2)
    data.loc[[20, 90], "x"] = data.loc[50, "close"] = np.nan
    formula = f"np.log(close) ~ {term}"
    ours = lp.LPPLSModel.from_formula(formula, data, time="date", missing="drop")
    theirs = smf.ols(formula, data)
    assert_allclose(ours.endog, theirs.endog)
    assert_allclose(ours.exog, theirs.exog[:, 1:])


@pytest.mark.parametrize("term", ["standardize(x)", "bs(x, df=3)", "C(kind)", "kind", "C(code)"])
def test_a_missing_row_spoils_no_transform_and_leaves_no_level(frame, term):
    data = frame.assign(code=np.arange(200) % 2 + 1)
    data.loc[17, ["close", "x", "kind", "code"]] = [np.nan, np.nan, "A", 0]
    build, formula = lp.LPPLSModel.from_formula, f"np.log(close) ~ {term}"
    model = build(formula, data, time="date", missing="drop")
    assert_allclose(model.exog, build(formula, data.drop(index=17), time="date").exog)
    res = model.fit(**SMALL)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(data.tail(3)), res.fittedvalues[-3:])


def test_polars_gives_the_same_fit(frame):
    pl = pytest.importorskip("polars")
    zoned = frame.assign(date=frame["date"].dt.tz_localize("Asia/Tokyo"))
    other = pl.DataFrame({name: list(column) for name, column in frame.items()})
    other = other.with_columns(pl.col("date").dt.replace_time_zone("Asia/Tokyo"))
    ours, theirs = (
        lp.LPPLSModel.from_formula("np.log(close) ~ x + kind", data, time="date").fit(**SMALL)
        for data in (zoned, other)
    )
    assert_allclose(theirs.params, ours.params)
    assert theirs.tc == ours.tc
    assert_allclose(theirs.predict(other.tail(2)), ours.predict(zoned.tail(2)))
    prices, narrow = zoned.set_index("date")["close"], other.select("date", "close")
    expected = repr(lp.LPPLSModel.from_prices(prices, window=100))
    assert repr(lp.LPPLSModel.from_prices(narrow, window=100)) == expected
    assert (
        repr(lp.LPPLSModel.from_prices(other["close"], time=other["date"], window=100)) == expected
    )
    starts = (lp.bubble_start(p, windows=[30, 50, 70]).start for p in (prices, narrow))
    assert next(starts) == next(starts)


def test_a_formula_takes_the_dates_of_a_polars_frame_in_any_order(frame):
    expected = lp.LPPLSModel.from_formula("np.log(close) ~ x", frame, time="date").fit(**SMALL)
    newest_first = pl.from_pandas(frame[::-1]).with_columns(pl.col("date").cast(pl.Date))
    res = lp.LPPLSModel.from_formula("np.log(close) ~ x", newest_first).fit(**SMALL)
    assert_allclose(res.params, expected.params)
    assert res.tc == expected.tc
    assert_allclose(res.predict(newest_first.head(1)), expected.fittedvalues.iloc[-1])
    with pytest.raises(ValueError, match="several columns of dates"):
        lp.LPPLSModel.from_formula("close ~ 1", newest_first.with_columns(paid=pl.col("date")))


def test_row_numbers_that_contradict_a_column_of_dates_get_a_warning(frame, recwarn):
    lp.LPPLSModel.from_formula("np.log(close) ~ 1", frame[::-1])  # its index still runs with them
    assert not recwarn
    with pytest.warns(lp.DataWarning, match="pass time='date'"):
        lp.LPPLSModel.from_formula("np.log(close) ~ 1", frame[::-1].reset_index(drop=True))


def test_a_polars_enum_keeps_its_order(frame):
    data = pl.from_pandas(frame).with_columns(pl.col("kind").cast(pl.Enum(["c", "a", "b"])))
    model = lp.LPPLSModel.from_formula("np.log(close) ~ kind", data)
    assert [name for name in model.exog_names if "kind" in name] == ["kind[T.a]", "kind[T.b]"]
