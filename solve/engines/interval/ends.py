"""The derived series on a short piece at each end, and the conditions with which they close the interior.

A series is an array c[k, l, state] of coefficients of z^k log(z)^l / l!, where z is the distance from the end
in units of the piece's length. On it z d/dz acts as k plus a shift in l.
"""

from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.levels import JumpGroup, LevelArrays
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, Scalar

# The growth of a series is judged from this many orders of the equation's terms.
_JUDGED_ORDERS = 4
# The indicial polynomial divides each order, so a series grows more slowly than the terms do, by this fitted factor.
_DAMPING = 4
# With rare mutation the first order is of size length / alpha, and would cancel. This loses at most four bits to it.
_MOST_FIRST_ORDER = 16


def _term_name(end: int, source: int, target: int) -> str:
    if source == target:
        return "merge_here" if source == end else "merge_there"
    return "leave" if source == end else "enter"


def _may_count(value: Scalar) -> bool:
    """For a ball that holds zero, both == 0 and != 0 are false."""
    return not bool(value == 0)


def end_terms(diffusion: Diffusion, arithmetic: Arithmetic, end: int, orders: int) -> dict[str, Array]:
    """The generated terms of the equation as power series in the distance, with s multiplied in."""
    selection = diffusion.selection_series(arithmetic, end, orders)
    recurrence = diffusion.kernel.end_recurrences(diffusion.numbers(arithmetic), arithmetic.one)[end]
    terms = {}
    for name, (plain, selected) in recurrence.items():
        series = np.zeros(orders, dtype=selection.dtype)
        series[: len(plain)] = plain[:orders]
        for power, weight in enumerate(selected[:orders]):
            series[power:] += selection[: orders - power] * weight
        terms[name] = series
    return terms


def end_length(diffusion: Diffusion, end: int, lineages: int, killing: float, shrink: float) -> Fraction:
    """A length on which each order of the series is about `shrink` times the one before, or less."""
    terms = end_terms(diffusion, HARDWARE, end, _JUDGED_ORDERS)
    roots = 1 / np.arange(1, _JUDGED_ORDERS)
    ways = {"clock": 1 + killing, "second": lineages, "merge_there": lineages**2 / 2}
    size = sum(np.abs(series[1:].astype(float)) * ways.get(name, lineages / 2) for name, series in terms.items())
    piece = diffusion.pieces[-end]
    rate = max((size**roots).max() / _DAMPING, 2 / float(piece.right - piece.left))
    alpha = float(diffusion.kernel.density_exponents(diffusion.numbers(HARDWARE), HARDWARE.one)[end])
    return Fraction(2) ** int(np.floor(np.log2(min(shrink / rate, _MOST_FIRST_ORDER * alpha))))


class End:
    """One end at one effort: what every level shares."""

    def __init__(
        self, diffusion: Diffusion, arithmetic: Arithmetic, end: int, length: Fraction, orders: int, logs: int
    ) -> None:
        self.arithmetic = arithmetic
        self.end = end
        self.orders = orders
        self.logs = min(logs + 1, orders)
        powers = np.cumprod(arithmetic.array([1, length])[np.minimum(np.arange(orders), 1)])
        self.terms = {name: series * powers for name, series in end_terms(diffusion, arithmetic, end, orders).items()}
        self.indicial = diffusion.kernel.indicial_1 if end else diffusion.kernel.indicial_0
        self.parameters = diffusion.numbers(arithmetic)
        self.dtype = powers.dtype
        vanishes = (np.array(list(self.terms.values())) == 0).all(axis=0)
        # The highest order at which any term counts.
        self.reach = int(np.flatnonzero(~vanishes).max())

    def constant(self, states: int) -> Array:
        series = np.zeros((self.orders, self.logs, states), dtype=self.dtype)
        series[0, 0] = self.arithmetic.one
        return series

    def multiplied(self, name: str, series: Array) -> Array:
        result = np.zeros_like(series)
        for power, weight in enumerate(self.terms[name]):
            if _may_count(weight):
                result[power:] += series[: self.orders - power] * weight
        return result

    def inflow(self, group: JumpGroup, series: Array) -> Array:
        name = _term_name(self.end, group.source, group.target)
        return self.multiplied(name, series[..., group.columns] * group.ways.astype(self.dtype))


class ForcedSeries(NamedTuple):
    """A series, with its values and z d/dz at the edge of the piece, by state."""

    series: Array
    values: Array
    slopes: Array


