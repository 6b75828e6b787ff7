"""What is read from a solution: values at a frequency, and averages over the stationary density."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import product

from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import State
from solve.engines.reference.iteration import Grid, Piece, Solution

Weights = Mapping[State, Fraction | int]
Estimate = tuple[Real, Real]  # a value, and a bound on its error
Masses = list[tuple[Piece, Real, list[Real], Real]]  # a quadrature rule: each point's piece, z, p and q, and mass
STEPS_PER_DIGIT = 0.7  # the tanh-sinh rule gains up to 2.7 digits for each step per unit; a peak needs the rest


def value_at(solution: Solution, weights: Weights, p: Fraction) -> Estimate:
    """A weighted sum of the states' values at p, and the iteration's error in it."""
    piece = next(piece for piece in solution.grid.halves[2 * p > 1] if min(p, 1 - p) <= piece.far)
    values = [piece.at(solution.f[piece][state], solution.mp.convert(min(p, 1 - p))) for state in weights]
    return solution.mp.fdot(weights.values(), values), solution.tail * solution.mp.norm(weights.values(), 1)


def stationary_masses(grid: Grid) -> Masses:
    """The tanh-sinh rule on each piece, for the density z^(a-1) (1-z)^(b-1) exp(integral of its slope from 1/2)."""
    mp, masses, step = grid.mp, [], grid.mp.one / (STEPS_PER_DIGIT * grid.resolution)
    reach = mp.asinh(grid.resolution)  # the outermost points lie exp(-pi resolution) of a width from the edges
    shares = {t: 1 / (1 + mp.exp(mp.pi * mp.sinh(t))) for t in mp.arange(-reach, reach, step)}
    rule = [(u, step * mp.pi * mp.cosh(t) * u * (1 - u)) for t, u in shares.items()]
    for end, *panels in grid.halves:
        (a, b), logarithm, last = end.half.exponents, mp.zero, mp.one / 2
        for piece, (u, weight) in product([*reversed(panels), end], rule):
            z = u * piece.width + piece.near
            logarithm, last = logarithm + mp.quadgl(end.half.density_slope, [last, z]), z
            masses.append((piece, z, weight * piece.width * z ** (a - 1) * (1 - z) ** (b - 1) * mp.exp(logarithm)))
        # With rare mutation much of the mass lies closer still. The end itself takes what the rule misses of z^(a-1).
        missed = end.width**a * (1 / a - mp.fsum(weight * u ** (a - 1) for u, weight in rule))
        masses.append((end, mp.zero, missed * mp.exp(logarithm)))
    return [(piece, z, [z, 1 - z][:: piece.half.sign], mass) for piece, z, mass in masses]


def average(solution: Solution, masses: Masses, weights: Weights, given: State = (0, 0)) -> Estimate:
    """A weighted sum of E[p^n1 q^n2 f] over states, divided by E[p^n1 q^n2] for the types that are `given`."""
    total = sum(mass * p ** given[0] * q ** given[1] for _, _, (p, q), mass in masses)
    shares = [mass * p ** n[0] * q ** n[1] * weights[n] / total for _, _, (p, q), mass in masses for n in weights]
    values = [piece.at(solution.f[piece][n], z) for piece, z, _, _ in masses for n in weights]
    return solution.mp.fdot(shares, values), solution.tail * solution.mp.norm(shares, 1)
