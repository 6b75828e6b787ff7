"""The plain iterates from zero, without acceleration, for the top level. Lower levels stand at their limits."""

from copy import copy

from solve.engines.reference.algebra import Real
from solve.engines.reference.iteration import Functions, Solution

_SHARES = (0, 0.01, 0.1, 0.25, 0.5, 0.75, 1)  # of each piece's width: where an iterate is compared with the limit


class PlainIterates:
    """`iterates[k]` reads like a solution, and holds the expectation over genealogies with fewer than k moves."""

    def __init__(self, limit: Solution) -> None:
        self.limit = limit
        zero = {piece: {x: [limit.mp.zero] * len(piece.one) for x in limit.level} for piece in limit.f}
        self.found: list[Functions] = [zero]

    def __getitem__(self, number: int) -> Solution:
        limit, grid = self.limit, self.limit.grid
        while len(self.found) <= number:
            known = {piece: limit.f[piece] | before for piece, before in self.found[-1].items()}
            self.found.append(grid.unpacked(limit.level, grid.step(limit.level, known, limit.paid)))
        iterate = copy(limit)
        iterate.f, iterate.tail = self.found[number], limit.mp.zero
        return iterate

    def distance(self, number: int) -> Real:
        """The largest relative distance from the limit, on a sample of points."""
        limit, iterate, worst = self.limit, self[number], self.limit.mp.zero
        for piece, f in iterate.f.items():
            for z in (share * piece.width + piece.near for share in _SHARES):
                pairs = ((piece.at(f[state], z), piece.at(limit.f[piece][state], z)) for state in f)
                worst = max([worst, *(abs(x / final - 1) for x, final in pairs if final)])
        return worst
