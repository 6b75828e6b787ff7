"""Smooth formulas for s(p), cut into pieces on which they are analytic."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_series, fmpq_poly

from derive.errors import InputError
from derive.syntax import Node, number_node
from solve.formulas.values import (
    NotPolynomial,
    apply_to_ball,
    apply_to_box,
    as_polynomial,
    evaluate,
    rational,
)
from solve.numbers.arithmetic import WORD_BITS, ball, flint_precision

# Each piece takes at least one panel, so this leaves the mesh room to cut them further.
MAX_PIECES = 200
# Bisection stops at this half-width, about 1e-11. What is still unresolved there counts as a singular point.
NARROWEST = Fraction(1, 2**36)
# A polynomial up to this degree has no room for a spike that the nodes of one panel would miss.
_HARMLESS_DEGREE = 8
# A piece's box, in half-widths. It holds the ellipse within which polynomials gain a factor of 2 with each degree.
_BOX_LENGTH = Fraction(5, 4)
_BOX_HEIGHT = Fraction(3, 4)
# How far a formula may grow in the box, beyond its samples. Less would cut more pieces, and more would hide features.
_MODERATE_GROWTH = 30


class Piece(NamedTuple):
    left: Fraction
    right: Fraction
    formula: Node


def ball_value(formula: Node, p: arb) -> arb:
    return evaluate(formula, {"p": p, "q": 1 - p}, ball, apply_to_ball)


def polynomial_in_p(formula: Node) -> fmpq_poly:
    return as_polynomial(formula, {"p": fmpq_poly([0, 1]), "q": fmpq_poly([1, -1])})


def taylor_coefficients(formula: Node, end: int, terms: int, bits: int) -> list[arb]:
    """In powers of the distance from p = end."""
    # Dividing one series by another can cancel many bits.
    with flint_precision(2 * bits + WORD_BITS, terms):
        near, far = arb_series([0, 1], prec=terms), arb_series([1, -1], prec=terms)
        names = {"p": far, "q": near} if end else {"p": near, "q": far}
        coefficients = (evaluate(formula, names, ball, apply_to_ball) + 0 * near).coeffs()
    return coefficients[:terms] + [arb(0)] * (terms - len(coefficients))


def not_lipschitz(problem: str, where: Fraction) -> InputError:
    return InputError(
        f"s {problem} near p = {round(float(where), 7):g}; keep it finite and Lipschitz on [0, 1], "
        "with logarithms and fractional powers of positive values only"
    )


def box_values(formula: Node, centre: Fraction, offset: acb) -> acb:
    """Holds the formula's values at centre + offset; not finite if it may fail to be analytic there."""
    try:
        # Polynomials are re-centred exactly, since interval arithmetic would overestimate them badly.
        shifted = polynomial_in_p(formula)(fmpq_poly([rational(centre), 1]))
        return acb_poly(shifted)(offset)
    except NotPolynomial:
        pass
    if formula.op == "pi":
        return acb(arb.pi())
    names = {str(i): box_values(operand, centre, offset) for i, operand in enumerate(formula.args)}
    operands = tuple(x if x.op == "number" else Node("name", (str(i),)) for i, x in enumerate(formula.args))

    return evaluate(Node(formula.op, operands), names, lambda x: acb(ball(x)), apply_to_box)


def _ratio(formula: Node) -> tuple[fmpq_poly, fmpq_poly]:
    """A rational function's numerator and denominator, or NotPolynomial."""
    op, args = formula
    if op == "pow" and args[1].op == "number" and args[1].args[0].denominator == 1:
        power = int(args[1].args[0])
        top, bottom = _ratio(args[0])
        if power < 0:
            top, bottom = bottom, top
        return top ** abs(power), bottom ** abs(power)
    if op not in ("add", "sub", "mul", "div"):
        return polynomial_in_p(formula), fmpq_poly([1])
    (a, b), (c, d) = map(_ratio, args)
    if op == "mul":
        return a * c, b * d
    if op == "div":
        return a * d, b * c
    if op == "add":
        return a * d + c * b, b * d
    return a * d - c * b, b * d


def without_common_factor(piece: Piece) -> Piece:
    """A rational function such as (1 - p^2)/(1 - p), without a common factor that vanishes on the piece."""
    try:
        top, bottom = _ratio(piece.formula)
    except NotPolynomial:
        return piece
    common = top.gcd(bottom)
    roots = [root.real for root, _ in common.complex_roots() if root.imag == 0] if bottom != 0 else []
    if all(root < ball(piece.left) or root > ball(piece.right) for root in roots):
        return piece

    def horner(polynomial: fmpq_poly) -> Node:
        node = number_node(0)
        for c in polynomial.coeffs()[::-1]:
            node = Node("add", (Node("mul", (node, Node("name", ("p",)))), number_node(Fraction(int(c.p), int(c.q)))))
        return node

    return piece._replace(formula=Node("div", (horner(top // common), horner(bottom // common))))


def analytic_parts(piece: Piece) -> Iterator[Piece]:
    """Parts short enough that the formula stays moderate in a complex box round each: no spike can hide."""
    try:
        if polynomial_in_p(piece.formula).degree() <= _HARMLESS_DEGREE:
            yield piece
            return
    except NotPolynomial:
        pass
    waiting, found = [piece], 0
    while waiting:
        left, right, formula = waiting.pop()
        centre, half = (left + right) / 2, (right - left) / 2
        samples = [ball_value(formula, ball(x)) for x in (left, centre, right)]
        for x, sample in zip((left, centre, right), samples):
            if not sample.is_finite():
                raise not_lipschitz("has a pole or is undefined", x)
        box = acb(arb(0, ball(half * _BOX_LENGTH)), arb(0, ball(half * _BOX_HEIGHT)))
        if abs(box_values(formula, centre, box)) < _MODERATE_GROWTH * (1 + sum(map(abs, samples))):
            found += 1
            yield Piece(left, right, formula)
        elif half < NARROWEST:
            raise not_lipschitz("has a pole, a branch point or a near-jump", centre)
        elif found > MAX_PIECES:
            raise InputError(
                f"s varies too fast near p = {float(centre):.6g}: it needs over {MAX_PIECES} pieces; smooth it"
            )
        else:
            waiting += [Piece(centre, right, formula), Piece(left, centre, formula)]
