"""Higher moments. The k-th solves the same equations, with each reward multiplied by k times the moment before."""

from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import State
from solve.engines.reference.iteration import Piece, Solution


class Moment(Solution):
    """The moment after the last of `lower`, which begins with the mean."""

    def __init__(self, lower: list[Solution]) -> None:
        order, before = len(lower) + 1, lower[-1]
        paid = {piece: {state: [order * x for x in f[state]] for state in f} for piece, f in before.f.items()}
        super().__init__(before.grid, paid)
        self.tail += order * before.tail * lower[0].size  # an error in what is paid accrues as the mean does

    def unmet(self, function: str, piece: Piece, z: Real, *f: dict[State, Real]) -> Real:
        zero = dict.fromkeys(self.grid.states, self.mp.zero)
        residuals, rewards = (piece.half.generated(function, z, *values) for values in (f, [zero] * 3))
        more = {state: piece.at(paid, z) - 1 for state, paid in self.paid[piece].items()}
        return self.mp.norm([residuals[state] + rewards[state] * more[state] for state in zero], 1)
