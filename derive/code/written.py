"""The source of one system written out, state by state; and the stage that shows all generated code."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import combinations_with_replacement

import sympy as sp

from derive.analysis.equations import backward_drift
from derive.analysis.faces import end_value
from derive.code.kernel import kernel_source
from derive.code.writer import Nested, Writer, item, joined
from derive.display import Row, Stage
from derive.kernel import compiled
from derive.lineages import State
from derive.markup import latex_code, latex_text
from derive.symbols import fitnesses, frequencies
from derive.system import System


def residual_source(system: System) -> str:
    """`residual`, and `boundary_i` for each face."""
    m = system.dynamics.backgrounds
    writer, changes = Writer(m, system.dynamics.powers_of_n), _arguments(system)
    arguments = "x, s, parameters, f, df, d2f" + (", drift" if m > 2 else "")
    note = "; `drift` is the backward drift." if m > 2 else "."

    def keyed(sides: Mapping[State, sp.Expr]) -> Nested:
        return {state.counts: side for state, side in sides.items()}

    doc = "Zero for a solution. f, df and d2f map states to values and derivatives" + note
    parts = [writer.function(f"residual({arguments})", doc, keyed(system.equations), changes)]
    for i, sides in enumerate(system.conditions):
        doc = f"Zero for the admissible solution at x[{i}] = 0."
        parts.append(writer.function(f"boundary_{i}({arguments})", doc, keyed(sides), changes))
    return joined(parts)


def _arguments(system: System) -> dict[sp.Expr, sp.Expr]:
    """Where the generated functions find each unknown and its derivatives."""
    m = system.dynamics.backgrounds
    x = frequencies(m)[:-1]
    changes = {backward_drift(m, i): item("drift", i) for i in range(m - 1)}
    for state, f in system.unknowns.items():
        for order, name in enumerate(("f", "df", "d2f")):
            for axes in combinations_with_replacement(range(m - 1), order):
                derivative = f.diff(*(x[i] for i in axes)) if axes else f
                changes[derivative] = item(name, state.counts, *(axes if m > 2 else ()))
        if m == 2:
            changes |= {end_value(g, end): changes[g] for g in (f, f.diff(x[0])) for end in (0, 1)}
    if m == 2:
        changes |= {fitnesses(2)[0].subs(x[0], end): item("s", 0) for end in (0, 1)}
    return changes


class Code(Stage):
    """The generated source: the solver's kernel, then the residuals of one system.

    Attributes:
        source: Python that imports nothing, and uses only + - * / and whole numbers.
    """

    title = "Generated code"

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def source(self) -> str:
        return kernel_source(self.system.dynamics) + "\n\n" + residual_source(self.system)

    def functions(self) -> dict[str, Callable[..., object]]:
        """The generated functions, compiled. They take mpmath numbers, NumPy arrays or fractions.

        Returns:
            Each function by its name.

        Example:
            >>> from fractions import Fraction
            >>> from derive import Derivation
            >>> jump_rates = Derivation().code.functions()["jump_rates"]
            >>> x, parameters = [Fraction(1, 4), Fraction(3, 4)], {"mu1": 0, "mu2": 1, "r": 0}
            >>> jump_rates(x, [0], parameters)[0, 1]
            Fraction(3, 2)
        """
        return vars(compiled(self.source))

    def rows(self) -> Iterator[Row]:
        return map(Row, self.source.splitlines())

    def latex(self) -> str:
        return f"\\subsection*{{{latex_text(self.title)}}}\n{latex_code(self.source)}"

    def _repr_latex_(self) -> None:
        return None

    def _repr_markdown_(self) -> str:
        return f"```python\n{self.source}```"
