"""Numbers from exact coefficients."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpq_mat, fmpq_poly

from derive.errors import InputError, PrecisionError
from derive.quantity import TMRCA
from derive.series.means import Mean
from derive.symbols import on_simplex, p
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import Comparison
from solve.engines.diffusion import Diffusion
from solve.engines.interval.adjoint import NodeWeights
from solve.engines.levels import Problem, level_arrays
from solve.engines.protocols import Run
from solve.formulas.values import rational
from solve.numbers.arithmetic import Array, ball, midpoint, objects

# Evaluated beyond the digits that are asked for, so that sums of terms may cancel.
SPARE_DIGITS = 30


def number_of(coefficient: sp.Expr, digits: int) -> arb:
    if coefficient.is_Rational:
        return arb(fmpq(int(coefficient.p), int(coefficient.q)))
    try:
        value = sp.Rational(coefficient.evalf(digits + SPARE_DIGITS, strict=True, maxn=100 * (digits + SPARE_DIGITS)))
    except sp.core.evalf.PrecisionExhausted:
        raise PrecisionError("a coefficient cannot be told from zero; read its exact form") from None
    return number_of(value, digits) * arb(1, arb(10) ** (1 - digits - SPARE_DIGITS))


def numbers_with_means(coefficients: Sequence[sp.Expr], diffusion: Diffusion, digits: int) -> Array:
    """Each mean is a sum of the chances of samples of one size, which the solver gives with its usual error control."""
    polynomials = {mean: sp.Poly(on_simplex(mean.args[0]), p) for mean in sp.Tuple(*coefficients).atoms(Mean)}
    size = max([2, *(polynomial.degree() for polynomial in polynomials.values())])

    def measure(runs: Comparison[Run[NodeWeights]]) -> Array:
        chances = runs.of(lambda run: run.engine.unit(level_arrays(2, size)).moments())

        def moment(k: int) -> arb:
            return sum(int(sp.binomial(size - k, j)) * chances[j] for j in range(size - k + 1))

        def value(expression: sp.Expr) -> arb:
            if expression in polynomials:
                return sum(number_of(c, digits) * moment(k) for (k,), c in polynomials[expression].terms())
            if not expression.has(Mean):
                return number_of(expression, digits)
            parts = list(map(value, expression.args))
            return (
                parts[0] ** int(expression.exp)
                if expression.is_Pow
                else (np.sum if expression.is_Add else np.prod)(parts)
            )

        return objects(map(value, coefficients))

    return IntervalGenealogy(diffusion, Problem(TMRCA, size, orders=1), digits).averages_ladder().reach(measure)


def partial_sum(coefficients: Array, at: Fraction) -> arb:
    return sum((c * ball(at**order) for order, c in enumerate(coefficients)), arb(0))


def pade_value(coefficients: Sequence[Fraction], at: Fraction) -> Fraction:
    """Of the approximant nearest the diagonal that exists."""
    c, order = list(map(rational, coefficients)), len(coefficients) - 1
    for below in range(order // 2, -1, -1):
        above = order - below
        matrix = fmpq_mat(below, below, [c[above + i - j] for i in range(below) for j in range(below)])
        if below == 0 or matrix.det() != 0:
            break
    rest = matrix.solve(fmpq_mat(below, 1, [-x for x in c[above + 1 :]])).entries() if below else []
    denominator = fmpq_poly([1, *rest])
    numerator = fmpq_poly((fmpq_poly(c) * denominator).coeffs()[: above + 1])
    if denominator(rational(at)) == 0:
        raise InputError(f"the Padé approximant has a pole at epsilon = {at}; use another value or order")
    value = numerator(rational(at)) / denominator(rational(at))
    return Fraction(int(value.p), int(value.q))


def pade(exact: Sequence[sp.Expr], balls: Array, at: Fraction) -> arb:
    """Where a coefficient is known only as a ball, the radius is the sum of the changes that each one's error makes."""
    centres = [Fraction(int(x.p), int(x.q)) if x.is_Rational else midpoint(b) for x, b in zip(exact, balls)]
    value, radius = pade_value(centres, at), Fraction(0)
    for k in (k for k, x in enumerate(exact) if not x.is_Rational):
        moved = [c + midpoint(balls[k].rad()) * (j == k) for j, c in enumerate(centres)]
        radius += 2 * abs(pade_value(moved, at) - value)
    return ball(value) + arb(0, ball(radius).abs_upper())
