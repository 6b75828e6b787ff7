"""The iteration of Section 6: each state solves its own equation, with moves leading to the iterate before."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice

from mpmath import MPContext

from solve.engines.reference.algebra import Real, Vector, accelerated_limit, combination
from solve.engines.reference.ends import End
from solve.engines.reference.equations import PAID, Half, Problem, State
from solve.engines.reference.panels import Panel

Piece = End | Panel
Functions = dict[Piece, dict[State, Vector]]
DEGREE_PER_DIGIT = 1.3  # a panel that reaches twice as far from its end as it starts gains 0.77 digits a degree
SPARE_DIGITS = 20  # for rounding; a small rate gets more, so that it is not lost beside the others


class Grid:
    """Each half of [0, 1] as a series at its end, then panels up to p = 1/2. It aims at `resolution` digits."""

    def __init__(self, problem: Problem, edges: Sequence[Sequence[Fraction]], resolution: int) -> None:
        self.mp, self.resolution, degree = MPContext(), resolution, round(DEGREE_PER_DIGIT * resolution) + 2
        self.mp.dps = degree + SPARE_DIGITS + max(len(str(1 // x)) for x in problem.parameters.values() if x)
        self.halves: list[list[Piece]] = [[End(Half(problem, end, self.mp), edges[end][0], degree)] for end in (0, 1)]
        for pieces, far in [(self.halves[end], far) for end in (0, 1) for far in edges[end][1:]]:
            pieces.append(Panel(pieces[-1], far, degree))
        self.pieces, self.states = self.halves[0] + self.halves[1], self.halves[0][0].half.states

    def step(self, level: list[State], known: Functions, paid: Functions | None = None) -> Vector:
        """Each state solves its own equation; jumps lead to `known`."""
        f: dict[tuple[Piece, State], Vector] = {}
        for state in level:
            corner = stiffness = self.mp.zero
            for pieces in self.halves:  # from each end to the middle, leaving open the value at each far edge
                slope = self.mp.zero
                for piece in pieces:
                    sources = known[piece] | ({PAID: paid[piece][state]} if paid else {})
                    f[piece, state] = piece.particular(state, sources, slope)
                    slope = self.mp.fdot(piece.last_slope, f[piece, state])
                corner, stiffness = corner + slope, stiffness + self.mp.fdot(piece.last_slope, piece.homogeneous[state])
            for pieces in self.halves:  # and back, from the value that leaves no corner in the middle
                edge = -corner / stiffness
                for piece in reversed(pieces):
                    f[piece, state] = combination(self.mp, [1, edge], [f[piece, state], piece.homogeneous[state]])
                    edge = f[piece, state][0]
        return [x for piece in self.pieces for state in level for x in f[piece, state]]

    def unpacked(self, level: list[State], vector: Vector) -> Functions:
        entries = iter(vector)
        return {piece: {state: list(islice(entries, len(piece.one))) for state in level} for piece in self.pieces}


class Solution:
    """The minimal solution, level by level from two lineages up. `tail` bounds what the iteration leaves out."""

    def __init__(self, grid: Grid, paid: Functions | None = None) -> None:
        self.grid, self.mp, self.tail = grid, (mp := grid.mp), mp.zero
        self.paid = paid or {piece: dict.fromkeys(grid.states, piece.one) for piece in grid.pieces}
        self.f: Functions = {piece: {} for piece in grid.pieces}
        for lineages in sorted({sum(state[:2]) for state in grid.states}):
            self.level = [state for state in grid.states if sum(state[:2]) == lineages]
            first = grid.unpacked(self.level, grid.step(self.level, self.f, self.paid))  # the iterate after zero
            second = grid.step(self.level, {piece: self.f[piece] | first[piece] for piece in first}, self.paid)
            # Moves are positive. So if w - twice(w) >= 1/2, all changes to come sum to at most 2 w times the next.
            ones = [x for piece in grid.pieces for _ in self.level for x in piece.one]
            growth = 2 * mp.norm(accelerated_limit(mp, ones, self.twice, tolerance=1 / 2), mp.inf)
            f = accelerated_limit(mp, second, self.twice, mp.norm(second, mp.inf) / growth / 10**grid.resolution)
            self.tail += growth * mp.norm(combination(mp, [1, 1, -1], [second, self.twice(f), f]), 1)
            self.f = {piece: self.f[piece] | found for piece, found in grid.unpacked(self.level, f).items()}
        self.size = max(abs(x) for on_piece in self.f.values() for f in on_piece.values() for x in f)

    def twice(self, f: Vector) -> Vector:
        """Two steps on from f lies second + twice(f). Steps go in pairs, since moves alternate between two sets."""
        once = self.grid.step(self.level, self.grid.unpacked(self.level, f))
        return self.grid.step(self.level, self.grid.unpacked(self.level, once))

    def unmet(self, function: str, piece: Piece, z: Real, *f: dict[State, Real]) -> Real:
        return self.mp.norm(piece.half.generated(function, z, *f).values(), 1)
