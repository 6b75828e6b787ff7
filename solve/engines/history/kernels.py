"""Test functions that pick a point out of a measure on [0, 1], as Chebyshev coefficients.

Weights that change as gently as a Gaussian from degree to degree make a function that falls like one away from its
point. So the singular ends are not seen from inside, nor one end from the other.
"""

import math

import numpy as np

from solve.engines.history.chebyshev import PI, angles, coefficients
from solve.engines.history.plan import Plan
from solve.numbers.arithmetic import HARDWARE, Array


def _window(plan: Plan, angle: float) -> Array:
    """Weights that add up to 1, just beyond the degree that resolves a density, for a function this wide."""
    reach = 2 * plan.folds / angle
    offsets = (np.arange(plan.degree + 1) - plan.smooth_degree - reach) / reach * HARDWARE.one
    weights = np.exp(-plan.folds * offsets**2)
    return weights / weights.sum()


def density_at(plan: Plan, p: np.longdouble, q: np.longdouble) -> Array:
    """Its integral is the density at p: the series of a point mass, faded out."""
    fading = np.cumsum(_window(plan, plan.wanted.angle)[::-1])[::-1]
    fading[0] /= 2
    return (
        2 * fading * np.cos(np.arange(plan.degree + 1) * 2 * np.arctan2(np.sqrt(q), np.sqrt(p))) / (PI * np.sqrt(p * q))
    )


def atom_at_zero(plan: Plan) -> Array:
    """Its integral is the mass at p = 0, if the density is smooth there.

    Legendre's polynomials are 1 at that end, and those of a high degree are orthogonal to the density.
    """
    x = -np.cos(angles(plan.degree + 1))
    before, legendre, values = 0 * x, 1 + 0 * x, 0 * x
    for k, weight in enumerate(_window(plan, math.pi)):
        values += weight * legendre
        before, legendre = legendre, ((2 * k + 1) * x * legendre - k * before) / (k + 1)
    found = coefficients(values)
    return found / (found[::2].sum() - found[1::2].sum())
