"""Answers for two backgrounds, by the reference iteration."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from mpmath import MPContext, MPIntervalContext, mp

from solve.engines.reference.accuracy import MOST_PIECES, confirmed, finer_solutions
from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import require
from solve.engines.reference.iteration import Solution
from solve.engines.reference.readings import Estimate, average, stationary_masses, value_at
from solve.generation.plain.formulas import exact
from solve.generation.plain.options import Model

MODERATE = 30  # if s grows less than this in a complex box round a piece, it hides no spike on the piece
NARROWEST = 2**-30  # a feature narrower than this counts as a pole


class IntervalSolver(Model):
    def selection(self, mp: MPContext, p: Real) -> Real:
        return operator.sub(*self.fitnesses(mp, [p, 1 - p]))

    def estimates(self, at: list[Real], digits: int) -> tuple[list[Fraction], list[Estimate]]:
        """The average, then each sample at each point."""
        points = [exact("p", p) for p in at]
        require(all(0 <= p <= 1 for p in points), "p is outside [0, 1]; give a frequency")
        iv, edges, waiting = MPIntervalContext(), [0.0], [1.0]
        while waiting:  # interval arithmetic cuts [0, 1] into pieces on which s can hide nothing
            left, right, is_moderate = edges[-1], waiting[-1], False
            require(right - left > NARROWEST and len(edges) < MOST_PIECES, f"s or a rate is not smooth at p = {left:g}")
            box = iv.mpc([-5 / 8, 5 / 8], [-3 / 8, 3 / 8]) * (right - left) + (left + right) / 2
            with suppress(ArithmeticError):
                inside, *at_edges = (abs(self.selection(iv, p)) for p in (box, iv.mpf(left), iv.mpf(right)))
                is_moderate = inside < MODERATE * (1 + sum(at_edges))
            edges, waiting = ([*edges, right], waiting[:-1]) if is_moderate else (edges, [*waiting, (left + right) / 2])
        self.breaks: Sequence[Fraction] = [Fraction(p) for p in edges]
        self.check_units(max(abs(self.selection(mp, p)) for p in mp.linspace(0, 1, 17)))

        def read(solution: Solution) -> list[Estimate]:
            masses, samples = stationary_masses(solution.grid), self.code["SAMPLES"].values()
            values = [value_at(solution, weights, p) for sample in samples for p in points for weights in sample]
            return [average(solution, masses, weights) for weights in self.code["RANDOM_SAMPLE"]] + values

        return points, confirmed(finer_solutions(self, digits), read, digits)
