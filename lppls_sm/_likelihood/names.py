"""The names of a model's parameters, and its estimates as columns under those names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.estimates import Estimates, damping, damping_error
from .._typing import Columns


class Names(NamedTuple):
    """The names of a model's parameters, and whether it has a damping.

    `extra` are those that a model's own likelihood adds. The variance is `concentrated` if it has a
    closed form, and so is not searched.
    """

    shape: Sequence[str]
    linear: Sequence[str]
    regressors: Sequence[str]
    noise: Sequence[str]
    damped: bool
    extra: Sequence[str] = ()
    concentrated: bool = True

    @property
    def mean(self) -> list[str]:
        """The parameters of the mean, in order."""
        return ["tc", *self.shape, "A", *self.linear, *self.regressors]

    @property
    def params(self) -> list[str]:
        """Every parameter, in order."""
        return [*self.mean, *self.noise, "sigma2", *self.extra]

    @property
    def coordinates(self) -> list[str]:
        """The coordinates of a point, which are the parameters that are searched."""
        searched = () if self.concentrated else ("sigma2", *self.extra)
        return ["tc", *self.shape, *self.noise, *searched]

    @property
    def shape_and_damping(self) -> list[str]:
        """The quantities that have quadratic intervals at a given ``tc``."""
        return [*self.shape, "D"] if self.damped else list(self.shape)


def quantities(
    rows: Estimates, names: Names, span: Array | float, volatility: Array | float | None
) -> Columns:
    """Return the estimates, their standard errors at that ``tc``, and the diagnostics."""
    points, covariance = rows.points, rows.covariance
    fit = {"ssr": rows.ssr} | dict(zip(names.shape, points.shape.T, strict=True))
    fit |= dict(zip(("A", *names.linear, *names.regressors), rows.coefficients.T, strict=True))
    fit |= dict(zip(names.coordinates[1 + len(names.shape) :], points.noise.T, strict=True))
    fit.setdefault("sigma2", rows.ssr / points.size)
    # The profile of a shape parameter has no standard errors.
    whole = covariance.shape[1] == len(names.shape) + len(names.linear)
    if whole:
        fit |= {f"{name}_se": np.sqrt(covariance[:, i, i]) for i, name in enumerate(names.shape)}
    if names.damped:
        fit["D"] = damping(*(fit[name] for name in ("m", "omega", "B", "C1", "C2")))
        if whole:
            fit["D_se"] = damping_error(fit, (*names.shape, *names.linear), covariance)
    tc = points.tc
    fit |= {"tc_offset": tc, "tc_fraction": tc / span}
    if "omega" in names.shape:
        with np.errstate(divide="ignore"):
            log_range = np.abs(np.log(np.abs((tc + span) / tc)))
        fit["oscillations"] = fit["omega"] / (2 * np.pi) * log_range
    if volatility is not None:
        fit["scaled_error"] = rows.relative_error / volatility
    return fit | {
        "relative_error": rows.relative_error,
        "converged": rows.converged,
        "on_bound": np.asarray(rows.on_bound.any(axis=1)),
        "indefinite": rows.indefinite,
    }


def in_column_order(table: Columns) -> Columns:
    """Move ``scaled_error`` to the end, where it shifts none of the columns of release 0.1."""
    return {name: table[name] for name in sorted(table, key=lambda name: name == "scaled_error")}
