"""The defaults where long double is only a double, against the answers of this computer's own arithmetic."""

import json
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from solve.numbers.arithmetic import HARDWARE
from solve.numbers.twofold import running_sums, twofold
from tests.helpers import assert_digits

ASYMMETRIC = "--mu1 0.2 --mu2 0.07 --s 3-7*p --r 0.3"
COMMANDS = [
    f"identity {ASYMMETRIC} --nu 0.1",
    f"length {ASYMMETRIC} --n 5",
    f"distribution {ASYMMETRIC} --times 1 --quantiles 0.5",
    f"wright-fisher {ASYMMETRIC} --nu 0.1 --size 200",
    f"moran {ASYMMETRIC} --nu 0.1 --size 10000",
    "tmrca --mu 0.01 --s 1e8*(1/2-p)",
    "tmrca --backgrounds 5 --mu 0.001 --r 1",
]
PROGRAM = """
import contextlib, io, json, sys
from solve.cli import run
from solve.numbers.arithmetic import HARDWARE

assert HARDWARE.bits == 53
answers = {}
for command in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert run([*command.split(), "--format", "json"]) == 0
    answers[command] = json.loads(output.getvalue())
print(json.dumps(answers))
"""


@pytest.fixture(scope="module")
def in_plain_doubles():
    environment = os.environ | {"COALBG_PLAIN_DOUBLE": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM, *COMMANDS], env=environment))


def numbers_in(answer):
    if isinstance(answer, dict):
        answer = [answer[key] for key in sorted(answer) if key in ("average", "cdf", "pdf", "quantiles")] + [
            list(answer.get("values", {}).values())
        ]
    if isinstance(answer, list):
        return [number for part in answer for number in numbers_in(part)]
    return [] if answer is None else [answer]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_default_digits_are_reached_and_right(command, in_plain_doubles, coalbg):
    answer = in_plain_doubles[command]
    digits = answer["parameters"]["digits"]
    status, output, _ = coalbg(*command.split(), "--format", "json")
    assert status == 0
    # Each is within 0.6 units of its last digit, so they may differ by one.
    for found, expected in zip(numbers_in(answer), numbers_in(json.loads(output)), strict=True):
        unit = Fraction(10) ** (int(np.floor(np.log10(float(expected)))) - digits + 1)
        assert abs(Fraction(found) - Fraction(expected)) <= unit
    assert numbers_in(answer)


def exactly(number):
    return sum(Fraction(*HARDWARE.number(part[()]).as_integer_ratio()) for part in (number.high, number.low))


def test_twofold_numbers_double_the_digits():
    def formula(a, b):
        return (a * b - 1) / (a + b) ** 2 + 3 / a

    a, b = Fraction(22, 7), Fraction(1, 10**6 + 3)
    assert abs(exactly(formula(twofold(a), twofold(b))) / formula(a, b) - 1) < 2.0 ** (5 - 2 * HARDWARE.bits)


def test_running_sums_do_not_drift():
    assert_digits(running_sums(np.full(10**6, 0.1))[-1], 10**5, 15)
