"""What is read from a solution: values at a frequency, and averages over the stationary density."""

from collections.abc import Mapping
from fractions import Fraction

from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import State
from solve.engines.reference.iteration import Grid, Piece, Solution

Weights = Mapping[State, Fraction | int]
Estimate = tuple[Real, Real]  # a value, and a bound on its error
Masses = list[tuple[Piece, Real, Real]]  # a quadrature rule: each point's piece, its z, and its mass
STEPS_PER_DIGIT = 0.7  # the tanh-sinh rule gains up to 2.7 digits for each step per unit; a peak needs the rest


def value_at(solution: Solution, weights: Weights, p: Fraction) -> Estimate:
    """A weighted sum of the states' values at p. Its error is the iteration's alone."""
    mp, z = solution.grid.mp, min(p, 1 - p)
    piece = next(piece for piece in solution.grid.halves[p > z] if z <= piece.far)
    values = [piece.at(solution.f[piece][state], mp.convert(z)) for state in weights]
    return mp.fdot(weights.values(), values), solution.tail * sum(map(abs, weights.values()))


def stationary_masses(grid: Grid) -> Masses:
    """The tanh-sinh rule on each piece, for the density z^(a-1) (1-z)^(b-1) exp(integral of its slope from 1/2)."""
    mp, masses, step = grid.mp, [], grid.mp.one / (STEPS_PER_DIGIT * grid.resolution)
    reach = mp.asinh(grid.resolution)  # the outermost points lie exp(-pi resolution) of the width from the edges
    shares = {t: 1 / (1 + mp.exp(mp.pi * mp.sinh(t))) for t in mp.arange(-reach, reach, step)}
    rule = [(u, step * mp.pi * mp.cosh(t) * u * (1 - u)) for t, u in shares.items()]
    for end, *panels in grid.halves:
        (a, b), logarithm, last = end.half.exponents, mp.zero, mp.one / 2
        for piece, (u, weight) in ((piece, point) for piece in [*reversed(panels), end] for point in rule):
            z = u * piece.width + piece.near
            logarithm, last = logarithm + mp.quadgl(end.half.density_slope, [last, z]), z
            masses.append((piece, z, weight * piece.width * z ** (a - 1) * (1 - z) ** (b - 1) * mp.exp(logarithm)))
        # With rare mutation much of the mass lies closer still. The end itself takes what the rule misses of z^(a-1).
        missed = end.width**a * (1 / a - mp.fsum(weight * u ** (a - 1) for u, weight in rule))
        masses.append((end, mp.zero, missed * mp.exp(logarithm)))
    return masses


def chance(piece: Piece, z: Real, state: State) -> Real:
    return z ** state[piece.half.end] * (1 - z) ** state[1 - piece.half.end]


def average(solution: Solution, masses: Masses, weights: Weights, given: State = (0, 0)) -> Estimate:
    """A weighted sum of E[p^n1 q^n2 f] over states, divided by E[p^n1 q^n2] for the types that are `given`."""
    mp, total = solution.grid.mp, sum(mass * chance(piece, z, given) for piece, z, mass in masses)
    shares = [mass * chance(piece, z, state) * weights[state] / total for piece, z, mass in masses for state in weights]
    values = [piece.at(solution.f[piece][state], z) for piece, z, _ in masses for state in weights]
    return mp.fdot(shares, values), solution.tail * mp.fsum(shares, absolute=True)
