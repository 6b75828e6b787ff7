"""Steps of the Radau IIA method, which damps the fastest modes as the true solution does, however long the step.

Each system is factored in doubles, with its coefficients held still, and solved to long double by correction.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpz_poly
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csr_array

from solve.engines.history.assembly import Level, Operator
from solve.numbers.arithmetic import HARDWARE, Array, Scalar, flint_precision, objects

# Order 11. With more, the eigenvectors that part the stages are too ill-conditioned for doubles.
STAGES = 6
EPSILON = float(np.finfo(HARDWARE.one).eps)
_TABLEAU_BITS = 200
_MOST_CORRECTIONS = 40
# Corrections that stop falling below this share of the solution have met its rounding errors.
_ROUNDING_AT_MOST = 1e-9
_LEAST_FALL = 0.6
Solve = Callable[[Array], Array]


class NotConverged(Exception):
    """The coefficients change too much within the step, or the system is too ill-conditioned."""


class Tableau(NamedTuple):
    """`slopes` takes the changes since the step began to the derivatives at the `nodes`. `weights` integrate.

    slopes = 2 Re(right @ diag(`eigenvalues`) @ left), with one eigenvalue from each conjugate pair.
    """

    nodes: Array
    slopes: Array
    weights: Array
    eigenvalues: Array
    left: Array
    right: Array


@cache
def tableau() -> Tableau:
    polynomial = fmpz_poly([0, 1]) ** (STAGES - 1) * fmpz_poly([-1, 1]) ** STAGES
    for _ in range(STAGES - 1):
        polynomial = polynomial.derivative()
    with flint_precision(_TABLEAU_BITS):
        roots = sorted((root.real for root, _ in polynomial.complex_roots()), key=float)
        powers = arb_mat([[x**k for k in range(STAGES)] for x in roots])
        integrals = arb_mat([[x ** (k + 1) / arb(k + 1) for k in range(STAGES)] for x in roots]) * powers.inv()
        slopes, weights = (HARDWARE.promoted(objects(x.entries(), (STAGES, -1))) for x in (integrals.inv(), integrals))
        nodes = HARDWARE.array(roots)
    eigenvalues, right = np.linalg.eig(slopes.astype(float))
    upper = eigenvalues.imag > 0
    return Tableau(nodes, slopes, weights[-1], eigenvalues[upper], np.linalg.inv(right)[upper], right[:, upper])


def factored(matrix: csr_array) -> Solve:
    """As a band, which is quicker than a sparse factorisation even on the simplex."""
    entries = matrix.tocoo()
    offsets = entries.row - entries.col
    below, above = int(offsets.max()), int(-offsets.min())
    band = np.zeros((2 * below + above + 1, matrix.shape[0]), dtype=matrix.dtype, order="F")
    band[below + above + offsets, entries.col] = entries.data
    factor, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    band, pivots, _ = factor(band, below, above, overwrite_ab=True)
    return lambda right: solve(band, below, above, right, pivots)[0]


def moments_of(level: Level, unknowns: Array) -> Array:
    """Both are by time, test function and state."""
    return (level.mass @ unknowns.reshape(len(unknowns), -1).T).T.reshape(unknowns.shape)


class Solution(NamedTuple):
    """By stage, test function and state. `noise` is the relative size at which corrections stopped falling, or 0."""

    unknowns: Array
    moments: Array
    noise: float


def _corrected(level: Level, correction: Callable[[Array, Array], Array], stages: int, tolerance: float) -> Solution:
    """`correction(unknowns, moments)` is an approximate step to the solution."""
    unknowns = moments = np.zeros((stages, *level.shape)) * HARDWARE.one
    before = math.inf
    for count in range(_MOST_CORRECTIONS):
        unknowns = unknowns + correction(unknowns, moments)
        earlier, moments = moments, moments_of(level, unknowns)
        change = float(np.abs(moments - earlier).max() / (np.abs(moments).max() or 1))
        if change <= tolerance or (count and change * change <= tolerance * before):
            return Solution(unknowns, moments, 0)
        if not change < _LEAST_FALL * before:
            if change < _ROUNDING_AT_MOST:
                return Solution(unknowns, moments, change)
            break
        before = change
    raise NotConverged


class Step:
    """Of this `length`, with the operator at the nodes."""

    def __init__(self, operator: Operator, length: Scalar) -> None:
        self.operator, self.length = operator, length
        mass, frozen = operator.level.mass.astype(float), float(length) * operator.typical()
        self._solves = [factored(x * mass - frozen) for x in tableau().eigenvalues]

    def __call__(self, start: Array, sources: Array | int, tolerance: float) -> Solution:
        method = tableau()

        def correction(unknowns: Array, moments: Array) -> Array:
            slopes = method.slopes @ (moments - start).reshape(STAGES, -1)
            residual = (self.length * (self.operator(unknowns) + sources)).reshape(STAGES, -1) - slopes
            parts = [solve(part) for solve, part in zip(self._solves, method.left @ residual.astype(float))]
            return 2 * (method.right @ np.array(parts)).real.reshape(unknowns.shape)

        return _corrected(self.operator.level, correction, STAGES, tolerance)


def at_rest(operator: Operator, sources: Array | None) -> Solution:
    """The stationary solution. With no sources it is the law of the frequencies, whose mass is 1."""
    level, matrix = operator.level, operator.typical()
    basis = level.space.basis
    if sources is None:
        # The equations add up to zero, so the first can give way to the mass.
        matrix = matrix.tolil()
        matrix[0] = (basis.totals @ basis.mass).astype(float)
    solve = factored(csr_array(matrix))

    def correction(unknowns: Array, moments: Array) -> Array:
        residual = -(operator(unknowns) + (0 if sources is None else sources)).ravel()
        if sources is None:
            residual[0] = 1 - basis.totals @ moments.ravel()
        return solve(residual.astype(float)).reshape(unknowns.shape)

    # With no tolerance it goes on until it meets the rounding errors, and so measures them.
    return _corrected(level, correction, 1, 0)
