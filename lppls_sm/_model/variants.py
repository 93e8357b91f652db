"""The variants that ship, written with the public hooks alone."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._core.arrays import Array
from .._core.mean import cos_and_sin
from .._likelihood.hooks import BasisDerivatives
from .model import LPPLSModel
from .results import LPPLSResults

_Key = str | tuple[str, str]


class _Derivatives(Mapping[_Key, Sequence[Array]]):
    """Derivatives of the columns ``P, P cos(k theta), P sin(k theta)``, made when asked for.

    `of_log_power` and `of_phase` hold those of ``ln P`` and of ``theta`` that are not zero, and
    k runs from 1. Together the columns are ``exp(z)``, with ``z = ln P + i k theta``.
    """

    def __init__(
        self,
        columns: Sequence[Array],
        of_log_power: Mapping[_Key, Array],
        of_phase: Mapping[_Key, Array],
    ) -> None:
        self.columns, self.of_log_power, self.of_phase = columns, of_log_power, of_phase
        names = [key for key in {**of_log_power, **of_phase} if isinstance(key, str)]
        self.known: list[_Key] = [*names, *combinations_with_replacement(names, 2)]
        self.first: dict[str, list[Array]] = {}

    def __iter__(self) -> Iterator[_Key]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)

    def _times_slope(self, columns: Sequence[Array], key: _Key) -> list[Array]:
        """Multiply by that derivative of z."""
        growth, turn = self.of_log_power.get(key), self.of_phase.get(key)
        out = [column * (0.0 if growth is None else growth) for column in columns]
        if turn is not None:
            for k in range(1, len(columns) // 2 + 1):
                cos, sin, angle = 2 * k - 1, 2 * k, k * turn
                out[cos] -= columns[sin] * angle
                out[sin] += columns[cos] * angle
        return out

    def __getitem__(self, key: _Key) -> Sequence[Array]:
        if key not in self.known:
            raise KeyError(key)
        if isinstance(key, str):
            if key not in self.first:
                self.first[key] = self._times_slope(self.columns, key)
            return self.first[key]
        out = self._times_slope(self[key[0]], key[1])
        if key in self.of_log_power or key in self.of_phase:
            for total, more in zip(out, self._times_slope(self.columns, key), strict=True):
                total += more
        return out


def _of_log(name: str, factor: Array, tau: Array) -> dict[_Key, Array]:
    """Differentiate ``factor * ln(tau)``, where the factor is the parameter `name`."""
    inverse = 1 / tau
    slope = factor * inverse
    return {
        "tau": slope,
        name: np.log(tau),
        ("tau", "tau"): -slope * inverse,
        ("tau", name): inverse,
    }


class AntiBubbleModel(LPPLSModel):
    r"""A decline that slows as it moves away from ``tc`` (Zhou and Sornette, cond-mat/0312149).

    The mean is that of :class:`LPPLSModel`, with :math:`\tau = t - t_c`. So ``tc`` is when the
    antibubble began, and says nothing of its end. Start the window near the top.

    By default ``tc`` is searched from one window before the first observation to a quarter of
    the way into the data. The filter asks for m in 0.1 to 0.9, omega in 6 to 13, ``B < 0``, and
    a ``tc`` from a quarter of the window before its start to a tenth after. It has no bound on
    the damping, whose reason is that the hazard of a coming crash cannot be negative.

    See Also
    --------
    LPPLSModel : The standard model, whose arguments this one takes.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()["2008-07-03":"2009-02"]
    >>> res = lp.AntiBubbleModel.from_prices(oil).fit()
    >>> res.kind
    'antibubble'
    """

    __module__ = "lppls_sm"

    default_tc_fraction = (-2.0, -0.75)
    default_constraints = "antibubble"


class PowerLawModel(LPPLSModel):
    r"""The power law singularity without oscillations, :math:`A + B \tau^m`.

    See Also
    --------
    LPPLSModel : The standard model, whose arguments this one takes.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> res = lp.PowerLawModel.from_prices(oil, window=180).fit((10, 100), 10)
    >>> list(res.params.index)
    ['tc', 'm', 'A', 'B', 'sigma2']
    """

    __module__ = "lppls_sm"

    shape_bounds = {"m": LPPLSModel.shape_bounds["m"]}
    linear_names = ("B",)

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return ``tau**m``."""
        return (tau ** shape[0],)

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives:
        """Return the exact derivatives."""
        (m,) = shape
        return _Derivatives(self.basis(tau, m), _of_log("m", m, tau), {})


