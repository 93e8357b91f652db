"""Where a likelihood curve lies above a cutoff."""

import numpy as np

from .curves import Profile
from .problem import Array

_TOLERANCE = 1e-4  # in log-likelihood


def _crossings(profile: Profile, column: str, drop: float, inside: Array, outside: Array) -> Array:
    """Find where the curve has fallen by `drop`, between each pair of its rows.

    This is the Illinois method on the square root of the fall, which is nearly linear.
    At a jump, the last value inside is returned.
    """
    curve, along = profile.curve, profile.along
    top = curve[column].max()

    def excess(loglike: Array) -> Array:
        return np.sqrt(np.maximum(top - loglike, 0.0)) - np.sqrt(drop)

    x = curve["x"][np.array([inside, outside])]
    f = excess(curve[column][np.array([inside, outside])])
    origin = x[0, :, along].copy()
    last_side = np.full(len(inside), -1)
    active = np.arange(len(inside))
    for _ in range(30):
        a, b = x[:, active, along]
        share = f[0, active] / (f[0, active] - f[1, active])
        rows = profile.near(x[:, active], a + share * (b - a))
        found = np.abs(top - drop - rows[column]) < _TOLERANCE
        value = excess(rows[column])
        side = ((value > 0) & ~found).astype(int)
        f[1 - side, active] /= np.where(side == last_side[active], 2.0, 1.0)
        x[side, active], f[side, active], last_side[active] = rows["x"], value, side
        a, b = x[:, active, along]
        active = active[~found & (np.abs(b - a) > 2e-3 * np.abs(b - origin[active]))]
        if not active.size:
            break
    return x[0, :, along]


def level_set(profile: Profile, column: str, cutoff: float) -> tuple[Array, tuple[bool, bool]]:
    """Return the segments where the relative likelihood exceeds `cutoff`.

    Also tell, for each side, whether the end of the curve cut them short.
    """
    position, loglike = profile.curve["x"][:, profile.along], profile.curve[column]
    drop = -np.log(cutoff)
    above = loglike > loglike.max() - drop
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2)
    inside, outside = (edges - [0, 1]).ravel(), (edges - [1, 0]).ravel()
    ends = position[inside]
    open_ = (outside >= 0) & (outside < len(position))
    open_[open_] = position[np.minimum(inside, outside)[open_]] >= profile.smooth
    if open_.any():
        ends[open_] = _crossings(profile, column, drop, inside[open_], outside[open_])
    return ends.reshape(-1, 2), (bool(above[0]), bool(above[-1]))
