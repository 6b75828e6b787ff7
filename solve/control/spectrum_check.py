"""The residual check of the functional D: its values on powers, put back into the generated equations.

With x = 2X - 1, D[x^a y^b] obeys the equation of a lineages in P and b in Q, if a merge leads to two lineages fewer and
the reward is 2k - 1 + (-1)^k. These powers weigh the Chebyshev levels as the classes of a spectrum do.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from derive.kernel import Change
from solve.engines.diffusion import Diffusion
from solve.engines.spectrum.classes import Functional, powers_of_x
from solve.engines.spectrum.elements import Elements
from solve.numbers.arithmetic import Array
from solve.numbers.sized import Sized

# For each change in the counts, the change in the powers.
_NEIGHBOURS = {(0, 0): (0, 0), (-1, 0): (-2, 0), (0, -1): (0, -2), (-1, 1): (-1, 1), (1, -1): (1, -1)}
_STATES_IN_A_LEVEL = 5
# Two places in each panel, where no degree has a node.
_SITES = Fraction(-3, 7), Fraction(5, 9)
# The slope at an end is read this far from it, in units of 1/scale: nearer, it would be lost to rounding.
_SLOPE_DEPTH = 1e-7
# That slope has these digits, and so have all derivatives before any allowance is made for them.
_STRICT_DIGITS = 3


def _states(n: int) -> Array:
    """Some of the two top levels, since the even and the odd ones never meet."""
    shares = np.linspace(0, 1, _STATES_IN_A_LEVEL)
    return np.array([(a, k - a) for k in range(max(n - 1, 2), n + 1) for a in {1, k - 1, *map(round, shares * k)}])


class SpectrumCheck:
    def __init__(self, diffusion: Diffusion, elements: Elements, functional: Functional, n: int) -> None:
        self.diffusion, self.elements, self.arithmetic = diffusion, elements, elements.arithmetic
        self.counts, self.parameters = _states(n), diffusion.numbers(self.arithmetic)
        powers = powers_of_x(n + 1, functional.highest + 1, self.arithmetic)
        a, b = np.maximum(self.counts + np.array(list(_NEIGHBOURS.values()))[:, None], 0).reshape(-1, 2).T
        values = functional.on(powers[a], powers[b]).reshape(len(_NEIGHBOURS), len(self.counts), -1)
        self.values = dict(zip(_NEIGHBOURS, values))
        # Each value is a sum that cancels, so its size is that of the largest on its panel.
        self.sizes = np.abs(self.arithmetic.settled(functional.values[:3, elements.index])).max(axis=(0, 2))
        self.n = list(self.counts.T[:, :, None].astype(values.dtype) * self.arithmetic.one)
        lineages = self.counts.sum(axis=1, keepdims=True)
        self.rewards = (2 * lineages - 1 + (-1) ** lineages).astype(values.dtype) * self.arithmetic.one
        self.slopes = elements.slopes_in_t(self.values[0, 0][:, elements.index]) / elements.stretch

    def residuals(self, scale: float, digits: int) -> Iterator[Sized]:
        # Between the nodes, each derivative has about the degree times the error of the one before.
        growth = min(self.elements.degree, 10 ** max((digits - _STRICT_DIGITS) / 2, 0))
        yield self._between_the_nodes(round(growth))
        yield self._at_the_seams(round(growth))
        for end in (0, 1):
            yield self._at_an_end(end, scale, digits)

    def _sized(self, values: Array, least: Array) -> Sized:
        return Sized(values, np.abs(values) + least)

    def _between_the_nodes(self, growth: int) -> Sized:
        elements, arithmetic = self.elements, self.arithmetic
        sites = arithmetic.array(_SITES)
        p, q = elements.frequencies(sites)
        to_sites = arithmetic.matrix(elements.basis.lagrange(sites).T)

        def at_sites(by_panel: Array, least: Array) -> Sized:
            return self._sized(arithmetic.times(by_panel, to_sites).reshape(len(by_panel), -1), least.ravel())

        # A derivative in log(p/q) is judged beside the function.
        sizes = self.sizes[:, None] + 0 * p
        f: Mapping[Change, Sized] = {
            change: at_sites(values[:, elements.index], sizes) for change, values in self.values.items()
        }
        slope = at_sites(self.slopes, sizes * growth / (p * q))
        bend = at_sites(elements.slopes_in_t(self.slopes) / elements.stretch, sizes * (growth / (p * q)) ** 2)
        s = [(x + 0 * p).ravel() for x in self.diffusion.selection(arithmetic, elements.edges[:-1], p, q)]
        x = p.ravel(), q.ravel()
        return self.diffusion.kernel.generator(x, s, self.n, self.parameters, f, [slope], [[bend]]) + self.rewards

    def _at_the_seams(self, growth: int) -> Sized:
        jumps = (self.slopes[:, 1:, 0] - self.slopes[:, :-1, -1]) * self.elements.stretch[1:, 0]
        return self._sized(jumps, self.sizes[1:] * growth**2)

    def _at_an_end(self, end: int, scale: float, digits: int) -> Sized:
        elements, arithmetic, node = self.elements, self.arithmetic, -end
        distances = arithmetic.rounded(elements.frequencies(elements.basis.nodes)[end]).ravel()
        inside = int(np.abs(np.log(distances * scale / _SLOPE_DEPTH)).argmin())
        size = self.sizes[node]
        f: Mapping[Change, Sized] = {
            change: self._sized(values[:, node, None], size) for change, values in self.values.items()
        }
        slopes = self.slopes.reshape(len(self.counts), -1)[:, inside, None]
        slope = Sized(slopes, (np.abs(slopes) + size) * 10 ** max(digits - _STRICT_DIGITS, 0))
        x = arithmetic.array([end, 1 - end])
        s = self.diffusion.selection_at(arithmetic, x, Fraction(end))
        conditions = self.diffusion.kernel.conditions(
            end, x, s, self.n, self.parameters, f, [slope], [[slope * 0]], Sized(self.rewards)
        )
        return conditions["occupied"].where(self.counts[:, end, None] > 0, conditions["empty"])
