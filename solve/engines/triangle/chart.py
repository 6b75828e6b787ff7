"""The generator for three backgrounds, exactly, on a square that maps to the triangle.

In the chart's order the frequencies are u, (1 - u) v and (1 - u)(1 - v). The generator is split as
(1/w) div(w A grad f) + c . grad f, where w is a reference density: a Dirichlet one, times the exponential of a
potential. If the model is reversible, w is its stationary density, and the circulation c vanishes.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly, fmpq_mpoly_ctx
from numpy.polynomial.polynomial import polyvander

from solve.engines.diffusion import Diffusion
from solve.formulas.fitness import polynomial_fitness
from solve.formulas.values import NotPolynomial, as_polynomial, fraction, rational
from solve.numbers.arithmetic import HARDWARE, Array

AXES = (0, 1)
_CENTRE = Fraction(1, 3)


class Grid(NamedTuple):
    """Points along each axis, with their distances from 1. Both keep all their digits near an end."""

    u: Array
    u_rest: Array
    v: Array
    v_rest: Array

    @property
    def factors(self) -> tuple[Array, Array, Array, Array]:
        """The same four, ready to broadcast over the grid."""
        return self.u[:, None], self.u_rest[:, None], self.v, self.v_rest


class Coefficient:
    """A polynomial in u and v, over powers of u, 1 - u, v and 1 - v. Those factors are kept apart, for accuracy."""

    def __init__(self, polynomial: fmpq_mpoly, divisors: Sequence[int] = (0, 0, 0, 0)) -> None:
        u, v = polynomial.context().gens()
        self.powers, self.is_zero = [-power for power in divisors], polynomial == 0
        for index, factor in enumerate((u, 1 - u, v, 1 - v)):
            while not self.is_zero and polynomial % factor == 0:
                polynomial, self.powers[index] = polynomial / factor, self.powers[index] + 1
        self.table = np.zeros([max(int(degree), 0) + 1 for degree in polynomial.degrees()]) * HARDWARE.one
        for (i, j), value in polynomial.terms():
            self.table[int(i), int(j)] = HARDWARE.number(fraction(value))

    def on(self, grid: Grid) -> Array:
        table = self.table.astype(grid.u.dtype)
        values = polyvander(grid.u, table.shape[0] - 1) @ table @ polyvander(grid.v, table.shape[1] - 1).T
        for factor, power in zip(grid.factors, self.powers):
            if power and not self.is_zero:
                values = values * factor**power
        return values


class Reference(NamedTuple):
    """The reference density's exponent on each face, and its potential in the first two frequencies.

    The fitnesses are polynomials too. `rotation` bounds the part of selection that is no gradient.
    """

    exponents: list[Fraction]
    potential: fmpq_mpoly
    fitness: list[fmpq_mpoly]
    rotation: float


def reference_density(diffusion: Diffusion, resolution: float) -> Reference:
    """Any positive exponents and any potential would do. These leave the least to the circulation."""
    kernel, parameters = diffusion.kernel, diffusion.parameters
    free = first, second = fmpq_mpoly_ctx.get(("v", 2)).gens()
    fitness = [polynomial_fitness(x, [first, second, 1 - first - second], resolution) for x in diffusion.fitness]
    pulls = [(fitness[i] - fitness[2]) * rational(_response(diffusion)) for i in AXES]
    # Integrated along rays from the centre.
    centre = rational(_CENTRE)
    along_rays = sum((pull.compose(first + centre, second + centre) * x for pull, x in zip(pulls, free)), 0 * first)
    integral = first.context().from_dict({powers: c / sum(powers) for powers, c in along_rays.terms()})
    potential = integral.compose(first - centre, second - centre)
    left = [pull - potential.derivative(i) for i, pull in enumerate(pulls)]
    corners = [(rational(Fraction(i, 4)), rational(Fraction(j, 4))) for i in range(5) for j in range(5 - i)]
    rotation = max(abs(float(x(*corner))) for x in left for corner in corners)
    exponents = kernel.face_exponents([Fraction(1, 2)] * 3, [0] * 3, parameters)
    return Reference(exponents, potential, fitness, rotation)


def _response(diffusion: Diffusion) -> Fraction:
    """The slope of the log density for each unit of fitness, at the centre."""
    plain, favoured = (
        diffusion.kernel.frequency_generator([_CENTRE] * 3, [Fraction(s), 0, 0], diffusion.parameters) for s in (0, 1)
    )
    return (favoured["first"][0] - plain["first"][0]) / plain["second"][0][0]


class Chart:
    """`order` lists the backgrounds as u, (1 - u) v and (1 - u)(1 - v)."""

    def __init__(self, diffusion: Diffusion, reference: Reference, order: Sequence[int]) -> None:
        self.diffusion, self.reference, self.order = diffusion, reference, list(order)
        self.exponents = [reference.exponents[i] for i in order]
        # The chart's first two frequencies, as combinations of the model's free ones.
        self.signs = [[(1, 0), (0, 1), (-1, -1)][background] for background in self.order[:2]]
        u, v = fmpq_mpoly_ctx.get(("v", 2)).gens()
        self._x = [(u, (1 - u) * v, (1 - u) * (1 - v))[position] for position in np.argsort(order)]
        self._potential = reference.potential.compose(*self._x[:2])
        self.potential = Coefficient(self._potential)

    def frequencies(self, grid: Grid) -> list[Array]:
        u, u_rest, v, v_rest = grid.factors
        in_order = np.broadcast_arrays(u, u_rest * v, u_rest * v_rest)
        return [in_order[position] for position in np.argsort(self.order)]

    def potential_slopes(self) -> list[Coefficient]:
        return [Coefficient(self._potential.derivative(axis)) for axis in AXES]

    @property
    def is_reversible(self) -> bool:
        """Whether the reference density is the stationary one, and has no flux."""
        return all(x.is_zero for x in self.generator[1])

    @cached_property
    def generator(self) -> tuple[dict[tuple[int, int], Coefficient], list[Coefficient]]:
        """The entries of A that are not zero, and c."""
        u, v = self._potential.context().gens()
        rest, edges = 1 - u, u * v * (1 - v)
        second, first = self._in_divergence_form()
        a, b, c = map(rational, self.exponents)
        # The gradient of log w, times u (1 - u) v (1 - v).
        pull = [((a - 1) * rest - (b + c - 1) * u) * v * (1 - v), ((b - 1) * (1 - v) - (c - 1) * v) * u * rest]
        pull = [x + self._potential.derivative(axis) * edges * rest for axis, x in enumerate(pull)]
        circulation = [first[i] * edges - sum(second[i, j] * pull[j] for j in AXES) for i in AXES]
        entries = {key: Coefficient(entry, (0, 2, 0, 0)) for key, entry in second.items() if entry != 0}
        return entries, [Coefficient(x, (1, 3, 1, 1)) for x in circulation]

    def _in_divergence_form(self) -> tuple[dict[tuple[int, int], fmpq_mpoly], list[fmpq_mpoly]]:
        """The generator as div(A grad f) + b . grad f: the polynomials (1 - u)^2 A and (1 - u)^3 b."""
        u, v = self._potential.context().gens()
        rest, pairs = 1 - u, list(product(AXES, AXES))
        fitness = [x.compose(*self._x[:2]) for x in self.reference.fitness]
        parameters = {name: rational(value) + 0 * u for name, value in self.diffusion.parameters.items()}
        generator = self.diffusion.kernel.frequency_generator(self._x, fitness, parameters)
        signs = self.signs
        b = [sum((sign[i] * generator["first"][i] for i in AXES), 0 * u) for sign in signs]
        a = [[sum((x[i] * y[j] * generator["second"][i][j] for i, j in pairs), 0 * u) for y in signs] for x in signs]
        # The derivatives of u and v in those two, times 1 - u.
        jacobian = [[rest, 0 * u], [v, 1 + 0 * u]]
        second = {(k, n): sum((jacobian[k][i] * a[i][j] * jacobian[n][j] for i, j in pairs), 0 * u) for k, n in pairs}
        first = [b[0] * rest**3, (v * b[0] + b[1]) * rest**2 + 2 * (v * a[0][0] + a[0][1]) * rest]
        divergence = [(second[k, 0].derivative(0) + second[k, 1].derivative(1)) * rest + 2 * second[k, 0] for k in AXES]
        return second, [x - y for x, y in zip(first, divergence)]


def is_reversible(diffusion: Diffusion) -> bool:
    """Decided exactly, for polynomial fitnesses. Others count as not."""
    first, second = fmpq_mpoly_ctx.get(("v", 2)).gens()
    x = [first, second, 1 - first - second]
    try:
        selection = [as_polynomial(formula, {f"x{i}": y for i, y in enumerate(x)}) for formula in diffusion.fitness]
    except NotPolynomial:
        return False
    parameters = {name: rational(value) + 0 * first for name, value in diffusion.parameters.items()}
    slopes = [[s.derivative(j) for j in AXES] for s in selection]
    return bool(diffusion.kernel.circulation(x, selection, slopes, parameters) == 0)
