"""Holds each step of a history against the generated residuals."""

from collections import defaultdict

import numpy as np

from derive.lineages import compositions
from solve.engines.history.assembly import Operator, Space
from solve.engines.history.march import Solved
from solve.engines.history.plan import CHECKED_DEGREE
from solve.engines.history.radau import EPSILON, tableau
from solve.numbers.arithmetic import Array

# A step meets the balance whatever its length and degree, so it is held to these digits more.
_STRICTER = 3
# Beside its terms, a balance may be off by this many roundings of the measures themselves.
_ROUNDINGS = 1e4


class HistoryCheck:
    """A step must change the integral of a quadratic by what `tested_generator` gives, summed over its stages."""

    def __init__(self, digits: int, is_killed: bool) -> None:
        self.allowed, self.is_killed = 10.0 ** -(digits + _STRICTER), is_killed
        self._misses: defaultdict[tuple[int, int], float] = defaultdict(float)
        self._low: dict[Space, Array] = {}
        self._known: dict[int, tuple[Operator, Array, list[tuple[bool, Array, Array]]]] = {}

    def __call__(self, solved: Solved) -> None:
        operator, level = solved.operator, solved.operator.level
        if self._known.get(level.arrays.lineages, (None,))[0] is not operator:
            self._known[level.arrays.lineages] = operator, *_tested(operator)
        _, test, tested = self._known[level.arrays.lineages]
        here, below, lower, start = (
            None if x is None else self._integrals(level.space, x)
            for x in (solved.moments, solved.below, solved.lower, solved.start)
        )
        assert here is not None
        terms: list[Array] = [-self.is_killed * operator.weights * test * here]
        if lower is not None:
            terms.append(solved.order * operator.weights * test * lower)
        for is_merge, columns, coefficients in tested:
            if (source := below if is_merge else here) is not None:
                terms.append(coefficients * source[..., columns])
        if start is not None and solved.length is not None:
            weights = solved.length * tableau().weights[:, None, None]
            terms = [*(weights * term for term in terms), test * start[None], -test * here[-1:]]
        miss = np.abs(sum(term.sum(axis=(0, 1)) for term in terms)).max()
        size = np.max(sum(np.abs(term).sum(axis=(0, 1)) for term in terms))
        # A law that lies where the generator vanishes has no terms to speak of, so its mass counts too.
        if miss:
            share = float(miss / (size + np.abs(here).max()))
            self._misses[level.arrays.lineages, solved.order] += np.maximum(share - _ROUNDINGS * EPSILON, 0)

    @property
    def excess(self) -> float:
        """The worst level's misses, over what is allowed. They are summed, or shorter steps would hide a fault."""
        return float(np.max([0, *self._misses.values()])) / self.allowed

    def _integrals(self, space: Space, moments: Array) -> Array:
        if space not in self._low:
            low = space.basis.low_moments(_degree(space))
            self._low[space] = low[:, : low.indices.max() + 1].toarray()
        low = self._low[space]
        return low @ moments[..., : low.shape[1], :]


def _degree(space: Space) -> int:
    return space.basis.excess + CHECKED_DEGREE + 2 * len(space.gauge.shifts)


def _tested(operator: Operator) -> tuple[Array, list[tuple[bool, Array, Array]]]:
    """The coefficients of the quadratic; and for each change in the state, where it leads and its coefficients."""
    space, arrays, stretch = operator.level.space, operator.level.arrays, operator.stretch
    now, m = stretch.conditions(operator.times, space.fits.nodes), space.basis.m
    # It has no symmetry that could hide a fault.
    slopes = [1 / (i + 1.3) for i in range(m - 1)]
    root = 1 + sum(slope * x for slope, x in zip(slopes, now.x))
    first, second = [2 * a * root for a in slopes], [[2 * a * (b + 0 * root) for b in slopes] for a in slopes]
    # It is tested times the gauge's factor, and times what clears that of its poles.
    gauge, h = space.gauge, root**2
    slope, bend = gauge.slopes(now.x, arrays.counts, cleared=True)
    second[0][0], first[0] = second[0][0] + 2 * first[0] * slope + h * bend, first[0] + h * slope
    clearing = gauge.clearing(now.x, arrays.counts)
    terms = stretch.kernel.tested_generator(now.x, now.s, list(arrays.counts.T), now.parameters, h, first, second)
    projection, found = space.fits.projection(_degree(space)), []
    for change, values in terms.items():
        lineages = arrays.lineages + sum(change)
        if arrays.lineages or not any(change):
            index = {counts: i for i, counts in enumerate(compositions(lineages, m))}
            # Where a change leads nowhere, its coefficient is zero.
            columns = np.array([index.get(tuple(counts), 0) for counts in (arrays.counts + change).tolist()])
            ratio = gauge.factor(now.x, arrays.counts) / gauge.factor(now.x, arrays.counts + change)
            found.append((sum(change) < 0, columns, projection @ (values * now.speed * clearing * ratio)))
    return projection @ (h * clearing), found
