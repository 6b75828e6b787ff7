"""Error control: raise the resolution and the precision until two runs agree, and the finer passes its check."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from flint import arb

from derive.errors import FailedCheckError, InputError, PrecisionError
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
from solve.numbers.effort import Effort, IllConditioned, OutOfMemory, OutOfReach

# Runs that have not agreed after this many climbs never did in the stress run.
_MOST_RUNS = 9
# Enough for the worst conditioning within the limits on rates; more means that the system is singular.
_MOST_EXTRA_BITS = 700
# Beyond the digits asked for: the first run's resolution, and the accuracy of rounding and of any estimate.
_RESOLUTION_MARGIN, _ROUNDING_MARGIN = 2, 3
# Bits between the goal for rounding and the precision: few where that keeps the hardware, and ample after a failure.
_HARDWARE_GUARD, _FIRST_GUARD, _RAISED_GUARD = 7, 12, 24
# A thrifty ladder tries the hardware if it has these bits beyond an accepted estimate: three for the allowance for
# rounding, and the rest for the conditioning.
_THRIFTY_GUARD = 8
# The finer run gains at least these digits, so that the difference is nearly all the coarser one's error.
_LEAST_STEP = 3
# At high precision it gains this share, since the fitted degrees are good only in proportion.
_LEAST_GROWTH = 1 / 16
# The resolution may double, and rise by this much more: rare mutation and strong selection magnify truncation errors.
_MOST_EXTRA_RESOLUTION = 70
# A change in the correct digits within this range is no progress: rounding holds them, and not truncation.
_STALLED = (-2, 0.3)
# A climb that gains fewer digits than this is slow.
_SLOW_GAIN, _MOST_SLOW_CLIMBS = 1, 2
# A wary run is this many bits more precise than the one before.
_WARY_BITS = 12
# Even a request for one digit is checked to this many, so that a gross fault cannot pass.
_LEAST_CHECKED_DIGITS = 3
# A residual from truncation falls by this factor at a long climb, even in a thin layer; one from a fault does not fall.
_LEAST_FALL = 1.05
# If one climb does not mend it, the cause is a thin layer that the answer hardly feels, and the next gains this share.
_GROWTH_TO_PASS = 1 / 2


class Attempt(Protocol):
    @property
    def noise(self) -> float:
        """The base-2 logarithm of its relative rounding error."""

    @property
    def excess(self) -> float:
        """Its worst residual, over what the effort allowed."""


Outcome = TypeVar("Outcome", bound=Attempt)


class Comparison(NamedTuple, Generic[Outcome]):
    """Two runs of one problem."""

    coarse: Outcome
    fine: Outcome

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

    def of(self, read: Callable[[Outcome], Array]) -> Array:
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


def confirmed_digits(values: Array, most: int, floor: float = 0) -> int:
    """How many to show of balls from a ladder, which keeps one in hand."""
    return int(min(most, correct_digits(values, floor) - 1))


def failed_check(excess: float, digits: int) -> FailedCheckError:
    size = f"by about 1e{round(math.log10(excess)) - digits} of their terms" if math.isfinite(excess) else "by far"
    return FailedCheckError(
        f"the solution misses the derived equations {size}, so no answer is given; "
        "this is a fault in coalbg or in a generated file, so please report it with the model"
    )


def first_resolution(digits: float) -> float:
    return digits + _RESOLUTION_MARGIN


def second_resolution(digits: float) -> float:
    return first_resolution(digits) + _LEAST_STEP


class Ladder(Generic[Outcome]):
    """Runs of one problem at rising effort. `lost` is the digits that later cancellation will cost.

    That amplifies rounding and hardly truncation, so it raises the precision and not the resolution. `spare` digits
    raise both.

    If `wary`, the runs' own estimates of rounding are not relied on, and each run is more precise than the last.
    If `thrifty`, FLINT's numbers are so dear that the hardware is tried even where it has few bits to spare.
    If `in_hardware`, the engine has no other numbers, and its runs are so dear that slow progress ends the climb.
    """

    def __init__(
        self,
        run: Callable[[Effort], Outcome],
        digits: int,
        lost: float = 0,
        wary: bool = False,
        thrifty: bool = False,
        spare: float = 0,
        in_hardware: bool = False,
    ) -> None:
        self.run, self.digits, self.wary, self.in_hardware = run, digits, wary, in_hardware
        self.resolution = first_resolution(digits + spare)
        self.checked_digits = max(math.floor(digits + spare), _LEAST_CHECKED_DIGITS)
        lost += spare
        self.goal = -(digits + lost + _ROUNDING_MARGIN) * BITS_PER_DIGIT
        guard = _HARDWARE_GUARD if _HARDWARE_GUARD - self.goal <= HARDWARE.bits else _FIRST_GUARD
        self.bits = self.first_bits = guard - self.goal
        if (thrifty or in_hardware) and (digits + lost + 1) * BITS_PER_DIGIT + _THRIFTY_GUARD <= HARDWARE.bits:
            self.bits = min(self.bits, HARDWARE.bits)
        self.most_resolution = 2 * (self.resolution + lost) + _MOST_EXTRA_RESOLUTION
        self.runs: list[Outcome] = []
        self._has_missed = False

    @np.errstate(all="ignore")
    def reach(self, measure: Callable[[Comparison[Outcome]], Array], floor: float = 0) -> Array:
        """Balls with a digit more than was asked for, from a run that passed its check; or PrecisionError."""
        wanted, reached, best, slow_climbs = self.digits + 1, -math.inf, -math.inf, 0
        try:
            while len(self.runs) < 2:
                self._climb(0 if self.runs else None)
            for _ in range(_MOST_RUNS):
                coarse, fine = self.runs
                with flint_precision(int(self.bits) + 64):
                    values = measure(Comparison(coarse, fine))
                    before, reached = reached, correct_digits(values, floor)
                    if reached >= wanted and fine.excess <= 1:
                        return self._with_margin(values)
                    rounding = correct_digits(measure(Comparison(fine, fine)), floor)
                best = max(best, reached)
                if reached >= wanted:
                    self._climb_to_pass()
                    continue
                slow_climbs += reached < before + _SLOW_GAIN
                if self.in_hardware and slow_climbs >= _MOST_SLOW_CLIMBS:
                    break
                if rounding < wanted + 0.5 or (_STALLED[0] < reached - before < _STALLED[1] and reached > 1):
                    self._sharpen(min(max(wanted + 2 - rounding, 2), self.resolution) * BITS_PER_DIGIT)
                self._climb(min(wanted - reached, self.resolution) if reached < rounding - 1 else 0)
            cause = "the runs did not settle"
        except OutOfReach as limit:
            if isinstance(limit, OutOfMemory) and len(self.runs) < 2:
                raise InputError(f"{limit}; lower n, the digits or the selection, or allow more memory") from None
            cause = str(limit)
        if best >= wanted and not self.runs[1].excess <= 1:
            raise failed_check(self.runs[1].excess, self.checked_digits)
        most = int(max(best - 1, 0))
        got = f"about {most} were reached" if math.isfinite(best) else "none could be confirmed"
        raise PrecisionError(
            f"cannot reach {self.digits} digits: {got}, and {cause}; ask for fewer, or milder parameters", most
        )

    def repeat_with(self, run: Callable[[Effort], Outcome]) -> None:
        """Does the finer run again, and any later one, by another method."""
        self.run = run
        self.runs.pop()
        try:
            self._climb(None)
        except OutOfReach as limit:
            raise PrecisionError(f"cannot reach {self.digits} digits: {limit}") from None

    def _climb_to_pass(self) -> None:
        """The runs agree, but the residual is too large. Either more effort lowers it, or something is wrong."""
        before = self.runs[1].excess
        if self._has_missed:
            self._climb(self.resolution * _GROWTH_TO_PASS)
            if not self.runs[1].excess <= max(before / _LEAST_FALL, 1):
                raise failed_check(self.runs[1].excess, self.checked_digits)
        else:
            self._sharpen(_LEAST_STEP * BITS_PER_DIGIT)
            self._climb(0)
        self._has_missed = not self.runs[1].excess <= 1

    def _with_margin(self, values: Array) -> Array:
        """Two runs can agree by chance, so no estimate claims more than three digits beyond the request."""
        margin = arb(10) ** -(self.digits + _ROUNDING_MARGIN)
        return objects((x + arb(0, (abs(x) * margin).abs_upper()) for x in np.ravel(values)), np.shape(values))

    def _sharpen(self, bits: float) -> None:
        """Aims for so many bits less rounding error than the last run had."""
        self.goal = min(self.goal, self.runs[-1].noise) - bits
        if not self.in_hardware:
            self._raise_bits(max(arithmetic_for(self.bits).bits + 1, _RAISED_GUARD - self.goal))

    def _raise_bits(self, bits: float) -> None:
        self.bits = bits
        if self.in_hardware or self.bits > self.first_bits + _MOST_EXTRA_BITS:
            raise OutOfReach("the problem is too ill-conditioned")

    def _climb(self, shortfall: float | None) -> None:
        """One more run, finer by the digits that are missing. With None it is at the same resolution."""
        least_step = max(_LEAST_STEP, self.resolution * _LEAST_GROWTH)
        step = 0 if shortfall is None else max(least_step, shortfall + 1)
        if self.resolution + step > self.most_resolution:
            raise OutOfReach("the resolution has reached its limit")
        if self.wary and self.runs:
            self.goal = min(self.goal, self.runs[-1].noise) - _WARY_BITS
            self._raise_bits(max(HARDWARE.bits + 1, _RAISED_GUARD - self.goal))
        # The first run is only ever compared with, so it needs no check.
        checked = self.checked_digits if self.runs else None
        following = None if self.runs else self.resolution + least_step
        while True:
            arithmetic = arithmetic_for(self.bits)
            try:
                with flint_precision(arithmetic.bits), np.errstate(all="ignore"):
                    run = self.run(Effort(self.resolution + step, arithmetic, self.goal, self.wary, checked, following))
                break
            except IllConditioned:
                self._raise_bits(arithmetic.bits + 64)
            except MemoryError:
                raise OutOfMemory("the memory ran out") from None
        self.resolution, self.runs = self.resolution + step, [*self.runs[-1:], run]
