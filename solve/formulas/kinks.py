"""Locates the kinks of s(p), and refuses it if it is not Lipschitz."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from flint import acb, arb

from derive.errors import InputError
from derive.syntax import Node, number_node
from solve.formulas.pieces import (
    MAX_PIECES,
    NARROWEST,
    Piece,
    analytic_parts,
    ball_value,
    box_values,
    not_lipschitz,
    polynomial_in_p,
    without_common_factor,
)
from solve.formulas.values import (
    NotPolynomial,
    has_cases,
    is_linear,
)
from solve.numbers.arithmetic import ball, flint_precision, midpoint

# A kink misplaced by d changes a solution by d^2, so this covers the most digits that can be asked for.
_KINK_BITS = 2200
_MOST_BOXES = 5_000


def _simplest(root: Fraction) -> Fraction:
    simple = root.limit_denominator(10**60)
    return simple if abs(simple - root) < Fraction(1, 2 ** (_KINK_BITS - 100)) else root


def _bisected(formula: Node, left: Fraction, right: Fraction) -> Fraction:
    low, high = ball(left).mid(), ball(right).mid()
    rising = ball_value(formula, high) > 0
    for _ in range(_KINK_BITS):
        middle = ((low + high) / 2).mid()
        low, high = (low, middle) if (ball_value(formula, middle).mid() > 0) == rising else (middle, high)
    return midpoint(low)


def _sign_changes(piece: Piece) -> list[Fraction]:
    try:
        roots = polynomial_in_p(piece.formula).complex_roots()
        return sorted(_simplest(midpoint(root.real)) for root, _ in roots if root.imag == 0)
    except NotPolynomial:
        pass
    with flint_precision(128):
        waiting, signed = list(analytic_parts(piece))[::-1], []
        for _ in range(_MOST_BOXES):
            if not waiting:
                break
            left, right, formula = waiting.pop()
            centre, half = (left + right) / 2, (right - left) / 2
            values = box_values(formula, centre, acb(arb(0, ball(half)))).real
            if values > 0 or values < 0:
                signed.append((left, right, values > 0))
            elif half > NARROWEST:
                waiting += [Piece(centre, right, formula), Piece(left, centre, formula)]
        else:
            raise InputError("cannot locate the kinks of s; simplify what stands inside abs, min, max or a condition")
    # A zero very near an edge leaves no signed box beyond it, so the edges are asked too.
    edges = [(x, x, bool(y > 0)) for x in piece[:2] if (y := ball_value(piece.formula, ball(x))) > 0 or y < 0]
    boxes = sorted(signed + edges)
    return [_simplest(_bisected(piece.formula, a[1], b[0])) for a, b in pairwise(boxes) if a[2] != b[2]]


def _signs(guard: Node, left: Fraction, right: Fraction) -> Iterator[tuple[Fraction, Fraction, int]]:
    """Intervals on which a formula keeps one sign."""
    for piece in _branches(guard, left, right):
        margin = Fraction(1, 2 ** (_KINK_BITS - 200))
        inside = [x for x in _sign_changes(piece) if piece.left + margin < x < piece.right - margin]
        for a, b in pairwise([piece.left, *inside, piece.right]):
            # Not the middle, where a double zero is likely.
            value = ball_value(piece.formula, ball(a + (b - a) * Fraction(4181, 10946)))
            yield a, b, int(value > 0) - int(value < 0)


def _truths(condition: Node, left: Fraction, right: Fraction) -> Iterator[tuple[Fraction, Fraction, bool]]:
    op, args = condition
    if op in ("less", "at_most"):
        for a, b, sign in _signs(Node("sub", args), left, right):
            yield a, b, sign < 0 or (sign == 0 and op == "at_most")
    elif not args:
        yield left, right, op == "and"
    else:
        for a, b, truth in _truths(args[0], left, right):
            yield from [(a, b, truth)] if truth == (op == "or") else _truths(Node(op, args[1:]), a, b)


def _branches(formula: Node, left: Fraction, right: Fraction) -> list[Piece]:
    """The formula without its cases, on each interval between kinks."""
    op, args = formula
    if not has_cases(formula):
        return [Piece(left, right, formula)]
    if op == "undefined":
        raise InputError(f"no case of s covers p = {float(left + right) / 2:.6g}; end Piecewise with (value, True)")
    if op == "if":
        pieces = [x for a, b, truth in _truths(args[0], left, right) for x in _branches(args[2 - truth], a, b)]
    else:
        parts: list[tuple[Fraction, Fraction, tuple[Node, ...]]] = [(left, right, ())]
        for operand in args:
            parts = [(a, b, (*done, x)) for lo, hi, done in parts for a, b, x in _branches(operand, lo, hi)]
        pieces = [piece for a, b, operands in parts for piece in _chosen(op, operands, a, b)]
    if len(pieces) > MAX_PIECES:
        raise InputError(f"s has more than {MAX_PIECES} pieces; simplify it")
    return pieces


def _chosen(op: str, operands: tuple[Node, ...], left: Fraction, right: Fraction) -> list[Piece]:
    if op == "abs":
        op, operands = "max", (operands[0], Node("sub", (number_node(0), operands[0])))
    if op not in ("min", "max"):
        return [Piece(left, right, Node(op, operands))]
    signs = _signs(Node("sub", operands), left, right)
    return [Piece(a, b, operands[(sign < 0) == (op == "max")]) for a, b, sign in signs]


def analytic_pieces(formula: Node) -> tuple[Piece, ...]:
    if is_linear(formula):
        return (Piece(Fraction(0), Fraction(1), formula),)
    with flint_precision(_KINK_BITS + 64):
        branches = _branches(formula, Fraction(0), Fraction(1))
    with flint_precision(256):
        branches = list(map(without_common_factor, branches))
        pieces = tuple(part for branch in branches for part in analytic_parts(branch))
        for before, after in pairwise(branches):
            values = [ball_value(piece.formula, ball(after.left)) for piece in (before, after)]
            if not abs(values[0] - values[1]) < 1e-50 * (1 + abs(values[0])):
                raise not_lipschitz("jumps", after.left)
    if len(pieces) > MAX_PIECES:
        raise InputError(f"s needs more than {MAX_PIECES} smooth pieces; simplify it")
    return pieces
