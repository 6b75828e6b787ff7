"""One level's equations on the elements: a chain of states, each tied to the two beside it."""

from dataclasses import dataclass

import numpy as np

from solve.engines.spectrum.elements import Elements
from solve.numbers.arithmetic import Array
from solve.numbers.blocks import Algebra, PreciseAlgebra
from solve.numbers.effort import Effort, OutOfReach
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

    def product(self, anchored: Array) -> Array:
        variation, f = _unpacked(anchored)
        return self.elements.generator(variation) + self.jumps(f)

    def solve(self, side: Array, effort: Effort) -> tuple[Array, float]:
        """Also the base-2 logarithm of the rounding error, relative to the largest value."""
        anchored, noise = Refiner(effort).solve(LinearSystem(self.product, self._factorise, _beside_the_largest), side)
        return _unpacked(anchored)[1], noise

    def _factorise(self, algebra: Algebra) -> Solver:
        if isinstance(algebra, PreciseAlgebra):
            raise OutOfReach("the problem is too ill-conditioned to factorise in doubles")
        return _Factors(self).solve


def _unpacked(anchored: Array) -> tuple[Array, Array]:
    """The values less two constants, and the values.

    The first state has no lineage in P, so near p = 0 it is all but constant, and what it varies by would be lost to
    rounding beside that constant. So an anchored solution has the constant at that end, and elsewhere the difference
    from it. The same goes for the last state at p = 1.
    """
    variation, f = anchored.copy(), anchored.copy()
    variation[0, 0] = variation[-1, -1] = 0
    f[0, 1:] += f[0, 0]
    f[-1, :-1] += f[-1, -1]
    return variation, f


def _beside_the_largest(correction: Array, solution: Array) -> float:
    return float(np.abs(correction).max() / np.abs(solution).max())


class _Insides:
    """The inside of every panel at once, eliminated state after state. Arrays are by state, panel, node and column."""

    def __init__(self, local: Array, loss: Array, down: Array, up: Array) -> None:
        self.down, each = down[..., None], np.arange(loss.shape[-1])
        self.inverses = np.repeat(local[None], len(loss), axis=0)
        self.inverses[..., each, each] -= loss
        self.onward = np.empty_like(self.inverses)
        for a, block in enumerate(self.inverses):
            if a:
                block -= self.down[a] * self.onward[a - 1]
            block[...] = np.linalg.inv(block)
            np.multiply(block, up[a, :, None], out=self.onward[a])

    def solve(self, sides: Array) -> Array:
        values = np.empty_like(sides)
        for a, inverse in enumerate(self.inverses):
            np.matmul(inverse, sides[a] - self.down[a] * values[a - 1] if a else sides[a], out=values[a])
        return self._substituted(values)

    def response(self, pushes: Array) -> Array:
        """To the columns of `pushes` in each state alone; the columns run over the states, and then over those."""
        states, width = len(self.inverses), pushes.shape[-1]
        values = np.zeros((states, *pushes.shape[:-1], states * width))
        for a, inverse in enumerate(self.inverses):
            earlier = slice(a * width)
            values[a, ..., earlier] = (inverse * -self.down[a].swapaxes(1, 2)) @ values[a - 1, ..., earlier]
            values[a, ..., a * width : (a + 1) * width] = inverse @ pushes
        return self._substituted(values)

    def _substituted(self, values: Array) -> Array:
        for a in reversed(range(len(values) - 1)):
            values[a] -= self.onward[a] @ values[a + 1]
        return values


class _Edges:
    """The edges of the panels, eliminated one after another. Arrays are by edge, state and column."""

    def __init__(self, diagonal: Array, above: Array, below: Array) -> None:
        self.inverses, self.onward, self.below = diagonal, above, below
        for i, block in enumerate(diagonal):
            if i:
                block -= below[i - 1] @ above[i - 1]
            block[...] = _inverse(block)
            if i < len(above):
                above[i] = block @ above[i]

    def solve(self, sides: Array) -> Array:
        values = np.empty(sides.shape)
        for i, inverse in enumerate(self.inverses):
            values[i] = inverse.dot(sides[i] - self.below[i - 1].dot(values[i - 1]) if i else sides[i])
        for i in reversed(range(len(self.onward))):
            values[i] -= self.onward[i].dot(values[i + 1])
        return values


def _inverse(block: Array) -> Array:
    """NumPy's own takes half as long again. LAPACK reads the transpose without a copy."""
    # SciPy would double the time that a pair takes from the command line.
    from scipy.linalg.lapack import dgetrf, dgetri

    factors, pivots, singular = dgetrf(block.T)
    if singular:
        raise np.linalg.LinAlgError
    return dgetri(factors, pivots, overwrite_lu=True)[0].T


