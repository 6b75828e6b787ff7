"""Error control: a mesh that fits the solution, then ever finer solutions until two agree."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from mpmath import MPContext

from derive.errors import FailedCheckError, PrecisionError
from solve.engines.reference.algebra import Real
from solve.engines.reference.checks import misfits
from solve.engines.reference.equations import Problem
from solve.engines.reference.iteration import Grid, Piece, Solution
from solve.engines.reference.readings import Estimate

PILOT_DIGITS, PILOT_MISFIT = 7, 1e-6  # a piece that does this well in the pilot converges as fast as Grid assumes
FEWEST_DIGITS = 5  # so that no grid is coarser than the pilot
MOST_PIECES = 80  # s = 300 takes 20; far more would take hours
RUNGS = (2, 5, 9, 15, 24)  # digits aimed at beyond those asked for; small values and rare mutation need the later ones
Reader = Callable[[Solution], list[Estimate]]
Check = Callable[[Solution, Piece], Iterable[tuple[Real, str]]]


def finer_solutions(problem: Problem, digits: int) -> Iterator[Solution]:
    """Edges halve toward each end and fall on the breaks of s. A pilot then halves the pieces that fit worst."""
    edges = [sorted({min(abs(end - p), Fraction(1, 2)) for p in problem.breaks if p != end}) for end in (0, 1)]
    rates = [*problem.parameters.values(), *(2 * problem.selection(mp := MPContext(), mp.mpf(end)) for end in (0, 1))]
    halvings = max(3, *(int(rate / 8).bit_length() for rate in rates))  # a series reaches less far as the rates grow
    edges = [[x[0] / 2**k for k in range(halvings, 0, -1)] + x for x in edges]
    while len(edges[0] + edges[1]) <= MOST_PIECES:
        pilot = Solution(Grid(problem, edges, PILOT_DIGITS))
        sizes = {piece: max(size for size, what in misfits(pilot, piece) if what == "residuals") for piece in pilot.f}
        if (worst := max(sizes.values())) <= PILOT_MISFIT:
            return (Solution(Grid(problem, edges, max(digits, FEWEST_DIGITS) + rung)) for rung in RUNGS)
        for piece in (x for x in sizes if sizes[x] > max(PILOT_MISFIT, worst / 1000)):  # lesser ones may be its echo
            edges[piece.half.end] = sorted([*edges[piece.half.end], (piece.near + piece.far) / 2])
    raise FailedCheckError(f"{MOST_PIECES} panels do not meet the generated residuals; use milder rates and s")


def confirmed(solutions: Iterator[Solution], read: Reader, digits: int, check: Check = misfits) -> list[Estimate]:
    """The error is twice the gap between two resolutions, the tail, and a margin against agreement by chance."""
    coarse, failure = read(next(solutions)), PrecisionError(f"no two grids agree to {digits} digits; ask for fewer")
    for solution in solutions:
        fine, unit = read(solution), solution.mp.mpf(10) ** -digits
        found = [(x, 2 * abs(x - y) + tail + abs(x) * unit / 1000) for (x, tail), (y, _) in zip(fine, coarse)]
        if all(error <= abs(value) * unit / 10 for value, error in found):
            size, what = max(misfit for piece in solution.f for misfit in check(solution, piece))
            if size <= unit:
                return found
            failure = FailedCheckError(f"the solution misses the generated {what} by {float(size):.1e}; it is withheld")
        coarse = fine
    raise failure
