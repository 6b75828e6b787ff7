"""A series as people read it, and its coefficients as text that SymPy reads."""

import builtins
import keyword
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpz
from sympy.printing.str import StrPrinter

from derive.display import Row, Stage
from derive.display.arrange import factored
from derive.series.expansion import Coefficients, epsilon

# Python reads no longer whole number from text, by default.
_LONGEST_NUMERAL = 4000
# Nobody reads a fraction longer than this, so only its value is shown.
_MOST_BITS_SHOWN = 1000
# Python's compiler recurses once for each term of a sum, so a long one is written in brackets of this many.
_TERMS_IN_A_BRACKET = 200


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        name = symbol.name
        is_taken = keyword.iskeyword(name) or hasattr(sp, name) or hasattr(builtins, name)
        return f"Symbol({name!r})" if is_taken else name

    def _print_Integer(self, number: sp.Integer) -> str:
        return "-" * bool(number < 0) + _numeral(str(fmpz(abs(int(number)))))

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{self._print_Integer(number.p)}/{self._print_Integer(number.q)}"

    def _print_Add(self, total: sp.Add, order: str | None = None) -> str:
        terms, size = total.args, _TERMS_IN_A_BRACKET
        if len(terms) <= size:
            return str(super()._print_Add(total, order))
        return " + ".join(f"({self._print(sp.Add(*terms[i : i + size]))})" for i in range(0, len(terms), size))


def _numeral(digits: str) -> str:
    if len(digits) <= _LONGEST_NUMERAL:
        return digits
    high, low = digits[:-_LONGEST_NUMERAL], digits[-_LONGEST_NUMERAL:]
    return f"({_numeral(high)}*10**{_LONGEST_NUMERAL} + {low.lstrip('0') or 0})"


def exact_text(coefficient: sp.Expr) -> str:
    return str(_Printer().doprint(coefficient))


class ShownSeries(Stage):
    """`decimals` are the coefficients' values, if they have any."""

    def __init__(
        self, title: str, notes: Sequence[str], coefficients: Coefficients, decimals: Sequence[Sequence[str]] | None
    ) -> None:
        self.title, self.notes, self.coefficients, self.decimals = title, notes, coefficients, decimals

    def rows(self) -> Iterator[Row]:
        yield from map(Row, self.notes)
        for i in range(classes := len(self.coefficients[0])):
            for order, row in enumerate(self.coefficients):
                label = [f"i = {i + 1}, " * (classes > 1), factored(epsilon**order) if order else "constant"]
                if self.decimals is not None and not row[i].is_Integer:
                    label.append(f", {self.decimals[order][i]}")
                if any(max(abs(x.p), x.q).bit_length() > _MOST_BITS_SHOWN for x in row[i].atoms(sp.Rational)):
                    yield Row([*label, " (too long to show exactly; JSON has it)"])
                else:
                    yield Row(label, factored(row[i]))