class _Factors:
    """A chain, factorised in doubles. The two anchors are held at zero meanwhile, and are found afterwards."""

    def __init__(self, chain: Chain) -> None:
        self.elements = elements = chain.elements
        self.local = elements.rounded
        self.chain = Chain(elements, *map(elements.arithmetic.rounded, (chain.loss, chain.down, chain.up)))
        self.inner, self.to_edges = elements.index[:, 1:-1], self.local[:, [0, -1], 1:-1]
        rates = (x[:, self.inner] for x in (self.chain.loss, self.chain.down, self.chain.up))
        self.insides = _Insides(self.local[:, 1:-1, 1:-1], *rates)
        self.response = self.insides.response(-self.local[:, 1:-1, [0, -1]])
        self.edges = self._edges()
        # For each anchor, the solution that is 1 there; and the anchors that meet the two equations at the ends.
        self._free: tuple[Array, Array] | None = None

    def _edges(self) -> _Edges:
        states, panels, each = len(self.chain.loss), len(self.inner), np.arange(len(self.chain.loss))
        # By the edge of the equation, the edge of the unknown, the panel, and the two states.
        across = (self.to_edges @ self.response).reshape(states, panels, 2, states, 2).transpose(2, 4, 1, 0, 3).copy()
        across[..., each, each] += self.local[:, [0, -1]][:, :, [0, -1]].transpose(1, 2, 0)[..., None]
        loss, down, up = (x[:, :: self.elements.degree].T for x in (self.chain.loss, self.chain.down, self.chain.up))
        diagonal = np.zeros((panels + 1, states, states))
        diagonal[:-1] += across[0, 0]
        diagonal[1:] += across[1, 1]
        diagonal[:, each, each] -= loss
        diagonal[:, each[1:], each[:-1]] += down[:, 1:]
        diagonal[:, each[:-1], each[1:]] += up[:, :-1]
        above, below = across[0, 1], across[1, 0]
        diagonal[0, 0] = diagonal[-1, -1] = above[0, 0] = below[-1, -1] = 0
        # Their columns go too, or pivoting would leave the held values a rounding error away from zero.
        diagonal[0, :, 0] = diagonal[-1, :, -1] = above[-1, :, -1] = 0
        diagonal[0, 0, 0] = diagonal[-1, -1, -1] = 1
        return _Edges(diagonal, above, below)

    def _with_ends_held(self, sides: Array) -> Array:
        """Solves every equation but the two at the held ends, by state, node and column."""
        degree, (states, _, columns) = self.elements.degree, sides.shape
        inside = self.insides.solve(sides[:, self.inner])
        passed = self.to_edges @ inside
        at_edges = sides[:, ::degree].copy()
        at_edges[:, :-1] -= passed[:, :, 0]
        at_edges[:, 1:] -= passed[:, :, 1]
        at_edges[0, 0] = at_edges[-1, -1] = 0
        at_edges = self.edges.solve(at_edges.swapaxes(0, 1))
        values = np.empty_like(sides)
        values[:, ::degree] = at_edges.swapaxes(0, 1)
        by_panel = np.stack([at_edges[:-1], at_edges[1:]], axis=2).reshape(-1, 2 * states, columns)
        values[:, self.inner] = inside + self.response @ by_panel
        return values

    def _unmet(self, sides: Array, values: Array) -> Array:
        """What is left of the two equations at the held ends, by column."""
        nodes = self.elements.degree + 1
        first = self.local[0, 0] @ values[0, :nodes] + values[1, 0] * self.chain.up[0, 0]
        last = self.local[-1, -1] @ values[-1, -nodes:] + values[-2, -1] * self.chain.down[-1, -1]
        return np.stack([sides[0, 0] - first, sides[-1, -1] - last])

    def solve(self, side: Array) -> Array:
        """An anchored solution. The first call solves for the anchors' own effects beside it."""
        sides = np.stack([side, *(self._pushes() if self._free is None else ())], axis=2)
        held = self._with_ends_held(sides)
        unmet = self._unmet(sides, held)
        if self._free is None:
            free = -held[..., 1:]
            free[0, 0, 0] = free[-1, -1, 1] = 1
            self._free = free, np.linalg.inv(unmet[:, 1:])
        free, to_anchors = self._free
        return held[..., 0] + free @ (to_anchors @ unmet[:, 0])

    def _pushes(self) -> list[Array]:
        """What a constant in the first state, and one in the last, add to the equations."""
        constants = np.zeros((2, *self.chain.loss.shape))
        constants[0, 0] = constants[1, -1] = 1
        return list(map(self.chain.jumps, constants))
