"""What is to be proved: the equations, and a function that may nearly solve them."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from derive.errors import PrecisionError
from derive.kernel import Change, Kernel
from derive.lineages import Counts
from derive.syntax import Node
from solve.formulas.pieces import Piece
from solve.formulas.values import rational

Value = TypeVar("Value")
# The distance from an end in units of the end piece's length, its logarithm, and s(p).
END_RING = fmpq_mpoly_ctx.get(("z", "log_z", "s"))
_CHANGES = (0, 0), (-1, 1), (1, -1), (-1, 0), (0, -1)


class NoProof(PrecisionError):
    """The candidate proves nothing."""


class Equations(NamedTuple):
    """0 = A f + weight, with f = 0 for one lineage; or if `discounted`, 0 = A f - weight f, with f = 1 there."""

    kernel: Kernel
    parameters: Mapping[str, Fraction]
    pieces: Sequence[Piece]
    weights: Mapping[Counts, Fraction]
    discounted: bool

    def selection_on(self, left: Fraction, right: Fraction) -> Node:
        for piece in self.pieces:
            if piece.left <= left < right <= piece.right:
                return piece.formula
        raise NoProof("the candidate's edges are out of order, or pass over a kink of s")

    def around(self, state: Counts, g: Mapping[Counts, Value]) -> dict[Change, Value | int]:
        """g after each change in the state. One that cannot happen has the rate zero."""
        after = {change: (state[0] + change[0], state[1] + change[1]) for change in _CHANGES}
        return {
            change: g[state] if min(counts) < 0 else int(self.discounted) if sum(counts) == 1 else g[counts]
            for change, counts in after.items()
        }

    def accrual(self, state: Counts, value: fmpq_mpoly) -> fmpq_mpoly:
        weight = rational(self.weights[state])
        return -value * weight if self.discounted else value * 0 + weight

    def top_states(self) -> Iterator[Counts]:
        n = max(map(sum, self.weights))
        return (state for state in self.weights if sum(state) == n)


class Candidate(NamedTuple):
    """A function on [0, 1] for each state, with exact coefficients.

    Between two `edges` it is a polynomial in log(p/q), scaled to [-1, 1]. Beyond the outermost it is a polynomial in z
    and log z, of `END_RING`.
    """

    edges: Sequence[Fraction]
    panels: Sequence[Mapping[Counts, fmpq_poly]]
    ends: tuple[Mapping[Counts, fmpq_mpoly], Mapping[Counts, fmpq_mpoly]]
