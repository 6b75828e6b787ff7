"""Means over the stationary frequencies, which the loose series holds under selection."""

from collections.abc import Mapping

import sympy as sp

from derive.analysis.stationary import Stationary
from derive.symbols import frequencies, on_simplex, p, tidy

Mean = sp.Function("Mean")


def as_mean(polynomial: sp.Expr, m: int) -> sp.Expr:
    """With constant factors outside."""
    constant, varying = tidy(polynomial, m).as_independent(*frequencies(m), as_Add=False)
    return constant * varying if varying.is_number else constant * Mean(varying)


def as_integrals(expression: sp.Expr, law: Stationary, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """For two backgrounds. `values` replace the parameters and the fitness in the density.

    The density may be infinite at the ends, where SymPy's quadrature fails. Integrating by parts leaves bounded
    integrands: the derivative of p^a q^b exp(S) times 1, p or q has the integral zero.
    """
    a, b, slope = (on_simplex(x).xreplace(values) for x in (*law.exponents, law.slope))
    q = 1 - p
    weight = p**a * q**b * sp.exp(sp.integrate(slope, p))

    def integral(polynomial: sp.Expr) -> sp.Expr:
        polynomial = on_simplex(polynomial)
        left, right = (polynomial.xreplace({p: end}) for end in (sp.S.Zero, sp.S.One))
        inside = sp.cancel((polynomial - left * q - right * p) / (p * q))
        rest = inside + left * (a + b + 1 - q * slope) / a + right * (a + b + 1 + p * slope) / b
        return sp.Integral(sp.factor(rest) * weight, (p, 0, 1))

    return expression.xreplace({mean: integral(mean.args[0]) / integral(sp.S.One) for mean in expression.atoms(Mean)})
