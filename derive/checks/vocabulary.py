"""The names in which claims are written."""

import re
from collections.abc import Callable

import sympy as sp

from derive.analysis.equations import Equations
from derive.analysis.faces import end_value
from derive.checks.reading import read_claimed
from derive.display import as_text
from derive.errors import InputError
from derive.model.events import MoranModel
from derive.model.finite import stationary_law
from derive.symbols import Formula, N, fitnesses, frequencies, lineage_counts, nu, t
from derive.syntax import quoted

# The highest derivative, and the largest k in binomial(n, k): above any that is derived, and cheap to multiply out.
_HIGHEST_ORDER = 8
# The coefficient of 1/N^2 in the generator has a third derivative, and a fourth unless it cancels.
_MOST_PRIMES = 4


def _binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    return sp.Mul(*((n - i) / (i + 1) for i in range(_small(k))))


def _small(k: sp.Expr) -> int:
    if k not in range(_HIGHEST_ORDER + 1):
        raise ValueError(k)
    return int(k)


def _diff(expression: sp.Expr, *variables: sp.Expr) -> sp.Expr:
    _small(sum(x if x.is_number else 1 for x in variables))
    return expression.diff(*variables)


class Vocabulary:
    """A model's symbols, f(p, n1, n2), and the unknowns of the given systems."""

    def __init__(self, model: MoranModel, *systems: Equations) -> None:
        m = model.backgrounds
        self.model, self.x = model, frequencies(m)[0]
        # Python's parser takes no primes, so they are spelled out, in a way that no parameter is.
        self.prime = "_prime"
        while any(self.prime in name for name in model.parameter_names):
            self.prime += "_"
        symbols = (*frequencies(m), *lineage_counts(m), *model.parameters, nu, t, N)
        self.names: dict[str, sp.Expr] = {x.name: x for x in symbols}
        self.functions: dict[str, Callable[..., sp.Expr]] = {"diff": _diff, "binomial": _binomial}
        functions = [s for s in fitnesses(m) if s != 0] + ([stationary_law(m)] if m > 2 else [])
        functions.append(sp.Function("f")(*frequencies(m)[:-1], *lineage_counts(m)))
        for system in systems:
            functions += [f(state) for state in system.right_sides for f in (system.unknown, system.neighbour)]
            functions += system.drifts
        for function in dict.fromkeys(functions):
            for primes in range(_MOST_PRIMES + 1):
                self._add_function(function, primes)

    def _add_function(self, function: sp.Expr, primes: int) -> None:
        """f, f' or f'', bare or called."""

        def called(*arguments: sp.Expr) -> sp.Expr:
            if len(arguments) != len(function.args):
                raise ValueError(arguments)
            if arguments in ((0,), (1,)) and primes < 2:
                return end_value(function.diff(self.x, primes), int(arguments[0]))
            return function.func(*arguments).diff(self.x, primes)

        # A parameter keeps its name. A function of that name is printed under another, and answers a call by either.
        printed, suffix = self.model.fresh_symbol(function.name).name, self.prime * primes
        self.names[printed + suffix] = sp.Derivative(function, (self.x, primes)) if primes else function
        self.functions[printed + suffix] = self.functions[function.name + suffix] = called

    def read(self, formula: Formula | sp.Eq) -> sp.Expr:
        """An expression, or the difference of the two sides of an equation."""
        text = as_text(formula) if isinstance(formula, sp.Basic) else str(formula)
        # A prime may stand after the letter or after the whole name.
        spelled = re.sub(r"\b([fFg])('+)(_\w+)", r"\1\3\2", text).replace("'", self.prime)
        left, *right = (read_claimed(side, self.names, self.functions) for side in re.split("==?", spelled))
        if len(right) > 1:
            raise InputError(f"{quoted(text)} has several equals signs; make each a claim of its own")
        return left - right[0] if right else left
