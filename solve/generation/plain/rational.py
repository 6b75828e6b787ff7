"""Two backgrounds, with events whose rates have denominators."""

from mpmath import MPContext

from solve.engines.reference.algebra import Real
from solve.generation.plain.interval import IntervalSolver


class RationalSolver(IntervalSolver):
    def watched(self, mp: MPContext, p: Real) -> Real:
        """A denominator near zero must be seen, like a spike in s."""
        parameters = {name: mp.mpf(x.numerator) / x.denominator for name, x in self.parameters.items()}
        divisors = self.code["denominators"]([p, 1 - p], parameters).values()
        return abs(self.selection(mp, p)) + sum(1 / abs(x) for x in divisors)
