"""Users' numbers, read exactly, and the limits on them. Checks are made once, here at the door."""

import operator
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from derive.errors import InputError, UnreadableError
from derive.lineages import Counts
from derive.syntax import (
    MAX_NUMBER_BITS,
    Node,
    number_node,
    parse,
    quoted,
)
from solve.engines.diffusion import Point
from solve.inputs.kinds import StateName

MAX_RATE = 10**8
_LARGEST_COUNTED = 10**9


@lru_cache(maxsize=256, typed=True)
def _short_decimal(value: str | int) -> Fraction | None:
    """The common case, without the parser."""
    text = str(value) if isinstance(value, str) or abs(value) < 10**30 else ""
    return Fraction(text) if re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", text) else None


def is_array(value: object) -> bool:
    """NumPy's, or a Series or a DataFrame."""
    return getattr(value, "ndim", 0) > 0


def single(value: object) -> object:
    """The item of a list or array that has just one, and anything else as it is."""
    if is_array(value) and np.size(np.asarray(value)) == 1:
        return np.asarray(value).flat[0]
    return single(value[0]) if isinstance(value, list | tuple) and len(value) == 1 else value


def read_number(name: str, value: object) -> Fraction:
    """0.1 is 1/10, as text or as a float."""
    value = single(value)
    if isinstance(value, str | int) and (decimal := _short_decimal(value)) is not None:
        return decimal
    if isinstance(value, Fraction) and value.denominator.bit_length() + value.numerator.bit_length() < MAX_NUMBER_BITS:
        return value
    # mpmath's protocol, which the numbers of all its contexts follow, and SymPy's floats too.
    negative, mantissa, exponent, _ = getattr(value, "_mpf_", (0, 0, 0, 0))
    if mantissa and abs(exponent) < MAX_NUMBER_BITS:
        return Fraction(int(-mantissa if negative else mantissa)) * Fraction(2) ** int(exponent)
    try:
        if isinstance(value, int | Fraction) and not isinstance(value, bool):
            node: Node | None = number_node(value)
        else:
            node = parse(str(value), ())
    except UnreadableError:
        node = None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if node is None or node.op != "number":
        raise InputError(
            f"{name} is {quoted(value)}, which is not a finite number; write one such as 0.05, 1/3 or 1e-8"
        )
    return Fraction(node.args[0])


def is_number(value: object) -> bool:
    try:
        read_number("", value)
    except InputError:
        return False
    return True


def read_whole(name: str, value: object, least: int, most: int) -> int:
    number = read_number(name, value)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(f"{name} is {quoted(value)}; use a whole number from {least} to {most}")
    return int(number)


def read_sample_size(value: object, most: int) -> int:
    """One above `most` is let through, for the caller to refuse with its number of states."""
    number = read_number("n", value)
    if number.denominator == 1 and most < number <= _LARGEST_COUNTED:
        return int(number)
    return read_whole("n", value, 2, most)


def read_rate(name: str, value: object, scale: Fraction | int = 1, most: int = MAX_RATE) -> Fraction:
    """In the units of the limit generator."""
    rate = read_number(name, value) * scale
    if rate < 0:
        raise InputError(f"{name} is negative ({value}); a rate must be zero or more")
    if rate > most:
        raise InputError(f"{name} is {quoted(value)}, past the limit of {most:g} in scaled units; use a smaller rate")
    return rate


def read_point(m: int, value: object, name: str = "p") -> Point:
    """A frequency p, or all m frequencies as a sequence or as text such as 0.1:0.3:0.6."""
    parts = value.split(":") if isinstance(value, str) else list(np.ravel(np.array(value, dtype=object)))
    point = tuple(read_number(name, part) for part in parts)
    if not all(0 <= x <= 1 for x in point):
        raise InputError(f"{name} is {quoted(value)}, outside [0, 1]; give a frequency")
    if m == 2 and len(point) == 1:
        return point[0], 1 - point[0]
    # Floats such as 1/3 cannot sum to one exactly.
    slack = Fraction(1, 10**15) if all(isinstance(part, float | np.floating | int) for part in parts) else 0
    if len(point) != m or abs(sum(point, Fraction(-1))) > slack:
        example = ":".join([f"1/{m}"] * m)
        raise InputError(f"{name} is {quoted(value)}; give {m} frequencies that sum to 1, such as {example}")
    return tuple(x / sum(point) for x in point)


def read_fixed_point(m: int, value: object) -> Point:
    point = read_point(m, value, "the fixed frequency")
    if 0 in point:
        raise InputError("a fixed frequency of 0 or 1 leaves a background empty; use one strictly between")
    return point


def read_sample(m: int, n: int, state: StateName | int | Sequence[StateName | int]) -> Counts:
    """Counts in each background, as a tuple or as "2,0"; with two backgrounds also letters, as in "PQ"."""
    try:
        if isinstance(state, str) and m == 2 and set(state) <= set("PQ"):
            counts: Counts = state.count("P"), state.count("Q")
        else:
            counts = (
                tuple(map(int, state.split(",")))
                if isinstance(state, str)
                else tuple(map(operator.index, np.ravel(state)))
            )
    except (TypeError, ValueError):
        counts = ()
    if len(counts) != m or sum(counts) != n or min(counts) < 0:
        example = ",".join(map(str, (n, *[0] * (m - 1))))
        raise UnknownState(f"{quoted(state)} is not a state; give {m} counts that sum to {n}, such as {example}")
    return counts


class UnknownState(InputError, KeyError):
    """Caught either as bad input or as a missing key."""

    __str__ = InputError.__str__
