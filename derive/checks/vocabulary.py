"""The names in which claims are written."""

import re
from collections.abc import Callable
from typing import Any

import sympy as sp

from derive.analysis.equations import Equations
from derive.analysis.faces import end_value
from derive.display import as_text
from derive.errors import InputError
from derive.model.events import MoranModel
from derive.model.finite import stationary_law
from derive.symbols import N, fitnesses, frequencies, lineage_counts, nu, read_formula, t
from derive.syntax import quoted


def _binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    return sp.Mul(*((n - i) / (i + 1) for i in range(_small(k))))


def _small(k: sp.Expr) -> int:
    if k not in range(9):
        raise ValueError(k)
    return int(k)


def _diff(expression: sp.Expr, *variables: sp.Expr) -> sp.Expr:
    _small(sum(x if x.is_number else 1 for x in variables))
    return expression.diff(*variables)


class Vocabulary:
    """A model's symbols, f(p, n1, n2), and the unknowns of the given systems."""

    def __init__(self, model: MoranModel, *systems: Equations) -> None:
        m = model.backgrounds
        self.x = frequencies(m)[0]
        symbols = (*frequencies(m), *lineage_counts(m), *model.parameters, nu, t, N)
        arbitrary = [s for s in fitnesses(m) if s != 0] + [stationary_law(m)] * (m > 2)
        self.names: dict[str, Any] = {x.name: x for x in symbols} | {f.func.__name__: f for f in arbitrary}
        self.functions: dict[str, Callable[..., Any]] = {f.func.__name__: f.func for f in arbitrary}
        self.functions |= {"diff": _diff, "binomial": _binomial}
        self._add_unknown(sp.Function("f")(*frequencies(m)[:-1], *lineage_counts(m)))
        for system in systems:
            for unknown in {f(state) for state in system.right_sides for f in (system.unknown, system.neighbour)}:
                self._add_unknown(unknown)
        # A parameter keeps its name. An unknown of the same name is still reached by calling it.
        self.names |= {x.name: x for x in model.parameters}

    def _add_unknown(self, unknown: sp.Expr) -> None:
        """f, f' and f'', bare or called."""
        for primes in range(3):
            name = unknown.func.__name__ + "_prime" * primes
            self.names[name] = unknown.diff(self.x, primes)

            def called(*arguments: sp.Expr, primes: int = primes) -> sp.Expr:
                if len(arguments) != len(unknown.args):
                    raise ValueError(arguments)
                if arguments in ((0,), (1,)) and primes < 2:
                    return end_value(unknown.diff(self.x, primes), int(arguments[0]))
                return unknown.func(*arguments).diff(self.x, primes)

            self.functions[name] = called

    def read(self, formula: Any) -> sp.Expr:
        """An expression, or the difference of the two sides of an equation."""
        if isinstance(formula, sp.Basic):
            formula = as_text(formula)
        # A prime may stand after the letter or after the whole name.
        text = re.sub(r"\b([fFg])('+)(_\w+)", r"\1\3\2", str(formula)).replace("'", "_prime")
        left, *right = (read_formula(side, self.names, self.functions) for side in re.split("==?", text))
        if len(right) > 1:
            raise InputError(f"{quoted(formula)} has several equals signs; make each a claim of its own")
        return left - right[0] if right else left