class HarmonicLPPLSModel(LPPLSModel):
    r"""LPPLS with its second harmonic.

    It adds :math:`\tau^m [C_3 \cos(2\omega\ln\tau) + C_4 \sin(2\omega\ln\tau)]` to the mean.

    See Also
    --------
    LPPLSModel : The standard model, whose arguments this one takes.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> res = lp.HarmonicLPPLSModel.from_prices(oil, window=180).fit((10, 100), 10)
    >>> list(res.params.index)
    ['tc', 'm', 'omega', 'A', 'B', 'C1', 'C2', 'C3', 'C4', 'sigma2']
    """

    __module__ = "lppls_sm"

    linear_names = ("B", "C1", "C2", "C3", "C4")
    nested_model = LPPLSModel

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return the power law, and its product with the cosine and sine of each harmonic."""
        m, omega = shape
        power, (cos, sin) = tau**m, cos_and_sin(omega * np.log(tau))
        return power, power * cos, power * sin, power * (cos**2 - sin**2), power * (2 * sin * cos)

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives:
        """Return the exact derivatives."""
        m, omega = shape
        columns = self.basis(tau, m, omega)
        return _Derivatives(columns, _of_log("m", m, tau), _of_log("omega", omega, tau))


class LandauResults(LPPLSResults):
    """The results of :class:`LandauLPPLSModel`."""

    __module__ = "lppls_sm"

    @property
    def delta_t(self) -> float:
        """The crossover time, ``span * gamma ** (-1 / (2 m))``; inf for plain LPPLS."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(self.model.span * self.params["gamma"] ** (-0.5 / self.params["m"]))


class LandauLPPLSModel(LPPLSModel):
    r"""The second-order Landau model (Zhou and Sornette, cond-mat/0312149, Eq. 8).

    .. math::

        A + \frac{\tau^m [B + C_1 \cos\theta + C_2 \sin\theta]}{\sqrt{1 + u}}, \quad
        \theta = \omega \ln\tau + \frac{\Delta\omega}{2m} \ln(1 + u), \quad
        u = (\tau / \Delta t)^{2m}

    The parameters are ``delta_omega`` and ``gamma``, the value of :math:`u` at
    :math:`\tau` = ``span``. So ``gamma = 0`` is exactly LPPLS, which no finite
    :math:`\Delta t` is. The results give :math:`\Delta t` as ``delta_t``.

    The search is not proved global in its four shape parameters. It starts from a coarse
    grid and from the global LPPLS optimum at each ``tc``, so it never does worse than that.

    See Also
    --------
    LPPLSModel : The standard model, whose arguments this one takes.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> res = lp.LandauLPPLSModel.from_prices(oil, window=180).fit((10, 100), 10)
    >>> list(res.params.index)
    ['tc', 'm', 'omega', 'gamma', 'delta_omega', 'A', 'B', 'C1', 'C2', 'sigma2']
    """

    __module__ = "lppls_sm"

    shape_bounds = {**LPPLSModel.shape_bounds, "gamma": (0.0, 10.0), "delta_omega": (-20.0, 20.0)}
    nested_model = LPPLSModel
    nested_values = {"gamma": 0.0, "delta_omega": (-10.0, 10.0)}
    results_class = LandauResults

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return the saturating power law, and its product with the cosine and sine."""
        m, omega, gamma, delta_omega = shape
        u = gamma * (tau / self.span) ** (2 * m)
        # Difference steps take gamma just below 0, where 1 + u must stay positive.
        log_growth = np.log1p(np.maximum(u, -0.5))
        power = tau**m * np.exp(-log_growth / 2)
        phase = omega * np.log(tau) + delta_omega / (2 * m) * log_growth
        return power, *cos_and_sin(phase, power)

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives:
        """Return the exact derivatives by the shape parameters."""
        m, _, gamma, delta_omega = shape
        log_tau = np.log(tau)
        twice_log = 2 * (log_tau - np.log(self.span))
        ratio = np.exp(m * twice_log)
        u = np.maximum(gamma * ratio, -0.5)
        # G = ln(1 + u) and its derivatives; the phase has G / (2 m), here called H.
        rest = 1 / (1 + u)
        g_m, g_gamma = u * rest * twice_log, ratio * rest
        g_mm, g_mixed = g_m * twice_log * rest, g_gamma * twice_log * rest
        h, h_gamma = np.log1p(u) / (2 * m), g_gamma / (2 * m)
        h_m = (g_m / 2 - h) / m
        of_log_power: dict[_Key, Array] = {
            "m": log_tau - g_m / 2,
            "gamma": g_gamma / -2,
            ("m", "m"): g_mm / -2,
            ("m", "gamma"): g_mixed / -2,
            ("gamma", "gamma"): g_gamma**2 / 2,
        }
        of_phase: dict[_Key, Array] = {
            "m": delta_omega * h_m,
            "omega": log_tau,
            "gamma": delta_omega * h_gamma,
            "delta_omega": h,
            ("m", "m"): delta_omega / m * (g_mm / 2 - 2 * h_m),
            ("m", "gamma"): delta_omega / m * (g_mixed / 2 - h_gamma),
            ("m", "delta_omega"): h_m,
            ("gamma", "gamma"): -delta_omega * g_gamma * h_gamma,
            ("gamma", "delta_omega"): h_gamma,
        }
        return _Derivatives(self.basis(tau, *shape), of_log_power, of_phase)
