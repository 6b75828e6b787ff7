"""Functions on the square: products of two spaces, kept on the elements that count."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product

import numpy as np

from solve.engines.simplex.sparse import SparseMatrix
from solve.engines.triangle.chart import Grid
from solve.engines.triangle.elements import Space
from solve.numbers.arithmetic import Array

# The coordinate in which a function is differentiated, if any.
Axis = int | None
EVERY_AXIS: tuple[Axis, ...] = (None, 0, 1)


class _Table:
    """A sparse matrix that acts along one of the last two axes of an array, in doubles or in long double."""

    def __init__(self, values: Array) -> None:
        from scipy.sparse import csr_array

        self._doubles, self._precise = values.astype(float), csr_array(values)

    def along_u(self, array: Array) -> Array:
        return self._doubles @ array if array.real.dtype == float else np.stack([self._precise @ x for x in array])

    def along_v(self, array: Array) -> Array:
        if array.real.dtype == float:
            return array @ self._doubles.T
        return self.along_u(array.swapaxes(1, 2)).swapaxes(1, 2)


def _differenced(space: Space, coefficients: Array, axis: int) -> Array:
    """Each hat's coefficient less the one before. A constant then has no slope at all, beside panels of any size."""
    moved = np.moveaxis(coefficients, axis, 0)
    return np.moveaxis(np.concatenate([np.diff(moved[: space.hats], axis=0), moved[space.hats :]]), 0, axis)


def _slopes_of_differences(space: Space) -> Array:
    of_hats = (space.panels[:, None] == np.arange(space.hats - 1)) / np.diff(space.edges)
    return np.hstack([of_hats, space.shapes[1][:, space.hats :]])


class Plane:
    """A function is a row of unknowns. `active` marks the elements that count, by panel in u and in v.

    The side u = 1 is one corner of the triangle, so it has one unknown, and nothing there has a slope in v.
    """

    def __init__(self, u: Space, v: Space, active: Array) -> None:
        self.u, self.v, self.active = u, v, active
        self.grid = Grid(u.x, u.rest, v.x, v.rest)
        self.weights = np.outer(u.weights, v.weights) * active[u.panels][:, v.panels]
        kept, off_corner = u.support.T @ active @ v.support, np.ones(u.size)
        has_corner = u.edges[-1] == 1 and kept[u.hats - 1].any()
        if has_corner:
            off_corner[u.hats - 1], kept[u.hats - 1] = 0, np.arange(v.size) == 0
        self.size = int(kept.sum())
        # For each product of shape functions, its unknown; or `size`, which stands for zero.
        self.unknowns = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, self.size)
        if has_corner:
            self.unknowns[u.hats - 1, : v.hats] = self.unknowns[u.hats - 1, 0]
        self.one = np.isin(np.arange(self.size), self.unknowns[: u.hats, : v.hats]) * 1.0
        self._shapes = {
            None: (u.shapes[0], v.shapes[0]),
            0: (u.shapes[1], v.shapes[0]),
            1: (u.shapes[0] * off_corner, v.shapes[1]),
        }
        trials = self._shapes | {
            0: (_slopes_of_differences(u), v.shapes[0]),
            1: (u.shapes[0] * off_corner, _slopes_of_differences(v)),
        }
        self._trials = {axis: [_Table(x) for x in pair] for axis, pair in trials.items()}
        self._tests = {axis: [_Table(x.T) for x in pair] for axis, pair in self._shapes.items()}

    def coefficients(self, functions: Array) -> Array:
        """By function, and shape function in u and in v."""
        return np.concatenate([functions, 0 * functions[:, :1]], axis=1)[:, self.unknowns]

    def on_grid(self, functions: Array, axis: Axis = None) -> Array:
        """Values, or slopes along one axis, at the nodes."""
        coefficients, (in_u, in_v) = self.coefficients(functions), self._trials[axis]
        if axis is not None:
            coefficients = _differenced((self.u, self.v)[axis], coefficients, axis + 1)
        return in_u.along_u(in_v.along_v(coefficients))

    def tested(self, integrands: Mapping[Axis, Array]) -> Array:
        """The sums over the nodes of each integrand times the test functions, or their slopes."""
        parts = [self._tests[axis][1].along_v(self._tests[axis][0].along_u(x)) for axis, x in integrands.items()]
        total = sum(parts[1:], parts[0])
        return (self._gather @ total.reshape(len(total), -1).T).T

    @cached_property
    def _gather(self) -> SparseMatrix:
        from scipy.sparse import csr_array

        places = self.unknowns.ravel(), np.arange(self.unknowns.size)
        return csr_array((np.ones(self.unknowns.size), places), shape=(self.size + 1, self.unknowns.size))[:-1]

    @cached_property
    def _pairs(self) -> dict[tuple[Axis, Axis], list[list[Array]]]:
        return {
            (test, trial): [
                space.pairs(*shapes)
                for space, *shapes in zip((self.u, self.v), self._shapes[test], self._shapes[trial])
            ]
            for test, trial in product(EVERY_AXIS, EVERY_AXIS)
        }

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Array]:
        """Every matrix's rows and the starts of its columns; and for each product of pairs, the entry it adds to."""
        from scipy.sparse import csc_array

        u, v, size = self.u, self.v, self.size
        panels = [np.repeat(np.arange(len(x.degrees)), (np.array(x.degrees) + 1) ** 2) for x in (u, v)]
        rows, columns = self.unknowns[u.tests][:, v.tests], self.unknowns[u.trials][:, v.trials]
        used = self.active[panels[0]][:, panels[1]] & (rows < size) & (columns < size)
        rows, columns = rows[used], columns[used]
        pattern = csc_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(size, size)).astype(np.int32)
        pattern.data = np.arange(pattern.nnz, dtype=np.int32)
        entries = np.full(used.shape, pattern.nnz)
        entries[used] = pattern[rows, columns]
        return pattern.indices, pattern.indptr, entries.ravel()

    def matrix(self, terms: Mapping[tuple[Axis, Axis], Array]) -> SparseMatrix:
        """In doubles. `terms` are the weights at the nodes, by the axes of the test and of the trial function."""
        from scipy.sparse import csc_array

        along_v = {
            key: np.hstack([weights[:, self.v.panels == k] @ pairs.T for k, pairs in enumerate(self._pairs[key][1])])
            for key, weights in terms.items()
        }
        products = np.concatenate(
            [
                np.hstack([self._pairs[key][0][k] for key in terms])
                @ np.vstack([along_v[key][self.u.panels == k] for key in terms])
                for k in range(len(self.u.degrees))
            ]
        ).ravel()
        rows, starts, entries = self._pattern
        values = np.bincount(entries, products.real, len(rows) + 1)
        if products.dtype == complex:
            values = values + 1j * np.bincount(entries, products.imag, len(rows) + 1)
        return csc_array((values[:-1], rows, starts), shape=(self.size, self.size))
