"""Collocation. On a panel a function is a polynomial, held as its values at Chebyshev points."""

from collections.abc import Mapping
from fractions import Fraction

from derive.errors import InputError
from solve.engines.reference.algebra import Factors, Real, Vector, combination
from solve.engines.reference.equations import PAID, Half, State


class Panel:
    """z from `near` to `far`. `inflow` is f'/f at `near`, for each state's admissible solution without forcing."""

    def __init__(self, half: Half, near: Fraction, far: Fraction, degree: int, inflow: Mapping[State, Real]) -> None:
        self.half, self.near, self.far, self.mp = half, near, far, (mp := half.mp)
        self.width = mp.convert(far - near)
        self.nodes = [self.width * mp.sinpi(mp.mpf(i) / 2 / degree) ** 2 + near for i in range(degree + 1)]
        self.signs = [mp.mpf(-1) ** i / (2 if i in (0, degree) else 1) for i in range(degree + 1)]
        self.one, unit = [mp.one] * (degree + 1), mp.eye(degree + 1).tolist()
        first, second = zip(*map(self.derivatives, range(degree + 1)))
        self.last_slope, self.terms = first[-1], [half.terms(z) for z in self.nodes[1:-1]]
        rates = (x for at in self.terms for row in at for (to, _), x in at[row].items() if to not in (row, PAID))
        if min(rates) < 0:
            raise InputError("these parameters give a lineage a negative rate of jumping; correct their signs")
        self.factors, self.homogeneous = {}, {}
        for state in half.states:
            rows = [combination(mp, [1, -inflow[state]], [first[0], unit[0]])]
            for terms, *derivatives in zip(self.terms, unit[1:], first[1:], second[1:]):
                rows.append(combination(mp, [terms[state][state, order] for order in range(3)], derivatives))
            self.factors[state] = Factors(mp, [*rows, unit[-1]])
            self.homogeneous[state] = self.factors[state].solve(unit[-1])

    def derivatives(self, i: int) -> tuple[Vector, Vector]:
        """The weights that give f' and f'' at node i. Each set sums to zero, which fixes the node's own weight."""
        inverse = [0 if j == i else 1 / (self.nodes[i] - z) for j, z in enumerate(self.nodes)]
        first = [sign / self.signs[i] * x for sign, x in zip(self.signs, inverse)]
        own = -self.mp.fsum(first)
        second = [2 * weight * (own - x) for weight, x in zip(first, inverse)]
        first[i], second[i] = own, -self.mp.fsum(second)
        return first, second

    def particular(self, state: State, known: Mapping[State, Vector], slope: Real) -> Vector:
        """The solution that is zero at `far`, and joins the piece before, whose own such solution ends with `slope`."""
        forcing = [
            -self.mp.fdot((x, known[to][i]) for (to, _), x in terms[state].items() if to != state and to in known)
            for i, terms in enumerate(self.terms, start=1)
        ]
        return self.factors[state].solve([slope, *forcing, 0])

    def at(self, f: Vector, z: Real) -> Real:
        if z in self.nodes:
            return f[self.nodes.index(z)]
        weights = [sign / (z - node) for sign, node in zip(self.signs, self.nodes)]
        return self.mp.fdot(weights, f) / self.mp.fsum(weights)
