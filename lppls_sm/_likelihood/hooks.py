"""Read a model's subclassing hooks, so that nothing is inherited by accident."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .._core.arrays import Array
from .._core.mean import Basis, LogPeriodicBasis
from .._core.problem import Nesting
from .._core.variant_mean import DIFFERENCE_STEP, UserBasis
from .._data.observations import Observations
from .._typing import Bounds, Params, Vector
from .options import SearchHooks, search_box

_T = TypeVar("_T")

#: The methods by which a subclass gives its likelihood for each observation.
BY_OBSERVATION = ("loglikeobs", "nloglikeobs")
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

    def __init__(self, getter: Callable[..., _T]) -> None:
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


def basis_of(model: Hooks, standard: bool) -> Basis:
    """Return the model's basis; `standard` says that ``basis`` is not overridden."""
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


def nesting(model: Hooks, smaller: type[Hooks], basis: Basis, inner: Nesting | None) -> Nesting:
    """Say how a `smaller` model, which has that `basis` and `inner` nesting, lies in `model`."""
    extra = [name for name in model.shape_bounds if name not in smaller.shape_bounds]
    if unknown := [name for name in extra if name not in model.nested_values]:
        raise TypeError(f"nested_values must give {unknown}, which nested_model does not have")
    values = itertools.product(*(np.atleast_1d(model.nested_values[name]) for name in extra))
    box = search_box(smaller.shape_bounds, None)
    return Nesting(basis, box, np.array(list(values), dtype=float), inner)


def _negated(method: Callable[..., Array]) -> Callable[..., Array]:
    def negated(self: object, params: Params) -> Array:
        """Return the log-likelihood or its negative, as the name says."""
        return -np.asarray(method(self, params))

    return negated


def complete_pair(cls: type) -> None:
    """Give a class that defines one of ``loglikeobs`` and ``nloglikeobs`` the other too.

    Likewise one that defines ``nloglike`` gets ``loglike``.
    A default that called the other would make ``super()`` call the subclass again.
    """
    if "nloglike" in vars(cls) and "loglike" not in vars(cls):
        setattr(cls, "loglike", _negated(vars(cls)["nloglike"]))  # noqa: B010
    newer, older = sorted(BY_OBSERVATION, key=lambda name: depth(cls, name))
    if depth(cls, newer) < depth(cls, older):
        setattr(cls, older, _negated(getattr(cls, newer)))


def overridden(cls: type, base: type) -> list[str]:
    """Return the methods of the likelihood that `cls` does not have from `base`."""
    names = ("loglike", *BY_OBSERVATION)
    return [name for name in names if getattr(cls, name) is not getattr(base, name)]


def likelihood_hook(model: object, name: str, methods: Sequence[str]) -> Any:
    """Return a hook if it was defined with the likelihood's `methods` or after them, else None."""
    newest = min(depth(model, method) for method in methods)
    return getattr(model, name) if hasattr(model, name) and depth(model, name) <= newest else None


def warn_about_ignored_hooks(model: Hooks, base: type) -> None:
    """Warn of what looks like a change of the likelihood, but is not read by the search."""
    for name in {"loglike", "nloglike", *BY_OBSERVATION} & vars(model).keys():
        message = f"{name} is set on the instance, but only a subclass can change the likelihood"
        warnings.warn(message, SpecificationWarning, stacklevel=3)
    own_residuals = depth(model, "residuals") < 1 + type(model).__mro__.index(base)
    if own_residuals and not overridden(type(model), base):
        warnings.warn(
            f"the Gaussian fit does not call {type(model).__name__}.residuals; override basis to "
            "change the mean, or nloglikeobs to change the errors",
            SpecificationWarning,
            stacklevel=3,
        )


def warn_about_assigned_data(model: Hooks, data: Observations) -> None:
    """Warn if ``endog`` or ``exog`` was replaced, since the search reads the original `data`."""
    for name, given in (("endog", data.y), ("exog", data.exog)):
        if not np.array_equal(vars(model)[name], cast(Array, given)):
            message = (
                f"{name} was assigned to, but the fit uses the constructor's; build a new model"
            )
            warnings.warn(message, SpecificationWarning, stacklevel=3)
