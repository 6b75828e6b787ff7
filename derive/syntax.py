"""Users' formulas, read into a small tree. Nothing here evaluates text as code."""

import ast
import re
import warnings
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from derive.errors import InputError, UnknownNameError, UnreadableError
from derive.spelling import respelled, without_prefix, words_in

MAX_LENGTH = 2000
MAX_NESTING = 100
MAX_DEGREE = 100
MAX_NUMBER_BITS = 8000

SMOOTH_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "sinh", "cosh")
_ALIASES = {
    "Abs": "abs",
    "Min": "min",
    "Max": "max",
    "ln": "log",
    "Exp": "exp",
    "Log": "log",
    "Sqrt": "sqrt",
    "Piecewise": "piecewise",
}
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([+-]?[0-9]+))?")


class Node(NamedTuple):
    """An operation and its operands. `number` holds a Fraction and `name` a string."""

    op: str
    args: tuple[Any, ...]


def number_node(value: Fraction | int) -> Node:
    value = value if isinstance(value, Fraction) else Fraction(value)
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > MAX_NUMBER_BITS:
        raise InputError(f"a number needs more than {MAX_NUMBER_BITS} bits; use a smaller one")
    return Node("number", (value,))


_E = Node("exp", (number_node(1),))
_CONSTANTS = {"E": _E, "e": _E, "pi": Node("pi", ()), "\N{GREEK SMALL LETTER PI}": Node("pi", ())}


def quoted(text: object) -> str:
    """Users' text on one short line, for an error message."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def read_decimal(text: str) -> Fraction | None:
    """The exact value of a decimal numeral, or None if the text is something else."""
    match = _DECIMAL.fullmatch(text)
    if match is None:
        return None
    if len(text) > MAX_LENGTH or abs(int(match[1] or 0)) > MAX_LENGTH:
        raise InputError(f"the number {quoted(text)} is too large or too small to read; use a milder one")
    return Fraction(text)


def parse(text: str, names: Collection[str], functions: Collection[str] = ()) -> Node:
    """Read a formula in the given names. `functions` may be called besides the built-in ones."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula has {len(text)} characters; shorten it to {MAX_LENGTH}")
    value = read_decimal(text.strip())
    if value is not None:
        return number_node(value)
    source = respelled(text, {*names, *_CONSTANTS} - set(functions))
    try:
        if "#" in source:
            raise SyntaxError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UnreadableError(
            f"cannot read {quoted(text)}; check its brackets and operators, as in 16*(1/2 - p)"
        ) from None
    node = _FormulaReader(text, source, names, functions).value(tree, 0)
    if formal_degree(node) > MAX_DEGREE:
        raise InputError(f"{quoted(text)} has a degree above {MAX_DEGREE}; use lower powers")
    return node


def formal_degree(node: Node) -> int:
    """A bound on the degree of numerator and denominator, were the formula multiplied out."""
    if node.op in ("number", "name"):
        return int(node.op == "name")
    degrees = [formal_degree(operand) for operand in node.args if isinstance(operand, Node)]
    if node.op == "pow" and node.args[1].op == "number":
        return max(degrees[0], 1) * max(1, abs(int(node.args[1].args[0])))
    return sum(degrees) if node.op in ("mul", "div") else max(degrees, default=0)


def combine(op: str, left: Node, right: Node) -> Node:
    """An arithmetic node, folded to a number when both operands are numbers."""
    if op == "div" and right.op == "number" and right.args[0] == 0:
        raise InputError("a formula divides by zero; correct the denominator")
    if op == "pow" and left == _E:
        return Node("exp", (right,))
    if left.op != "number" or right.op != "number":
        return Node(op, (left, right))
    a, b = left.args[0], right.args[0]
    if op != "pow":
        return number_node(a + b if op == "add" else a - b if op == "sub" else a * b if op == "mul" else a / b)
    if abs(b) * max(a.numerator.bit_length(), a.denominator.bit_length()) > 2 * MAX_NUMBER_BITS:
        raise InputError("a power in a formula is too large to compute; use a smaller exponent")
    if b < 0 and a == 0:
        raise InputError("a formula divides by zero; correct the power")
    return number_node(a**b.numerator) if b.denominator == 1 else Node(op, (left, right))


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """The formula with names replaced, and numbers folded again."""
    if node.op in ("name", "number"):
        return values.get(node.args[0], node) if node.op == "name" else node
    operands = tuple(substituted(operand, values) for operand in node.args)
    return combine(node.op, *operands) if node.op in _OPERATORS.values() else Node(node.op, operands)


def names_in(node: Node) -> set[str]:
    if node.op == "name":
        return {node.args[0]}
    return {name for operand in node.args if isinstance(operand, Node) for name in names_in(operand)}


