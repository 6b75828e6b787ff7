"""Lists of numbers that may hold ranges: FIRST:LAST:COUNT in even steps, or FIRST:LAST:COUNT:log in even ratios."""

import math
from fractions import Fraction

import numpy as np

from derive.errors import InputError
from derive.syntax import quoted
from solve.inputs.arrays import spread
from solve.inputs.kinds import Numbers
from solve.inputs.numbers import read_number, read_whole

MAX_IN_A_RANGE = 100_000
# The points of a logarithmic range are rounded to this many digits, so that each is exactly what is printed.
_DIGITS_IN_A_STEP = 6


def read_numbers(name: str, value: Numbers) -> list[Fraction]:
    items = value.split(",") if isinstance(value, str) else value
    return [x for part in spread(items, lambda item: _expanded(name, item)).items for x in part]


def _expanded(name: str, item: object) -> list[Fraction]:
    if not isinstance(item, str) or ":" not in item:
        return [read_number(name, item)]
    parts = [part.strip() for part in item.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"{name} has the range {quoted(item)}; write FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log")
    first, last = (read_number(name, part) for part in parts[:2])
    count = read_whole("the count in FIRST:LAST:COUNT", parts[2], 2, MAX_IN_A_RANGE)
    if len(parts) == 3:
        return [first + (last - first) * k / (count - 1) for k in range(count)]
    if first * last <= 0:
        raise InputError(f"the logarithmic range {quoted(item)} reaches zero; give both ends one sign")
    ratio = last / first
    powers = np.linspace(0, math.log10(ratio.numerator) - math.log10(ratio.denominator), count)[1:-1]
    return [first, *(first * _power_of_ten(power) for power in powers), last]


def _power_of_ten(power: float) -> Fraction:
    whole = math.floor(power)
    return Fraction(f"{10 ** (power - whole):.{_DIGITS_IN_A_STEP}g}") * Fraction(10) ** whole
