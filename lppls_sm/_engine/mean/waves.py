"""Cosines and sines of ``omega ln tau``, which take most of the time of a fit."""

import numpy as np

from ..arrays import Array


def cos_sin(half_angle: Array, amplitude: Array | float, cos: Array, sin: Array) -> None:
    """Write ``amplitude * cos`` and ``amplitude * sin`` of twice `half_angle`.

    One tangent is several times cheaper than a float64 sine and cosine.
    """
    np.tan(half_angle, out=sin)
    np.multiply(sin, sin, out=cos)
    cos *= 0.5
    cos += 0.5
    np.divide(amplitude, cos, out=cos)
    sin *= cos
    cos -= amplitude


def cos_and_sin(angle: Array, amplitude: Array | float = 1.0) -> tuple[Array, Array]:
    """Return ``amplitude * cos(angle)`` and ``amplitude * sin(angle)``, as `cos_sin` does."""
    tangent = np.tan(angle / 2)
    twice = 2 * amplitude / (1 + tangent**2)
    return twice - amplitude, twice * tangent


def waves_on_grid(log_tau: Array, omegas: Array) -> Array:
    """Return cos and sin of ``omega ln tau`` on an even grid, by Chebyshev's recurrence.

    The axes are (cos or sin, tc, observation, omega).
    """
    out = np.empty((len(omegas), 2, *log_tau.shape))
    for j, omega in enumerate(omegas[:2]):
        cos_sin(0.5 * omega * log_tau, 1.0, out[j, 0], out[j, 1])
    if len(omegas) > 2:
        twice = 2 * (out[0, 0] * out[1, 0] + out[0, 1] * out[1, 1])
        for j in range(2, len(omegas)):
            np.multiply(out[j - 1], twice, out=out[j])
            out[j] -= out[j - 2]
    return out.transpose(1, 2, 3, 0)
