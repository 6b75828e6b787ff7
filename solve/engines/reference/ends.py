"""The Frobenius series at the ends."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from itertools import product
from math import comb, perm

from solve.engines.reference.algebra import Real, Vector, combination
from solve.engines.reference.equations import Half, State

Row = dict[tuple[State, int, int], Real]  # the weight of each coefficient of each unknown


class End:
    """Up to z = `far` a function is a series of terms u^k log(u)^j, in u = z / far, with the admissible exponent."""

    def __init__(self, half: Half, far: Fraction, degree: int) -> None:
        self.half, self.mp, self.near, self.far, self.width = half, (mp := half.mp), Fraction(0), far, mp.convert(far)
        n = max(sum(state[:2]) for state in half.states)  # each lineage can bring one more logarithm
        self.powers = [(k, j) for k in range(degree + n + 1) for j in range(min(k, n), -1, -1)]
        self.one = [mp.mpf(k == 0) for k, _ in self.powers]
        self.last_slope = [{0: k, 1: 1}.get(j, 0) for k, j in self.powers]
        self.factors = cache(lambda u, bits: half.generated("end_series", u * self.width, half.end))  # for mp.taylor
        self.rows: dict[tuple[State, int, int], Row] = defaultdict(lambda: defaultdict(int))
        for state, term in [(x, term) for x, terms in self.factors(mp.zero, 0).items() for term in terms]:
            self.multiply_out(state, term)
        unforced = {state: self.series(state, {}, free=mp.one) for state in half.states}
        self.homogeneous = {state: combination(mp, [1 / self.at(f, self.width)], [f]) for state, f in unforced.items()}

    def multiply_out(self, state: State, term: tuple[State, int]) -> None:
        """Adds a term to the equation's rows, one for each power. z d/dz brings down k, or takes away a logarithm."""
        series = self.mp.taylor(lambda u: self.factors(u, self.mp.prec)[state][term], 0, self.powers[-1][0])
        (to, order), present = term, [(i, x) for i, x in enumerate(series) if x]
        for (i, x), (k, j), lost in product(present, self.powers, range(order + 1)):
            self.rows[state, k + i, j - lost][to, k, j] += x * comb(order, lost) * k ** (order - lost) * perm(j, lost)

    def series(self, state: State, known: Mapping[State, Vector], free: Real) -> Vector:
        """Order by order. At the admissible exponent the forcing raises the logarithms, and one constant is `free`."""
        unknowns, exponent = {to for to, _ in self.factors(self.mp.zero, 0)[state]} - {state}, state[self.half.end]
        c = {(to, k, j): x for to in unknowns for (k, j), x in zip(self.powers, known.get(to, ())) if x}
        for k, j in self.powers:
            row = self.rows[state, k, j - (k == exponent)]
            rest = self.mp.fdot((weight, c[key]) for key, weight in row.items() if key in c)
            c[state, k, j] = free if (k, j) == (exponent, 0) else -rest / row[state, k, j]
        return [c[state, k, j] for k, j in self.powers]

    def particular(self, state: State, known: Mapping[State, Vector], slope: Real) -> Vector:
        f = self.series(state, known, free=self.mp.zero)
        return combination(self.mp, [1, -self.at(f, self.width)], [f, self.homogeneous[state]])

    def at(self, f: Vector, z: Real) -> Real:
        u, log_u = z / self.width, self.mp.log(z / self.width) if z else 0
        return self.mp.fdot(f, [u**k * log_u**j for k, j in self.powers])
