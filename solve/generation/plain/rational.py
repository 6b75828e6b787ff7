"""Two backgrounds, with events whose rates have denominators."""

from mpmath import MPContext, MPIntervalContext

from solve.engines.reference.algebra import Real
from solve.generation.plain.interval import IntervalSolver


class RationalSolver(IntervalSolver):
    def selection(self, mp: MPContext, p: Real) -> Real:
        """In the search for poles and spikes, a denominator near zero counts like a large s."""
        if not isinstance(mp, MPIntervalContext):
            return super().selection(mp, p)
        parameters = {name: mp.mpf(x.numerator) / x.denominator for name, x in self.parameters.items()}
        divisors = self.code["denominators"]([p, 1 - p], parameters).values()
        return abs(super().selection(mp, p)) + sum(1 / abs(x) for x in divisors)
