"""Comparing a claimed expression with a derived one, term by term."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.checks.verdict import Verdict
from derive.display import as_text
from derive.errors import InputError
from derive.symbols import on_simplex, tidy, vanishes

# By the name of each term, its claimed and its derived value.
Pairs: TypeAlias = Mapping[str, tuple[sp.Expr | int, sp.Expr | int]]

# Wrong terms that a verdict spells out. More would bury the first, which usually shows the mistake.
_MOST_SHOWN = 4
# A counterexample counts only if this many of its digits are certain.
_CERTAIN_DIGITS = 20


def _trial_value(index: int) -> sp.Rational:
    """Another fraction for each symbol. All lie below 1/5, so that five frequencies stay inside the simplex."""
    return sp.Rational(index + 2, 5 * index + 19)


def _is_nonzero(difference: sp.Expr, m: int) -> bool | None:
    """None when exp, log or a root could hide an identity, and no counterexample turns up."""
    if vanishes(difference, m):
        return False
    difference = tidy(difference, m)
    difference = difference.xreplace({x: sp.Dummy() for x in difference.atoms(sp.Derivative, AppliedUndef)})
    if not difference.atoms(sp.Function, sp.NumberSymbol) and all(x.exp.is_Integer for x in difference.atoms(sp.Pow)):
        return True
    plain = on_simplex(difference, m)
    point = {x: _trial_value(i) for i, x in enumerate(sorted(plain.free_symbols, key=str))}
    try:
        return bool(plain.evalf(_CERTAIN_DIGITS, subs=point, strict=True) != 0) or None
    except (sp.core.evalf.PrecisionExhausted, OverflowError):
        return None


def compared(identifier: str, statement: str, pairs: Pairs, correction: str, m: int = 2) -> Verdict:
    """The verdict on a claim, which holds if every pair agrees. `correction` is shown if it fails."""
    outcomes = {name: _is_nonzero(sp.sympify(claimed - derived), m) for name, (claimed, derived) in pairs.items()}
    if wrong := [name for name, outcome in outcomes.items() if outcome]:
        shown = [
            f"{name}: claimed minus derived is {as_text(tidy(pairs[name][0] - pairs[name][1], m))}"
            for name in wrong[:_MOST_SHOWN]
        ]
        more = [f"and {len(wrong) - _MOST_SHOWN} more terms"] * (len(wrong) > _MOST_SHOWN)
        return Verdict(identifier, statement, "fails", "; ".join(shown + more), correction)
    if open_terms := [name for name, outcome in outcomes.items() if outcome is None]:
        return Verdict(
            identifier,
            statement,
            "undecided",
            f"{open_terms[0]}: the difference does not cancel, but no counterexample was found",
        )
    terms = "the difference cancels" if len(pairs) == 1 else f"all {len(pairs)} terms agree"
    return Verdict(identifier, statement, "holds", f"symbolic identity: {terms}")


def linear_terms(expression: sp.Expr, letters: Iterable[str]) -> dict[sp.Expr, sp.Expr]:
    """Coefficients of the unknown functions with these first letters, and of their derivatives. 1 keys the rest."""
    unknowns = {f for f in expression.atoms(AppliedUndef) if f.func.__name__[0] in letters}
    unknowns |= {d for d in expression.atoms(sp.Derivative) if d.expr in unknowns}
    stand_ins = {f: sp.Dummy() for f in sorted(unknowns, key=sp.default_sort_key)}
    linear = expression.xreplace(stand_ins)
    terms = {f: linear.diff(x) for f, x in stand_ins.items()}
    if any(c.has(*stand_ins.values()) for c in terms.values()):
        raise InputError("the claim is not linear in its unknown functions; check its brackets")
    return terms | {sp.S.One: linear.xreplace(dict.fromkeys(stand_ins.values(), sp.S.Zero))}


def paired(
    claimed: Mapping[sp.Expr, sp.Expr], derived: Mapping[sp.Expr, sp.Expr], m: int, scalable: bool
) -> dict[str, tuple[sp.Expr, sp.Expr]]:
    """If `scalable`, the derived terms are first multiplied by the factor on which most terms agree."""
    keys = sorted({*claimed, *derived}, key=sp.default_sort_key)
    both = {key: (claimed.get(key, sp.S.Zero), derived.get(key, sp.S.Zero)) for key in keys}
    both = {key: pair for key, pair in both.items() if not all(vanishes(x, m) for x in pair)}
    ratios = Counter(tidy(a / b, m) for a, b in both.values() if scalable and not vanishes(a, m) and not vanishes(b, m))
    scale = max(ratios, key=lambda ratio: (ratios[ratio], ratio in (1, -1)), default=1)
    return {
        "the constant term" if key == 1 else f"the term in {as_text(key)}": (a, scale * b)
        for key, (a, b) in both.items()
    }
