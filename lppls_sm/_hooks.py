"""Read a model's subclassing hooks, so that nothing is inherited by accident."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from ._engine.basis import Basis, LogPeriodicBasis
from ._engine.hook_basis import HookBasis
from ._engine.problem import Array
from ._options import search_box

if TYPE_CHECKING:
    from ._model import LPPLSModel

# Columns of the likelihood tables, which a parameter or a regressor must not hide.
_RESERVED = {
    *("tc", "A", "rho", "sigma2", "D", "date", "loglike", "raw_loglike"),
    *("relative", "ssr", "converged", "on_bound", "indefinite", "unstable", "min_cosine"),
    *("tc_offset", "tc_fraction", "oscillations", "relative_error", "D_se", "m_se", "omega_se"),
}


def _depth(model: LPPLSModel, attribute: str) -> int:
    """Return how far up the inheritance chain `attribute` is defined."""
    owners = (model, *type(model).__mro__)
    return next(i for i, owner in enumerate(owners) if attribute in vars(owner))


def belongs_to_basis(model: LPPLSModel, attribute: str) -> bool:
    """Tell whether `attribute` was defined with the model's ``basis``, or after it."""
    return _depth(model, attribute) <= _depth(model, "basis")


def engine_basis(model: LPPLSModel, standard: bool) -> Basis:
    """Return the basis for the engine; `standard` says that ``basis`` is not overridden."""
    names, width = tuple(model.shape_bounds), len(model.linear_names)
    if standard:
        if names != LogPeriodicBasis.names or width != LogPeriodicBasis.width:
            raise TypeError(
                f"{type(model).__name__} changes the names in shape_bounds or the number of "
                "linear_names, so it must define basis too"
            )
        return LogPeriodicBasis()
    if not names or not width or isinstance(model.linear_names, str):
        raise TypeError(
            "a variant needs a dict shape_bounds and a tuple linear_names, neither empty"
        )
    box = search_box(model.shape_bounds, None)
    derivatives = model.basis_derivatives if belongs_to_basis(model, "basis_derivatives") else None
    return HookBasis(names, width, model.basis, derivatives, tuple(2e-5 * np.ptp(box, axis=1)))


def warn_about_likelihood(model: LPPLSModel, base: type) -> None:
    """Warn if a subclass redefines the likelihood, which the search does not call."""
    for name in ("loglike", "loglikeobs", "nloglikeobs"):
        if getattr(type(model), name) is not getattr(base, name):
            message = (
                f"fit maximises the Gaussian likelihood, and ignores {type(model).__name__}.{name}"
            )
            warnings.warn(message, stacklevel=3)


def check_names(own: Collection[str], regressors: Collection[str]) -> None:
    """Refuse parameter names that would be ambiguous."""
    taken = set(_RESERVED)
    for name in (*own, *regressors):
        # The filter would mistake a regressor for the parameter that a variant lacks.
        if name in taken or (name in regressors and name in ("m", "omega", "B")):
            kind = "regressor" if name in regressors else "parameter"
            raise ValueError(
                f"the {kind} {name!r} has the name of another parameter or of a column of "
                "the results; rename it"
            )
        taken.add(name)


def embed(model: LPPLSModel, nested_names: Collection[str], points: Array, box: Array) -> Array:
    """Turn the nested model's optima into starting points of `model`."""
    names = list(model.shape_bounds)
    extra = [name for name in names if name not in nested_names]
    if unknown := [name for name in extra if name not in model.nested_values]:
        raise TypeError(f"nested_values must give {unknown}, which nested_model does not have")
    known = dict(zip(nested_names, points[:, 1:].T, strict=False))
    seeds = []
    for values in itertools.product(*(np.atleast_1d(model.nested_values[name]) for name in extra)):
        columns = known | dict(zip(extra, values, strict=True))
        shape = [np.clip(columns[name], *limits) for name, limits in zip(names, box, strict=True)]
        rho = points[:, 1 + len(nested_names) :].T
        seeds.append(np.column_stack(np.broadcast_arrays(points[:, 0], *shape, *rho)))
    return np.vstack(seeds)
