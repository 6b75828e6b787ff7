"""Collocation between the ends."""

from collections.abc import Mapping
from fractions import Fraction

from mpmath import MPContext

from solve.engines.reference.algebra import Real, Vector, combination, inverted
from solve.engines.reference.ends import End
from solve.engines.reference.equations import Half, State, require


class Panel:
    """From z = `near` to `far` a function is a polynomial, held as values at Chebyshev nodes. A slope is z df/dz."""

    half: Half
    mp: MPContext
    far: Fraction
    last_slope: Vector
    homogeneous: dict[State, Vector]

    def __init__(self, before: "End | Panel", far: Fraction, degree: int) -> None:
        self.half, self.mp, self.near, self.far = (half := before.half), (mp := before.mp), before.far, far
        self.width, self.one = mp.convert(far - self.near), [mp.one] * (degree + 1)
        self.nodes = [self.width * mp.sinpi(mp.mpf(i) / 2 / degree) ** 2 + self.near for i in range(degree + 1)]
        self.signs = [mp.mpf(-1) ** i / (2 if i in (0, degree) else 1) for i in range(degree + 1)]
        nodes, unit = list(zip(self.nodes, self.signs)), mp.eye(degree + 1).tolist()
        first = [[z * b / a / (z - y) if y != z else 0 for y, b in nodes] for z, a in nodes]  # slopes from values
        first = [combination(mp, [1, -sum(row)], [row, own]) for row, own in zip(first, unit)]  # a constant has none
        powers = [unit, first, [combination(mp, row, first) for row in first]]
        factors = [half.generated("end_series", z, half.end) for z in self.nodes]
        self.last_slope, self.inverse, self.homogeneous, self.jumps = first[-1], {}, {}, {}
        for state in half.states:
            c = [at_node[state] for at_node in factors]
            self.jumps[state] = [(i, [(to, x) for (to, _), x in c[i].items() if to != state]) for i in range(1, degree)]
            require(all(x >= 0 for _, jumps in self.jumps[state] for _, x in jumps), "a rate of jumping is negative")
            rows = [combination(mp, [c[i][state, k] for k in range(3)], [x[i] for x in powers]) for i in range(degree)]
            joins = combination(mp, [1, -mp.fdot(before.last_slope, before.homogeneous[state])], [first[0], unit[0]])
            self.inverse[state] = inverted([joins, *rows[1:], unit[-1]])
            self.homogeneous[state] = [row[-1] for row in self.inverse[state]]  # without forcing, and 1 at `far`

    def particular(self, state: State, known: Mapping[State, Vector], slope: Real) -> Vector:
        """The solution that is 0 at `far`, and joins the piece before, whose own such solution ends with `slope`."""
        forcing = [-self.mp.fdot((x, known[to][i]) for to, x in jumps if to in known) for i, jumps in self.jumps[state]]
        return [self.mp.fdot(row, [slope, *forcing, 0]) for row in self.inverse[state]]

    def at(self, f: Vector, z: Real) -> Real:
        weights = [sign / (z - node or self.mp.eps**2) for sign, node in zip(self.signs, self.nodes)]  # barycentric
        return self.mp.fdot(weights, f) / self.mp.fsum(weights)
