"""A solution, held against the generated residuals and conditions, which took no part in finding it."""

from collections.abc import Iterator
from functools import partial

from solve.engines.reference.algebra import Real
from solve.engines.reference.iteration import Piece, Solution

OFF_GRID = (0.11, 0.83)  # shares of a piece's width: one toward each edge, and neither on a node


def misfits(solution: Solution, piece: Piece) -> Iterator[tuple[Real, str]]:
    """What is left of the generated residuals and conditions, relative to their terms."""
    half, mp, f, scale = piece.half, piece.mp, solution.f[piece], (solution.size or 1) * piece.far / piece.width**2
    for z in (share * piece.width + piece.near for share in OFF_GRID):
        values = [{x: mp.diff(partial(piece.at, f[x]), z, k) * half.sign**k for x in f} for k in range(3)]
        yield solution.unmet("residual", piece, z, *values) / scale, "residuals"
    if piece.near == 0:  # a series begins with the terms 1, u log u and u
        values = [{x: f[x][0] for x in f}, {x: f[x][2] * half.sign / piece.width for x in f}, {}]
        yield solution.unmet(f"boundary_{half.end}", piece, mp.zero, *values) / scale, "boundary conditions"
    log_slope = (half.exponents[0] - 1) / z - (half.exponents[1] - 1) / (1 - z) + half.density_slope(z)
    flux = half.generated("flux", z, half.sign * log_slope)
    yield abs(sum(flux)) / (z + mp.norm(flux, 1)), "stationary density"
