"""Section 6 of the paper: the derivatives of the iterates at the ends of [0, 1].

The claims concern each iterate, not their limit. So the iteration is run from zero on expansions about an end.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import sympy as sp

from derive.analysis.equations import state_name
from derive.checks import printed
from derive.checks.verdict import Verdict, tested
from derive.derivation import Derivation
from derive.display import as_text
from derive.errors import InputError
from derive.symbols import lineage_counts, on_simplex, p, tidy, vanishes

# An expansion reads at most two iterates back, so the fourth is the first to repeat the form of the one before.
_ITERATES = 4
# By end: the states with a lineage in the vanishing background, whose derivatives the paper speaks of.
_CLAIMED_STATES = (("PP", "PQ"), ("PQ", "QQ"))

_z = sp.Dummy("z", positive=True)
_log = sp.Dummy("log")


class Expansion(NamedTuple):
    """value + slope z + logarithm z log z, at the distance z from an end.

    Later terms are z^2 times powers of log z, and leave no trace in z f' or z f''.
    """

    value: sp.Expr
    slope: sp.Expr
    logarithm: sp.Expr

    def function(self) -> sp.Expr:
        return self.value + self.slope * _z + self.logarithm * _z * sp.log(_z)

    def limit(self, primes: int) -> sp.Expr:
        """The limit of z times this derivative in z."""
        return tidy(sp.expand(_z * self.function().diff(_z, primes)).subs(sp.log(_z), _log).subs(_z, 0))


def iterate_expansions(derivation: Derivation, end: int, count: int = _ITERATES) -> list[dict[str, Expansion]]:
    """Iterates 0 to `count` near an end, by state. What the far end decides stays a symbol, such as f2_QQ(0)."""
    names = [state_name(state) for state in derivation.iteration.right_sides]
    iterates = [dict.fromkeys(names, Expansion(sp.S.Zero, sp.S.Zero, sp.S.Zero))]
    for number in range(1, count + 1):
        iterates.append({name: _next_expansion(derivation, end, name, number, iterates[-1]) for name in names})
    return iterates


def _unknown(name: str, number: int, end: int) -> Expansion:
    """The coefficients of one iterate, named as the evidence shows them."""
    label = f"f{number}_{name}"
    return Expansion(*map(sp.Symbol, (f"{label}({end})", f"slope of {label}", f"logarithm of {label}")))


def _next_expansion(derivation: Derivation, end: int, name: str, number: int, last: dict[str, Expansion]) -> Expansion:
    system, unknown = derivation.iteration, _unknown(name, number, end)
    # Selection does not reach these orders, so its value at the end serves.
    functions = {printed.s: sp.Dummy("s")}
    for state in system.right_sides:
        functions[system.unknown(state)] = unknown.function().subs(_z, 1 - p if end else p)
        functions[system.neighbour(state)] = last[state_name(state)].function().subs(_z, 1 - p if end else p)
    side = on_simplex(system[name].rhs).xreplace(functions).doit().subs(p, 1 - _z if end else _z)
    # The value comes last, so that it is the one left free where the equation relates it to the slope.
    solutions = sp.solve(_leading_terms(side), unknown[::-1], dict=True, simplify=False, check=False)
    if not solutions:
        raise InputError(f"iterate {number} of f_{name} has no expansion in z and z log z at p = {end}")
    return Expansion(*(tidy(solutions[0].get(x, x)) for x in unknown))


def _leading_terms(side: sp.Expr) -> list[sp.Expr]:
    """What must vanish for the right side of an equation to have no terms in 1/z and 1, with or without log z."""
    # The denominator is not zero at the end, so it changes no order.
    numerator = sp.numer(tidy(_z * side.subs(sp.log(_z), _log)))
    return [c for (order, _), c in sp.Poly(numerator, _z, _log).terms() if order <= 1]


def _repeats(iterates: list[dict[str, Expansion]], end: int) -> bool:
    """Whether the last iterate is the one before with its constants renumbered. By induction, so are all later ones."""
    before, last = iterates[-2:]
    renumbered = {
        old: new
        for name in last
        for number in range(len(iterates))
        for old, new in zip(_unknown(name, number, end), _unknown(name, number + 1, end))
    }
    return all(vanishes(a.xreplace(renumbered) - b) for name in last for a, b in zip(before[name], last[name]))


def _other_solution_is_unbounded(derivation: Derivation, end: int, name: str) -> bool:
    """If it is, at all positive rates, then an iterate holds none of it: iterates are probabilities."""
    counts = dict(zip(lineage_counts(2), (name.count("P"), name.count("Q"))))
    exponent = derivation.boundary.faces[end].exponents[1].subs(counts)
    return bool(exponent.xreplace({x: sp.Dummy(positive=True) for x in exponent.free_symbols}).is_negative)


def derivative_claims(derivation: Derivation) -> Iterator[Verdict]:
    for end, names in enumerate(_CLAIMED_STATES):
        iterates = iterate_expansions(derivation, end)
        repeats = _repeats(iterates, end)
        for name, primes in product(names, (1, 2)):
            verdict = _derivative_claim(end, name, primes, [x[name].limit(primes) for x in iterates])
            if repeats and _other_solution_is_unbounded(derivation, end, name):
                yield verdict
            else:
                yield Verdict(verdict.id, verdict.statement, "undecided", "these expansions may not cover each iterate")


def _derivative_claim(end: int, name: str, primes: int, limits: list[sp.Expr]) -> Verdict:
    """`limits` holds the limit for each iterate, from the zero function on."""
    z = "pq"[end]
    identifier = f"limit-{name}-{'first' if primes == 1 else 'second'}-derivative-{end}"
    statement = f"Section 6: for each iterate, {z} f_{name}" + "'" * primes + f" tends to 0 as p tends to {end}"
    first = next((number for number, limit in enumerate(limits) if limit != 0), None)
    if first is None:
        return tested(identifier, statement, True, f"every iterate starts as a + b {z} + c {z} log {z}")
    extent = f"from iterate {first} on" if 0 not in limits[first:] else f"for iterate {first}"
    evidence = (
        f"it holds up to iterate {first - 1}, and fails {extent}. For iterate {first} the limit is "
        f"{as_text(limits[first])}, where fk is iterate k, which is below 1 when nu > 0"
    )
    correction = f"it tends to the coefficient of {z} log {z}; the boundary conditions need only {z}^2 f'' to vanish"
    return tested(identifier, statement, False, evidence, correction)
