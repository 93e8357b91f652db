"""Where a likelihood curve lies above a cutoff."""

import numpy as np

from .curves import Profile
from .problem import Array
from .search import apart

_TOLERANCE = 3e-4  # in log-likelihood


def _better_share(position: Array, f: Array, inside: Array, outside: Array, share: Array) -> Array:
    """Improve the linear guess at each root by a cubic, where four points rise in turn."""
    share = share.copy()
    for i, (a, b) in enumerate(zip(inside, outside, strict=True)):
        four = a + (b - a) * np.arange(-1, 3)
        if four.min() >= 0 and four.max() < len(f) and (np.diff(f[four]) > 1e-6).all():
            steps = (position[four] - position[a]) / (position[b] - position[a])
            guess = np.linalg.solve(np.vander(f[four] / np.ptp(f[four])), steps)[-1]
            share[i] = guess if 0 < guess < 1 else share[i]
    return share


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
    for attempt in range(30):
        a, b = x[:, active, along]
        share = f[0, active] / (f[0, active] - f[1, active])
        if attempt == 0:
            share = _better_share(
                curve["x"][:, along], excess(curve[column]), inside, outside, share
            )
        starts = x[:, active]
        if not apart(profile.problem, *starts).any():
            starts = (starts[0] + share[:, None] * (starts[1] - starts[0]))[None]
        rows = profile.near(starts, a + share * (b - a))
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
    edges: Array = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2)
    inside: Array = (edges - [0, 1]).ravel()
    outside: Array = (edges - [1, 0]).ravel()
    ends = position[inside]
    open_ = (outside >= 0) & (outside < len(position))
    open_[open_] = position[np.minimum(inside, outside)[open_]] >= profile.smooth
    if open_.any():
        ends[open_] = _crossings(profile, column, drop, inside[open_], outside[open_])
    return ends.reshape(-1, 2), (bool(above[0]), bool(above[-1]))
