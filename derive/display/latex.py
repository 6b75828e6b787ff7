"""Forms as LaTeX.

TeX breaks a formula in a paragraph at its penalties, to whatever width the page has, but never inside a fraction or
a pair of stretching brackets. So only narrow parts get those, and wide ones get fixed brackets and penalties.
"""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise

from derive.display import forms
from derive.display.forms import Call, Equality, Foreign, Form, Function, Listing, Name, Number, Power, Product, Sum
from derive.display.names import Escape, typeset_names
from derive.display.text import as_text

# In characters of plain text, at some 5 pt each: what fits unbroken on an indented line of a portrait page.
_NARROW = 56
# The deeper in brackets, the less willingly a line breaks. TeX never breaks at 10000.
_PENALTY_PER_BRACKET = 30
_HIGHEST_PENALTY = 9000
# In a notebook nothing breaks by itself. This many characters of plain text fill a cell.
_NOTEBOOK_LINE = 110
_OPERATORS = ("exp", "log", "sin", "cos", "tanh", "sinh", "cosh")


def _is_narrow(*row: Form) -> bool:
    return sum(len(as_text(form)) for form in row) <= _NARROW


def _is_tall(form: Form) -> bool:
    """Whether it holds a fraction or an integral."""
    for part in forms.parts(form):
        match part:
            case Product(below=(_, *_)) | Function(has_primes=False) | Call("Integral"):
                return True
    return False


def _on_the_line(above: tuple[Form, ...], below: tuple[Form, ...]) -> int:
    """How many factors of a numerator stand on the fraction's line. The rest follow the fraction."""
    compound = len(above) > 1 or any(isinstance(factor, Sum) for factor in above)
    # Halves and quarters stand in front, as in (24).
    numbers_only = compound and all(isinstance(factor, Number) for factor in below)
    for count, factor in enumerate(above):
        if _is_tall(factor) or not _is_narrow(*above[: count + 1]) or (numbers_only and not isinstance(factor, Number)):
            return count
    return len(above)


