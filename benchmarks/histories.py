"""Histories: `python -m benchmarks.histories speed`, or `stress [COUNT]` for seeded random ones."""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import demes
import moments
import numpy as np
from threadpoolctl import threadpool_limits

import solve

BALANCED = {"mu": "0.05", "s": "16*(1/2 - p)", "r": "0.1"}
THREE_EPOCHS = [{"duration": 0.3, "size": 0.1}, {"duration": 0.5, "size": 3}, {"duration": 0.2, "size": 1}]
AFRICA = Path(__file__).parent.parent / "docs" / "examples" / "africa.yaml"
EXTRA_DIGITS = 3


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def speed() -> None:
    """The peer is moments on the human history, which has no selected locus and no control of its errors."""
    model, graph = solve.Model(**BALANCED, epochs=THREE_EPOCHS), demes.load(AFRICA)
    sweep = solve.Model(r=20, epochs=[{"origin": "P", "duration": 0.02, "s": 2000}])
    human = solve.Model(demes=graph, mu="1e-6", balancing="0.001,1/2", r="1e-5")
    three = solve.Model(mu=0.05, fitness=8 - 8 * np.eye(3), r=0.1, epochs=THREE_EPOCHS)
    solve.tmrca(model, digits=3).average  # noqa: B018
    peer = min(seconds(lambda: moments.Spectrum.from_demes(graph, samples={"AFR": 20})) for _ in range(3))
    print(f"moments: {peer:.3f} s\n| Case | Seconds | Target | Times moments |\n|---|---|---|---|")
    for name, result, target in [
        ("A pair through three epochs, 8 digits", solve.tmrca(model, digits=8), 0.5),
        ("A sweep with s = 2,000, 6 digits", solve.tmrca(sweep, digits=6), 10),
        ("The spectrum for n = 20 through three epochs, 6 digits", solve.sfs(model, 20, digits=6), 20),
        ("The same through the human history, 4 digits", solve.sfs(human, 20, digits=4), ""),
        ("A pair in three backgrounds through three epochs, 6 digits", solve.tmrca(three, digits=6), ""),
    ]:
        taken = seconds(lambda result=result: result.average)
        print(f"| {name} | {taken:.2f} | {target} | {taken / peer:.0f} |", flush=True)


def drawn(seed: int) -> tuple[dict, str, int, int]:
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> str:
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}"

    def selection(kinds: int) -> str:
        size, p0 = between(0.3, 500), f"{random.uniform(0.1, 0.9):.2f}"
        shapes = [
            size,
            f"-{size}",
            f"{size}*({p0} - p)",
            f"{size}*p",
            f"{size}*({p0} - p)*exp(-3*t)",
            f"{size}*sin(9*t)",
        ]
        return shapes[random.integers(kinds)]

    epochs = [
        {"duration": between(0.005, 3), "size": between(0.03, 10), "s": selection(6)}
        | ({"end_size": between(0.1, 10)} if random.random() < 0.3 else {})
        for _ in range(random.integers(1, 4))
    ]
    options = {"mu1": between(1e-6, 3), "mu2": between(1e-6, 3), "s": selection(3), "r": between(0.01, 300)}
    if random.random() < 0.3:
        epochs[0]["origin"] = "P"
    quantity = str(random.choice(["identity", "tmrca", "length", "sfs"]))
    return (
        options | {"nu": between(0.01, 5), "epochs": epochs},
        quantity,
        int(random.integers(2, 5)),
        int(random.integers(3, 9)),
    )


def outcome(seed: int) -> tuple[str, float]:
    """The average and the value for a mixed sample, against a run with more digits."""
    warnings.simplefilter("ignore", solve.CoalbgWarning)
    options, quantity, n, digits = drawn(seed)
    found, times = [], [time.perf_counter()]
    try:
        for asked in (digits, digits + EXTRA_DIGITS):
            with threadpool_limits(1):
                result = solve.expectation(quantity, solve.Model(**options), n, digits=asked)
                found.append(np.hstack([result.average, result.given(1, n - 1)]).astype(float))
            times.append(time.perf_counter())
    except solve.CoalbgError as error:
        return "not compared" if found else f"refused: {error}", 0
    return "right" if np.allclose(*found, rtol=10.0**-digits / 2, atol=0) else "wrong", times[1] - times[0]


def stress(count: int = 100) -> None:
    tally, times = Counter[str](), []
    with ProcessPoolExecutor(2) as pool:
        for seed, (result, taken) in enumerate(pool.map(outcome, range(count))):
            tally[result.partition(":")[0]] += 1
            times.append(taken)
            if result != "right":
                print(f"{seed} {drawn(seed)}: {result}", flush=True)
    print(f"{dict(tally)}; median {np.median(times):.1f} s, slowest {max(times):.0f} s")


if __name__ == "__main__":
    {"speed": speed, "stress": stress}[sys.argv[1]](*map(int, sys.argv[2:]))
