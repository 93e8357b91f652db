"""Starting points for Newton's method, and how many of them are worth keeping."""

from dataclasses import dataclass

from ..arrays import Array, Record
from ..problem import Points

#: The share by which the grid, and the gaps between screened values of tc, can hide a gain.
SLACK = 0.06


@dataclass
class Starts(Record):
    """Starting points, with the cell of each and an estimate of its basin's lowest cost.

    `hopeful` is that estimate less an allowance for its error.
    """

    points: Points
    window: Array
    tc_index: Array
    cost: Array
    hopeful: Array
