"""Where strong selection holds the frequencies."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from derive.errors import InputError
from derive.symbols import frequencies, p

_NONE = "selection has no stable interior equilibrium, so there is no strong series; give balancing selection"
# Peaks of the density whose heights differ by less than this share of their range count as equally high.
_TIE = 1e-12
# Enough to decide a sign.
_DIGITS = 30


def stable_equilibrium(fitness: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The free frequencies at which all marginal fitnesses are equal. With symbols left, stability is assumed."""
    return (_on_the_interval(fitness[0] - fitness[1]),) if len(fitness) == 2 else _in_the_simplex(fitness)


def _on_the_interval(s: sp.Expr) -> sp.Expr:
    size, shape = sp.factor_terms(s).as_independent(p, as_Add=False)
    if shape.free_symbols - {p}:
        return _linear_root(shape)
    if size.is_zero or not shape.has(p):
        raise InputError(_NONE)
    if size.free_symbols and shape.is_polynomial(p) and sp.degree(shape, p) == 1:
        return _linear_root(shape)
    s = shape * size.xreplace(dict.fromkeys(size.free_symbols, sp.S.One))
    roots = _roots(s)
    places = [sp.S.Zero, *roots, sp.S.One]
    # The logarithm of the density, over the strength of selection.
    heights = np.array([float(sp.Integral(s, (p, 0, sp.N(x, _DIGITS))).evalf()) if x else 0 for x in places])
    stable = [x for x in roots if sp.N(s.diff(p).xreplace({p: x}), _DIGITS, chop=True) < 0]
    if not stable:
        raise InputError(_NONE)
    highest = [x for x, height in zip(places, heights) if height >= heights.max() - _TIE * np.ptp(heights)]
    if len(highest) > 1 or highest[0] not in stable:
        where = " and ".join(f"{float(x):.4g}" for x in highest)
        raise InputError(
            f"strong selection gathers the frequency at p = {where}, and not at one stable interior equilibrium, "
            "so there is no strong series; change s, or use the numerical solver"
        )
    return highest[0]


def _linear_root(shape: sp.Expr) -> sp.Expr:
    numerator = sp.numer(sp.together(shape))
    if not numerator.is_polynomial(p) or sp.degree(numerator, p) != 1:
        raise InputError("with symbols in it, s must be linear in p for its equilibrium to be found; give them values")
    slope, start = sp.Poly(numerator, p).all_coeffs()
    root = sp.factor(-start / slope)
    if root.is_number and not 0 < root < 1:
        raise InputError(_NONE)
    return root


def _roots(s: sp.Expr) -> list[sp.Expr]:
    numerator = sp.numer(sp.together(s))
    if numerator.is_polynomial(p) and all(x.is_Rational for x in sp.Poly(numerator, p).coeffs()):
        return sorted({x for x in sp.real_roots(numerator, p) if 0 < x < 1})
    roots = sp.solveset(s, p, sp.Interval.open(0, 1))
    if not (roots.is_FiniteSet or roots.is_empty):
        raise InputError(
            "the equilibrium of this s has no closed form; write s so that it shows, as in (1/2 - p)*exp(p)"
        )
    return sorted(roots)


def _in_the_simplex(fitness: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    *free, _ = frequencies(len(fitness))
    x = [*free, 1 - sp.Add(*free)]
    differences = [sp.numer(sp.together(s - fitness[-1])) for s in fitness[:-1]]
    if not all(d.is_polynomial(*free) and sp.total_degree(d, *free) <= 1 for d in differences):
        raise InputError("with over two backgrounds the strong series needs fitnesses linear in the frequencies")
    solutions = list(sp.linsolve(differences, free))
    if not solutions or solutions[0].has(*free):
        raise InputError(_NONE + ", with no two backgrounds equivalent")
    point = dict(zip(free, solutions[0]))
    if any(y.xreplace(point).is_nonpositive for y in x):
        raise InputError(_NONE)
    mean = sum(y * s for y, s in zip(x, fitness))
    jacobian = sp.Matrix([y * (s - mean) for y, s in zip(free, fitness)]).jacobian(free).xreplace(point)
    if not jacobian.free_symbols:
        rates = np.linalg.eigvals(np.array(jacobian, dtype=float))
        if rates.real.max() >= -_TIE * np.abs(rates).max():
            raise InputError(_NONE)
    return tuple(map(sp.factor, solutions[0]))
