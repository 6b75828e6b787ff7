"""Random parameter sets from the whole supported range, each checked four ways. One in ten is a spectrum.

python -m benchmarks.stress [COUNT [SEED [WORKERS]]]
"""

import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import mpmath
import numpy as np
from threadpoolctl import threadpool_limits

import solve
from derive.errors import FailedCheckError
from derive.notices import collected_notices
from solve.control.stationary import integrated_average
from solve.numbers.decimals import as_mpf
from solve.results.result import values_of

POINTS = [Fraction(x) for x in ("0", "1e-9", "1e-4", "0.03", "0.37", "0.5", "0.81", "0.9995", "1")]
EXTRA_DIGITS = 8
EXTRA_DIGITS_IN_A_SPECTRUM = 3


class Case(NamedTuple):
    quantity: str
    n: int
    digits: int
    mu1: str
    mu2: str
    s: str
    r: str
    nu: str

    def solved(self, digits: int, mirrored: bool = False) -> Any:
        with collected_notices():
            return getattr(solve, self.quantity)(self._model(mirrored), n=self.n, digits=digits)

    def _model(self, mirrored: bool) -> solve.Model:
        if mirrored:
            return solve.Model(mu1=self.mu2, mu2=self.mu1, s=f"-({self.s.replace('p', 'q')})", r=self.r, nu=self.nu)
        return solve.Model(mu1=self.mu1, mu2=self.mu2, s=self.s, r=self.r, nu=self.nu)


def cases(count: int, seed: int = 2004) -> Iterator[Case]:
    draw = random.Random(seed)

    def log_uniform(low: float, high: float, zero: float = 0) -> str:
        return "0" if draw.random() < zero else f"{10 ** draw.uniform(low, high):.3g}"

    for _ in range(count):
        size = draw.choice(["", "-"]) + log_uniform(-2, 8, zero=0.03)
        s = draw.choice([size, f"{size}*({draw.randint(1, 9)}/10 - p)"])
        quantity, n = draw.choice(["identity", "identity", "tmrca", "length"]), draw.choice([2, 2, 2, 3, 4])
        rates = (
            log_uniform(-10, 3),
            log_uniform(-10, 3),
            s,
            log_uniform(-4, 8, zero=0.2),
            log_uniform(-6, 3, zero=0.03),
        )
        yield Case(quantity, n, draw.choice([6, 12, 12, 12, 16]), *rates)


def spectrum_cases(count: int, seed: int = 2004) -> Iterator[Case]:
    draw = random.Random(seed)
    # Within these rates, other engines than the spectrum's own give the length to compare with.
    moderate = (x for x in cases(10 * count, seed + 1) if abs(float(x.s.split("*")[0])) <= 1e5 and float(x.r) <= 1e6)
    for case in islice(moderate, count):
        yield case._replace(quantity="sfs", n=draw.randint(3, 30), digits=draw.choice([4, 6, 6, 9, 12]))


def _spectrum_faults(case: Case) -> list[str]:
    """Its classes add up to the length, and its diversity is the time of a pair; other engines give those."""
    n, states = case.n, [(case.n, 0), (case.n // 3, case.n - case.n // 3), (0, case.n)]

    def forms(result: Any, mirrored: bool = False) -> Any:
        samples, points = [x[::-1] if mirrored else x for x in states], [1 - p if mirrored else p for p in POINTS]
        at_points = (row for state in samples for row in result[state](points))
        return np.array([result.average, *map(result.given, samples), *at_points], dtype=float)

    result = case.solved(case.digits)
    values, truth = forms(result), forms(case.solved(case.digits + EXTRA_DIGITS_IN_A_SPECTRUM))
    lengths = forms(case._replace(quantity="length").solved(case.digits))
    pair = float(case._replace(quantity="tmrca", n=2).solved(case.digits).average)
    diversity = sum(i * (n - i) * x for i, x in enumerate(values[0], 1)) / (n * (n - 1))

    def close(found: Any, expected: Any) -> bool:
        return bool(np.all(np.abs(found - expected) <= 10.0**-case.digits / 2 * expected))

    checks = {
        "differs from a run with more digits": close(values, truth),
        "error estimate below the error": np.all(np.abs(values - truth) <= result.error_estimate + np.spacing(truth)),
        "breaks the mirror symmetry": close(values, forms(case.solved(case.digits, True), True)),
        "does not add up to the length": close(values.sum(axis=1), lengths),
        "has another diversity than a pair": close(diversity, pair),
    }
    return [name for name, passed in checks.items() if not passed]


def faults(case: Case) -> list[str]:
    """What is wrong with this case's answers: nothing, one hopes."""
    if case.quantity == "sfs":
        return _spectrum_faults(case)
    result = case.solved(case.digits)
    finer = case.solved(case.digits + EXTRA_DIGITS)
    mirror = case.solved(case.digits, True)
    values = [
        result.average,
        *map(result.given, result.states),
        *(x for state in result.states for x in result[state](POINTS)),
    ]
    truth = [
        finer.average,
        *map(finer.given, result.states),
        *(x for state in result.states for x in finer[state](POINTS)),
    ]
    mirrored = [
        mirror.average,
        *(mirror.given(state[::-1]) for state in result.states),
        *(x for state in result.states for x in mirror[state[::-1]]([1 - p for p in POINTS])),
    ]
    integrated = as_mpf(integrated_average(values_of(result).solver)[0])
    with mpmath.workdps(60):
        tolerance, estimate = mpmath.mpf(10) ** -case.digits / 2, result.error_estimate
        checks = {
            "differs from a run with more digits": all(abs(x - y) <= tolerance * y for x, y in zip(values, truth)),
            "error estimate below the error": all(abs(x - y) <= estimate for x, y in zip(values, truth)),
            "breaks the mirror symmetry": all(abs(x - y) <= tolerance * y for x, y in zip(values, mirrored)),
            "out of bounds": all(x > 0 and (case.quantity != "identity" or x <= 1 + estimate) for x in values),
            "adjoint and integrated averages differ": abs(integrated - values[0]) <= tolerance * values[0],
        }
    return [name for name, passed in checks.items() if not passed]


def verdict(case: Case) -> tuple[str, float]:
    start = time.perf_counter()
    with threadpool_limits(1):
        try:
            outcome = "; ".join(faults(case)) or "right"
        except FailedCheckError as error:
            outcome = f"a false alarm: {error}"
        except solve.PrecisionError as error:
            outcome = f"refused: {error}"
    return outcome, time.perf_counter() - start


def main(count: int = 1000, seed: int = 2004, workers: int | None = None) -> int:
    drawn, tally = [*cases(count - count // 10, seed), *spectrum_cases(count // 10, seed)], Counter[str]()
    with ProcessPoolExecutor(workers) as pool:
        for case, (outcome, seconds) in zip(drawn, pool.map(verdict, drawn)):
            tally["right" if outcome == "right" else "refused" if outcome.startswith("refused") else "wrong"] += 1
            if outcome != "right" or seconds > 20:
                print(f"{case}: {outcome} ({seconds:.0f} s)", flush=True)
    print(f"{count} parameter sets: {tally['right']} right, {tally['refused']} refused, {tally['wrong']} wrong")
    return int(tally["wrong"] > 0 or tally["refused"] > count / 100)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
