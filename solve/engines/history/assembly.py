"""The adjoint system of one level at some times, as sparse matrices on unknowns by test function and state."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from solve.engines.history.basis import Basis, Derivative, Fits, Pattern
from solve.engines.history.gauge import Gauge
from solve.engines.history.past import Conditions, Stretch, over_time
from solve.engines.levels import JumpGroup, LevelArrays, level_arrays
from solve.numbers.arithmetic import HARDWARE, Array

# Values, rows and columns. The matrices of several times make one, whose diagonal blocks they are.
Entries = tuple[Array, Array, Array]


def derivatives(m: int) -> list[Derivative]:
    return [x for order in range(3) for x in combinations_with_replacement(range(m - 1), order)]


def within_states(stretch: Stretch, now: Conditions, counts: Array, gauge: Gauge) -> dict[Derivative, Array]:
    """The coefficient of each derivative, by time, node and state."""
    form = stretch.kernel.adjoint_generator(now.x, now.s, list(counts.T), now.parameters)
    found: dict[Derivative, Array] = {(i,): first for i, first in enumerate(form["first"])}
    found[()] = form["potential"]
    for i, j in combinations_with_replacement(range(len(form["first"])), 2):
        found[i, j] = form["second"][i][j] * (1 if i == j else 2)
    if gauge.shifts:
        slope, bend = gauge.slopes(now.x, counts)
        found[()] = found[()] + found[0,] * slope + found[0, 0] * bend
        found[0,] = found[0,] + 2 * found[0, 0] * slope
    scale = gauge.lift(now.x, counts) * now.speed
    return {derivative: c * scale for derivative, c in found.items()}


def between_states(stretch: Stretch, now: Conditions) -> dict[tuple[int, int], Array]:
    weights = stretch.kernel.adjoint_jumps(now.x, now.s, now.parameters)
    return {key: (weight + 0 * now.x[0]) * now.speed for key, weight in weights.items()}


def neutral_rates(stretch: Stretch, times: Array, nu: Fraction) -> Array:
    """By time, with axes for the test function and the state."""
    t = times[:, None, None]
    return HARDWARE.number(nu) + 0 * t if stretch.nu is None else over_time(stretch.nu, t)


class Space:
    """A basis, with all of its matrices that do not depend on the model."""

    def __init__(self, basis: Basis, fits: Fits, gauge: Gauge) -> None:
        self.basis, self.fits, self.gauge = basis, fits, gauge
        self.x = [node[:, None] for node in fits.nodes]
        terms = {derivative: basis.terms(derivative) for derivative in derivatives(basis.m)}
        self.within = Pattern.of([matrix for group in terms.values() for matrix in group])
        self.between = Pattern.of(terms[()])

    def fitted(self, derivative: Derivative, values: Array) -> Array:
        """From values by time, node and state, to coefficients by time, state and function."""
        divisor, degree = self.basis.factor(derivative, self.x)
        return np.swapaxes(values / divisor, 1, 2) @ self.fits.projection(degree).T


@dataclass(frozen=True, eq=False)
class Level:
    """`weights` are the rewards in its states, or the killing rates over nu."""

    space: Space
    arrays: LevelArrays
    weights: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.space.basis.size, len(self.arrays.counts)

    @cached_property
    def mass(self) -> csr_array:
        """From its unknowns to its moments."""
        space, (size, states) = self.space, self.shape
        if not space.gauge.shifts:
            return kron(space.basis.mass, eye_array(states), format="csr")
        values = space.fitted((), space.gauge.lift(space.x, self.arrays.counts)[None])[0] @ space.between.values
        down, across = (x * states + np.arange(states)[:, None] for x in space.between[:2])
        return csr_array((values.ravel(), (down.ravel(), across.ravel())), shape=(size * states, size * states))


class Operator:
    """G in  d(moments)/dt = G unknowns + sources.  With `nu`, the weights are killing rates."""

    def __init__(self, level: Level, stretch: Stretch, times: Array, nu: Fraction | None) -> None:
        self.level, self.stretch, self.times = level, stretch, times
        self._now = stretch.conditions(times, level.space.fits.nodes)
        self._jumps = between_states(stretch, self._now) if level.arrays.lineages else {}
        self.weights = level.weights * (1 if nu is None else neutral_rates(stretch, times, nu))
        self._killing = 0 if nu is None else self.weights
        self._own = self._matrix(
            [self._within(), *self._between(level.arrays.moves, level.arrays.counts)], level.shape[1]
        )

    def __call__(self, unknowns: Array) -> Array:
        """By time, test function and state. An operator for a single time serves all."""
        return self._applied(self._own, unknowns)

    def merged(self, below: Array) -> Array:
        """The source from the unknowns of the level below."""
        return self._applied(self._merges, below)

    def typical(self) -> csr_array:
        """At its middle time, in doubles."""
        width, index = self._own.shape[0] // len(self.times), len(self.times) // 2
        block = slice(index * width, (index + 1) * width)
        return (self._own if len(self.times) == 1 else self._own[block, block]).astype(float)

    @cached_property
    def _merges(self) -> csr_array:
        arrays = self.level.arrays
        below = level_arrays(self.level.space.basis.m, arrays.lineages - 1).counts
        return self._matrix(list(self._between(arrays.merges, below)), len(below))

    def _applied(self, matrix: csr_array, unknowns: Array) -> Array:
        shape = len(unknowns), *self.level.shape
        if len(self.times) > 1:
            return (matrix @ unknowns.ravel()).reshape(shape)
        return (matrix @ unknowns.reshape(len(unknowns), -1).T).T.reshape(shape)

    def _within(self) -> Entries:
        space, states = self.level.space, np.arange(self.level.shape[1])
        counts = self.level.arrays.counts
        terms = within_states(self.stretch, self._now, counts, space.gauge)
        terms[()] = terms[()] - self._killing * space.gauge.lift(space.x, counts)
        fitted = np.concatenate([space.fitted(x, terms[x]) for x in derivatives(space.basis.m)], axis=2)
        return self._placed(space.within, fitted @ space.within.values, states, states, len(states))

    def _between(self, groups: list[JumpGroup], reached: Array) -> Iterator[Entries]:
        """`reached` are the counts in the level that the jumps lead to."""
        space, counts = self.level.space, self.level.arrays.counts
        for rows, columns, ways, source, target in groups:
            weight = self._jumps[source, target] * space.gauge.carried(space.x, counts[rows], reached[columns])
            each = space.fitted((), weight) @ space.between.values
            yield self._placed(space.between, each * ways[:, None], rows, columns, len(reached))

    def _placed(self, pattern: Pattern, values: Array, rows: Array, columns: Array, states: int) -> Entries:
        """`values` are by time, pair of states and place in the pattern."""
        size, height = self.level.shape
        start = size * np.arange(len(self.times))[:, None, None]
        down = (start + pattern.rows) * height + rows[:, None]
        across = (start + pattern.columns) * states + columns[:, None]
        return values.ravel(), down.ravel(), across.ravel()

    def _matrix(self, parts: list[Entries], states: int) -> csr_array:
        values, down, across = map(np.concatenate, zip(*parts))
        size, height = self.level.shape
        return csr_array(
            (values, (down, across)), shape=(len(self.times) * size * height, len(self.times) * size * states)
        )
