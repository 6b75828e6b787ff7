"""What a generated module does with its code: solve one system, and offer a small command line."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from flint import arb

from derive.errors import CoalbgError, InputError
from derive.kernel import as_kernel
from derive.lineages import compositions
from derive.names import check_keys
from derive.notices import collected_notices
from derive.quantity import find_quantity
from solve.control.genealogy import Genealogy
from solve.control.ladder import confirmed_digits
from solve.control.sizes import DEFAULT_DIGITS, MAX_DIGITS, checked_problem
from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem
from solve.generation.written_check import WrittenCheck
from solve.inputs.kinds import Number, Numbers, Options, Plain
from solve.inputs.numbers import read_point, read_whole
from solve.models.options import OPTIONS, merged_options, plain_option, specification
from solve.numbers.arithmetic import Array, ball
from solve.numbers.decimals import Printer, bound_text, point_text
from solve.numbers.scalars import as_real


class Solver(NamedTuple):
    """`kernel` holds the generated functions, and `defaults` the options that need not be given."""

    quantity: str
    n: int
    kernel: Mapping[str, object]
    defaults: Options
    engines: Callable[[Diffusion, Problem, int], Genealogy]

    def enclosures(self, at: Iterable[Numbers], digits: Number | None, given: Mapping[str, object]) -> dict[str, Plain]:
        check_keys(given, OPTIONS, "solve", "parameter")
        options = merged_options(
            self.defaults, {key: plain_option(key, x) for key, x in given.items() if x is not None}
        )
        code = SimpleNamespace(**self.kernel)
        spec = specification(options, lambda *_: as_kernel(code))
        may_settle = digits is None and spec.diffusion.m == 3
        digits = read_whole("digits", DEFAULT_DIGITS if digits is None else digits, 1, MAX_DIGITS)
        quantity = find_quantity(self.quantity, spec.quantities)
        m, is_time = spec.diffusion.m, not quantity.discounted
        if len(spec.names) != m:
            raise InputError(f"this solver has {m} backgrounds; generate another for {len(spec.names)}")
        nu = Fraction(0) if is_time else spec.neutral_rate(options.get("nu"))
        problem = checked_problem(quantity, m, self.n, nu, 1, digits, False)
        solver = self.engines(spec.diffusion, problem, digits)
        solver.pointwise_check, solver.may_settle = partial(WrittenCheck, code, problem), may_settle

        def in_units(values: Array) -> Array:
            return values * ball(spec.time_unit) if is_time else values

        points, states = [read_point(m, x) for x in at], list(compositions(self.n, m))
        values = list(solver.at(states, points, in_units).transpose(1, 2, 0)) if points else []
        return {
            "digits": confirmed_digits(np.array(values), digits) if may_settle else digits,
            "units": spec.units,
            "p": points,
            "values": dict(zip(states, values)),
            "average": solver.average(None, in_units),
        }

    def solve(self, at: Iterable[Numbers], digits: Number | None, given: Mapping[str, object]) -> dict[str, Plain]:
        found = self.enclosures([at] if isinstance(at, str | int | float) else at, digits, given)
        every = [*found["average"], *(x for column in found["values"].values() for x in column.flat)]
        return self._converted(found, partial(as_real, digits=found.pop("digits"))) | {
            "error_estimate": as_real(max(x.rad() for x in every))
        }

    def _converted(self, found: Options, convert: Callable[[arb], object]) -> dict[str, Plain]:
        def entry(components: Array) -> object:
            return [convert(x) for x in components] if self.quantity == "sfs" else convert(components[0])

        values = {state: [entry(x) for x in column] for state, column in found["values"].items()}
        return {**found, "values": values, "average": entry(found["average"])}

    def main(self, arguments: Sequence[str]) -> int:
        parser = argparse.ArgumentParser(
            description=f"{self.quantity} for {self.n} genes; prints JSON", allow_abbrev=False
        )
        flags = {
            "mu": "every mutation rate",
            "mutation": "a matrix, as in '0,0.1;0.2,0'",
            "selection": "each background's marginal fitness, as in '0;1;2*p1'",
            "fitness": "diploid fitnesses, as in 0.99,1,0.99, or a matrix",
            "relative-to": "what fitnesses per generation are divided by: mean, or a genotype",
            "r": "recombination rate",
            "nu": "neutral mutation rate",
            "population-size": "diploid N, for rates per generation",
            "parameters": "other names, as in 'g1=0.5,g2=1'",
            "at": "points, as in 0.25,0.5 or 0.1:0.3:0.6",
            "digits": "correct significant digits (default 12, or what the triangle allows)",
        }
        if self.kernel["BACKGROUNDS"] == 2:
            flags = {"mu1": "P to Q", "mu2": "Q to P", "s": "a number, or a formula in p and q"} | flags
        for flag, meaning in flags.items():
            parser.add_argument(f"--{flag}", help=meaning)
        # Joined to its flag, a value may start with a minus sign.
        words = iter(arguments)
        given = vars(parser.parse_args([f"{word}={next(words, '')}" if word[2:] in flags else word for word in words]))
        if given["parameters"]:
            given["parameters"] = dict(pair.partition("=")[::2] for pair in given["parameters"].split(","))
        at, digits = given.pop("at"), given.pop("digits")
        try:
            with collected_notices() as notices:
                found = self.enclosures(at.split(",") if at else (), digits, given)
        except CoalbgError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        for notice in notices:
            print(notice, file=sys.stderr)
        show = Printer(found.pop("digits"))
        data = {"format_version": 1, "quantity": self.quantity, **self._converted(found, show)}
        data["p"] = [point_text(point, show.digits) for point in found["p"]]
        data["values"] = {",".join(map(str, state)): column for state, column in data["values"].items()}
        print(json.dumps(data | {"error_estimate": bound_text(show.bound)}, indent=2))
        return 0
