"""Locates the kinks of s(p), and refuses it if it is not Lipschitz."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb, arb_series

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
from solve.numbers.arithmetic import WORD_BITS, ball, flint_precision, midpoint

# A kink misplaced by d changes a solution by d^2, so this covers the most digits that can be asked for.
_KINK_BITS = 2200
# A root this near to a simple fraction is taken to be that fraction. The slack allows for rounding in finding it.
_SAME_ROOT = Fraction(1, 2 ** (_KINK_BITS - 100))
# Simple fractions lie so much further apart than _SAME_ROOT that none is met by chance.
_SIMPLE_DENOMINATOR = 10**60
# A root this near to an edge is that edge. It is wider than _SAME_ROOT, since both may have moved.
_AT_AN_EDGE = Fraction(1, 2 ** (_KINK_BITS - 200))
# Signs are asked of boxes no narrower than NARROWEST, which needs far fewer bits than placing the root does.
_SIGN_BITS = 128
# A simple zero costs about two boxes for each of some 36 halvings, so this allows for dozens of zeros.
_MOST_BOXES = 5_000
# A share of an interval near the golden section. Its middle, or any simple fraction, may well be a double zero.
_OFF_CENTRE = Fraction(4181, 10946)
# Two branches meet if they differ by less than this, relatively. The bits carry 77 digits, so rounding cannot fail it.
_LARGEST_JUMP = 1e-50
_JUMP_BITS = 256


class _Signed(NamedTuple):
    """An interval on which a formula is known not to vanish."""

    left: Fraction
    right: Fraction
    positive: bool


def _simplest(root: Fraction) -> Fraction:
    simple = root.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if abs(simple - root) < _SAME_ROOT else root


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
    with flint_precision(_SIGN_BITS):
        boxes = _signed_boxes(piece)
    # A zero very near an edge leaves no signed box beyond it, so the edges are asked too.
    for edge in (piece.left, piece.right):
        value = ball_value(piece.formula, ball(edge))
        if value > 0 or value < 0:
            boxes.append(_Signed(edge, edge, bool(value > 0)))
    gaps = [(a.right, b.left) for a, b in pairwise(sorted(boxes)) if a.positive != b.positive]
    return [_simplest(_bisected(piece.formula, left, right)) for left, right in gaps]


def _signed_boxes(piece: Piece) -> list[_Signed]:
    """They cover the piece, but for narrow gaps round the zeros."""
    waiting = list(analytic_parts(piece))[::-1]
    signed: list[_Signed] = []
    for _ in range(_MOST_BOXES):
        if not waiting:
            return signed
        left, right, formula = waiting.pop()
        centre, half = (left + right) / 2, (right - left) / 2
        values = box_values(formula, centre, acb(arb(0, ball(half)))).real
        if values > 0 or values < 0:
            signed.append(_Signed(left, right, values > 0))
        elif half > NARROWEST:
            waiting += [Piece(centre, right, formula), Piece(left, centre, formula)]
    raise InputError("cannot locate the kinks of s; simplify what stands inside abs, min, max or a condition")


def _signs(guard: Node, left: Fraction, right: Fraction) -> Iterator[tuple[Fraction, Fraction, int]]:
    """Intervals on which a formula keeps one sign."""
    for piece in _branches(guard, left, right):
        inside = [x for x in _sign_changes(piece) if piece.left + _AT_AN_EDGE < x < piece.right - _AT_AN_EDGE]
        for a, b in pairwise([piece.left, *inside, piece.right]):
            value = ball_value(piece.formula, ball(a + (b - a) * _OFF_CENTRE))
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
            # One true operand settles an "or", and one false operand an "and".
            if truth == (op == "or"):
                yield a, b, truth
            else:
                yield from _truths(Node(op, args[1:]), a, b)


def _branches(formula: Node, left: Fraction, right: Fraction) -> list[Piece]:
    """The formula without its cases, on each interval between kinks."""
    op, args = formula
    if not has_cases(formula):
        return [Piece(left, right, formula)]
    if op == "undefined":
        raise InputError(f"no case of s covers p = {float(left + right) / 2:.6g}; end Piecewise with (value, True)")
    pieces = []
    if op == "if":
        condition, then, otherwise = args
        for a, b, truth in _truths(condition, left, right):
            pieces += _branches(then if truth else otherwise, a, b)
    else:
        for a, b, operands in _smooth_operands(args, left, right):
            pieces += _chosen(op, operands, a, b)
    if len(pieces) > MAX_PIECES:
        raise InputError(f"s has more than {MAX_PIECES} pieces; simplify it")
    return pieces


def _smooth_operands(
    operands: tuple[Node, ...], left: Fraction, right: Fraction
) -> Iterator[tuple[Fraction, Fraction, tuple[Node, ...]]]:
    """Intervals on which no operand has a kink, each with the operands' branches there."""
    if not operands:
        yield left, right, ()
        return
    for first in _branches(operands[0], left, right):
        for a, b, rest in _smooth_operands(operands[1:], first.left, first.right):
            yield a, b, (first.formula, *rest)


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
    branches = smooth_branches(formula)
    with flint_precision(_JUMP_BITS):
        branches = list(map(without_common_factor, branches))
        pieces = tuple(part for branch in branches for part in analytic_parts(branch))
        for before, after in pairwise(branches):
            values = [ball_value(piece.formula, ball(after.left)) for piece in (before, after)]
            if not abs(values[0] - values[1]) < _LARGEST_JUMP * (1 + abs(values[0])):
                raise not_lipschitz("jumps", after.left)
    if len(pieces) > MAX_PIECES:
        raise InputError(f"s needs more than {MAX_PIECES} smooth pieces; simplify it")
    return pieces


def smooth_branches(formula: Node) -> list[Piece]:
    """Of a formula whose cases depend on p alone. It may jump between them."""
    with flint_precision(_KINK_BITS + WORD_BITS):
        return _branches(formula, Fraction(0), Fraction(1))


def guards_of(formula: Node) -> Iterator[Node]:
    """The formulas whose signs choose between its cases."""
    op, args = formula
    if op == "abs":
        yield args[0]
    elif op in ("min", "max", "less", "at_most"):
        yield Node("sub", args)
    for operand in args:
        if isinstance(operand, Node):
            yield from guards_of(operand)


def _has_simple_zeros(piece: Piece) -> bool:
    """Whether it is monotone wherever its sign is open. The roots of a polynomial are all found in any case."""
    try:
        polynomial_in_p(piece.formula)
    except NotPolynomial:
        with flint_precision(_SIGN_BITS, 2):
            edges = [piece.left, *(x for box in sorted(_signed_boxes(piece)) for x in box[:2]), piece.right]
            gaps = (arb_series([ball(a).union(ball(b)), 1], prec=2) for a, b in zip(edges[::2], edges[1::2]) if a < b)
            return all(abs(ball_value(piece.formula, p)[1]) > 0 for p in gaps)
    return True


def has_certain_kinks(formula: Node) -> bool:
    """Whether `analytic_pieces` can have missed no kink, as it might two that lie closer than its narrowest box."""
    try:
        with flint_precision(_KINK_BITS + WORD_BITS):
            pieces = [x for guard in guards_of(formula) for x in _branches(guard, Fraction(0), Fraction(1))]
        return all(map(_has_simple_zeros, pieces))
    except InputError:
        return False
