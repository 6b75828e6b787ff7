"""Large spectra and whole profiles against their targets. Each job runs in a process of its own.

python -m benchmarks.spectra [sizes] [strength] [profiles]
"""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import solve

Row = tuple[str, str, str, bool]
MODELS = {
    "weak": {"mu": "0.05", "s": "16*(1/2 - p)", "r": "0.3"},
    "strong": {"mu": "0.0002", "s": "400*(0.3 - p)", "r": "0.5"},
}
MEGABYTES = 1000


def average(quantity: str, model: str, n: int) -> object:
    return solve.expectation(quantity, solve.Model(**MODELS[model]), n, digits=6).average


def profile(n: int) -> object:
    model = solve.Model(population_size="1e4", mu="1e-8", fitness="0.99,1,0.99", nu="1e-5")
    summaries = ["diversity", "tajimas_d"]
    return solve.scan("sfs", model, distances="100:20000:200", r_per_base="1e-8", n=n, statistic=summaries, digits=4)


def _measured(job: Callable[[], object], calls: int) -> tuple[float, float]:
    average("sfs", "weak", 8)
    times = []
    for _ in range(calls):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(job: Callable[[], object], calls: int = 1) -> tuple[float, float]:
    """The median seconds, and the peak megabytes."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, calls).result()


def _both(quantity: str, n: int) -> tuple[float, float, float]:
    """The seconds under weak and under strong selection, and the larger peak."""
    (weak, first), (strong, second) = (apart(partial(average, quantity, x, n), 7 if n < 50 else 1) for x in MODELS)
    return weak, strong, max(first, second)


def _times(weak: float, strong: float, memory: float) -> str:
    return f"{weak:.2g} s weak, {strong:.2g} s strong ({strong / weak:.1f} x), {memory:.0f} MB"


def sizes() -> Iterator[Row]:
    for n, most in ((20, 0.1), (100, 3), (200, 15), (500, 300)):
        weak, strong, memory = _both("sfs", n)
        met = max(weak, strong) <= most and strong <= 2 * weak and memory <= MEGABYTES
        yield f"spectrum, n = {n}", _times(weak, strong, memory), f"{most:g} s, 2 x, 1 GB", met


def strength() -> Iterator[Row]:
    for quantity in ("length", "tmrca"):
        weak, strong, memory = _both(quantity, 200)
        yield f"{quantity}, n = 200", _times(weak, strong, memory), "2 x", strong <= 2 * weak


def profiles() -> Iterator[Row]:
    for n, most in ((20, 3), (100, 60)):
        took, memory = apart(partial(profile, n))
        yield f"diversity and D at 200 distances, n = {n}", f"{took:.2g} s, {memory:.0f} MB", f"{most} s", took <= most


def main(names: list[str]) -> None:
    print("| Job | Measured | Target | Met |\n|---|---|---|---|")
    for group in (sizes, strength, profiles):
        for name, measured, target, met in group() if not names or group.__name__ in names else ():
            print(f"| {name} | {measured} | {target} | {'yes' if met else 'no'} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
