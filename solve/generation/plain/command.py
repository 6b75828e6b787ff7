"""The answers, as mpmath numbers and as JSON."""

import argparse
import json
import sys
import warnings
from decimal import Context
from typing import Any

from mpmath import mp

from derive.errors import InputError, PrecisionError
from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import Code, require
from solve.generation.plain.options import Options

MOST_DIGITS = 60  # the time grows as their third power, and here reaches some minutes


def answers(kind: Any, code: Code, at: Any, digits: Any, given: Options) -> tuple[dict[str, Any], Real]:
    solver = kind(code, {key: value for key, value in given.items() if value is not None})
    require(str(digits) in map(str, range(1, MOST_DIGITS + 1)), f"digits must be a whole number, 1 to {MOST_DIGITS}")
    points, found = solver.estimates([at] if isinstance(at, str) or not hasattr(at, "__iter__") else at, int(digits))
    numbers, errors = ([mp.convert(x * solver.unit) for x in column] for column in zip(*found))
    entries = map(list, zip(*[iter(numbers)] * classes)) if (classes := solver.facts["classes"]) else iter(numbers)
    mean, values = next(entries), {sample: [next(entries) for _ in points] for sample in code["SAMPLES"] if points}
    data = {"units": solver.facts["units"][bool(solver.size)].format(solver.size), "p": [(p, 1 - p) for p in points]}
    return data | {"values": values, "average": mean, "error_estimate": max(errors)}, max(numbers)


def main(kind: Any, code: Code, arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(usage=argparse.SUPPRESS, description=code["solve"].__doc__, allow_abbrev=False)
    flags = [parser.add_argument("--" + name.replace("_", "-")).option_strings[0] for name in code["FLAGS"]]
    words = iter(arguments)  # joined to its flag, a value may start with a minus sign
    given = vars(parser.parse_args([f"{word}={next(words, '')}" if word in flags else word for word in words]))
    given["parameters"] = dict(pair.partition("=")[::2] for pair in (given["parameters"] or "").split(",") if pair)
    at, digits = given.pop("at"), given.pop("digits") or "12"
    warnings.showwarning = lambda message, *_, **__: print(f"Hint: {message}", file=sys.stderr)
    try:
        data, largest = answers(kind, code, at.split(",") if at else [], digits, given)
    except (InputError, PrecisionError, RecursionError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1 if isinstance(error, PrecisionError) else 2
    rounding = 10 ** (mp.floor(mp.log10(largest)) + 1 - int(digits)) / 2
    data["error_estimate"] = mp.nstr(1.05 * (data["error_estimate"] + rounding), 2)  # 1.05, to round it up
    data["p"] = [f"{Context(max(int(digits), len(str(p)))).divide(p.numerator, p.denominator):g}" for p, _ in data["p"]]
    data["values"] = {",".join(map(str, sample)): column for sample, column in data["values"].items()}
    data, cut = {"format_version": 1, "quantity": code["FACTS"]["quantity"], **data}, Context(int(digits))
    print(json.dumps(data, indent=2, default=lambda x: f"{cut.create_decimal(mp.nstr(x, 99, strip_zeros=False)):g}"))
    return 0
