"""The paper's minimal-solution iteration, from zero."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from solve.engines.interval.collocation import CollocationEngine, CollocationLevel
from solve.engines.interval.curves import Curves
from solve.engines.levels import LevelArrays
from solve.numbers.arithmetic import Arithmetic, Array, add_log2, as_doubles
from solve.numbers.effort import OutOfReach

# A limit on time. The direct method needs no steps at all.
MAX_ITERATIONS = 20_000
# After this many steps their ratios have settled enough to foretell a failure.
_SETTLING_STEPS = 20
# A small step may be solved more roughly. It keeps these bits beyond its share of the sum, since errors add up,
_STEP_GUARD_BITS = 8
# and at least these of its own, so that the ratios of steps stay sharp.
_LEAST_STEP_BITS = 40


@dataclass
class IterationRecord:
    """`bounds[k]` is the base-2 logarithm of a bound on the relative error after k + 1 iterations."""

    bounds: list[float]
    replay: Callable[[], Iterator[tuple[Curves, float]]]


class IterationEngine(CollocationEngine):
    record: IterationRecord

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "IterationLevel":
        return IterationLevel(self, arrays, killing, coupled=False)


def _log2_sizes(arithmetic: Arithmetic, values: Array) -> Array:
    doubles, exponent = as_doubles(arithmetic, values)
    return np.log2(np.abs(doubles)) + exponent


def _log2_tail(rate: float) -> float:
    """The base-2 logarithm of rho / (1 - rho), for rho = 2^rate."""
    return rate - math.log2(-math.expm1(rate * math.log(2))) if rate < 0 else math.inf


class IterationLevel(CollocationLevel):
    """Sums the steps between iterates, each of which a positive operator T makes from the one before.

    If the last two steps together, e, are at most rho times the two before them, then T^2 e <= rho e, and all
    that remains is at most e rho / (1 - rho). The step alone would be too small by that factor.
    """

    engine: IterationEngine

    def steps(self, below: Curves | None, weights: Array, source: Curves | None) -> Iterator[tuple[Curves, float]]:
        """Each step, with the base-2 logarithm of its rounding error."""
        step, noise = super().solve(below, weights, source)
        first = size = self._size(step)
        while True:
            yield step, noise + size
            # Later steps are small beside the sum, and need fewer digits of their own.
            slack = max(0, min(first - size - _STEP_GUARD_BITS, -self.engine.effort.goal - _LEAST_STEP_BITS))
            step, noise = self.forced([(group, step) for group in self.arrays.moves], weights, slack=slack)
            size = self._size(step)

    def _size(self, step: Curves) -> float:
        doubles, exponent = as_doubles(self.engine.arithmetic, step.samples)
        return float(np.log2(np.abs(doubles).max())) + exponent

    def solve(self, below: Curves | None, weights: Array, source: Curves | None) -> tuple[Curves, float]:
        arithmetic, goal = self.engine.arithmetic, self.engine.effort.goal
        steps = self.steps(below, weights, source)
        total, rounding = next(steps)
        bounds = [math.inf]
        # The last three sums of two steps. These, and the sizes, ratios and bounds, are base-2 logarithms.
        pairs: list[Array] = []
        last = samples = total.samples
        for count, (step, error) in enumerate(steps, start=2):
            total = total + step
            rounding = add_log2(rounding, error)
            pairs = [*pairs[-2:], _log2_sizes(arithmetic, step.samples + last)]
            last = step.samples
            samples = samples + step.samples
            sizes = _log2_sizes(arithmetic, samples)
            ratios = pairs[-1] - pairs[0]
            tail = _log2_tail(float(ratios.max())) if len(pairs) == 3 else math.inf
            # Doubled, since the maxima are taken over the nodes and not between them.
            bounds.append(float((pairs[-1] - sizes).max()) + tail + 1)
            if bounds[-1] <= goal:
                break
            hopeless = count > _SETTLING_STEPS and ratios.min() * MAX_ITERATIONS / 2 > goal
            if count >= MAX_ITERATIONS or hopeless:
                raise OutOfReach(f"the iteration needs over {MAX_ITERATIONS} steps, which the direct method avoids")
        self.engine.record = IterationRecord(bounds, partial(self.steps, below, weights, source))
        # A rounding error is passed on to every later step.
        return total, add_log2(bounds[-1], rounding - float(sizes.min()) + max(tail, 0) + 1)
