"""Three variants of the mean, written with the public hooks alone."""

from collections.abc import Sequence

import numpy as np

from .._engine.arrays import Array
from .hooks import BasisDerivatives
from .model import LPPLSModel
from .results import LPPLSResults


def _complex_power_derivatives(
    tau: Array, m: Array, omega: Array | float, multiple: int
) -> dict[str | tuple[str, str], Array]:
    """Differentiate ``tau**z``, with ``z = m + i multiple omega``, by tau, m and omega."""
    z, log_tau = m + 1j * multiple * omega if multiple else m, np.log(tau)
    value, turn = np.exp(z * log_tau), 1j * multiple
    first, second, mixed = value * log_tau, value * log_tau**2, value * (1 + z * log_tau) / tau
    return {
        "tau": value * z / tau,
        "m": first,
        "omega": turn * first,
        ("tau", "tau"): value * (z * (z - 1)) / tau**2,
        ("tau", "m"): mixed,
        ("tau", "omega"): turn * mixed,
        ("m", "m"): second,
        ("m", "omega"): turn * second,
        ("omega", "omega"): -(multiple**2) * second,
    }


class PowerLawModel(LPPLSModel):
    r"""The power law singularity without oscillations, :math:`A + B \tau^m`."""

    __module__ = "lppls_sm"

    shape_bounds = {"m": LPPLSModel.shape_bounds["m"]}
    linear_names = ("B",)

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return ``tau**m``."""
        return (tau ** shape[0],)

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives:
        """Return the exact derivatives."""
        derivatives = _complex_power_derivatives(tau, shape[0], 0.0, 0)
        return {key: (value,) for key, value in derivatives.items() if "omega" not in key}


class HarmonicLPPLSModel(LPPLSModel):
    r"""LPPLS with its second harmonic.

    It adds :math:`\tau^m [C_3 \cos(2\omega\ln\tau) + C_4 \sin(2\omega\ln\tau)]` to the mean.
    """

    __module__ = "lppls_sm"

    linear_names = ("B", "C1", "C2", "C3", "C4")
    nested_model = LPPLSModel

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return the power law, and its product with the cosine and sine of each harmonic."""
        m, omega = shape
        power, phase = tau**m, omega * np.log(tau)
        cos, sin = np.cos(phase), np.sin(phase)
        return power, power * cos, power * sin, power * (cos**2 - sin**2), power * (2 * sin * cos)

    def basis_derivatives(self, tau: Array, *shape: Array) -> BasisDerivatives:
        """Return the exact derivatives."""
        m, omega = shape
        trend, one, two = (_complex_power_derivatives(tau, m, omega, k) for k in range(3))
        return {
            key: (trend[key].real, one[key].real, one[key].imag, two[key].real, two[key].imag)
            for key in trend
        }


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
        return power, power * np.cos(phase), power * np.sin(phase)
