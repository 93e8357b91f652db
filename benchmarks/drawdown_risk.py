"""How well the report's risk of a loss forecasts, on assets and years that its fit left out.

The daily panel is also sampled at the ends of weeks, months and quarters. Each date has a year of
prices after it, and they are a quarter apart.
A date is forecast by a fit that saw neither its asset's fifth of the panel, nor any date within a
year of its own period. The pooled rate is that of the same dates. A spacing gets coefficients only
if they lower the Brier score of that rate by a tenth.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.api import GLM, Logit, add_constant, families

from common import load_panel, panel_arguments, print_table
from lppls_sm._report import risk
from lppls_sm._report.rule import FEWEST_PRICES, lags_for

TABLE = Path(risk.__file__).with_name("risk.csv")
PERIODS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q"}
FOLDS, CALMEST, LEAST_GAIN = 5, 0.005, 0.1
FITTED_LOSSES, SHOWN = (0.1, 0.2, 0.3, 0.5, 0.6), (0.15, 0.4, 0.6)
FIRST_YEAR = 1990
BINS = [0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1]


def drawdown(prices, date):
    """Return the deepest fall from a high within the year that starts at `date`."""
    ahead = prices[date : date + pd.DateOffset(years=1)].to_numpy()
    return 1 - (ahead / np.maximum.accumulate(ahead)).min()


def last_of_each(prices, period):
    return prices[~prices.index.to_period(period).duplicated(keep="last")]


def dates_of(panel, spacing):
    """Return the volatility and the outcome at the end of each quarter."""
    rows = []
    for asset, daily in panel.items():
        prices = last_of_each(daily, PERIODS[spacing.name])
        usable = prices.iloc[max(spacing.short, FEWEST_PRICES - 1) :]
        for date in last_of_each(usable, "Q")[: daily.index[-1] - pd.DateOffset(years=1)].index:
            history = prices[:date]
            persists = spacing.name != "daily" and lags_for(history) > 0
            volatility = risk.volatility_of(history, spacing)
            rows.append((asset, date, volatility, drawdown(prices, date), persists))
    dates = pd.DataFrame(rows, columns=["asset", "date", "volatility", "drawdown", "persists"])
    return dates[dates["volatility"] > 0].assign(fell=dates["drawdown"] >= risk.DEEP)


def fit(dates, *others):
    regressors = np.column_stack([np.log(dates["volatility"]), *(dates[name] for name in others)])
    return Logit(dates["fell"].to_numpy(float), add_constant(regressors)).fit(disp=0).params


def fit_model(dates):
    """Fit the deep loss alone, and then how its two coefficients change with the size."""
    deep, columns = fit(dates), add_constant(np.log(dates["volatility"].to_numpy()))
    fell = np.concatenate([dates["drawdown"] >= loss for loss in FITTED_LOSSES]).astype(float)
    sized = np.vstack([risk.size_of(loss) * columns for loss in FITTED_LOSSES])
    offset = np.tile(columns @ deep, len(FITTED_LOSSES))
    by_size = GLM(fell, sized, families.Binomial(), offset=offset).fit()
    names = ["intercept", "slope", "intercept_by_size", "slope_by_size"]
    return pd.Series([*deep, *by_size.params], names)


def folds(dates, seed):
    """Yield the dates to learn from, and those to forecast, until each was forecast once."""
    assets = np.random.default_rng(seed).permutation(dates["asset"].unique())
    group = dates["asset"].map({asset: i % FOLDS for i, asset in enumerate(assets)})
    year = pd.DateOffset(years=1)
    for (own, _), left_out in dates.groupby([group, pd.qcut(dates["date"], FOLDS, labels=False)]):
        near = dates["date"].between(left_out["date"].min() - year, left_out["date"].max() + year)
        yield dates[(group != own) & ~near], left_out


def forecasts(dates, model):
    found = risk.forecast(dates["volatility"], model)
    sizes = {
        f"{loss:.0%}": risk.forecast(dates["volatility"], model, loss).chance for loss in SHOWN
    }
    return dates.assign(chance=found.chance, typical=found.typical, bad=found.bad, **sizes)


def out_of_sample(dates, seed):
    parts = [
        forecasts(left_out, fit_model(known)).assign(pooled=known["fell"].mean())
        for known, left_out in folds(dates, seed)
    ]
    return pd.concat(parts)


def brier(dates, name):
    return ((dates[name] - dates["fell"]) ** 2).mean()


def scores(label, dates):
    briers = (brier(dates, name) for name in ("pooled", "chance"))
    worse = ((dates["drawdown"] > dates[name]).mean() for name in ("typical", "bad"))
    rates = f"{dates['chance'].mean():.1%}", f"{dates['fell'].mean():.1%}"
    return (
        label,
        f"{len(dates):,}",
        *rates,
        *map("{:.3f}".format, briers),
        *map("{:.0%}".format, worse),
    )


def calibration(dates, loss):
    """Write the forecast and what happened, for each range of the forecast."""
    chance = f"{loss:.0%}"
    return [
        f"{some[chance].mean():.1%}, {(some['drawdown'] >= loss).mean():.1%} ({len(some):,})"
        if len(some)
        else ""
        for _, some in dates.groupby(pd.cut(dates[chance], BINS), observed=False)
    ]


def print_years(dates):
    """Print a row for every five years, with the forecast and what happened in each."""
    years = dates[dates["date"].dt.year >= FIRST_YEAR].groupby(dates["date"].dt.year)
    cells = [
        f"{year}: {own['chance'].mean():.0%}, {own['fell'].mean():.0%} ({len(own)})"
        for year, own in years
    ]
    cells += [""] * (-len(cells) % 5)
    rows = [cells[first : first + 5] for first in range(0, len(cells), 5)]
    print_table(("year: forecast, happened (dates)", *[""] * 4), rows, "years")


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="for the groups of assets")
    parser.add_argument("--write", action="store_true", help="give the report these coefficients")
    options = parser.parse_args()
    panel, table, scored = load_panel(options.data), {}, {}
    for spacing in risk.SPACINGS:
        dates = dates_of(panel, spacing)
        calmest = dates["volatility"].quantile(CALMEST)
        dates = dates[~dates["persists"] & (dates["volatility"] >= calmest)]
        table[spacing.name] = {
            **fit_model(dates),
            "calmest": calmest,
            "pooled": dates["fell"].mean(),
        }
        scored[spacing.name] = out_of_sample(dates, options.seed)
    table = pd.DataFrame(table).T
    gains = pd.Series({k: 1 - brier(v, "chance") / brier(v, "pooled") for k, v in scored.items()})
    validated = table[gains >= LEAST_GAIN].drop(columns="pooled")
    if options.write:
        validated.round(3).to_csv(TABLE, index_label="spacing", lineterminator="\n")

    classes = pd.read_csv(options.data / "sources.csv", index_col="name")["class"]
    by_class = scored["daily"].groupby(scored["daily"]["asset"].map(classes))
    rows = [scores(name, dates) for name, dates in scored.items()]
    rows += [scores(f"daily, {name.replace('_', ' ')}", dates) for name, dates in by_class]
    houses = pd.read_csv(
        options.data / "housing" / "real_prices.csv", index_col=0, parse_dates=True
    )
    shiller = pd.read_csv(
        options.data / "monthly" / "shiller_sp500.csv", index_col=0, parse_dates=True
    )
    others = {
        "house prices": (houses, risk.SPACINGS[3]),
        "Shiller": (shiller[["Close"]], risk.SPACINGS[2]),
    }
    for name, (prices, spacing) in others.items():
        model = table.loc[spacing.name]
        dates = forecasts(dates_of(prices, spacing), model)
        refused = dates["persists"] | (dates["volatility"] < model["calmest"])
        refused |= spacing.name not in validated.index
        for no_figure, some in dates.assign(pooled=model["pooled"]).groupby(refused):
            rows.append(scores(f"{name}, {'no figure given' if no_figure else 'given'}", some))
    header = "prices", "dates", "forecast", "happened", "Brier, pooled", "Brier, by volatility"
    print_table((*header, "worse than typical", "worse than bad"), rows, "scores")

    cells = {f"daily, a loss of {loss:.0%}": calibration(scored["daily"], loss) for loss in SHOWN}
    cells |= {f"{name}, 40%": calibration(scored[name], risk.DEEP) for name in list(scored)[1:]}
    bins = [f"{lower:.0%} to {upper:.0%}" for lower, upper in zip(BINS, BINS[1:], strict=False)]
    print_table(
        ("forecast, happened (dates)", *cells),
        zip(bins, *cells.values(), strict=True),
        "calibration",
    )
    print_years(scored["daily"])


if __name__ == "__main__":
    main()
