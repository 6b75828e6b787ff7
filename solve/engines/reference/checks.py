"""A solution, held against the generated code. Each misfit is relative to the size of the terms that should cancel."""

from collections.abc import Iterator, Mapping
from functools import partial

from solve.engines.reference.algebra import Real, Vector
from solve.engines.reference.equations import PAID, Half, State
from solve.engines.reference.iteration import Piece, Solution

OFF_GRID = (0.11, 0.83)  # shares of a piece's width: one toward each edge, and neither on a node


def misfit(solution: Solution, piece: Piece, function: str, z: Real, f: Mapping[State, Vector]) -> Real:
    """Of a generated function, where `f` holds each state's value and derivatives at z."""
    worst = 0
    for state, row in piece.half.terms(z, function).items():
        values = {**f, PAID: [piece.at(solution.paid[piece][state], z)]}
        size = sum(abs(x) * solution.size / piece.width**order for (_, order), x in row.items())
        worst = max(worst, abs(sum(x * values[to][order] for (to, order), x in row.items())) / (size or 1))
    return worst


def residual_misfit(solution: Solution, piece: Piece) -> Real:
    points, f = [share * piece.width + piece.near for share in OFF_GRID], solution.f[piece]
    values = [{state: list(piece.mp.diffs(partial(piece.at, f[state]), z, 2)) for state in f} for z in points]
    return max(misfit(solution, piece, "residual", z, at_z) for z, at_z in zip(points, values))


def flux_misfit(half: Half, z: Real) -> Real:
    """The stationary density carries no flux: (spread x density)' = drift x density."""
    (a, b), state = half.exponents, half.states[0]
    spread, spread_slope = half.mp.diffs(lambda y: half.terms(y)[state][state, 2], z, 1)
    terms = [spread * x for x in ((a - 1) / z, (1 - b) / (1 - z), half.density_slope(z))]
    return abs(sum(terms) + spread_slope - half.terms(z)[state][state, 1]) / (spread + sum(map(abs, terms)))


def misfits(solution: Solution) -> Iterator[tuple[Real, str]]:
    for piece, f in solution.f.items():
        yield residual_misfit(solution, piece), "residuals"
        yield flux_misfit(piece.half, piece.width / 3 + piece.near), "stationary density"
        if piece.near == 0:  # a series begins with the terms 1, u log u and u
            values = {state: [f[state][0], f[state][2] / piece.width] for state in f}
            yield misfit(solution, piece, f"boundary_{piece.half.end}", piece.mp.zero, values), "boundary conditions"
