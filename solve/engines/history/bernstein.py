"""More backgrounds: Bernstein's polynomials as test functions, whose moments are the chances of samples.

Those of the higher degree that the generator needs are the least that agree with them, which is Galerkin's method.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add, matmul

import numpy as np
from flint import arb_mat
from scipy.sparse import csr_array, eye_array

from solve.engines.history.basis import Derivative
from solve.engines.simplex.lattice import lattice, monomial_ratio
from solve.numbers.arithmetic import HARDWARE, Array, balls, flint_precision, objects

# The weight is the product of the frequencies to this power less 1. It leans to the faces, as most laws do.
_EXPONENT = 1 / 16
# The normal equations of a fit lose under half of these.
_FIT_BITS = 256


class MonomialFits:
    """In the monomials of one degree in all m frequencies."""

    def __init__(self, m: int, degree: int, variant: int) -> None:
        self._m, self._projections = m, dict[int, Array]()
        inside = lattice(m, degree + 1).points + HARDWARE.one / (variant + 2)
        self.nodes = list((inside / inside.sum(axis=1, keepdims=True)).T)

    def projection(self, degree: int) -> Array:
        if degree not in self._projections:
            with flint_precision(_FIT_BITS):
                design = arb_mat(balls(self.functions(degree)).tolist())
                found = (design.transpose() * design).solve(design.transpose(), algorithm="approx")
                self._projections[degree] = HARDWARE.promoted(objects(found.entries(), (found.nrows(), -1)))
        return self._projections[degree]

    def functions(self, degree: int) -> Array:
        return (np.array(self.nodes).T[:, None] ** lattice(self._m, degree).points).prod(axis=2)


class Bernstein:
    def __init__(self, m: int, degree: int, excess: int) -> None:
        self.m, self.degree, self.excess, self.size = m, degree, excess, len(lattice(m, degree))
        self._unit = np.eye(m, dtype=int)

    @cached_property
    def _lowering(self) -> csr_array:
        """From the moments of the higher degree: the frequencies add up to 1."""
        degrees = range(self.degree + 1, self.degree + self.excess + 1)
        return reduce(matmul, (sum(self.times(i, degree) for i in range(self.m)) for degree in degrees))

    @cached_property
    def _raising(self) -> csr_array:
        """By draws from Polya's urn, whose exponent is that of Galerkin's weight."""
        raising = eye_array(self.size, format="csr") * HARDWARE.one
        for degree in range(self.degree, self.degree + self.excess):
            chances = (lattice(self.m, degree).points + _EXPONENT * HARDWARE.one) / (degree + self.m * _EXPONENT)
            draws = [self._shift(degree, step, x) for step, x in zip(self._unit, chances.T)]
            raising = reduce(add, draws).T @ raising
        return raising.tocsr()

    @cached_property
    def mass(self) -> csr_array:
        return (self._lowering @ self._raising).tocsr()

    @cached_property
    def totals(self) -> Array:
        return np.ones(self.size) * HARDWARE.one

    def factor(self, derivative: Derivative, x: Sequence[Array]) -> tuple[Array | int, int]:
        return 1, self.excess + len(derivative)

    def terms(self, derivative: Derivative) -> list[csr_array]:
        degree, order = self.degree, len(derivative)
        slopes = [self._slope(i, degree - k) for k, i in enumerate(derivative)]
        products = (self._product(degree - order, x) for x in lattice(self.m, self.excess + order).points)
        return [reduce(matmul, [*slopes, product, self._raising]) for product in products]

    def _product(self, degree: int, powers: Array) -> csr_array:
        here = lattice(self.m, degree)
        return self._shift(degree, powers, monomial_ratio(HARDWARE, here, powers.tolist()))

    def _slope(self, i: int, degree: int) -> csr_array:
        """In a free frequency, at the cost of the last."""
        points = lattice(self.m, degree).points
        own, last = (self._shift(degree, -self._unit[j], degree * HARDWARE.one * (points[:, j] > 0)) for j in (i, -1))
        return own - last

    def _shift(self, degree: int, step: Array, weights: Array) -> csr_array:
        here, there = lattice(self.m, degree), lattice(self.m, degree + int(step.sum()))
        places = np.arange(len(here)), there.index(here.points + step)
        return csr_array((weights, places), shape=(len(here), len(there)))

    def low_moments(self, degree: int) -> csr_array:
        points = lattice(self.m, degree).points
        return csr_array(self.powers(points, np.zeros(len(points))).T)

    def times(self, background: int, degree: int) -> csr_array:
        return self._product(degree - 1, self._unit[background])

    def powers(self, exponents: Array, log_factors: Array) -> Array:
        weights = [self._product(self.degree - int(row.sum()), row).sum(axis=0) for row in exponents]
        return np.array(weights).T * np.exp(log_factors * HARDWARE.one)
