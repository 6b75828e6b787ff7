"""Orthonormal Hermite polynomials in several variables, and sparse matrices that act on their coefficients."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import poly2herme

from derive.lineages import compositions
from solve.engines.simplex.sparse import SparseMatrix
from solve.numbers.arithmetic import HARDWARE, Array, Scalar

Powers = tuple[int, ...]
Polynomial = Mapping[Powers, Scalar]


@cache
def _power_in_hermite(power: int, degree: int) -> Array:
    """The coefficients of z^power in one variable, up to this degree."""
    plain = np.append(poly2herme(np.eye(power + 1)[power] * HARDWARE.one), np.zeros(degree))[: degree + 1]
    return plain * np.sqrt(np.cumprod(np.maximum(np.arange(degree + 1), 1) * HARDWARE.one))


class HermiteBasis:
    """Those up to a total degree, the constant first. Products are cut back to that degree.

    `reach` is the highest degree of any polynomial that will multiply them.
    """

    def __init__(self, dimensions: int, degree: int, reach: int) -> None:
        # On its way back to this degree, a product passes no higher than half the reach beyond it.
        orders = [x for total in range(degree + reach // 2 + 1) for x in compositions(total, dimensions)]
        positions, table = {x: i for i, x in enumerate(orders)}, np.array(orders)
        self.size = int((table.sum(axis=1) <= degree).sum())
        lowerings = [self._lowering(table, positions, axis) for axis in range(dimensions)]
        self.derivatives = [x[: self.size, : self.size] for x in lowerings]
        self._coordinates = [x + x.T for x in lowerings]
        self._orders, self._degree, self._reach = table.sum(axis=1), degree, reach
        self._table = table[: self.size]
        self._monomials: dict[Powers, tuple[Array, Array]] = {}
        self._products: dict[Powers, SparseMatrix] = {}
        self._entries: dict[Powers, tuple[Array, Array, Array]] = {}

    @staticmethod
    def _lowering(table: Array, positions: Mapping[Powers, int], axis: int) -> SparseMatrix:
        from scipy.sparse import csr_array

        columns = np.flatnonzero(table[:, axis])
        rows = [positions[tuple(x)] for x in (table[columns] - np.eye(table.shape[1], dtype=int)[axis]).tolist()]
        return csr_array((np.sqrt(table[columns, axis] * HARDWARE.one), (rows, columns)), shape=(len(table),) * 2)

    def _product(self, powers: Powers) -> SparseMatrix:
        """By a monomial, from the basis to all those polynomials from which there is still a way back."""
        from scipy.sparse import eye_array

        if powers not in self._products:
            if any(powers):
                axis = next(i for i, power in enumerate(powers) if power)
                before = self._product(tuple(power - (i == axis) for i, power in enumerate(powers)))
                kept = int((self._orders <= self._degree + self._reach - sum(powers)).sum())
                self._products[powers] = self._coordinates[axis][:kept, : before.shape[0]] @ before
            else:
                self._products[powers] = eye_array(self.size, dtype=type(HARDWARE.one), format="csr")
        return self._products[powers]

    def coefficients(self, polynomial: Polynomial) -> Array:
        """Of a polynomial of any degree, in this basis."""
        total = np.zeros(self.size) * HARDWARE.one
        for powers, coefficient in polynomial.items():
            if powers not in self._monomials:
                factors = [
                    _power_in_hermite(power, self._degree)[self._table[:, axis]] for axis, power in enumerate(powers)
                ]
                values = np.prod(factors, axis=0)
                self._monomials[powers] = np.flatnonzero(values), values[values != 0]
            places, values = self._monomials[powers]
            total[places] += coefficient * values
        return total

    def times(self, polynomial: Polynomial) -> SparseMatrix:
        """Multiplication by a polynomial of the variables. The matrix is symmetric."""
        from scipy.sparse import csr_array

        parts = [(np.zeros(0, dtype=type(HARDWARE.one)), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for powers, coefficient in polynomial.items():
            if powers not in self._entries:
                matrix = self._product(powers)[: self.size].tocoo()
                self._entries[powers] = matrix.data, *matrix.coords
            values, rows, columns = self._entries[powers]
            parts.append((values * coefficient, rows, columns))
        values, rows, columns = map(np.concatenate, zip(*parts))
        return csr_array((values, (rows, columns)), shape=(self.size, self.size))


def combination(weights: Iterable[Scalar], polynomials: Iterable[Polynomial]) -> Polynomial:
    total: dict[Powers, Scalar] = {}
    for weight, polynomial in zip(weights, polynomials):
        for powers, coefficient in polynomial.items():
            total[powers] = total.get(powers, 0) + weight * coefficient
    return total
