"""Error control: a mesh that fits the solution, then ever finer solutions until two agree."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

from derive.errors import PrecisionError
from solve.engines.reference.checks import misfits, residual_misfit
from solve.engines.reference.equations import Problem
from solve.engines.reference.iteration import Grid, Solution
from solve.engines.reference.readings import Estimate

PILOT_DIGITS, PILOT_MISFIT = 7, 1e-6  # a piece that does this well in the pilot converges as fast as Grid assumes
MOST_PIECES = 80  # s = 1000 takes about 40; far more would take hours
RUNGS = (2, 5, 9, 15, 24)  # digits aimed at beyond those asked for; small values and rare mutation need the later ones
Reader = Callable[[Solution], list[Estimate]]


def fitted_edges(problem: Problem) -> list[list[Fraction]]:
    """Edges halve toward each end and fall on the breaks of s. A pilot then halves the pieces that fit worst."""
    edges = []
    for breaks in (problem.breaks, [1 - p for p in problem.breaks]):
        inner = {z for z in breaks if 0 < 2 * z < 1} | {Fraction(1, 2)}
        halvings = int(8 / min(inner)).bit_length()  # s is analytic an eighth of its first piece beyond the end
        edges.append(sorted(inner | {Fraction(1, 2**k) for k in range(1, halvings)}))
    while len(edges[0] + edges[1]) <= MOST_PIECES:
        pilot = Solution(Grid(problem, edges, PILOT_DIGITS))
        sizes = {piece: residual_misfit(pilot, piece) for piece in pilot.f}
        if (worst := max(sizes.values())) <= PILOT_MISFIT:
            return edges
        for piece in (x for x in sizes if sizes[x] > max(PILOT_MISFIT, worst / 1000)):  # lesser ones may be its echo
            edges[piece.half.end] = sorted([*edges[piece.half.end], (piece.near + piece.far) / 2])
    raise PrecisionError(f"the generated residuals are not met with {MOST_PIECES} panels; use milder rates and s")


class Reference:
    """Answers to `digits` significant digits. Solutions, and their checks, are kept for the next question."""

    def __init__(self, problem: Problem, digits: int) -> None:
        self.digits, edges = digits, fitted_edges(problem)
        self.solution = cache(lambda rung: Solution(Grid(problem, edges, max(digits, PILOT_DIGITS) + rung)))
        self.worst_misfit = cache(lambda solution: max(misfits(solution)))

    def confirmed(self, read: Reader) -> list[Estimate]:
        """The error is twice the gap between two resolutions, the tail, and a margin against agreement by chance."""
        coarse, failure = read(self.solution(RUNGS[0])), None
        for solution in map(self.solution, RUNGS[1:]):
            fine, unit = read(solution), solution.grid.mp.mpf(10) ** -self.digits
            found = [(x, 2 * abs(x - y) + tail + abs(x) * unit / 1000) for (x, tail), (y, _) in zip(fine, coarse)]
            if all(error <= abs(value) * unit / 10 for value, error in found):
                size, what = self.worst_misfit(solution)
                if size <= unit:
                    return found
                failure = f"the solution misses the generated {what} by {float(size):.1e}, so it is withheld"
            coarse = fine
        raise PrecisionError(failure or f"no two resolutions agree to {self.digits} digits; ask for fewer")
