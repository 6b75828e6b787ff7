"""How a stage of the derivation shows itself: as text, as LaTeX and in Jupyter."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from derive.markup import latex_text, markdown_text


class _TextPrinter(StrPrinter):
    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        if len(set(derivative.variables)) == 1 and derivative.variables[0].name == "p":
            function = derivative.expr
            return (
                function.func.__name__ + "'" * derivative.derivative_count + f"({self.stringify(function.args, ', ')})"
            )
        return f"diff({self.stringify((derivative.expr, *derivative.variables), ', ')})"

    def _print_Relational(self, relation: sp.Eq) -> str:
        return f"{self._print(relation.lhs)} = {self._print(relation.rhs)}"


def as_text(expression: Any) -> str:
    return str(_TextPrinter().doprint(expression))


def equation(left: Any, right: Any) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


class Row(NamedTuple):
    """A line of a stage: words, and the formula that they introduce, if any."""

    label: str
    formula: Any = None


def _latex_formula(formula: Any) -> str:
    """A long right-hand side is set one term to a line."""
    if isinstance(formula, sp.Eq) and formula.rhs.is_Add and len(as_text(formula)) > 110:
        first, *rest = (sp.latex(term) for term in formula.rhs.as_ordered_terms())
        lines = [f"{sp.latex(formula.lhs)} &= {first}"]
        lines += [rf"&\quad {term if term.startswith('-') else '+ ' + term}" for term in rest]
        return "\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}"
    return str(sp.latex(formula))


class Stage:
    """Base of every step of a derivation."""

    title: str

    def rows(self) -> Iterable[Row]:
        raise NotImplementedError

    def __str__(self) -> str:
        lines = [self.title, "-" * len(self.title)]
        lines += [label if x is None else f"{label}:  {as_text(x)}" for label, x in self.rows()]
        return "\n".join(lines)

    __repr__ = __str__

    def latex(self) -> str:
        """A fragment for a document that loads amsmath."""
        lines = [rf"\subsection*{{{latex_text(self.title)}}}"]
        for label, formula in self.rows():
            lines.append(rf"\noindent {latex_text(label)}")
            lines.append("" if formula is None else rf"\[ {_latex_formula(formula)} \]")
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        blocks = [f"**{markdown_text(self.title)}**"]
        for label, formula in self.rows():
            blocks.append(markdown_text(label))
            if formula is not None:
                blocks.append(f"$${_latex_formula(formula)}$$")
        return "\n\n".join(blocks)

    def _repr_latex_(self) -> str | None:
        lines = [
            rf"&\text{{{latex_text(label)}}}" + ("" if x is None else rf"\quad {_latex_formula(x)}")
            for label, x in self.rows()
        ]
        return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"


class Notes(Stage):
    """Lines of plain text, set among the stages."""

    def __init__(self, title: str, lines: Iterable[str]) -> None:
        self.title, self.lines = title, tuple(lines)

    def rows(self) -> Iterable[Row]:
        return map(Row, self.lines)
