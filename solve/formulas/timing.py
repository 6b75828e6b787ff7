"""Formulas in the time t, cut where one has a kink or a jump, and into parts on which all are analytic."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from derive.errors import InputError
from derive.syntax import Node, combine, names_in, number_node, substituted
from solve.formulas.kinks import guards_of, smooth_branches
from solve.formulas.pieces import MAX_PIECES, Piece, analytic_parts
from solve.numbers.arithmetic import flint_precision

TIME = Node("name", ("t",))
_P = Node("name", ("p",))
_BOX_BITS = 256
# Frequencies at which a formula is followed through time. They need not add up to 1 for that.
_SOME_FREQUENCIES = Fraction(1, 23), Fraction(10, 23), Fraction(21, 23)


class Part(NamedTuple):
    """Its formulas have no cases, and their t starts again from 0. It `is_abrupt` if a case changes as it begins."""

    duration: Fraction
    formulas: tuple[Node, ...]
    is_abrupt: bool


def later(formula: Node, time: Fraction) -> Node:
    """The same formula, with t counted from this time."""
    return substituted(formula, {"t": combine("add", TIME, number_node(time))}) if time else formula


def smooth_parts(formulas: Sequence[Node], duration: Fraction) -> Iterator[Part]:
    if any(names_in(guard) - {"t"} for formula in formulas for guard in guards_of(formula)):
        raise InputError("with a history, abs, min, max and conditions may depend on t alone; smooth the selection")
    try:
        branches = [_branches_in_time(formula, duration) for formula in formulas]
        cuts = {edge for pieces in branches for piece in pieces for edge in _edges(piece, duration)}
    except InputError:
        raise InputError(
            f"a formula has a pole or a root of zero in t, an uncovered case, or over {MAX_PIECES} swings; "
            "keep it finite and smooth between its cases, or split the epoch"
        ) from None
    abrupt = {piece.left for pieces in branches for piece in pieces}
    for left, right in pairwise(sorted(cuts)):
        holding = (next(x.formula for x in pieces if x.left <= left < x.right) for pieces in branches)
        yield Part((right - left) * duration, tuple(later(x, left * duration) for x in holding), left in abrupt)


def _branches_in_time(formula: Node, duration: Fraction) -> list[Piece]:
    """Their edges are shares of the duration. The tools for s(p) find them, with that share in the place of p."""
    if "t" not in names_in(formula) and not list(guards_of(formula)):
        return [Piece(Fraction(0), Fraction(1), formula)]
    there = {"t": combine("mul", number_node(duration), _P), "p": Node("name", ("frequency",))}
    back = {"p": combine("div", TIME, number_node(duration)), "frequency": _P}
    return [x._replace(formula=substituted(x.formula, back)) for x in smooth_branches(substituted(formula, there))]


def _edges(piece: Piece, duration: Fraction) -> Iterator[Fraction]:
    yield from (piece.left, piece.right)
    if "t" in names_in(piece.formula):
        frequencies = sorted(names_in(piece.formula) - {"t"})
        for k in range(len(_SOME_FREQUENCIES) if frequencies else 1):
            held = {x: number_node(_SOME_FREQUENCIES[(k + i) % 3]) for i, x in enumerate(frequencies)}
            formula = substituted(piece.formula, held | {"t": combine("mul", number_node(duration), _P)})
            with flint_precision(_BOX_BITS):
                parts = list(analytic_parts(piece._replace(formula=formula)))
            yield from (part.left for part in parts)
