"""Python text for SymPy expressions.

It uses only + - * / and whole numbers, so one text serves mpmath, NumPy, FLINT and exact fractions, and no rational
is ever rounded to a float.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import sympy as sp
from sympy.printing.str import StrPrinter

from derive.symbols import fitnesses, frequencies, lineage_counts, nu

Nested: TypeAlias = "sp.Expr | int | Sequence[Nested] | Mapping[object, Nested]"

# Longer expressions and lists are written one item to a line.
_WIDTH = 80
# These names are left as they are, for the reader's sake. No generated function has a variable that looks like them.
_FAMILIAR_NAME = re.compile(r"mu\d+|r|nu|g\d*")


class Variable(sp.Symbol):
    """A name in generated code. It never equals a user's symbol, which is of another class."""


class Item(sp.Expr):
    """`container[index]` in generated code. The index is one whole number, or several."""

    is_commutative = True

    def __new__(cls, container: sp.Expr, *index: int) -> "Item":
        return super().__new__(cls, container, *map(sp.Integer, index))

    def _sympystr(self, printer: StrPrinter) -> str:
        container, *index = map(printer.doprint, self.args)
        return f"{container}[{', '.join(index)}]"


ONE = Variable("one")


def item(name: str, *indices: int | Sequence[int]) -> sp.Expr:
    """item("f", (2, 0), 1) is written f[2, 0][1]."""
    expression = Variable(name)
    for index in indices:
        expression = Item(expression, *([index] if isinstance(index, int) else index))
    return expression


def _exactly(expression: sp.Expr) -> sp.Expr:
    """Python would turn a bare 1/2 into a float, so such terms are multiplied by the arithmetic's own one."""
    if expression.is_Rational:
        return expression * ONE if expression else sp.Mul(0, ONE, evaluate=False)
    if expression.is_Add:
        return sp.Add(*(x if x.is_Integer else _exactly(x) for x in expression.args))
    if expression.is_Mul or expression.is_Pow:
        return expression.func(*(x if x.is_Rational else _exactly(x) for x in expression.args))
    return expression


def _prepared(value: Nested, changes: Mapping[sp.Expr, sp.Expr]) -> Nested:
    if isinstance(value, Mapping):
        return {key: _prepared(part, changes) for key, part in value.items()}
    if isinstance(value, Sequence):
        return [_prepared(part, changes) for part in value]
    return _exactly(sp.sympify(value, strict=True).xreplace(changes))


def _leaves(value: Nested) -> Iterator[sp.Expr]:
    if isinstance(value, Mapping | Sequence):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(part)
    else:
        yield value


def _key(key: object) -> str:
    return f'"{key}"' if isinstance(key, str) else repr(key)


def _source(value: Nested, indent: str) -> str:
    """An expression, or nested lists and dicts of them, broken into lines where it is long."""
    inner = indent + "    "
    if isinstance(value, Mapping):
        lines = [f"{inner}{_key(key)}: {_source(part, inner)},\n" for key, part in value.items()]
        return "{\n" + "".join(lines) + indent + "}" if lines else "{}"
    if isinstance(value, Sequence):
        parts = [_source(part, inner) for part in value]
        flat = "[" + ", ".join(parts) + "]"
        if len(flat) + len(indent) < _WIDTH and "\n" not in flat:
            return flat
        return "[\n" + "".join(f"{inner}{part},\n" for part in parts) + indent + "]"
    text: str = StrPrinter().doprint(value)
    if len(text) + len(indent) < _WIDTH or not isinstance(value, sp.Add):
        return text
    first, *rest = (StrPrinter().doprint(term) for term in value.as_ordered_terms())
    lines = [first, *(f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in rest)]
    return "(\n" + "".join(f"{inner}{line}\n" for line in lines) + indent + ")"


class Writer:
    """Writes functions whose arguments are `x` (all m frequencies), `s`, `n` and `parameters`."""

    def __init__(self, m: int, parameters: Iterable[sp.Symbol]) -> None:
        origins = {x: f"x[{i}]" for i, x in enumerate(frequencies(m))}
        origins |= {n: f"n[{i}]" for i, n in enumerate(lineage_counts(m))}
        self.changes = {x: Variable(x.name) for x in origins}
        for parameter in (*parameters, nu):
            origins[parameter] = f'parameters["{parameter.name}"]'
            prefix = "" if _FAMILIAR_NAME.fullmatch(parameter.name) else "par_"
            self.changes[parameter] = Variable(prefix + parameter.name)
        self.bindings = {self.changes[x]: origin for x, origin in origins.items()}
        for i, fitness in enumerate(fitnesses(m)):
            if fitness != 0:
                self.changes[fitness] = item("s", i)
                self.changes |= {fitness.diff(x): item("ds", i, j) for j, x in enumerate(frequencies(m)[:-1])}

    def function(
        self,
        signature: str,
        doc: str,
        value: Nested,
        changes: Mapping[sp.Expr, sp.Expr] | None = None,
        steps: Mapping[Variable, sp.Expr] | None = None,
    ) -> str:
        """`changes` puts items of the arguments for unknowns. `steps` are computed first, and `value` may use them."""
        replacements = self.changes | dict(changes or {})
        first = {name: _prepared(step, replacements) for name, step in (steps or {}).items()}
        result = _prepared(value, replacements)
        used = sp.Tuple(*_leaves([result, *first.values()])).free_symbols
        takes_one = "one" in re.findall(r"\w+", signature)
        bindings = self.bindings if takes_one else self.bindings | {ONE: "0 * x[0] + 1"}
        lines = [f"{name} = {origin}" for name, origin in bindings.items() if name in used]
        lines += [f"{name} = {_source(step, '    ')}" for name, step in first.items()]
        body = [f'"""{doc}"""', *lines, f"return {_source(result, '    ')}"]
        return "\n    ".join([f"def {signature}:", *body])


def joined(parts: Iterable[str]) -> str:
    return "\n\n\n".join(parts) + "\n"
