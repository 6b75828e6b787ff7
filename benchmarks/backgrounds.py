"""More than two backgrounds: `python -m benchmarks.backgrounds stress [SETS]`, `speed` or `band`."""

import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.spectra import apart
from solve import CoalbgWarning, Model, PrecisionError, Result, identity, length, sfs, tmrca

DIGITS = 8
QUANTITIES: dict[str, Callable[..., Result]] = {"tmrca": tmrca, "identity": identity, "length": length}


class Draw(NamedTuple):
    """If the last two alleles are `equivalent`, merging them leaves two backgrounds."""

    quantity: str
    mutation: np.ndarray
    fitness: np.ndarray
    r: Fraction
    equivalent: bool

    def model(self, order: tuple[int, ...] = (0, 1, 2)) -> Model:
        mutation, fitness = (x[list(order)][:, list(order)] for x in (self.mutation, self.fitness))
        return Model(mutation=mutation, fitness=fitness, r=self.r, nu="0.1")

    def merged(self) -> Model:
        fitness = self.fitness[:2, :2]
        return Model(mu1=self.mutation[0].sum(), mu2=self.mutation[1, 0], fitness=fitness, r=self.r, nu="0.1")


def drawn(seed: int) -> Draw:
    random = np.random.default_rng([3, seed])

    def rate(low: float, high: float) -> Fraction:
        return Fraction(f"{10 ** random.uniform(low, high):.2e}")

    level, is_reversible = random.uniform(-5, -0.5), random.random() < 0.5
    mutation = np.array([[rate(level - 1, level + 1) for _ in range(3)] for _ in range(3)])
    mutation = np.tile(mutation[0], (3, 1)) if is_reversible else mutation
    np.fill_diagonal(mutation, 0)
    strength = random.uniform(0.5, 3.7)
    costs = np.array([rate(strength - 0.3, strength + 0.3) for _ in range(3)])
    if seed % 2:
        fitness = -np.diag(costs)
    else:
        costs[0], costs[2] = 0, rate(0, 3.7)
        costs = np.roll(costs, random.integers(2)) / 2
        fitness = -np.add.outer(costs, costs)
    if equivalent := seed % 4 < 2:
        mutation[2, 0], fitness = mutation[1, 0], fitness[[0, 1, 1]][:, [0, 1, 1]]
    r = Fraction(0) if random.random() < 0.3 else rate(-3, 2)
    return Draw(list(QUANTITIES)[seed % 3], mutation, fitness, r, equivalent)


def judged(seed: int) -> tuple[str, float]:
    """The verdict, and the seconds that the first answer took."""
    draw, start = drawn(seed), time.perf_counter()
    solve = QUANTITIES[draw.quantity]
    try:
        with warnings.catch_warnings(action="ignore", category=CoalbgWarning):
            found = solve(draw.model(), digits=DIGITS)
            average, seconds = found.average, time.perf_counter() - start
            permuted = solve(draw.model((2, 0, 1)), digits=DIGITS)
            pairs = [(average, permuted.average), (found.given(1, 1, 0), permuted.given(0, 1, 1))]
            if draw.equivalent:
                merged = solve(draw.merged())
                pairs += [(average, merged.average), (found.given(2, 0, 0), merged.given(2, 0))]
    except PrecisionError:
        return "refused", time.perf_counter() - start
    return "right" if all(abs(a / b - 1) < 10**-DIGITS / 2 for a, b in pairs) else "wrong", seconds


def stress(sets: str = "100") -> None:
    with ProcessPoolExecutor(2) as pool:
        verdicts = []
        for seed, (verdict, seconds) in enumerate(pool.map(judged, range(int(sets)))):
            verdicts.append((verdict, seconds))
            if verdict != "right" or seconds > 5:
                print(f"set {seed}: {verdict} in {seconds:.1f} s", flush=True)
    times = [seconds for _, seconds in verdicts]
    print(
        dict(Counter(verdict for verdict, _ in verdicts)), f"median {np.median(times):.1f} s, most {max(times):.1f} s"
    )


def overdominant(costs: list[float], mu: str = "0.002", r: str = "0.1") -> Model:
    return Model(backgrounds=len(costs), mu=mu, fitness=-np.diag(costs), r=r)


def _timed(costs: list[float], mu: str, n: int, digits: int) -> None:
    with TemporaryDirectory() as os.environ["COALBG_CACHE_DIR"]:
        _ = (tmrca if n == 2 else sfs)(overdominant(costs, mu), n, digits=digits).average


def speed() -> None:
    """Each in a process of its own, with an empty cache."""
    jobs = [
        ("3, costs 400 to 600", [400, 500, 600], "0.001", 2, 8, 5),
        ("3, costs 100 to 150, mu = 1e-6", [100, 120, 150], "1e-6", 2, 8, 5),
        ("4, costs 1,000 to 1,400", [1000, 1200, 1400, 1100], "0.002", 2, 6, 10),
        ("6, costs 4,000 to 5,000", [4000 + 200 * i for i in range(6)], "0.002", 2, 6, 10),
        ("10, costs 8,000 to 9,800", [8000 + 200 * i for i in range(10)], "0.002", 2, 5, 120),
        ("3, costs 400 to 600, spectrum of 10", [400, 500, 600], "0.001", 10, 6, 30),
    ]
    for name, costs, mu, n, digits, target in jobs:
        seconds, megabytes = apart(partial(_timed, costs, mu, n, digits))
        met = "yes" if seconds <= target and megabytes < 2000 else "no"
        print(f"| {name} | {digits} | {seconds:.2g} s, {megabytes:.0f} MB | {target} s, 2 GB | {met} |", flush=True)


def _probes(m: int) -> Iterator[str]:
    for cost in (*(10 * 2**k for k in range(7 - m)), *(m * (m - 1) * barrier for barrier in (15, 20, 25, 30))):
        start = time.perf_counter()
        try:
            verdict = str(tmrca(overdominant([cost] * m, "0.01"), digits=4).average)
        except PrecisionError as error:
            verdict = f"refused, offering {error.reached}"
        yield f"{m} backgrounds, cost {cost}: {verdict} in {time.perf_counter() - start:.1f} s"


def band(*backgrounds: str) -> None:
    """Where equal overdominance can be had to 4 digits."""
    for m in map(int, backgrounds or "456"):
        for line in _probes(m):
            print(line, flush=True)


if __name__ == "__main__":
    {"stress": stress, "speed": speed, "band": band}[sys.argv[1]](*sys.argv[2:])
