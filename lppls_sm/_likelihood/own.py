"""Read the likelihood that a subclass defines, and the parameters that it adds."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .. import _checks as checks
from .._core.arrays import Array
from .._core.noise import Noise
from .._core.problem import Box
from .._search.objective import CustomLikelihood, Loss
from .._typing import Params
from .errors import ErrorModel
from .hooks import depth

_BY_OBSERVATION = ("loglikeobs", "nloglikeobs")
# An extra parameter is first tried at these shares of its range, in at most so many combinations.
_START_SHARES, _MOST_STARTS = np.array([0.5, 0.15, 0.85]), 81
# A density must fall if the curve moves by this many ranges of the data, or sigma2 grows this much.
_FAR, _WIDE = 100, 1e20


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
    newer, older = sorted(_BY_OBSERVATION, key=lambda name: depth(cls, name))
    if depth(cls, newer) < depth(cls, older):
        setattr(cls, older, _negated(getattr(cls, newer)))


def overridden(cls: type, base: type) -> list[str]:
    """Return the methods of the likelihood that `cls` does not have from `base`."""
    names = ("loglike", *_BY_OBSERVATION)
    return [name for name in names if getattr(cls, name) is not getattr(base, name)]


def warn_about_ignored_hooks(model: Any, base: type) -> None:
    """Warn of what looks like a change of the likelihood, but is not read by the search."""
    for name in {"loglike", "nloglike", *_BY_OBSERVATION} & vars(model).keys():
        message = f"{name} is set on the instance, but only a subclass can change the likelihood"
        warnings.warn(message, SpecificationWarning, stacklevel=3)
    if not overridden(type(model), base) and depth(model, "residuals") < 1 + type(
        model
    ).__mro__.index(base):
        warnings.warn(
            f"the Gaussian fit does not call {type(model).__name__}.residuals; override basis to "
            "change the mean, or nloglikeobs to change the errors",
            SpecificationWarning,
            stacklevel=3,
        )


def extra_box(names: Sequence[str], bounds: Mapping[str, Any]) -> Box:
    """Check ``extra_bounds``. A parameter that it leaves out, or a bound of None, is unbounded."""
    pairs = []
    for name in names:
        lower, upper = checks.pair(f"the bounds of {name}", bounds.get(name, (None, None)))
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        if not (checks.is_number(lower) and checks.is_number(upper) and lower <= upper):
            raise ValueError(
                f"extra_bounds must give {name} two numbers with lower <= upper, not "
                f"{bounds[name]!r}"
            )
        pairs.append((lower, upper))
    return Box.of(np.array(pairs, dtype=float))


def _spread_over(lower: float, upper: float) -> Array:
    if np.isinf(lower) or np.isinf(upper):
        return np.array([1.0, 0.1, 10.0]) * (1 if np.isinf(upper) else -1) + (
            lower if np.isinf(upper) else upper
        )
    if lower > 0:
        return lower * (upper / lower) ** _START_SHARES
    return lower + (upper - lower) * _START_SHARES


@dataclass(frozen=True)
class OwnLikelihood:
    """The likelihood of a `model`, which overrides these `methods` and has the `extra` parameters.

    `origin` is the position of its last observation, of `nobs`.
    """

    model: Any
    methods: list[str]
    extra: Sequence[str]
    origin: float
    nobs: int

    @property
    def title(self) -> str:
        """The name of the class."""
        return type(self.model).__name__

    @property
    def box(self) -> Box:
        """The bounds of the extra parameters."""
        return extra_box(self.extra, self.model.extra_bounds)

    @property
    def by_observation(self) -> bool:
        """Whether the likelihood is known for each observation, and not only as a total."""
        latest = min(depth(self.model, name) for name in _BY_OBSERVATION)
        return "loglike" not in self.methods or latest <= depth(self.model, "loglike")

    def defines(self, hook: str) -> bool:
        """Tell whether the model has a `hook` for this likelihood, and not for a parent's."""
        newest = min(depth(self.model, name) for name in self.methods)
        return hasattr(self.model, hook) and depth(self.model, hook) <= newest

    @property
    def label(self) -> str:
        """What summaries call the errors."""
        return self.model._errors_label if self.defines("_errors_label") else "custom"

    @property
    def loss(self) -> Loss | None:
        """What the engine needs if this is a loss, and no true likelihood."""
        return self.model._loss() if self.defines("_loss") else None

    def _as_positions(self, params: Array) -> Array:
        out = params.copy()
        out[0] += self.origin
        return out

    def _total(self, params: Array) -> Array:
        total = np.asarray(self.model.loglike(self._as_positions(params)), dtype=float)
        if total.size != 1:
            raise ValueError(f"{self.title}.loglike must return one number, not {total.size}")
        return total.reshape(1)

    def _each(self, params: Array) -> Array:
        name = "nloglikeobs" if "nloglikeobs" in self.methods else "loglikeobs"
        terms = np.asarray(getattr(self.model, name)(self._as_positions(params)), dtype=float)
        if terms.shape != (self.nobs,):
            raise ValueError(
                f"the likelihood of {self.title} must have one value for each of the {self.nobs} "
                f"observations, but has the shape {terms.shape}; for a total, define loglike"
            )
        terms = -terms if name == "nloglikeobs" else terms
        if "loglike" in self.methods:  # it may add a penalty, which the observations then share
            return terms + (self._total(params) - terms.sum()) / self.nobs
        return terms

    def starts(self, given: Array | None) -> Array:
        """Return rows of values of the extra parameters, first those `given`."""
        box = self.box
        unbounded = np.isinf(box.lower) & np.isinf(box.upper)
        if unbounded.any() and given is None:
            names = list(itertools.compress(self.extra, unbounded))
            raise ValueError(
                f"{names} have neither extra_bounds nor start_params; give one of them"
            )
        rows = [] if given is None else [np.clip(given, *box)]
        if not unbounded.any():
            choices = itertools.product(*itertools.starmap(_spread_over, box.pairs()))
            rows += map(np.array, itertools.islice(choices, _MOST_STARTS))
        return np.array(list(dict.fromkeys(map(tuple, rows)))) if self.extra else np.empty((1, 0))

    def _robust_noise(self) -> Noise | None:
        """Heavy tails and changing volatility can make basins that plain AR(1) errors lack."""
        data = self.model._data
        if self.model.errors != "ar1":
            return None
        return ErrorModel.of("robust", data.y, data.weights).noise()

    def for_engine(self, starts: Array | None = None) -> CustomLikelihood:
        """Return the engine's form; only a new search needs `starts`."""
        terms = self._each if self.by_observation else self._total
        rows = np.empty((0, len(self.extra))) if starts is None else starts
        return CustomLikelihood(terms, self.box, rows, self.loss, self._robust_noise())

    def check(self, params: Array, names: Sequence[str], of_errors: Sequence[str]) -> None:
        """Refuse what is no density, or ignores the weights or a parameter `of_errors`."""
        terms = self.for_engine().terms
        with np.errstate(all="ignore"):
            value = terms(params).sum()
            if not np.isfinite(value):
                return
            for name in of_errors:
                changed = params.copy()
                changed[names.index(name)] *= 0.5
                if changed[names.index(name)] and terms(changed).sum() == value:
                    advice = "use it" if name == "sigma2" else "use it, or fit with errors='iid'"
                    raise ValueError(
                        f"the likelihood of {self.title} does not depend on {name}, which is one "
                        f"of its parameters {list(names)}; {advice}"
                    )
            far, wide = params.copy(), params.copy()
            far[names.index("A")] += _FAR * np.ptp(self.model.endog)
            wide[names.index("sigma2")] *= _WIDE
            if terms(far).sum() > value:
                raise ValueError(
                    f"the likelihood of {self.title} rises when the curve is moved far from the "
                    "data; check its sign, since nloglikeobs is minus the log-density"
                )
            if terms(wide).sum() > value:
                raise ValueError(
                    f"the likelihood of {self.title} is higher for a huge sigma2; include the "
                    "density's normalising term, such as log(sigma2) / 2"
                )
            unweighted = self.model._without_weights()
            if unweighted is not None and unweighted.loglike(self._as_positions(params)) == (
                self.model.loglike(self._as_positions(params))
            ):
                raise ValueError(
                    f"the likelihood of {self.title} ignores self.weights, so weights= and "
                    "errors='robust' would have no effect; use them in it, or leave them out"
                )

    def require_response(self, params: Array) -> None:
        """Refuse a likelihood that would not notice resampled data."""
        moved = self.model._specification_for(self.model.endog[::-1].copy()).own.model
        if moved.loglike(params) == self.model.loglike(params):
            raise ValueError(
                f"the likelihood of {self.title} does not read self.endog or self.residuals, so it "
                "cannot be fitted to resampled prices; do not keep a copy of them in __init__"
            )

    def errors(
        self,
        params: Array,
        nobs: int,
        count: int,
        rng: np.random.Generator,
        purpose: str,
        hook: str = "simulate_errors",
    ) -> Array:
        """Return `count` rows of `nobs` errors from the model's `hook`, for that `purpose`."""
        if not self.defines(hook):
            raise NotImplementedError(
                f"{purpose} needs draws from the errors of {self.title}, which has its own "
                f"likelihood; give that class a method {hook}(params, nobs, rng)"
            )
        draws = [getattr(self.model, hook)(params.copy(), nobs, rng) for _ in range(count)]
        if any(np.shape(row) != (nobs,) or not np.isfinite(row).all() for row in draws):
            raise ValueError(f"{self.title}.{hook} must return {nobs} finite numbers")
        return np.array(draws, dtype=float)
