"""Limits on a run on the triangle."""

import math

from solve.engines.levels import Problem
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.effort import Effort, OutOfReach
from solve.numbers.memory import require_memory

# Each background may be the chart's first.
ORDERS = [[0, 1, 2], [1, 2, 0], [2, 0, 1]]
# A limit on the time and memory that one level takes.
MAX_ELEMENT_UNKNOWNS = 600_000
# An unknown has about degree^2 neighbours, and its factors take these bytes for each. Each place on the grid takes some
# too, whether it counts or not. Assembly takes as much as one more state. All are fitted to measured peaks.
_BYTES_PER_NEIGHBOUR, _BYTES_PER_PLACE = 40, 2000


def check_effort(effort: Effort) -> None:
    if effort.arithmetic is not HARDWARE:
        raise OutOfReach("finite elements on the triangle are limited by the hardware's precision")


def check_room(problem: Problem, unknowns: int, places: int, degree: int) -> None:
    """`unknowns` are those of one state, and `places` what they would be if every element counted."""
    states = math.comb(problem.n + 2, 2)
    if states * unknowns > MAX_ELEMENT_UNKNOWNS:
        raise OutOfReach(f"the next run would have over {MAX_ELEMENT_UNKNOWNS:,} unknowns in one level")
    require_memory((states + 1) * (_BYTES_PER_NEIGHBOUR * unknowns * degree**2 + _BYTES_PER_PLACE * places))
