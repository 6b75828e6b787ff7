"""Fitnesses as exact polynomials on the simplex. Other smooth formulas are interpolated."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import acb, arb, arb_mat, fmpq_mpoly

from derive.errors import InputError
from derive.lineages import compositions
from derive.syntax import Node, names_in
from solve.formulas.values import NotPolynomial, apply_to_box, as_polynomial, evaluate, evaluate_in, rational
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, arithmetic_for, ball, flint_precision, midpoint
from solve.numbers.effort import OutOfReach

# Each degree of a fitness widens the stencils of the moment equations, and each term adds to them.
MAX_FITNESS_DEGREE = 18
_MOST_FITNESS_TERMS = 500
# The strip round the simplex is 1/12 wide. A narrower one would admit sharper features than those degrees can fit.
_STRIP_CELLS = 12
# Far above any usable fitness, so only a singularity or a spike in the strip passes it.
_MODERATE_SIZE = 1e6
# A fit carries a little over log2(10) bits for each digit, and spare ones for the ill-conditioned monomial basis.
_FIT_BITS_PER_DIGIT = 4
_FIT_SPARE_BITS = 150
# A fit is tested on a lattice this much finer than its own, and no coarser than this number over the parts squared.
_TEST_EXTRA_DEGREE = 3
_TEST_FINENESS = 120


def sampling_degree(m: int) -> int:
    """Of the lattice on which a fitness is sampled for its range. It has at most 6,188 points."""
    return 12 if m <= 6 else 6


def simplex_samples(m: int, degree: int) -> Array:
    """A lattice drawn toward the faces as Chebyshev points are toward the ends, so that it interpolates well."""
    warped = np.sin(np.pi * np.array(list(compositions(degree, m))) / (2 * degree)) ** 2
    return warped / warped.sum(axis=1, keepdims=True)


def fitness_range(formulas: tuple[Node, ...]) -> float:
    """The largest difference between two fitnesses, on a sample of the simplex."""
    return float(np.ptp([_sampled_fitness(formula, len(formulas)) for formula in formulas], axis=0).max())


def _sampled_fitness(formula: Node, m: int) -> Array:
    points = HARDWARE.promoted(simplex_samples(m, sampling_degree(m)))
    with np.errstate(all="ignore"):
        values = evaluate_in(HARDWARE, formula, {f"x{i}": x for i, x in enumerate(points.T)}) + 0 * points[:, 0]
    if not np.isfinite(values).all():
        where = ":".join(f"{x:.3g}" for x in points[np.argmin(np.isfinite(values))].astype(float))
        raise InputError(f"a fitness has a pole or is undefined at {where}; it must be finite on the whole simplex")
    return values


def _is_broad(formula: Node, used: list[int]) -> bool:
    """Whether the formula is analytic and moderate in a complex strip round the simplex, so that no spike can hide."""
    for cell in compositions(_STRIP_CELLS, len(used) + 1):
        box = {f"x{i}": acb(arb(k, 1), arb(0, 1)) / _STRIP_CELLS for i, k in zip(used, cell)}
        if not abs(evaluate(formula, box, lambda x: acb(ball(x)), apply_to_box)) < _MODERATE_SIZE:
            return False
    return True


def polynomial_fitness(formula: Node, variables: Sequence[fmpq_mpoly], resolution: float) -> fmpq_mpoly:
    """The formula in the given polynomial variables, exactly or to within 10^-resolution."""
    m = len(variables)
    try:
        return as_polynomial(formula, {f"x{i}": x for i, x in enumerate(variables)})
    except NotPolynomial:
        pass
    # Only the frequencies that the formula names, with one more standing for all the rest.
    used = sorted(int(name[1:]) for name in names_in(formula))
    spare = [i for i in range(m) if i not in used]
    parts = [variables[i] for i in used] + ([sum(variables[i] for i in spare)] if spare else [])
    arithmetic = arithmetic_for(_FIT_BITS_PER_DIGIT * resolution + _FIT_SPARE_BITS)
    with flint_precision(arithmetic.bits):
        terms = _fitted(arithmetic, formula, used, len(parts), resolution) if _is_broad(formula, used) else None
    if terms is None:
        raise OutOfReach(
            "a fitness is not close enough to a polynomial of low degree, which more than two backgrounds need"
        )
    polynomial = 0 * variables[0]
    for powers, weight in terms.items():
        polynomial += math.prod(x**k for x, k in zip(parts, powers)) * rational(weight)
    return polynomial


def _fitted(
    arithmetic: Arithmetic, formula: Node, used: list[int], parts: int, resolution: float
) -> dict[tuple[int, ...], Fraction] | None:
    """The terms, by their powers, of the homogeneous interpolant of least degree that is close enough."""

    def sampled(degree: int, powers: Array) -> tuple[Array, Array]:
        """The monomials, by point and term, and the formula's values, on a lattice."""
        points = arithmetic.promoted(simplex_samples(parts, degree))
        points = arithmetic.settled(points / points.sum(axis=1, keepdims=True))
        values = evaluate_in(arithmetic, formula, {f"x{i}": x for i, x in zip(used, points.T)}) + 0 * points[:, 0]
        return (points[:, None] ** powers).prod(axis=2), values

    least_test_degree = _TEST_FINENESS // (2 * parts**2) * 2
    for degree in range(1, MAX_FITNESS_DEGREE + 1):
        powers = np.array(list(compositions(degree, parts)), dtype=object)
        if len(powers) > _MOST_FITNESS_TERMS:
            break
        monomials, values = sampled(degree, powers)
        design = arb_mat(monomials.tolist()).mid()
        weights = design.solve(arb_mat(len(values), 1, values.tolist()), algorithm="approx").entries()
        monomials, expected = sampled(max(degree + _TEST_EXTRA_DEGREE, least_test_degree), powers)
        error = monomials @ np.array(weights, dtype=object) - expected
        if np.abs(arithmetic.rounded(error)).max() <= 10.0**-resolution:
            return {tuple(row): midpoint(weight) for row, weight in zip(powers, weights)}
    return None
