"""The stationary density at a point."""

from fractions import Fraction

from solve.engines.reference.algebra import Real
from solve.engines.reference.iteration import Grid
from solve.engines.reference.readings import Masses


def density_at(grid: Grid, masses: Masses, p: Fraction) -> Real:
    """At an end, only if the density is finite and positive there."""
    mp, pieces = grid.mp, grid.halves[2 * p > 1]
    half, z = pieces[0].half, min(p, 1 - p)
    path = [mp.convert(x) for x in (z, *(piece.far for piece in pieces if piece.far > z))]
    (a, b), logarithm = half.exponents, -mp.quadgl(half.density_slope, path) if len(path) > 1 else 0
    powers = path[0] ** (a - 1) * (1 - path[0]) ** (b - 1) if z else 1
    return powers * mp.exp(logarithm) / mp.fsum(mass for *_, mass in masses)
