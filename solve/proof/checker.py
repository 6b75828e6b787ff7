"""From a bound on a candidate's residual to enclosures of the truth. docs/proofs.md has the theorem."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from flint import arb

from derive.lineages import Counts, multinomial
from solve.numbers.arithmetic import BITS_PER_DIGIT, flint_precision
from solve.proof.ends import End
from solve.proof.integrals import Integrals, stationary_integrals
from solve.proof.panels import Cell, Panel
from solve.proof.statement import Candidate, Equations, NoProof
from solve.proof.taylor import MOST_TERMS

# For rounding; and for cancellation among the powers in a polynomial.
_GUARD_BITS, _BITS_PER_DEGREE = 32, 1
# The checker's own remainders lie this far below the digits that it aims for; in an integral, hundreds add up.
_SPARE_DIGITS, _CELLS_IN_A_SUM = 1, 1000


class Proof:
    """Any candidate gets true enclosures or `NoProof`. The `digits` to aim for and to work with set only the effort.

    `epsilon` bounds the residual over the weight, in every state and on all of (0, 1).
    """

    def __init__(self, equations: Equations, candidate: Candidate, digits: float, working_digits: float) -> None:
        self.equations, self.edges = equations, (edges := candidate.edges)
        if not (0 < edges[0] < edges[-1] < 1 and len(candidate.panels) == len(edges) - 1):
            raise NoProof("the candidate does not cover [0, 1]")
        if min(equations.weights.values()) <= 0:
            raise NoProof("the theorem needs a positive rate in every state")
        degree = max(g.degree() for panel in candidate.panels for g in panel.values())
        self._bits = int(working_digits * BITS_PER_DIGIT) + _GUARD_BITS + _BITS_PER_DEGREE * degree
        with self.precision():
            self._tolerance = arb(10) ** -int(digits + _SPARE_DIGITS)
            self._ends = (
                End(equations, 0, edges[0], candidate.ends[0]),
                End(equations, 1, 1 - edges[-1], candidate.ends[1]),
            )
            self._panels = [Panel(equations, *pair, g) for pair, g in zip(pairwise(edges), candidate.panels)]
            self._remove_jumps()
            parts: list[End | Cell] = [*self._ends, *(cell for panel in self._panels for cell in panel.cells())]
            bounds = [bound for part in parts for bound in part.residual_bounds(self._tolerance)]
            if not all(bound.is_finite() for bound in bounds):
                raise NoProof("the residual has no finite bound")
            self.epsilon = max(bound.abs_upper() for bound in bounds)

    @contextmanager
    def precision(self) -> Iterator[None]:
        with flint_precision(self._bits, MOST_TERMS):
            yield

    def _remove_jumps(self) -> None:
        for state in self.equations.weights:
            self._panels[0].meet(state, -1, self._ends[0].jet(state))
            for before, after in pairwise(self._panels):
                after.meet(state, -1, before.jet(state, 1))
            self._panels[-1].meet(state, 1, self._ends[1].jet(state))

    def _widened(self, g: arb) -> arb:
        if not self.epsilon < 1:
            raise NoProof("the residual is as large as the equation's own terms")
        error = arb(0, self.epsilon)
        return g + error if self.equations.discounted else g / (1 + error)

    def value(self, state: Counts, p: Fraction) -> arb:
        with self.precision():
            if self.edges[0] <= p < self.edges[-1]:
                return self._widened(self._panels[bisect_right(self.edges, p) - 1].value(state, p))
            return self._widened(
                self._ends[0].value(state, p) if p < self.edges[0] else self._ends[1].value(state, 1 - p)
            )

    def average(self, sample: Counts | None = None) -> arb:
        """Given the types, or with None for a random sample."""
        with self.precision():
            ways = {state: multinomial(state) for state in self._integrals} if sample is None else {sample: 1}
            chance, total = (sum(k * self._integrals[state][i] for state, k in ways.items()) for i in (0, 1))
            return self._widened(total / chance)

    @cached_property
    def _integrals(self) -> Integrals:
        return stationary_integrals(self._ends, self._panels, self._tolerance / _CELLS_IN_A_SUM)
