"""What one run is to aim for, and the ways in which it can fall short."""

from collections.abc import Callable
from typing import NamedTuple

from solve.numbers.arithmetic import Arithmetic


def _unwatched() -> None:
    """Nobody is shown this step."""


class Effort(NamedTuple):
    """Truncation errors near 10^-resolution, and rounding errors near 2^goal.

    Averages let the errors of improbable states pass, unless `rare_states` is set. With `checked_digits`, the run is
    held against the generated residuals to that many digits. A first run is of no use alone, so it has the
    resolution of the one that must follow, and starts only if there is memory for both. An engine will serve so many
    `solves`, and calls `tick` at each step of refinement.
    """

    resolution: float
    arithmetic: Arithmetic
    goal: float
    rare_states: bool = False
    checked_digits: int | None = None
    next_resolution: float | None = None
    solves: int = 1
    tick: Callable[[], object] = _unwatched


class IllConditioned(Exception):
    """The working precision cannot solve this system."""


class OutOfReach(Exception):
    """A run would pass a limit on its size."""


class OutOfMemory(OutOfReach):
    """A run would take more memory than it may."""
