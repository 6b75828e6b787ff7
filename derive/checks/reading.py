"""Reading a claim of any length. A printed generator or series outgrows the parser's limits on one formula."""

import re
from collections.abc import Iterator

import sympy as sp

from derive.errors import InputError
from derive.symbols import Functions, Names, checked_formula, read_formula
from derive.syntax import MAX_DEGREE, quoted

# Room for a series through order 3 with every parameter a symbol, several times over.
MAX_CLAIM_LENGTH = 100_000
# Longer text is read in pieces: as one sum it might nest deeper than the parser allows.
_LONGEST_PIECE = 500
# Long brackets within long brackets. A printed series has two.
_DEEPEST_PIECE = 6
# A space before a sign that follows a whole operand.
_BETWEEN_TERMS = r"(?<=[\w)]) (?=[+-] )"


def split_outside_brackets(text: str, separator: str) -> Iterator[str]:
    """The pieces between those matches of a pattern that no bracket encloses."""
    depth = start = 0
    for match in re.finditer(rf"[()]|{separator}", text):
        if match[0] in ("(", ")"):
            depth += 1 if match[0] == "(" else -1
        elif depth == 0:
            yield text[start : match.start()]
            start = match.end()
    yield text[start:]


def read_claimed(text: str, names: Names, functions: Functions) -> sp.Expr:
    """One side of a claim. Each piece is held to the parser's limits, and the whole to those on degree and terms."""
    if len(text) > MAX_CLAIM_LENGTH:
        raise InputError(f"a claim has {len(text)} characters; shorten it to {MAX_CLAIM_LENGTH}")
    if len(text) <= _LONGEST_PIECE:
        return read_formula(text, names, functions)
    expression = _read_sum(" ".join(text.split()), names, functions, 0)
    return checked_formula(expression, text)


def _read_sum(text: str, names: Names, functions: Functions, depth: int) -> sp.Expr:
    terms = split_outside_brackets(text, _BETWEEN_TERMS)
    return sp.Add(*(_read_term(term, names, functions, depth) for term in terms))


def _read_term(text: str, names: Names, functions: Functions, depth: int) -> sp.Expr:
    """Each long bracket is read first, and stands in the term as a symbol."""
    brackets: dict[sp.Dummy, sp.Expr] = {}
    known, shortened = dict(names), text
    for start, end in reversed(list(_long_brackets(text))) if depth < _DEEPEST_PIECE else ():
        # No parameter's name starts with an underscore.
        name = f"_{len(brackets)}"
        known[name] = sp.Dummy()
        brackets[known[name]] = _read_sum(text[start + 1 : end - 1], names, functions, depth + 1)
        shortened = f"{shortened[:start]}({name}){shortened[end:]}"
    term = read_formula(shortened, known, functions).xreplace(brackets)
    if brackets and _degree(term) > MAX_DEGREE:
        raise InputError(f"{quoted(text)} has a degree above {MAX_DEGREE}; use lower powers")
    return term


def _long_brackets(text: str) -> Iterator[tuple[int, int]]:
    """Where they start and end. Only plain factors count, not a call's arguments or the parts of a power."""
    depth = start = 0
    for match in re.finditer(r"[()]", text):
        if match[0] == "(" and depth == 0:
            start = match.start()
        depth += 1 if match[0] == "(" else -1
        if depth == 0 and match.end() - start > _LONGEST_PIECE:
            before, after = text[:start].rstrip("+- "), text[match.end() :].lstrip()
            if not re.search(r"(\w|\*\*|\^)$", before) and not after.startswith(("**", "^")):
                yield start, match.end()


def _degree(expression: sp.Expr) -> int:
    """A bound on the degree of numerator and denominator, were the expression multiplied out."""
    if not expression.args:
        return int(expression.is_Symbol)
    degrees = [_degree(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Integer:
        return degrees[0] * abs(int(expression.exp))
    return sum(degrees) if expression.is_Mul else max(degrees)