class EndLevel:
    """The admissible series of one level: one free solution for each state, and one for any forcing.

    The free solution of a state with j lineages in the vanishing background starts at z^j, and is stored from
    there. If not `coupled`, moves within the level are left out, as the iteration needs.
    """

    def __init__(self, end: End, arrays: LevelArrays, killing: Array, coupled: bool) -> None:
        self.end, self.arithmetic = end, end.arithmetic
        self.own = own = arrays.counts[:, end.end]
        self.moves = [(group, _term_name(end.end, group.source, group.target)) for group in arrays.moves if coupled]
        self.diagonal = -end.terms["clock"][:, None] * killing
        for (source, target), ways in arrays.outflow.items():
            term = end.terms[_term_name(end.end, source, target)]
            self.diagonal = self.diagonal - term[:, None] * ways.astype(end.dtype)
        # The states with equally many lineages in the vanishing background, fewest first.
        self.tiers = []
        for _, tier in groupby(np.argsort(own, kind="stable").tolist(), key=own.__getitem__):
            rows = list(tier)
            self.tiers.append(slice(min(rows), max(rows) + 1))
        self.inverses = self._indicial_inverses(arrays)
        self.free: Array | None = None

    def _indicial_inverses(self, arrays: LevelArrays) -> Array:
        """[exponent, state] holds the matrix that inverts the indicial polynomial on polynomials in log z."""
        end, logs = self.end, self.end.logs
        exponents = np.arange(end.orders + arrays.lineages)[:, None]
        value, slope, bend = end.indicial(
            exponents.astype(end.dtype),
            arrays.counts.T.astype(end.dtype),
            end.parameters,
            self.arithmetic.one,
        )
        resonant = exponents == self.own
        # At a resonance the forcing is integrated once in log z. Order zero is never forced.
        value = np.where(resonant, slope, value)
        slope = np.where(resonant, bend, slope)
        bend = np.where(resonant, 0, bend)
        value[0, resonant[0]] = self.arithmetic.one
        series = [1 / value]
        for power in range(1, logs):
            series.append(-(slope * series[-1] + (bend * series[-2] if power > 1 else 0)) * series[0])
        table = np.stack([*series, np.zeros_like(value)], axis=2)
        gap = np.arange(logs) - np.arange(logs)[:, None]
        inverses = table[:, :, np.where(gap < 0, logs, gap)]
        inverses[resonant, 1:] = inverses[resonant, :-1]
        inverses[resonant, 0] = 0
        return -inverses

    def _recurrence(self, starts: Array, forcing: Array) -> Array:
        """Series c[k, state, column, l], each column from its own starting exponent. The first is the forced one."""
        end = self.end
        terms = self.end.terms
        states = len(self.own)
        dtype = np.result_type(self.diagonal, forcing)
        pending = np.zeros((end.orders, states, len(starts), end.logs), dtype=dtype)
        pending[:, :, 0] = forcing.transpose(0, 2, 1)
        c = np.zeros_like(pending)
        leaving = np.zeros((states, states), dtype=end.dtype)
        for group, name in self.moves:
            leaving[group.rows, group.columns] += group.ways.astype(end.dtype) * terms[name][0]
        for k in range(end.orders):
            # Order k holds no power of the logarithm above k.
            logs = min(k + 1, end.logs)
            inverses = self.inverses[k + starts].swapaxes(0, 1)
            now, side = c[k, ..., :logs], pending[k, ..., :logs]
            before = None
            for tier in self.tiers:
                if before is not None and self.moves:
                    side[tier] += (leaving[tier, before, None, None] * now[before]).sum(axis=1)
                now[tier] = (inverses[tier, :, :logs, :logs] @ side[tier, ..., None])[..., 0]
                if k == 0 and len(starts) > 1:
                    now[np.arange(states)[tier], np.arange(1, states + 1)[tier], 0] = self.arithmetic.one
                before = tier
            self._pass_on(now, (k + starts[:, None]).astype(end.dtype), pending[k + 1 :, ..., :logs])
        return c

    def _pass_on(self, now: Array, exponents: Array, later: Array) -> None:
        """Adds what one order contributes to the equations of the later ones."""
        terms = self.end.terms
        reach = slice(1, min(len(later), self.end.reach) + 1)
        later = later[: reach.stop - 1]
        once = now * exponents
        once[..., :-1] += now[..., 1:]
        twice = once * exponents
        twice[..., :-1] += once[..., 1:]
        later += self.diagonal[reach, :, None, None] * now
        later += np.multiply.outer(terms["first"][reach], once) + np.multiply.outer(terms["second"][reach], twice)
        for group, name in self.moves:
            moved = now[group.columns] * group.ways[:, None, None].astype(self.end.dtype)
            later[:, group.rows] += np.multiply.outer(terms[name][reach], moved)

    def _at_edge(self, c: Array, starts: Array) -> tuple[Array, Array]:
        """Values and z d/dz where the piece meets the interior, at z = 1."""
        exponents = (np.arange(self.end.orders)[:, None] + starts).astype(self.end.dtype)
        return c[..., 0].sum(axis=0), (c[..., 0] * exponents[:, None] + c[..., 1]).sum(axis=0)

    def forced(self, forcing: Array) -> ForcedSeries:
        """The first call finds the free series too."""
        starts = np.concatenate([[0], self.own]) if self.free is None else np.zeros(1, dtype=int)
        c = self._recurrence(starts, forcing)
        values, slopes = self._at_edge(c, starts)
        if self.free is None:
            self.free, self.to_free = c[:, :, 1:], self._inverse(values[:, 1:])
            self.closure = self.arithmetic.settled(slopes[:, 1:] @ self.to_free)
        return ForcedSeries(c[:, :, 0].transpose(0, 2, 1), values[:, 0], slopes[:, 0])

    def _inverse(self, values: Array) -> Array:
        """Gauss-Jordan at the working precision. Taken tier by tier, the matrix is nearly unit triangular."""
        states = len(values)
        work = np.hstack([values, np.eye(states, dtype=int).astype(values.dtype)])
        for row in np.argsort(self.own, kind="stable"):
            pivot = self.arithmetic.settled(work[row]) / self.arithmetic.number(work[row, row])
            work = work - np.multiply.outer(work[:, row], pivot)
            work[row] = pivot
        return work[:, states:]

    def completed(self, forced: Array, missing: Array) -> Array:
        """The forced series plus the free solution that adds `missing` to its values at the edge."""
        assert self.free is not None
        series, amounts = forced.copy(), self.to_free @ missing
        for column, start in enumerate(self.own.tolist()):
            if start < self.end.orders:
                series[start:] += self.free[: self.end.orders - start, :, column].transpose(0, 2, 1) * amounts[column]
        return series
