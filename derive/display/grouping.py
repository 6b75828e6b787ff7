"""Regroupings that make a long sum readable. They serve the display alone: generated code never sees them."""

from collections.abc import Iterable, Mapping
from itertools import combinations

import sympy as sp

from derive.display import forms
from derive.display.arrange import arranged, factored, scaled, shared_factors, shared_outside
from derive.display.forms import Form
from derive.rational import common_factor, factor


def condensed(expression: sp.Expr) -> sp.Expr:
    """A sum with pairs such as x*r + x*(1 - r) added up, and with the factors that all terms share taken out."""
    terms = sp.Add.make_args(expression)
    for first, second in combinations(terms, 2):
        shared = shared_factors([first, second])
        rest = factor(first / shared + second / shared)
        if not rest.atoms(sp.Add) - first.atoms(sp.Add).intersection(second.atoms(sp.Add)):
            return condensed(expression - first - second + shared * rest)
    return shared_outside(expression)


def by_counts(expression: sp.Expr, counts: Iterable[sp.Symbol]) -> sp.Expr:
    """A sum with its polynomials in the lineage counts factorised: n1*(n1 - 1)*x in place of n1**2*x - n1*x."""
    counts = tuple(counts)
    polynomials: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(expression):
        number, symbolic = term.as_coeff_Mul()
        rest, counted = symbolic.as_independent(*counts, as_Add=False)
        polynomials[rest] = polynomials.get(rest, 0) + number * counted
    terms = [rest * factor(polynomial) for rest, polynomial in polynomials.items()]
    shared = shared_factors(terms).as_independent(*counts, as_Add=False)[1]
    return shared * sp.Add(*(term / shared for term in terms))


def combination(coefficients: Mapping[sp.Expr, sp.Expr]) -> Form:
    """The sum of coefficient x key, in the order of the keys."""
    return forms.total(*(arranged(c) if key == 1 else scaled(c, key) for key, c in coefficients.items()))


def over_one_line(coefficients: Mapping[sp.Expr, sp.Expr]) -> Form:
    """The same sum as one fraction, with common factors outside: 2*(1 - C)/(1 + 2*mu2)."""
    present = {key: c for key, c in coefficients.items() if c != 0}
    if len(present) < 2:
        return forms.total(*(scaled(c, key) for key, c in present.items()))
    common, rests = common_factor(list(present.values()))
    terms = [scaled(rest, key) for key, rest in zip(present, rests)]
    inside = forms.total(*sorted(terms, key=forms.is_negative))
    if all(map(forms.is_negative, terms)):
        common, inside = -common, forms.total(*(forms.split_sign(term)[1] for term in terms))
    outside = forms.as_product(factored(common))
    return forms.product((*outside.above, inside), outside.below, outside.negative)
