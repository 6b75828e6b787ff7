"""The linear system of piecewise collocation for one level, and its factorisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solve.engines.interval.footprint import Shape, factor_numbers
from solve.numbers.arithmetic import Array, is_complex
from solve.numbers.blocks import Algebra, BlockFactors, PreciseAlgebra
from solve.numbers.legendre import Basis
from solve.numbers.memory import number_bytes, require_memory

# Up to this many edge unknowns, one dense inverse is faster than block elimination.
_FEW_EDGE_UNKNOWNS = 64


def flattened(inside: Array, edges: Array) -> Array:
    return np.concatenate([inside.ravel(), edges.ravel()])


def linked_points(panels: int, degree: int, closed: bool) -> Array:
    """Which points of each panel are tied to an edge value. Without closures the two outermost are not."""
    linked = np.zeros((panels, degree + 2), dtype=bool)
    linked[:, -2:] = True
    linked[0, -2] = linked[-1, -1] = closed
    return linked


@dataclass
class PanelSystem:
    """second f'' + first f' + zeroth f + couplings = side,  in each panel's own coordinate on [-1, 1].

    Coefficients have the shape (states, panels, points), and a `second` of None is 1. A coupling is (rows,
    columns, values). At a linked point the equation says instead that f equals the edge value; the coefficients are
    overwritten to that effect. Each edge has one equation for each state: the jump in the slope, plus at the two
    outer edges a `closures` matrix times the values. With no closures the ends are singular points, where the
    equation itself holds.

    Unknowns and equations are flat arrays: everything in the panels, then everything at the edges.
    """

    basis: Basis
    half_widths: Array
    second: Array | None
    first: Array
    zeroth: Array
    couplings: list[tuple[Array, Array, Array]]
    closures: tuple[Array, Array] | None

    def __post_init__(self) -> None:
        self.linked = linked_points(len(self.half_widths), self.basis.degree, self.closures is not None)
        self.links = self.linked[:, -2:].astype(int).astype(self.half_widths.dtype)
        self.slope_weights = self.links * np.array([1, -1], dtype=self.links.dtype) / self.half_widths[:, None]
        for coefficient in (self.first, *(values for _, _, values in self.couplings)):
            coefficient[..., self.linked] = 0
        self.zeroth[:, self.linked] = self.basis.arithmetic.one

    def split(self, flat: Array) -> tuple[Array, Array]:
        shape = self.zeroth.shape
        return flat[: self.zeroth.size].reshape(shape), flat[self.zeroth.size :].reshape(shape[0], shape[1] + 1)

    def product(self, flat: Array) -> Array:
        """At the working precision, even if `flat` holds doubles."""
        vectors, edges = self.split(flat)
        evaluated = self.basis.evaluated(vectors)
        values, slopes = evaluated[..., : vectors.shape[2]], evaluated[..., vectors.shape[2] :]
        result = self.first * slopes + self.zeroth * values
        result[..., :-2] += vectors[..., :-2] if self.second is None else self.second * vectors[..., :-2]
        for rows, columns, weights in self.couplings:
            result[rows] += weights * values[columns]
        result[..., -2:] -= _by_panel(edges) * self.links
        jumps = _by_edge(slopes[..., -2:] * self.slope_weights)
        for edge, closure in zip((0, -1), self.closures or ()):
            jumps[:, edge] += closure @ edges[:, edge]
        return flattened(result, jumps)

    def transposed_product(self, flat: Array) -> Array:
        """For systems without closures."""
        weights, edges = self.split(flat)
        on_values, on_slopes = self.zeroth * weights, self.first * weights
        for rows, columns, values in self.couplings:
            on_values[columns] += values * weights[rows]
        on_slopes[..., -2:] += _by_panel(edges) * self.slope_weights
        result = self.basis.arithmetic.times(
            np.concatenate([on_values, on_slopes], axis=2), self.basis.transposed_matrix
        )
        result[..., :-2] += self.second * weights[..., :-2]
        return flattened(result, -_by_edge(weights[..., -2:] * self.links))


def _by_panel(edges: Array) -> Array:
    """Each panel's left and right edge values."""
    pairs = np.empty((edges.shape[0], edges.shape[1] - 1, 2), dtype=edges.dtype)
    pairs[..., 0], pairs[..., 1] = edges[:, :-1], edges[:, 1:]
    return pairs


def _by_edge(pairs: Array) -> Array:
    """The transpose of `_by_panel`: what the panels on either side add to each edge."""
    edges = np.zeros((pairs.shape[0], pairs.shape[1] + 1), dtype=pairs.dtype)
    edges[:, :-1] = pairs[..., 0]
    edges[:, 1:] += pairs[..., 1]
    return edges


