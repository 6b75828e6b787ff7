"""One level's equations on the elements: a chain of states, each tied to the two beside it."""

from dataclasses import dataclass

import numpy as np

from solve.engines.spectrum.elements import Elements
from solve.numbers.arithmetic import Array
from solve.numbers.blocks import Algebra, BlockFactors, PreciseAlgebra
from solve.numbers.effort import Effort
from solve.numbers.refinement import LinearSystem, Refiner, Solver


@dataclass(frozen=True)
class Chain:
    """L f[a] - loss[a] f[a] + down[a] f[a - 1] + up[a] f[a + 1],  by state and node, with a lineages in P."""

    elements: Elements
    loss: Array
    down: Array
    up: Array

    def jumps(self, f: Array) -> Array:
        result = -self.loss * f
        result[1:] += self.down[1:] * f[:-1]
        result[:-1] += self.up[:-1] * f[1:]
        return result

    def product(self, f: Array) -> Array:
        return self.elements.generator(f) + self.jumps(f)

    def solve(self, side: Array, effort: Effort) -> tuple[Array, float]:
        """Also the base-2 logarithm of the rounding error, relative to the largest value."""
        return Refiner(effort).solve(LinearSystem(self.product, self._factorise, _beside_the_largest), side)

    def _factorise(self, algebra: Algebra) -> Solver:
        return _Factors(self, algebra).solve


def _beside_the_largest(correction: Array, solution: Array) -> float:
    return float(np.abs(correction).max() / np.abs(solution).max())


class _Factors:
    """Eliminates the inside of every panel, state after state, and then the edges, one after another.

    The first state has no lineage in P, so near p = 0 it is all but constant, and what it varies by would be lost to
    rounding beside that constant. So its value at that end is held at zero, and the constant is found afterwards. The
    same goes for the last state at p = 1.
    """

    def __init__(self, chain: Chain, algebra: Algebra) -> None:
        elements, self.product = chain.elements, algebra.product
        cast = elements.arithmetic.settled if isinstance(algebra, PreciseAlgebra) else elements.arithmetic.rounded
        self.elements, self.local = elements, cast(elements.local)
        self.chain = Chain(elements, cast(chain.loss), cast(chain.down), cast(chain.up))
        self.inner = elements.index[:, 1:-1]
        self.to_edges = self.local[:, [0, -1], 1:-1]
        self.inside = self._inside(algebra)
        self.response = self._response()
        self.edges = self._edges(algebra)

        constants = np.zeros((2, *chain.loss.shape), dtype=self.local.dtype)
        constants[0, 0] = constants[1, -1] = 1
        pushes = np.stack([self.chain.jumps(constant) for constant in constants], axis=2)
        answers = self._with_ends_held(pushes)
        self.free = np.moveaxis(constants, 0, 2) - answers
        self.to_constants = algebra.inverse(self._unmet(pushes, answers))

    def _inside(self, algebra: Algebra) -> BlockFactors:
        own = np.eye(self.inner.shape[1], dtype=int).astype(self.local.dtype)
        loss, down, up = (x[:, self.inner, None] * own for x in (self.chain.loss, self.chain.down, self.chain.up))
        beside = {(a, a - 1): down[a] for a in range(1, len(loss))} | {(a, a + 1): up[a] for a in range(len(loss) - 1)}
        return BlockFactors(algebra, list(self.local[:, 1:-1, 1:-1] - loss), beside)

    def _response(self) -> Array:
        """The values inside each panel, for a unit value of each state at each of its two edges."""
        states, (panels, inner) = len(self.chain.loss), self.inner.shape
        pushes, each = np.zeros((states, panels, inner, 2, states), dtype=self.local.dtype), np.arange(states)
        pushes[each, ..., each] = -self.local[:, 1:-1, [0, -1]]
        return self.inside.solve(pushes.reshape(states, panels, inner, 2 * states))

    def _edges(self, algebra: Algebra) -> BlockFactors:
        states, panels, each = len(self.chain.loss), len(self.inner), np.arange(len(self.chain.loss))
        # By the edge of the equation, the edge of the unknown, the panel, and the two states.
        across = self.product(self.to_edges, self.response).reshape(states, panels, 2, 2, states).transpose(2, 3, 1, 0, 4)
        across[..., each, each] += self.local[:, [0, -1]][:, :, [0, -1]].transpose(1, 2, 0)[..., None]
        loss, down, up = (x[:, :: self.elements.degree].T for x in (self.chain.loss, self.chain.down, self.chain.up))
        diagonal = np.zeros((panels + 1, states, states), dtype=self.local.dtype)
        diagonal[:-1] += across[0, 0]
        diagonal[1:] += across[1, 1]
        diagonal[:, each, each] -= loss
        diagonal[:, each[1:], each[:-1]] += down[:, 1:]
        diagonal[:, each[:-1], each[1:]] += up[:, :-1]
        above, below = across[0, 1], across[1, 0]
        diagonal[0, 0] = diagonal[-1, -1] = above[0, 0] = below[-1, -1] = 0
        # Their columns go too, or pivoting would leave the held values a rounding error away from zero.
        diagonal[0, :, 0] = diagonal[-1, :, -1] = 0
        diagonal[0, 0, 0] = diagonal[-1, -1, -1] = 1
        beside = {(i, i + 1): x for i, x in enumerate(above)} | {(i + 1, i): x for i, x in enumerate(below)}
        return BlockFactors(algebra, list(diagonal), beside)

    def _with_ends_held(self, sides: Array) -> Array:
        """Solves every equation but the two at the held ends, by state, node and column."""
        degree, (states, _, columns) = self.elements.degree, sides.shape
        inside = self.inside.solve(sides[:, self.inner])
        passed = self.product(self.to_edges, inside)
        at_edges = sides[:, ::degree].copy()
        at_edges[:, :-1] -= passed[:, :, 0]
        at_edges[:, 1:] -= passed[:, :, 1]
        at_edges[0, 0] = at_edges[-1, -1] = 0
        at_edges = self.edges.solve(at_edges.swapaxes(0, 1).copy())
        values = np.empty_like(sides)
        values[:, ::degree] = at_edges.swapaxes(0, 1)
        by_panel = np.stack([at_edges[:-1], at_edges[1:]], axis=1).reshape(-1, 2 * states, columns)
        values[:, self.inner] = inside + self.product(self.response, by_panel)
        return values

    def _unmet(self, sides: Array, values: Array) -> Array:
        """What is left of the two equations at the held ends, by column."""
        nodes = self.elements.degree + 1
        first = self.local[0, 0] @ values[0, :nodes] + values[1, 0] * self.chain.up[0, 0]
        last = self.local[-1, -1] @ values[-1, -nodes:] + values[-2, -1] * self.chain.down[-1, -1]
        return np.stack([sides[0, 0] - first, sides[-1, -1] - last])

    def solve(self, side: Array) -> Array:
        held = self._with_ends_held(side[..., None])
        return (held + self.free @ (self.to_constants @ self._unmet(side[..., None], held)))[..., 0]
