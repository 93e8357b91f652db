"""Read a model's subclassing hooks, so that nothing is inherited by accident."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

import numpy as np

from .._core.arrays import Array
from .._core.mean import Basis, LogPeriodicBasis
from .._core.problem import Nesting
from .._core.variant_mean import DIFFERENCE_STEP, UserBasis
from .._typing import Bounds, Vector
from .options import SearchHooks, search_box

_T = TypeVar("_T")

# Columns of the likelihood tables, which a parameter or a regressor must not hide.
_RESERVED = {
    *("tc", "A", "rho", "sigma2", "D", "date", "loglike", "raw_loglike"),
    *("relative", "ssr", "converged", "on_bound", "indefinite", "unstable", "min_cosine"),
    *("tc_offset", "tc_fraction", "oscillations", "relative_error", "D_se", "m_se", "omega_se"),
    "scaled_error",
}


#: Derivatives of the basis functions, by an argument's name or by a pair of names.
BasisDerivatives = Mapping[Any, Sequence[Array]]


class Hooks(SearchHooks, Protocol):
    """What a model defines; see `LPPLSModel`."""

    linear_names: ClassVar[Sequence[str]]
    has_damping: ClassVar[bool]
    extra_bounds: ClassVar[Bounds]
    nested_values: ClassVar[Mapping[str, float | Vector]]

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]: ...

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives: ...


class Overridable(Generic[_T]):
    """A property whose name a subclass may still use for an attribute of its own."""

    def __init__(self, getter: Callable[[Any], _T]) -> None:
        self.getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: object, owner: type) -> _T:
        return cast(_T, self) if instance is None else self.getter(instance)


def depth(model: object, attribute: str) -> int:
    """Return how far up the inheritance chain of a model, or a class, `attribute` is defined."""
    owners = model.__mro__ if isinstance(model, type) else (model, *type(model).__mro__)
    return next(i for i, owner in enumerate(owners) if attribute in vars(owner))


def _belongs_to_basis(model: Hooks, attribute: str) -> bool:
    """Tell whether `attribute` was defined with the model's ``basis``, or after it."""
    return depth(model, attribute) <= depth(model, "basis")


def is_damped(model: Hooks) -> bool:
    """Tell whether the damping ``D`` has its usual meaning in this model."""
    named = {"m", "omega", "B", "C1", "C2"} <= {*model.shape_bounds, *model.linear_names}
    return named and model.has_damping and _belongs_to_basis(model, "has_damping")


def engine_basis(model: Hooks, standard: bool) -> Basis:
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
    derivatives = model.basis_derivatives if _belongs_to_basis(model, "basis_derivatives") else None
    scale = np.where(box.fixed, np.maximum(np.abs(box.lower), 1.0), box.width)
    return UserBasis(names, width, model.basis, derivatives, tuple(DIFFERENCE_STEP * scale))


def check_names(
    own: Collection[str], regressors: Collection[str], of_noise: Collection[str]
) -> None:
    """Refuse parameter names that would be ambiguous."""
    taken = {*_RESERVED, *of_noise}
    for name in (*own, *regressors):
        # The filter would mistake a regressor for the parameter that a variant lacks.
        if name in taken or (name in regressors and name in ("m", "omega", "B")):
            kind = "regressor" if name in regressors else "parameter"
            raise ValueError(
                f"the {kind} {name!r} has the name of another parameter or of a column of "
                "the results; rename it"
            )
        taken.add(name)


def nesting(model: Hooks, smaller: Hooks, basis: Basis, inner: Nesting | None) -> Nesting:
    """Say how a `smaller` model, which has that `basis` and `inner` nesting, lies in `model`."""
    extra = [name for name in model.shape_bounds if name not in smaller.shape_bounds]
    if unknown := [name for name in extra if name not in model.nested_values]:
        raise TypeError(f"nested_values must give {unknown}, which nested_model does not have")
    values = itertools.product(*(np.atleast_1d(model.nested_values[name]) for name in extra))
    box = search_box(smaller.shape_bounds, None)
    return Nesting(basis, box, np.array(list(values), dtype=float), inner)