class PanelFactors:
    """Eliminates the inside of every panel, state after state, and then solves for the edge values."""

    def __init__(self, system: PanelSystem, algebra: Algebra) -> None:
        self.system, self.product = system, algebra.product
        basis, size = system.basis, system.zeroth.shape[2]
        precise = isinstance(algebra, PreciseAlgebra)
        if precise:
            # The plan of a run counts on factors in doubles.
            parts = 2 if is_complex(system.zeroth) else 1
            require_memory(factor_numbers(Shape(*system.zeroth.shape)) * parts * number_bytes(basis.arithmetic))
        cast = basis.arithmetic.settled if precise else basis.arithmetic.rounded
        evaluation = (basis.evaluation if precise else basis.evaluation_doubles).T
        values, slopes = evaluation[:size], evaluation[size:]

        own = cast(system.zeroth)[..., None] * values + cast(system.first)[..., None] * slopes
        own[..., np.arange(size - 2), np.arange(size - 2)] += 1 if system.second is None else cast(system.second)
        off_diagonal: dict[tuple[int, int], Array] = {}
        for rows, columns, weights in system.couplings:
            off_diagonal.update(zip(zip(rows.tolist(), columns.tolist()), cast(weights)[..., None] * values))
        self.inside = BlockFactors(algebra, list(own), off_diagonal)
        self.edges = self._eliminated_edges(algebra, cast, slopes) if system.linked.any() else None

    def _eliminated_edges(self, algebra: Algebra, cast: Callable[[Array], Array], slopes: Array) -> BlockFactors:
        """Finds how the inside of each panel responds to its edge values, and factorises the jumps that result."""
        system, dtype = self.system, self.inside.inverses[0].dtype
        states, panels, size = system.zeroth.shape
        tied = np.zeros((states, panels, size, states, 2), dtype=dtype)
        every = np.arange(states)
        for side in (0, 1):
            tied[every, :, side - 2, every, side] = cast(system.links[:, side])
        self.response = self.inside.solve(tied.reshape(states, panels, size, 2 * states))
        self.to_jumps = slopes[-2:] * cast(system.slope_weights)[..., None]
        jumps = self.product(self.to_jumps, self.response).reshape(states, panels, 2, states, 2)
        # By the side of the jump, the side of the edge value, the panel, and the two states.
        schur = jumps.transpose(2, 4, 1, 0, 3)
        diagonal = np.zeros((panels + 1, states, states), dtype=dtype)
        diagonal[:-1] = schur[0, 0]
        diagonal[1:] += schur[1, 1]
        for edge, closure in zip((0, -1), system.closures or [np.eye(states, dtype=int)] * 2):
            diagonal[edge] += cast(closure)
        return _edge_factors(algebra, diagonal, schur[0, 1], schur[1, 0])

    def solve(self, flat: Array) -> Array:
        inside, edges = self.system.split(flat.astype(np.result_type(flat, self.inside.inverses[0])))
        states, panels, _ = inside.shape
        inside = self.inside.solve(inside[..., None])
        if self.edges:
            edges = edges - _by_edge(self.product(self.to_jumps, inside)[..., 0])
            edges = self.edges.solve(edges.T.reshape(len(self.edges.inverses), -1, 1)).reshape(panels + 1, states).T
            inside += self.product(self.response, _by_panel(edges).swapaxes(0, 1).reshape(panels, 2 * states, 1))
        return flattened(inside, edges)

    def solve_transposed(self, flat: Array) -> Array:
        inside, edges = self.system.split(flat.astype(np.result_type(flat, self.inside.inverses[0])))
        states, panels, _ = inside.shape
        inside = inside[:, :, None, :]
        if self.edges:
            passed = self.product(inside, self.response).sum(axis=0).reshape(panels, states, 2)
            edges = edges + _by_edge(passed.swapaxes(0, 1))
            edges = self.edges.solve_transposed(edges.T.reshape(len(self.edges.inverses), 1, -1))
            edges = edges.reshape(panels + 1, states).T
            inside = inside - self.product(_by_panel(edges)[:, :, None, :], self.to_jumps)
        return flattened(self.inside.solve_transposed(inside), edges)


def _edge_factors(algebra: Algebra, diagonal: Array, above: Array, below: Array) -> BlockFactors:
    edges, states = diagonal.shape[:2]
    if edges * states > _FEW_EDGE_UNKNOWNS:
        neighbours = {(i, i + 1): x for i, x in enumerate(above)} | {(i + 1, i): x for i, x in enumerate(below)}
        return BlockFactors(algebra, list(diagonal), neighbours)
    whole, i = np.zeros((edges, states, edges, states), dtype=diagonal.dtype), np.arange(edges)
    whole[i, :, i] = diagonal
    whole[i[:-1], :, i[1:]] = above
    whole[i[1:], :, i[:-1]] = below
    return BlockFactors(algebra, [whole.reshape(edges * states, -1)], {})
