"""Time and memory against the targets. Peers run in the same process, and every call has fresh parameters.

python -m benchmarks.speed [pair] [command] [samples] [backgrounds] [growth]
"""

import itertools
import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from os import environ
from pathlib import Path
from typing import Any

import numpy as np

import solve
from benchmarks import peers

Row = tuple[str, str, str, bool]
POINTS = np.linspace(0, 1, 11)
_serial = itertools.count(1)


def fresh(s0: float = 16, r: float = 0) -> solve.Model:
    """Within 0.1% of the standard model, and never the same twice."""
    return solve.Model(mu="0.05", s=f"{s0 * (1 + next(_serial) * 1e-6):.10g}*(1/2 - p)", r=r, nu="0.1")


def seconds(*jobs: Callable[[], Any], rounds: int = 9, calls: int = 10) -> list[float]:
    """Median times of one call, after a warm-up. The jobs take turns, so that a busy moment slows them alike."""
    times = []
    for job in jobs * (rounds + 1):
        start = time.perf_counter()
        for _ in range(calls):
            job()
        times.append((time.perf_counter() - start) / calls)
    return [statistics.median(times[i + len(jobs) :: len(jobs)]) for i in range(len(jobs))]


def ratio(name: str, ours: float, peer: str, theirs: float, most: float) -> Row:
    measured = f"{ours * 1e3:.3g} ms: {ours / theirs:.2g} x {peer} ({theirs * 1e3:.4g} ms)"
    return name, measured, f"{most:g} x", ours <= most * theirs


def pointwise(digits: int, **options: float) -> None:
    f = solve.identity(fresh(**options), digits=digits)
    for state in f.states:
        f[state](POINTS if digits <= 15 else ["0.1", "0.5"])


def pair() -> Iterator[Row]:
    inside = POINTS[1:-1]
    f = solve.identity(solve.Model(mu="0.05", s="16*(1/2 - p)"), "0.1")
    exact = np.array([f[state](inside) for state in f.states])
    peer = partial(peers.scipy_identities, 0.05, 16, 0.1, at=inside)
    # Cutting the ends off leaves an error of 1.2e-7 at any tolerance.
    loosest = next(x for x in 10 ** -np.arange(1, 8, 0.25) if np.abs(peer(x) - exact).max() < 3e-7)
    bvp, ours, average = seconds(
        partial(peer, loosest), partial(pointwise, 12), lambda: solve.identity(fresh()).average
    )
    yield ratio("pair, pointwise, 12 digits", ours, "`solve_bvp` at 7 digits", bvp, 0.5)
    yield ratio("pair, average only, 12 digits", average, "the same", bvp, 0.1)
    lu, fifty, hundred = seconds(peers.mpmath_lu, partial(pointwise, 50), partial(pointwise, 100), rounds=7, calls=1)
    yield ratio("pair, pointwise, 50 digits", fifty, "`mpmath.lu_solve`", lu, 0.05)
    yield ratio("pair, pointwise, 100 digits", hundred, "50 digits", fifty, 6)
    usual, strong, loose = seconds(*(partial(pointwise, 12, **x) for x in ({}, {"s0": 10_000}, {"r": 1000})))
    yield ratio("s0 = 10,000, 12 digits", strong, "s0 = 16", usual, 10)
    yield ratio("r = 1,000, 12 digits", loose, "r = 0", usual, 10)


def command() -> Iterator[Row]:
    def run(*words: str, cached: bool = True) -> None:
        with tempfile.TemporaryDirectory() as empty:
            subprocess.run(
                words, check=True, capture_output=True, env=None if cached else {**environ, "COALBG_CACHE_DIR": empty}
            )

    coalbg = str(Path(sys.executable).with_name("coalbg"))
    job = [coalbg, "identity", "--mu", "0.05", "--s", "16*(1/2 - p)", "--nu", "0.1"]
    imports = partial(run, sys.executable, "-c", "import sympy, scipy.linalg")
    jobs = (
        imports,
        partial(run, *job),
        partial(run, coalbg, "--help"),
        partial(run, *job, "--digits", "50", cached=False),
    )
    peer, ours, usage, first = seconds(*jobs, rounds=5, calls=1)
    yield ratio("`coalbg identity`, whole process", ours, "importing SymPy and SciPy", peer, 1.5)
    yield "`coalbg --help`", f"{usage:.2f} s", "0.2 s", usage <= 0.2
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    yield (
        "50 digits with an empty cache, whole process",
        f"{first:.2g} s, {memory:.0f} MB",
        "5 s, 300 MB",
        first < 5 and memory < 300,
    )


def alleles(m: int) -> solve.Model:
    """Not reversible, with frequency-dependent fitnesses that differ by up to 10."""
    mutation = [[0 if i == j else "0.5" if j == (i + 1) % m else "0.02" for j in range(m)] for i in range(m)]
    return solve.Model(mutation=mutation, selection=[f"-10*p{i + 1}" for i in range(m)], r="0.3", nu="0.1")


def _measured(quantity: str, m: int, n: int, digits: int, at_points: bool) -> tuple[float, float]:
    model = fresh() if m == 2 else alleles(m)
    _ = solve.tmrca(model, digits=2).average
    start = time.perf_counter()
    result = getattr(solve, quantity)(model, n=n, digits=digits)
    _ = [result[state](POINTS) for state in result.states] if at_points else result.average
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def large(quantity: str, m: int, n: int, digits: int, most: float | None, at_points: bool = False) -> Row:
    """In a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        took, memory = pool.submit(_measured, quantity, m, n, digits, at_points).result()
    name = f"{'pointwise' if at_points else 'average'} {quantity}, m = {m}, n = {n}, {digits} digits"
    gigabytes = 2 if m == 2 else 4
    met = most is None or (took <= most and memory <= 1024 * gigabytes)
    return name, f"{took:.3g} s, {memory:.0f} MB", "" if most is None else f"{most:g} s, {gigabytes} GB", met


def samples() -> Iterator[Row]:
    for quantity, n, most in (("length", 50, 0.5), ("length", 200, 30), ("sfs", 20, 3), ("sfs", 50, 60)):
        yield large(quantity, 2, n, 10, most)
    yield large("tmrca", 2, 10, 10, 2, at_points=True)


def backgrounds() -> Iterator[Row]:
    for m, n, digits, most in ((3, 2, 10, 2), (4, 2, 8, 30), (5, 2, 6, 300), (3, 6, 8, 60)):
        yield large("identity", m, n, digits, most)


def growth() -> Iterator[Row]:
    """Each job at its usual size, then at ten times that."""
    for n in (50, 500):
        yield large("length", 2, n, 10, None)
    for n in (4, 40):
        yield large("tmrca", 2, n, 10, None, at_points=True)
    for digits in (50, 500):
        yield large("identity", 2, 2, digits, None, at_points=True)


def main(names: list[str]) -> None:
    print("| Job | Measured | Target | Met |\n|---|---|---|---|")
    # A child process inherits its parent's peak memory, so the jobs that run in this one come last.
    for group in (command, samples, backgrounds, growth, pair):
        for name, measured, target, met in group() if not names or group.__name__ in names else ():
            print(f"| {name} | {measured} | {target} | {target and ('yes' if met else 'no')} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
