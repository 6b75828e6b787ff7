"""What one run is to aim for, and the two ways in which it can fall short."""

from typing import NamedTuple

from solve.numbers.arithmetic import Arithmetic


class Effort(NamedTuple):
    """Truncation errors near 10^-resolution, and rounding errors near 2^goal.

    Averages let the errors of improbable states pass, unless `rare_states` is set. With `checked_digits`, the run is
    held against the generated residuals to that many digits.
    """

    resolution: float
    arithmetic: Arithmetic
    goal: float
    rare_states: bool = False
    checked_digits: int | None = None


class IllConditioned(Exception):
    """The working precision cannot solve this system."""


class OutOfReach(Exception):
    """A run would pass a limit on its size."""
