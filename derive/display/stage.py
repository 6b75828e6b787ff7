"""How a stage of the derivation shows itself: as text, as LaTeX and in Jupyter."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from derive.display.forms import Form, giving_way
from derive.display.latex import LatexPrinter
from derive.display.text import as_text
from derive.markup import latex_prose, latex_text, markdown_text

# A formula is a paragraph of its own, which TeX may break over lines and pages, but only where the formula says.
_FORMULA_STYLE = (
    r"\raggedright\leftskip=2em \lineskiplimit=4pt \lineskip=6pt \binoppenalty=10000 \relpenalty=10000 "
    r"\hangindent=2em \noindent"
)


class Row(NamedTuple):
    """A line of a stage: words, perhaps with symbols among them, and the formula that they introduce, if any."""

    label: str | Sequence[str | Form]
    formula: Form | None = None

    @property
    def words(self) -> Sequence[str | Form]:
        return [self.label] if isinstance(self.label, str) else self.label

    def label_as(self, text: Callable[[str], str], symbols: Callable[[Form], str]) -> str:
        return "".join(text(word) if isinstance(word, str) else symbols(word) for word in self.words)


def _printer(rows: Iterable[Row], *, for_notebook: bool) -> LatexPrinter:
    formulas = (x for row in rows for x in (*row.words, row.formula) if isinstance(x, Form))
    # A notebook shows any letter as it stands.
    return LatexPrinter(formulas, str if for_notebook else latex_text, breaks=not for_notebook)


def _aligned(lines: Iterable[str]) -> str:
    return r"$$\begin{aligned}" + r" \\ ".join("&" + line for line in lines) + r"\end{aligned}$$"


class Stage:
    """Base of every step of a derivation. The functions that it shows give way to the model's `parameter_names`."""

    title: str
    parameter_names: Collection[str] = ()

    def rows(self) -> Iterable[Row]:
        raise NotImplementedError

    def _shown_rows(self) -> list[Row]:
        def shown(form: Form) -> Form:
            return giving_way(form, self.parameter_names)

        return [
            Row([x if isinstance(x, str) else shown(x) for x in row.words], row.formula and shown(row.formula))
            for row in self.rows()
        ]

    def __str__(self) -> str:
        lines = [self.title, "-" * len(self.title)]
        for row in self._shown_rows():
            label = row.label_as(str, as_text)
            lines.append(label if row.formula is None else f"{label}:  {as_text(row.formula)}")
        return "\n".join(lines)

    __repr__ = __str__

    def latex(self) -> str:
        r"""The stage in LaTeX. Long formulas break to the width of the page.

        Returns:
            A fragment for a document that loads amsmath, and fontenc with T1.

        Example:
            >>> from derive import Derivation
            >>> r"\frac{1 - f_{PP}}{2 p}" in Derivation().equations.latex()
            True
        """
        rows = self._shown_rows()
        printer = _printer(rows, for_notebook=False)
        lines = [rf"\subsection*{{\raggedright {latex_prose(self.title)}}}"]
        for row in rows:
            label = row.label_as(latex_prose, lambda form: f"${printer.latex(form)}$")
            lines.append(rf"{{\raggedright\noindent {label}\par}}")
            if row.formula is not None:
                formula = printer.latex(row.formula)
                lines.append(rf"\nopagebreak\smallskip{{{_FORMULA_STYLE}" + f"\n$\\displaystyle {formula}$\\par}}")
            lines.append(r"\medskip")
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        rows = self._shown_rows()
        printer = _printer(rows, for_notebook=True)
        blocks = [f"**{markdown_text(self.title)}**"]
        for row in rows:
            blocks.append(row.label_as(markdown_text, lambda form: f"${printer.latex(form)}$"))
            if row.formula is not None:
                blocks.append(_aligned(printer.lines(row.formula)))
        return "\n\n".join(blocks)

    def _repr_latex_(self) -> str | None:
        rows = self._shown_rows()
        printer, lines = _printer(rows, for_notebook=True), []
        for row in rows:
            lines.append(row.label_as(lambda text: rf"\text{{{latex_text(text)}}}", printer.latex))
            if row.formula is not None:
                lines += [rf"\quad {line}" for line in printer.lines(row.formula)]
        return _aligned(lines)


class Notes(Stage):
    """Lines of plain text, set among the stages."""

    def __init__(self, title: str, lines: Iterable[str]) -> None:
        self.title, self.lines = title, tuple(lines)

    def rows(self) -> Iterable[Row]:
        return map(Row, self.lines)
