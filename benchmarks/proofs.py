"""Proved digits: `python -m benchmarks.proofs speed`, or `stress [COUNT [WORKERS]]` for the whole range."""

import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import solve
from benchmarks.stress import EXTRA_DIGITS, POINTS, Case, cases
from solve.results.result import values_of


def speed() -> None:
    solve.identity(solve.Model(mu=1), 1, prove=True).average  # noqa: B018
    for digits, target in ((12, 2), (50, 30)):
        seconds = []
        for prove in (True, False):
            start = time.perf_counter()
            result = solve.identity(solve.Model(mu="0.05", s="16*(1/2 - p)"), "0.1", digits=digits, prove=prove)
            str(result)
            seconds.append(time.perf_counter() - start)
        print(f"{digits} digits: {seconds[0]:.2f} s, {seconds[0] / seconds[1]:.0f} x the estimate; target {target} s")


def outcome(case: Case) -> tuple[str, float]:
    """Each enclosure must meet the ball of an estimate with more digits, which is far narrower."""
    warnings.simplefilter("ignore", solve.CoalbgWarning)
    start = time.perf_counter()
    model = solve.Model(mu1=case.mu1, mu2=case.mu2, s=case.s, r=case.r, nu=case.nu)
    points = [(p, 1 - p) for p in POINTS]

    def balls(result: solve.Result) -> list:
        values, samples = values_of(result), [*result.states, None]
        return [*(values.average(sample)[0] for sample in samples), *values.at(samples, points).flat]

    try:
        proved = balls(solve.expectation(case.quantity, model, case.n, digits=case.digits, prove=True))
    except solve.PrecisionError as error:
        return f"refused: {error}", time.perf_counter() - start
    seconds = time.perf_counter() - start
    try:
        finer = balls(case.solved(case.digits + EXTRA_DIGITS))
    except solve.PrecisionError:
        return "proved, with no estimate to compare", seconds
    return "proved" if all(x.overlaps(y) for x, y in zip(proved, finer, strict=True)) else "wrong", seconds


def stress(count: int = 200, workers: int = 2) -> None:
    drawn, tally, times = list(cases(count)), Counter[str](), []
    with ProcessPoolExecutor(workers) as pool:
        for case, (result, seconds) in zip(drawn, pool.map(outcome, drawn)):
            tally[result.partition(":")[0]] += 1
            times.append(seconds)
            if result != "proved" or seconds > 20:
                print(f"{case}: {result} ({seconds:.0f} s)", flush=True)
    print(f"{dict(tally)}; median {sorted(times)[count // 2]:.1f} s, slowest {max(times):.0f} s")


if __name__ == "__main__":
    {"speed": speed, "stress": stress}[sys.argv[1]](*map(int, sys.argv[2:]))
