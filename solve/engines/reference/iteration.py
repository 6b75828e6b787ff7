"""The iteration of Section 6: each state solves its own equation, with moves leading to the iterate before."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice, pairwise

from mpmath import MPContext

from solve.engines.reference.algebra import Real, Vector, accelerated_limit, combination
from solve.engines.reference.ends import End
from solve.engines.reference.equations import PAID, Half, Problem, State
from solve.engines.reference.panels import Panel

Piece = End | Panel
Functions = dict[Piece, dict[State, Vector]]
DEGREE_PER_DIGIT = 1.3  # a panel that reaches twice as far from its end as it starts gains 0.77 digits a degree
SPARE_DIGITS = 20  # for rounding: second derivatives, elimination without pivots, and the acceleration


class Grid:
    """Each half as a series at its end, then panels up to p = 1/2. It aims at `resolution` digits."""

    def __init__(self, problem: Problem, edges: Sequence[Sequence[Fraction]], resolution: int) -> None:
        self.mp, degree = MPContext(), round(DEGREE_PER_DIGIT * resolution) + 2
        rarest = max(len(str(x.denominator)) - len(str(x.numerator)) for x in problem.parameters.values())
        self.mp.dps = degree + SPARE_DIGITS + max(rarest, 0)
        self.resolution, self.tolerance = resolution, self.mp.mpf(10) ** -resolution
        self.halves: list[list[Piece]] = []
        for end in (0, 1):
            half = Half(problem, end, self.mp)
            pieces: list[Piece] = [End(half, edges[end][0], degree)]
            for near, far in pairwise(edges[end]):
                inflow = {state: self.slope(pieces[-1], f) for state, f in pieces[-1].homogeneous.items()}
                pieces.append(Panel(half, near, far, degree, inflow))
            self.halves.append(pieces)
        self.pieces, self.states = self.halves[0] + self.halves[1], half.states

    def slope(self, piece: Piece, f: Vector) -> Real:
        return self.mp.fdot(piece.last_slope, f)

    def step(self, level: list[State], known: Functions, paid: Functions | None = None) -> Vector:
        """Solves each state's own equation, with jumps leading to `known`. What is not there counts as zero."""
        f: Functions = {piece: {} for piece in self.pieces}
        for state in level:
            mismatch = stiffness = self.mp.zero
            for pieces in self.halves:  # from each end to the middle, leaving open the value at each far edge
                slope = self.mp.zero
                for piece in pieces:
                    sources = known[piece] | ({PAID: paid[piece][state]} if paid else {})
                    f[piece][state] = piece.particular(state, sources, slope)
                    slope = self.slope(piece, f[piece][state])
                mismatch, stiffness = mismatch + slope, stiffness + self.slope(piece, piece.homogeneous[state])
            for pieces in self.halves:  # and back, from the value that leaves no corner in the middle
                edge = -mismatch / stiffness
                for piece in reversed(pieces):
                    f[piece][state] = combination(self.mp, [1, edge], [f[piece][state], piece.homogeneous[state]])
                    edge = f[piece][state][0]
        return [x for piece in self.pieces for state in level for x in f[piece][state]]

    def unpacked(self, level: list[State], vector: Vector) -> Functions:
        entries = iter(vector)
        return {piece: {state: list(islice(entries, len(piece.one))) for state in level} for piece in self.pieces}

    def limit(self, level: list[State], first: Vector) -> tuple[Functions, Real]:
        """The limit of the iteration whose first iterate is given, and a bound on the tail that is left out."""

        def move(f: Vector) -> Vector:
            return self.step(level, self.unpacked(level, f))

        # A move is a positive operator. So if w - move(w) >= 1/2, all later changes sum to at most 2 w times the next.
        ones = [x for piece in self.pieces for _ in level for x in piece.one]
        growth = 2 * max(accelerated_limit(self.mp, ones, move, tolerance=1 / 2))
        f = accelerated_limit(self.mp, first, move, self.tolerance * max(map(abs, first)) / abs(growth))
        change = combination(self.mp, [1, 1, -1], [first, move(f), f])
        return self.unpacked(level, f), abs(growth) * self.mp.fsum(change, absolute=True)


class Solution:
    """The minimal solution on a grid, level by level from two lineages up. `paid` multiplies the rewards."""

    def __init__(self, grid: Grid, paid: Functions | None = None) -> None:
        self.grid, self.tail = grid, grid.mp.zero
        self.paid = paid or {piece: dict.fromkeys(grid.states, piece.one) for piece in grid.pieces}
        self.f: Functions = {piece: {} for piece in grid.pieces}
        for lineages in sorted({sum(state[:2]) for state in grid.states}):
            level = [state for state in grid.states if sum(state[:2]) == lineages]
            f, tail = grid.limit(level, first=grid.step(level, self.f, self.paid))
            self.f = {piece: self.f[piece] | f[piece] for piece in grid.pieces}
            self.tail += tail  # a merger passes on an error, but cannot enlarge it
        self.size = max(abs(x) for on_piece in self.f.values() for f in on_piece.values() for x in f)
