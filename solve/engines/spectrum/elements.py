"""The generator of the frequency on spectral elements in log(p/q).

A function is its values at the nodes, which neighbouring panels share at their edges. The second derivative is in
Galerkin's form, with the nodes as its quadrature, so every rate multiplies node by node and the operator is the same
for every state. The mesh stops very near each end, and its outermost nodes stand for the ends themselves.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.mesh import Edges
from solve.numbers.arithmetic import Arithmetic, Array
from solve.numbers.lobatto import lobatto

# The rates at an end are taken at this share of the distance to the cut. Those with a pole there then outweigh all
# others, even at the least mutation rate, which leaves the condition that holds at the end.
_AT_THE_END = Fraction(1, 2**100)


class Elements:
    """`local[panel]` is what the values on a panel add to the generator at its nodes.

    `rounded` is the same in doubles, and `rates` are by node.
    """

    def __init__(self, diffusion: Diffusion, edges: Edges, degree: int, arithmetic: Arithmetic) -> None:
        self.edges, self.degree, self.arithmetic = edges, degree, arithmetic
        self.basis = basis = lobatto(degree, arithmetic)
        self.index = np.arange(len(edges) - 1)[:, None] * degree + np.arange(degree + 1)
        self.size = int(self.index[-1, -1]) + 1
        x = arithmetic.apply("log", arithmetic.array(p / (1 - p) for p in edges))
        self.centres, self.half_widths = (x[1:] + x[:-1]) / 2, (x[1:] - x[:-1]) / 2
        p, q = self.frequencies(basis.nodes)
        # dp/dt of the polynomial through p. A straight line in p is then exact, however near an end.
        rarer = np.where(np.array([left < 0.5 for left in edges[:-1]])[:, None], p, -q)
        self.stretch = self.slopes_in_t(rarer)

        p[0, 0], q[-1, -1] = arithmetic.array([edges[0] * _AT_THE_END, (1 - edges[-1]) * _AT_THE_END])
        selection, parameters = diffusion.selection(arithmetic, edges[:-1], p, q), diffusion.numbers(arithmetic)
        generator = diffusion.kernel.frequency_generator((p, q), selection, parameters)
        self.local = self._local(generator["second"][0][0], generator["first"][0])
        self.rounded = arithmetic.rounded(self.local)
        rates = diffusion.kernel.jump_rates((p, q), selection, parameters)
        self.rates = {key: np.append(rate[:, :-1], rate[-1, -1]) for key, rate in rates.items()}
        self._transposed = [arithmetic.matrix(block.T) for block in self.local]

    def frequencies(self, t: Array) -> tuple[Array, Array]:
        """p and q by panel, at the same points of each."""
        odds = self.arithmetic.apply("exp", self.centres[:, None] + self.half_widths[:, None] * t)
        return odds / (1 + odds), 1 / (1 + odds)

    def slopes_in_t(self, values: Array) -> Array:
        """Of values by panel and node. Differences come first, so that a constant has exactly none."""
        differences = values - values[..., :1]
        return self.arithmetic.times(differences, self.arithmetic.matrix(self.basis.derivative.T))

    def _local(self, second: Array, first: Array) -> Array:
        weights, derivative = self.basis.weights, self.basis.derivative
        masses = self.assembled(weights * self.stretch)[self.index]
        bends = self.arithmetic.times(
            derivative.T * (weights / self.stretch)[:, None], self.arithmetic.matrix(derivative)
        )
        # At the two outermost nodes `second` has vanished, and the drift alone is left.
        return ((first * weights)[..., None] * derivative - second[..., None] * bends) / masses[..., None]

    def assembled(self, by_panel: Array) -> Array:
        """By node, adding what the two panels at an edge give it."""
        total = np.concatenate([by_panel[..., :-1].reshape(*by_panel.shape[:-2], -1), by_panel[..., -1, -1:]], axis=-1)
        total[..., self.degree : -1 : self.degree] += by_panel[..., :-1, -1]
        return total

    def generator(self, values: Array) -> Array:
        """Applied to each row."""
        on_panels = values[:, self.index]
        differences = on_panels - on_panels[..., :1]
        parts = [self.arithmetic.times(differences[:, i], matrix) for i, matrix in enumerate(self._transposed)]
        return self.assembled(np.stack(parts, axis=1))

    def stretch_of(self, frequencies: Sequence[Fraction]) -> Array:
        """The panel of each, counting from 1. Beyond the cuts it is 0, or one more than the last."""
        return np.array([bisect_right(self.edges, p) for p in frequencies], dtype=int)

    def spread(self, masses: Array, p: Array, q: Array, stretches: Array) -> Array:
        """Weights at the nodes that sum a function as the rows of `masses` do at the given points."""
        weights = np.zeros((len(masses), self.size), dtype=masses.dtype)
        for stretch in np.unique(stretches).tolist():
            inside = stretches == stretch
            if 0 < stretch < len(self.edges):
                x = self.arithmetic.apply("log", p[inside] / q[inside])
                lagrange = self.basis.lagrange((x - self.centres[stretch - 1]) / self.half_widths[stretch - 1])
                weights[:, self.index[stretch - 1]] += self.arithmetic.times(
                    masses[:, inside], self.arithmetic.matrix(lagrange)
                )
            else:
                weights[:, -1 if stretch else 0] += masses[:, inside].sum(axis=1)
        return weights
