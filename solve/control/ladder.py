"""Error control: raise the resolution and the precision until two runs agree to the digits asked for."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from derive.errors import PrecisionError
from solve.numbers.arithmetic import (
    BITS_PER_DIGIT,
    HARDWARE,
    Array,
    arithmetic_for,
    balls,
    flint_precision,
    log2_size,
    objects,
)
from solve.numbers.refinement import Effort, IllConditioned

_MOST_RUNS = 9
_MOST_EXTRA_BITS = 700


class OutOfReach(Exception):
    """A run would pass a limit on its size."""


class Comparison(NamedTuple):
    """Two runs of one problem. Each has a `noise`: the base-2 logarithm of its relative rounding error."""

    coarse: Any
    fine: Any

    @property
    def noise_exponent(self) -> int:
        """The rounding error that is allowed for: eight times the estimate."""
        return math.ceil(self.fine.noise) + 3

    def enclosed(self, values: Array, differences: Array, sizes: Array | None = None) -> Array:
        """The fine run's values, as balls that hold the truth. Rounding scales with `sizes`, or the values."""
        noise = arb((1, self.noise_exponent))
        values = balls(values)
        radii = 2 * np.abs(balls(differences)) + noise * np.abs(values if sizes is None else balls(sizes))
        return objects((arb(x.mid(), radius.abs_upper()) for x, radius in zip(values.flat, radii.flat)), values.shape)

    def of(self, read: Callable[[Any], Array]) -> Array:
        """Balls for whatever `read` takes from a run."""
        values = balls(read(self.fine))
        return self.enclosed(values, values - (values if self.coarse is self.fine else balls(read(self.coarse))))


def correct_digits(values: Array, floor: float = 0) -> float:
    """The fewest correct significant digits among balls. Values below `floor` count as that large."""
    worst, least = math.inf, math.log2(floor) if floor else -math.inf
    for value in np.ravel(values):
        if not value.is_finite():
            return -math.inf
        if value.rad() != 0:
            worst = min(worst, (max(log2_size(value), least) - log2_size(value.rad())) / BITS_PER_DIGIT)
    return worst


class Ladder:
    """Runs of one problem at rising effort. `lost` is the digits that later cancellation is expected to cost.

    If `wary`, the runs' own estimates of rounding are not relied on, and each run is more precise than the last.
    """

    def __init__(self, run: Callable[[Effort], Any], digits: int, lost: float = 0, wary: bool = False) -> None:
        self.run, self.digits, self.wary = run, digits, wary
        self.resolution = digits + lost + 2
        self.goal = -(digits + lost + 3) * BITS_PER_DIGIT
        self.bits = self.first_bits = 7 - self.goal if 7 - self.goal <= HARDWARE.bits else 12 - self.goal
        self.most_resolution = 2 * self.resolution + 40
        self.runs: list[Any] = []

    def reach(self, measure: Callable[[Comparison], Array], floor: float = 0) -> Array:
        """Balls with a digit more than was asked for, or PrecisionError."""
        wanted, reached, best = self.digits + 1, -math.inf, -math.inf
        try:
            while len(self.runs) < 2:
                self._climb(0 if self.runs else None)
            for _ in range(_MOST_RUNS):
                with flint_precision(int(self.bits) + 64):
                    values = measure(Comparison(*self.runs))
                    before, reached = reached, correct_digits(values, floor)
                    if reached >= wanted:
                        return self._with_margin(values)
                    rounding = correct_digits(measure(Comparison(self.runs[1], self.runs[1])), floor)
                best, shortfall = max(best, reached), min(wanted - reached, self.resolution)
                stalled = before - 2 < reached < before + 0.3 and reached > 1
                if rounding < wanted + 0.5 or stalled:
                    missing = min(max(wanted + 2 - rounding, 2), self.resolution) * BITS_PER_DIGIT
                    self.goal = min(self.goal, self.runs[1].noise) - missing
                    self._raise_bits(max(arithmetic_for(self.bits).bits + 1, 24 - self.goal))
                self._climb(shortfall if reached < rounding - 1 else 0)
            cause = "the runs did not settle"
        except OutOfReach as limit:
            cause = str(limit)
        got = f"about {max(int(best) - 1, 0)} were reached" if math.isfinite(best) else "none could be confirmed"
        raise PrecisionError(
            f"cannot reach {self.digits} digits: {got}, and {cause}; ask for fewer, or milder parameters"
        )

    def repeat(self) -> None:
        """Does the finer run again, after a change to `run`."""
        self.runs.pop()
        try:
            self._climb(None)
        except OutOfReach as limit:
            raise PrecisionError(f"cannot reach {self.digits} digits: {limit}") from None

    def _with_margin(self, values: Array) -> Array:
        """Two runs can agree by chance, so no estimate claims more than three digits beyond the request."""
        margin = arb(10) ** -(self.digits + 3)
        return objects((x + arb(0, (abs(x) * margin).abs_upper()) for x in np.ravel(values)), np.shape(values))

    def _raise_bits(self, bits: float) -> None:
        self.bits = bits
        if self.bits > self.first_bits + _MOST_EXTRA_BITS:
            raise OutOfReach("the problem is too ill-conditioned")

    def _climb(self, shortfall: float | None) -> None:
        resolution = self.resolution + (0 if shortfall is None else max(3, self.resolution / 16, shortfall + 1))
        if resolution > self.most_resolution:
            raise OutOfReach("the resolution has reached its limit")
        if self.wary and self.runs:
            self.goal = min(self.goal, self.runs[-1].noise) - 12
            self._raise_bits(max(HARDWARE.bits + 1, 24 - self.goal))
        while True:
            arithmetic = arithmetic_for(self.bits)
            try:
                with flint_precision(arithmetic.bits), np.errstate(all="ignore"):
                    run = self.run(Effort(resolution, arithmetic, self.goal, self.wary))
                break
            except IllConditioned:
                self._raise_bits(arithmetic.bits + 64)
        self.resolution, self.runs = resolution, [*self.runs[-1:], run]
