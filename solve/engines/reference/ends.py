"""The Frobenius series. Near an end a function is a sum of terms u^k log(u)^j, in u = z / far."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import product
from math import comb, perm

from solve.engines.reference.algebra import Real, Vector, combination
from solve.engines.reference.equations import Half, State

Power = tuple[int, int]
Operator = dict[Power, dict[Power, Real]]  # for each power in an equation, the weights of an unknown's coefficients


class End:
    """z from 0 to `far`. Only the admissible exponent is allowed, and that is the boundary condition."""

    def __init__(self, half: Half, far: Fraction, degree: int) -> None:
        self.half, self.near, self.far, self.mp = half, Fraction(0), far, (mp := half.mp)
        self.n = max(sum(state[:2]) for state in half.states)  # each lineage can bring one more logarithm
        self.width, self.orders = mp.convert(far), degree + self.n
        self.powers = [(k, j) for k in range(self.orders + 1) for j in range(min(k, self.n), -1, -1)]
        self.one = [mp.mpf(k == 0) for k, _ in self.powers]
        self.last_slope = [{0: k, 1: 1}.get(j, 0) / self.width for k, j in self.powers]
        self.selection = mp.taylor(lambda u: half.arguments(u * self.width)[1][0], 0, self.orders)
        self.operators = {state: self.operators_of(state) for state in half.states}
        unforced = {state: self.series(state, {}, free=mp.one) for state in half.states}
        self.homogeneous = {state: combination(mp, [1 / self.at(f, self.width)], [f]) for state, f in unforced.items()}

    def operators_of(self, state: State) -> dict[State, Operator]:
        """Multiplies out the generated end series, for each unknown in this state's equation."""
        operators: dict[State, Operator] = defaultdict(lambda: {power: defaultdict(int) for power in self.powers})
        for (unknown, order, with_s), polynomial in self.half.series[state].items():
            factor: dict[int, Real] = defaultdict(int)
            for (i, x), (k, s) in product(enumerate(polynomial), enumerate(self.selection if with_s else [1])):
                if x and s:
                    factor[i + k] += x * s * self.width**i
            for (i, x), (k, j), lost in product(factor.items(), self.powers, range(order + 1)):
                if lost <= j and i + k <= self.orders:  # z d/dz either brings down k, or takes away a logarithm
                    ways = comb(order, lost) * k ** (order - lost) * perm(j, lost)
                    operators[unknown][i + k, j - lost][k, j] += x * ways
        return operators

    def series(self, state: State, known: Mapping[State, Vector], free: Real) -> Vector:
        """Order by order. At the admissible exponent the forcing raises the logarithms, and one constant is free."""
        operators, exponent = self.operators[state], state[self.half.end]
        c = {to: dict(zip(self.powers, known[to])) for to in operators if to in known} | {state: {}}
        for k, j in self.powers:
            row = k, j - (k == exponent)
            if (k, j) == (exponent, 0):
                c[state][k, j] = free
            else:
                rest = self.mp.fdot((x, c[to][at]) for to in c for at, x in operators[to][row].items() if at in c[to])
                c[state][k, j] = -rest / operators[state][row][k, j]
        return list(c[state].values())

    def particular(self, state: State, known: Mapping[State, Vector], slope: Real) -> Vector:
        f = self.series(state, known, free=self.mp.zero)
        return combination(self.mp, [1, -self.at(f, self.width)], [f, self.homogeneous[state]])

    def at(self, f: Vector, z: Real) -> Real:
        u, log_u = z / self.width, self.mp.log(z / self.width) if z else 0
        return self.mp.fdot(f, [u**k * log_u**j for k, j in self.powers])