class _FormulaReader:
    """Copies the allowed part of Python's syntax tree, and refuses the rest."""

    def __init__(self, typed: str, source: str, names: Collection[str], functions: Collection[str]) -> None:
        self.typed, self.names, self.functions = typed, names, functions
        self.encoded = source.encode(errors="replace")

    def text(self, tree: ast.expr) -> str:
        return self.encoded[tree.col_offset : tree.end_col_offset].decode()

    def check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise InputError(f"a formula nests more than {MAX_NESTING} operations; simplify it")

    def value(self, tree: ast.expr, depth: int) -> Node:
        self.check_depth(depth)
        match tree:
            case ast.Constant() if (exact := read_decimal(self.text(tree).replace("_", ""))) is not None:
                return number_node(exact)
            case ast.Name(id=name):
                return self.name(without_prefix(name))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.value(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return combine("sub", number_node(0), self.value(operand, depth + 1))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return combine(_OPERATORS[type(op)], self.value(left, depth + 1), self.value(right, depth + 1))
            case ast.IfExp(test=test, body=body, orelse=other):
                branches = self.value(body, depth + 1), self.value(other, depth + 1)
                return Node("if", (self.condition(test, depth + 1), *branches))
            case ast.Compare() | ast.BoolOp():
                return Node("if", (self.condition(tree, depth + 1), number_node(1), number_node(0)))
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                return self.call(_ALIASES.get(name, name), operands, depth + 1)
        raise UnreadableError(
            f"{quoted(self.text(tree))} is not allowed in a formula; use numbers, + - * / ** and functions"
        )

    def name(self, name: str) -> Node:
        if name in self.names:
            return Node("name", (name,))
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if _ALIASES.get(name, name) in SMOOTH_FUNCTIONS:
            raise UnreadableError(
                f"{name} has no argument in {quoted(self.typed)}; put it in brackets, as in {name}(p)"
            )
        allowed = ", ".join(_without_primes(self.names)) or "finite numbers"
        raise UnknownNameError(f"unknown name {quoted(name)} in {quoted(self.typed)}; use only {allowed}", name)

    def call(self, name: str, operands: list[ast.expr], depth: int) -> Node:
        if name == "piecewise":
            return self.piecewise(operands, depth)
        known = (*SMOOTH_FUNCTIONS, "abs", "min", "max", "Piecewise", *self.functions)
        if name not in known:
            listed = ", ".join(_without_primes(known))
            raise UnknownNameError(f"unknown function {quoted(name)}; use one of {listed}", name)
        values = [self.value(operand, depth) for operand in operands]
        if name in self.functions:
            return Node("call", (name, *values))
        if name in ("min", "max"):
            if len(values) < 2:
                raise InputError(f"{name} needs at least two arguments, as in {name}(p, 1/2)")
            self.check_depth(depth + len(values))
            node = values[0]
            for value in values[1:]:
                node = Node(name, (node, value))
            return node
        if len(values) != 1:
            raise InputError(f"{name} takes one argument, as in {name}(p)")
        return Node(name, (values[0],))

    def piecewise(self, cases: list[ast.expr], depth: int) -> Node:
        """Past the last case the formula is `undefined`, which is an error only if [0, 1] reaches it."""
        match cases:
            case []:
                return Node("undefined", ())
            case [ast.Tuple(elts=[value, test]), *rest]:
                branches = self.value(value, depth), self.piecewise(rest, depth + 1)
                return Node("if", (self.condition(test, depth), *branches))
        raise InputError("Piecewise takes (value, condition) pairs, as in Piecewise((p, p < 1/2), (q, True))")

    def condition(self, tree: ast.expr, depth: int) -> Node:
        self.check_depth(depth)
        match tree:
            case ast.Constant(value=True):
                return Node("and", ())
            case ast.BoolOp(op=op, values=tests):
                kind = "and" if isinstance(op, ast.And) else "or"
                return Node(kind, tuple(self.condition(test, depth + 1) for test in tests))
            case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as op, right=right):
                kind = "and" if isinstance(op, ast.BitAnd) else "or"
                return Node(kind, (self.condition(left, depth + 1), self.condition(right, depth + 1)))
            case ast.Compare(left=first, ops=ops, comparators=rest) if all(
                isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE | ast.Eq | ast.NotEq) for op in ops
            ):
                sides = [self.value(side, depth + 1) for side in (first, *rest)]
                return Node("and", tuple(map(_comparison, ops, sides, sides[1:])))
        raise InputError(f"{quoted(self.text(tree))} is not a condition; compare with <, <=, >, >=, == or !=")


def _without_primes(names: Collection[str]) -> list[str]:
    """A claim's f' is spelled f_prime for the parser alone."""
    return [name for name in names if name.partition("_prime")[0] not in set(names) - {name}]


def _comparison(op: ast.cmpop, left: Node, right: Node) -> Node:
    if isinstance(op, ast.Eq):
        return Node("and", (Node("at_most", (left, right)), Node("at_most", (right, left))))
    if isinstance(op, ast.NotEq):
        return Node("or", (Node("less", (left, right)), Node("less", (right, left))))
    kind = "less" if isinstance(op, ast.Lt | ast.Gt) else "at_most"
    return Node(kind, (left, right) if isinstance(op, ast.Lt | ast.LtE) else (right, left))


def spelled_out(text: str) -> str:
    """A formula that has been read, in Python's own spelling."""
    functions = {*SMOOTH_FUNCTIONS, *_ALIASES, *_ALIASES.values()}
    words = respelled(text, {"p", "q", *words_in(text)} - functions - {"pq", "qp"}).split()
    return re.sub(r"(?<!\w) | (?!\w)", "", " ".join(_ALIASES.get(word, word) for word in words))
