"""The settings of the global search, in the order of its steps, and what each trades.

A *share* is relative to the cost, unless it is said to be of a range. Allowances for rounding
trade nothing, and stay beside the code that needs them.
"""

from typing import NamedTuple


class Sampling(NamedTuple):
    """How densely m is sampled. More nodes locate a basin better, and cost a screen each."""

    node_offset: float  # the nodes are Chebyshev's in ln(m + node_offset)
    density: float  # nodes for each unit of that logarithm
    fine_offset: float  # the fine grid is even in ln(m + fine_offset)
    fine_count: int


# The grid of the paper's basis. A finer one misses fewer basins, and costs more in proportion.

#: The step in omega. It moves the phase by about two radians where ln(tau) spans 3.5.
OMEGA_STEP = 0.6
#: The values of m. With tc inside the data, the cost changes abruptly as m nears 0.
M_INSIDE_THE_DATA, M_AFTER_THE_DATA = Sampling(0.6, 6.0, 0.1, 22), Sampling(0.6, 4.7, 0.8, 14)

# The grid of any other basis, with the same trade.

#: From one value to the next, the span of the columns turns by about this many radians.
ANGLE_STEP = 0.6
#: This share of the values is spread evenly, however the span turns.
EVEN_SHARE = 0.3
#: The fewest values on an axis, for one, two, three, and more axes. The trend explains most of a
#: price, so the cost changes a great deal even where the span turns little.
FEWEST_VALUES = (24, 12, 8, 5)
#: The grid is made coarser until it has at most this many points.
MOST_GRID_POINTS = 16_000

# The values of tc that are screened after the data. Closer ones cost more, and hide less.

#: The ratio of one distance from the data to the next, for a profile, and for a best fit alone.
ANCHOR_RATIO, PROBE_RATIO = 1.3, 1.15
#: Along a valley the period stays the same at about this share of the window's length from its
#: end. That predicts omega at the next tc; a poorer prediction costs Newton steps.
FIXED_PERIOD_AT = 0.3

# How far below its screened cost a basin may go. A larger allowance sends more basins to Newton's
# method, and misses fewer.

#: Between two values of omega: a share of the cost's second difference.
DEEPEST_DIP = 0.17
#: At the minimum of a polynomial: a share of its gain over the grid.
INTERPOLATION_ERROR = 0.2
#: At the minimum of parabolas: a share of their second differences.
PARABOLA_ERROR = 0.1
#: On a grid of three axes or more, where valleys run obliquely and parabolas mislead: a share.
GRID_ERROR = 0.12

# Which basins become starting points, with the same trade.

#: A profile follows those within this share of the best at their tc. The optimum of a nested
#: model is a start within the same share.
CANDIDATE_MARGIN = 0.02
#: Those within this share of the best are polished, and others within half of it of the result.
#: Any that the profile did not follow are polished if they come within this share of the result.
MARGIN = 0.01
#: At most so many at each tc, for a variant with one, two, three, and more shape parameters.
BASINS_KEPT = (3, 6, 12, 24)
#: At most so many at each value in the profile of a shape parameter.
SHAPE_BASINS = 4
#: Points lie in one basin if they differ by less than the first in omega, and by less than the
#: second, a share of its range, in any other shape parameter. Larger values merge more starts.
SAME_OMEGA, SAME_SHAPE = 0.4, 0.08

# Branch and bound, for a best fit alone. A larger slack skips less of the grid, and misses less.

#: The share by which the grid, and the gaps between screened values of tc, can hide a gain.
SLACK = 0.06
#: Inside the data, one tc in `STRIDE` is screened first. The others follow in the windows where
#: one of those comes within `STRIDE_SLACK` of the best.
STRIDE, STRIDE_SLACK = 5, 0.15
#: They always follow in windows shorter than this, where a fast wave can fit by chance.
SHORT_WINDOW = 125
#: A range of omega wider than the first is screened in two bands, the lower as wide as the
#: second. The best fit is usually in the lower, whose cost then rules out most of the upper.
WIDE_RANGE, LOWER_BAND = 20, 12

# Newton's method.

#: A point has converged when its step predicts a fall in cost of less than this share.
#: A smaller one gives more digits, and costs more steps.
TOLERANCE = 2e-9
#: Its step is still taken, without a check of the cost, if it is shorter than this many scales.
LAST_STEP = 0.005
#: A point that has not converged after this many steps is reported as such.
MAX_ITERATIONS = 80
#: The scale of a coordinate is the length of its first step: a longer one may leave the basin,
#: and a shorter one costs steps. That of tc is a share of its distance from the last observation,
#: and that of a shape parameter without a name here is a share of its range.
SCALES, TC_SCALE, OTHER_SCALE = {"m": 0.3, "omega": 1.0}, 0.25, 0.15
#: The largest trust radius, in scales, with the same trade.
LARGEST_RADIUS = 8.0
#: A point is abandoned if `FALL_FACTOR` times its predicted fall, and the share `COST_MARGIN`,
#: would still leave it behind the best. Larger values abandon later, and more safely.
FALL_FACTOR, COST_MARGIN = 12, 1e-4
#: It is also abandoned if its next step ends within this many scales of a better point.
SAME_PLACE = 0.25

# Sizes, which change no result. More spill out of the processor's cache, and fewer cost more calls.

#: Grid points in a tile of a profile of the paper's basis.
TILE = 40_000
#: The same where much of a tile is skipped, or shares a table: for a best fit, and for a variant.
LARGE_TILE = 100_000
#: Basins that are interpolated at a time, and values of a shape parameter screened at a time.
BASIN_BATCH, SHAPE_BATCH = 1024, 32
#: Points times observations in a batch of Newton steps. With numba, fewer arrays are kept.
BATCH, COMPILED_BATCH = 40_000, 120_000
#: In longer windows numba's work arrays come fresh from the system, and NumPy is faster.
LONGEST_COMPILED = 200_000


def by_count(values: tuple[int, ...], count: int) -> int:
    """Return the entry for `count` axes or parameters, where the last stands for any more."""
    return values[min(count, len(values)) - 1]
