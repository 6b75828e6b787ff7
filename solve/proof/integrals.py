"""Enclosures of the candidate's integrals under the stationary density, however sharp its peaks."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from flint import arb, arb_poly, fmpq

from derive.lineages import Counts
from solve.numbers.arithmetic import ball
from solve.proof.ends import End
from solve.proof.panels import Cell, Panel
from solve.proof.statement import NoProof
from solve.proof.taylor import Local, NotAnalytic, approximations, local_selection, local_value, size_on_disc

# A cell is integrated once the logarithm of the density varies by no more than this on its disc.
_TAME = 12
# Some tens of cells resolve a peak, and as many halvings find it.
_MOST_CELLS = 50_000
# By state: the integrals of p^n, and of p^n g.
Integrals = dict[Counts, tuple[arb, arb]]


class Weighted(NamedTuple):
    """On the cell, the logarithm of the density of log(p/q) lies within `doubt` of the polynomial."""

    cell: Cell
    logarithm: arb_poly
    doubt: arb

    def most_mass(self) -> arb:
        highest = self.logarithm[0] + size_on_disc(self.logarithm - self.logarithm[0], 1) + self.doubt
        return (highest.upper().exp() * 2 * self.cell.stretch).abs_upper()

    def halves(self) -> Iterator["Weighted"]:
        for side, cell in zip((-1, 1), self.cell.halves()):
            yield Weighted(cell, self.logarithm(arb_poly([fmpq(side, 2), fmpq(1, 2)])), self.doubt)

    def integrals(self, tolerance: arb) -> Integrals | None:
        """None if it must be halved first."""
        cell, varying = self.cell, self.logarithm - self.logarithm[0]
        states = list(cell.equations.top_states())
        if not size_on_disc(varying) < _TAME:
            return None

        def integrands(u: Local) -> list[Local]:
            (p, q), density = cell.frequencies(u), local_value(varying, u).exp()
            chances = [density * p ** state[0] * q ** state[1] for state in states]
            return [*chances, *(chance * local_value(cell.g[state], u) for chance, state in zip(chances, states))]

        found = approximations(integrands, tolerance * arb(-2 * _TAME).exp(), relative=True)
        factor = (self.logarithm[0] + arb(0, self.doubt)).exp() * cell.stretch
        totals = [factor * (_over_the_cell(x.polynomial) + arb(0, 2 * x.error)) for x in found]
        return dict(zip(states, zip(totals, totals[len(states) :])))


def _over_the_cell(polynomial: arb_poly) -> arb:
    primitive = polynomial.integral()
    return primitive(arb(1)) - primitive(arb(-1))


def _with_density(
    panels: Sequence[Panel], exponents: tuple[arb, arb], level: arb, tolerance: arb
) -> tuple[list[Weighted], arb]:
    """The cells from left to right, given the logarithm at the first edge; and that at the last."""
    waiting, found = [cell for panel in panels for cell in panel.cells()][::-1], []
    while waiting:
        cell = waiting.pop()

        def growth(u: Local, cell: Cell = cell) -> list[Local]:
            p, q = cell.frequencies(u)
            slope = cell.equations.kernel.density_slope(
                (p, q), [local_selection(cell.panel.formula, p, q)], cell.parameters
            )
            return [(exponents[0] * q - exponents[1] * p + p * q * slope) * cell.stretch]

        try:
            (rise,) = approximations(growth, tolerance)
        except NotAnalytic:
            waiting += cell.halves()[::-1]
            continue
        primitive = rise.polynomial.integral()
        logarithm = primitive + (level - primitive(arb(-1)))
        found.append(Weighted(cell, logarithm, 2 * rise.error))
        level = logarithm(arb(1)) + arb(0, 2 * rise.error)
    return found, level


def stationary_integrals(ends: tuple[End, End], panels: Sequence[Panel], tolerance: arb) -> Integrals:
    """The heaviest cells are taken first. Those left at the end are bounded, and not integrated."""
    equations = ends[0].equations
    a, b = equations.kernel.density_exponents({name: ball(x) for name, x in equations.parameters.items()}, arb(1))
    if not (a > 0 and b > 0):
        raise NoProof("the stationary density has no integral")
    (left, rise), (right, fall) = (end.integrals((a, b), tolerance) for end in ends)
    first, last = (a * p.log() + b * q.log() for p, q in (end.frequencies(arb(1)) for end in ends))
    cells, level = _with_density(panels, (a, b), first + rise, tolerance)
    shift = (level - last - fall).exp()
    totals = {state: [x + shift * y for x, y in zip(left[state], right[state])] for state in left}

    largest = max(arb(1), *(size_on_disc(x.cell.g[state], 1) for x in cells for state in totals))
    order = count()
    heap = [(-x.most_mass(), next(order), x) for x in cells]
    heapq.heapify(heap)
    while heap and not -heap[0][0] * len(heap) * largest < tolerance * min(
        x.abs_lower() for pair in totals.values() for x in pair
    ):
        weighted = heapq.heappop(heap)[2]
        if (found := weighted.integrals(tolerance)) is not None:
            totals = {state: [x + y for x, y in zip(pair, found[state])] for state, pair in totals.items()}
            continue
        for half in weighted.halves():
            heapq.heappush(heap, (-half.most_mass(), number := next(order), half))
            if number > _MOST_CELLS:
                raise NoProof("the stationary integrals need too many cells")
    rest = arb(0, (sum((x.most_mass() for _, _, x in heap), arb(0)) * largest).abs_upper())
    return {state: (weight + rest, weighted + rest) for state, (weight, weighted) in totals.items()}