class LatexPrinter:
    """Sets the formulas of one stage. It sees them all first, so that no two names come to look alike.

    `escape` makes users' letters safe. With `breaks`, formulas say where TeX may break them.
    """

    def __init__(self, formulas: Iterable[Form], escape: Escape, *, breaks: bool) -> None:
        parts = [part for formula in formulas for part in forms.parts(formula)]
        names = [part.name for part in parts if isinstance(part, Name | Function)]
        names += [variable for part in parts if isinstance(part, Function) for variable in part.by]
        self.names, self.breaks = typeset_names(names, escape), breaks

    def latex(self, form: Form, depth: int = 0) -> str:
        """`depth` counts the brackets around the form."""
        match form:
            case Number(value):
                return self._gap(depth + 2).join(textwrap.wrap(str(value), _NARROW))
            case Name(name):
                return self.names[name]
            case Foreign(_, latex):
                return latex
            case Function():
                return self._function(form, depth)
            case Call():
                return self._call(form, depth)
            case Power():
                return self._power(form, depth)
            case Product():
                return ("-" if form.negative else "") + self._fraction(form.above, form.below, depth)
            case Sum((first, *rest)):
                gap = " " if depth and _is_narrow(form) else self._gap(depth)
                return gap.join([self.latex(first, depth), *(self._signed(term, depth) for term in rest)])
            case Equality(left, right):
                gap = " " if _is_narrow(left) else self._gap(depth)
                return f"{self.latex(left, depth)}{gap}= {self.latex(right, depth)}"
            case Listing(items):
                return self._bracketed(items, depth)
        raise TypeError(form)

    def lines(self, form: Form) -> list[str]:
        """A formula broken between its terms, for a notebook."""
        last = form.right if isinstance(form, Equality) else form
        if not isinstance(last, Sum):
            return [self.latex(form)]
        first, *rest = last.terms
        opening = Equality(form.left, first) if isinstance(form, Equality) else first
        lines, used = [self.latex(opening)], len(as_text(opening))
        for term in rest:
            length = len(as_text(term))
            if used + length > _NOTEBOOK_LINE:
                lines.append(r"\quad {}")
                used = 0
            lines[-1] += " " + self._signed(term, 0)
            used += length
        return lines

    def _gap(self, depth: int) -> str:
        """A place where the line may break."""
        return f"\n\\penalty{min(depth * _PENALTY_PER_BRACKET, _HIGHEST_PENALTY)}\\relax " if self.breaks else " "

    def _signed(self, term: Form, depth: int) -> str:
        negative, size = forms.split_sign(term)
        return f"{'-' if negative else '+'} {self._factor(size, depth)}"

    def _bracketed(self, items: Sequence[Form], depth: int) -> str:
        whole = _is_narrow(*items) or not self.breaks
        inside = ("," + (" " if whole else self._gap(depth + 1))).join(self.latex(x, depth + 1) for x in items)
        if not any(map(_is_tall, items)):
            return f"({inside})" if whole else rf"\bigl({inside}\bigr)"
        return rf"\left({inside}\right)" if whole else rf"\biggl({inside}\biggr)"

    def _factor(self, form: Form, depth: int) -> str:
        needs_brackets = isinstance(form, Sum) or forms.is_negative(form)
        return self._bracketed([form], depth) if needs_brackets else self.latex(form, depth)

    def _factors(self, factors: Sequence[Form], depth: int) -> str:
        gap = " " if _is_narrow(*factors) else self._gap(depth + 2)
        latex = self._factor(factors[0], depth) if factors else "1"
        for before, factor in pairwise(factors):
            written = self._factor(factor, depth)
            # Side by side, 2 and 3 would read as 23, and s and (1 - p) as a call.
            *_, last = forms.as_product(before).above or [before]
            as_call = isinstance(last, Function) and not last.arguments and isinstance(factor, Sum)
            latex += gap + (r"\cdot " if as_call or written[0].isdigit() else "") + written
        return latex

    def _one_side(self, factors: Sequence[Form], depth: int) -> str:
        """A numerator or denominator: the line of the fraction serves as its bracket."""
        return self.latex(factors[0], depth + 1) if len(factors) == 1 else self._factors(factors, depth + 1)

    def _fraction(self, above: tuple[Form, ...], below: tuple[Form, ...], depth: int) -> str:
        if not below:
            return self._factors(above, depth)
        if self.breaks and not _is_narrow(*below):
            inverse = Power(forms.product(below), Product((forms.ONE,), negative=True))
            return self._factors((*above, inverse), depth)
        count = _on_the_line(above, below)
        fraction = rf"\frac{{{self._one_side(above[:count], depth)}}}{{{self._one_side(below, depth)}}}"
        if count == len(above):
            return fraction
        rest = self._factors(above[count:], depth)
        gap = " " if _is_narrow(*above) else self._gap(depth + 2)
        return fraction + gap + (r"\cdot " if rest[0].isdigit() else "") + rest

    def _power(self, power: Power, depth: int) -> str:
        base, exponent = power.base, power.exponent
        if self.breaks and not _is_narrow(exponent):
            return self.latex(Call("exp", (forms.side_by_side(exponent, Call("log", (base,))),)), depth)
        raised = f"^{{{self.latex(exponent, depth + 1)}}}"
        if isinstance(base, Call) and base.name == "log":
            return self._call(base, depth, raised)
        plain = isinstance(base, Name | Number) or (isinstance(base, Function) and not base.by)
        return (self.latex(base, depth) if plain else self._bracketed([base], depth)) + raised

    def _function(self, function: Function, depth: int) -> str:
        name, order = self.names[function.name], len(function.by)
        arguments = self._bracketed(function.arguments, depth) if function.arguments else ""
        if function.has_primes:
            return name + "'" * order + arguments
        times = {variable: function.by.count(variable) for variable in function.by}
        below = r"\,".join(rf"\partial {self.names[x]}" + (f"^{{{k}}}" if k > 1 else "") for x, k in times.items())
        above = rf"\partial^{{{order}}}" if order > 1 else r"\partial"
        return rf"\frac{{{above} {name}}}{{{below}}}{arguments}"

    def _call(self, call: Call, depth: int, raised: str = "") -> str:
        match call:
            case Call("binomial", (top, bottom)):
                return rf"\binom{{{self.latex(top, depth + 1)}}}{{{self.latex(bottom, depth + 1)}}}"
            case Call("Integral", (integrand, variable)):
                return rf"\int {self._factor(integrand, depth)}\,d{self.latex(variable)}"
            case Call("sqrt", (argument,)) if _is_narrow(argument):
                return rf"\sqrt{{{self.latex(argument, depth + 1)}}}"
            case Call("log", (Name() as argument,)):
                return rf"\log{raised} {self.latex(argument)}"
        name = "\\" + call.name if call.name in _OPERATORS else rf"\operatorname{{{call.name}}}"
        return name + raised + self._bracketed(call.arguments, depth)
