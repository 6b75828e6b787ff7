"""The score of every model at every centre, a block of centres at a time.

A site's log ratio is taken as straight between `knots` in its distance. That is a sum of ramps, and the sum of a ramp
over the sites is a second difference of running totals. So the work does not grow with the width of the window.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solve.fitting.likelihood import Likelihood
from solve.fitting.sites import kinds_in
from solve.fitting.spectra import REACH, SpectrumTable, strength
from solve.numbers.arithmetic import Array

SCORE = np.dtype([("position", "i8"), ("morgans", "f8"), ("score", "f8"), ("s0", "f8"), ("p0", "f8"), ("mu", "f8")])
# Between knots in this ratio, a logarithm is straight to within 0.02.
_KNOT_RATIO = 1.45
# Nearer than this, in r, lies less than a base of most genomes.
_NEAREST_KNOT = 1e-4
_CENTRES_AT_ONCE = 30_000
# So many models' running totals stay in the processor's cache.
_MODELS_AT_ONCE = 8
_EQUILIBRIA = np.linspace(0.1, 0.5, 9)
_HOLDS = np.array([0.25, 0.36, 0.43, 0.49, 0.55, 0.65, 0.8, 0.98])


class Family(NamedTuple):
    """The models that are searched. `genes` turns Morgans into r. Unless it `drifts`, the frequency is fixed."""

    tables: list[SpectrumTable]
    genes: float
    drifts: bool = True

    @property
    def knots(self) -> Array:
        nearest = min(max(min(table.mu for table in self.tables), _NEAREST_KNOT), 1)
        return np.append(0, np.geomspace(nearest, REACH, 1 + math.ceil(math.log(REACH / nearest, _KNOT_RATIO))))

    def log_ratios(self, likelihood: Likelihood, table: SpectrumTable, p0: Array, holds: Array) -> tuple[Array, Array]:
        """By knot, model and class, falling to zero at the last knot; and each model's scaled s0, p0 and mu."""
        holds, knots = holds if self.drifts else np.ones(1), self.knots
        logs = likelihood.log_ratios(table.at(knots, p0, holds))
        logs[-1] = 0
        models = np.broadcast_arrays(strength(table.mu, p0[:, None], holds), p0[:, None], table.mu)
        return logs.reshape(len(knots), -1, logs.shape[-1]), np.stack(models, axis=-1).reshape(-1, 3)


class Block(NamedTuple):
    """`ramps` are by knot, class and model. `sites` and `centres` are places in r; `kinds` are rows of `mixing`."""

    knots: Array
    ramps: Array
    mixing: csr_array
    kinds: Array
    sites: Array
    centres: Array


def best_in(block: Block) -> tuple[Array, Array]:
    """For each centre, the highest score and its model."""
    totals = np.zeros((block.ramps.shape[2], len(block.centres)))
    for knot, ramps in zip(block.knots, block.ramps):
        edges = [block.centres + side * knot for side in (-1, 0, 1)]
        below = [np.searchsorted(block.sites, edge) for edge in edges]
        by_kind = np.ascontiguousarray((block.mixing @ ramps).T)
        for first in range(0, len(by_kind), _MODELS_AT_ONCE):
            models = slice(first, first + _MODELS_AT_ONCE)
            weights = by_kind[models].take(block.kinds, axis=1)
            mass, moment = np.zeros((2, len(weights), len(block.sites) + 1))
            np.cumsum(weights, axis=1, out=mass[:, 1:])
            np.cumsum(weights * block.sites, axis=1, out=moment[:, 1:])
            for factor, edge, index in zip((1, -2, 1), edges, below):
                totals[models] += factor * (edge * mass.take(index, axis=1) - moment.take(index, axis=1))
    return 2 * totals.max(axis=0), totals.argmax(axis=0)


class Scanner:
    def __init__(self, family: Family, likelihood: Likelihood) -> None:
        self.family, self.likelihood, self.knots = family, likelihood, family.knots
        parts = [family.log_ratios(likelihood, table, _EQUILIBRIA, _HOLDS) for table in family.tables]
        logs, self._models = np.concatenate([x for x, _ in parts], axis=1), np.concatenate([x for _, x in parts])
        slopes = np.diff(logs, axis=0) / np.diff(self.knots)[:, None, None]
        self._ramps = np.swapaxes(np.diff(slopes, axis=0, append=0), 1, 2)

    def window(self, records: Array, first: float, last: float) -> Array:
        """The sites within reach of these places, in Morgans."""
        reach = REACH / self.family.genes
        return within(records, first - reach, last + reach)

    def block(self, records: Array, centres: Array) -> Block:
        places = centres["morgans"]
        near = self.window(records, places[0], places[-1])
        kinds, index = kinds_in(near)
        sites, places = ((x - places[0]) * self.family.genes for x in (near["morgans"], places))
        return Block(self.knots[1:], self._ramps, self.likelihood.mixing(kinds), index, sites, places)

    def rows(self, centres: Array, scores: Array, models: Array) -> Array:
        rows = np.empty(len(centres), SCORE)
        rows["position"], rows["morgans"], rows["score"] = centres["position"], centres["morgans"], scores
        rows["s0"], rows["p0"], rows["mu"] = self._models[models].T
        return rows


def within(records: Array, first: float, last: float) -> Array:
    """NumPy's own search would copy the whole column from the disk."""
    places = records["morgans"]
    return np.array(records[bisect_left(places, first) : bisect_right(places, last)])


def in_blocks(centres: Array) -> Iterator[Array]:
    return (centres[start : start + _CENTRES_AT_ONCE] for start in range(0, len(centres), _CENTRES_AT_ONCE))
