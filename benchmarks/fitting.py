"""`python -m benchmarks.fitting speed [SITES]`, or `accuracy [REPLICATES]` on simulations with real linkage."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import solve
from benchmarks import linked
from solve.fitting.result import Fit

GENES, MILLION = 50, 10**6
CASES = [(0, 0.5), (40, 0.5), (100, 0.5), (1000, 0.5), (150, 0.25), (2000, 0.25)]


def timed(*command: object, cache: str) -> tuple[float, str]:
    start = time.perf_counter()
    out = subprocess.check_output([sys.executable, *map(str, command)], env=os.environ | {"COALBG_CACHE_DIR": cache})
    return time.perf_counter() - start, out.decode()


def speed(sites: str | None = None) -> None:
    """The whole command, from an empty cache. The peer is the time to import NumPy and SciPy's splines."""
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(sites or f"{folder}/short.txt"), Path(folder, "long.txt")
        if sites is None:
            linked.write_sites(short, GENES, 1000, 0.5, seed=1)
        rows = np.loadtxt(short, skiprows=1)
        repeats = -(-MILLION // len(rows))
        positions = (rows[:, 0] + linked.BASES * np.arange(repeats)[:, None]).ravel()
        columns = np.column_stack([positions, positions / 1e6, np.tile(rows[:, 2:], (repeats, 1))])[:MILLION]
        np.savetxt(long, columns, "%d\t%.6f\t%d\t%d", header="physPos\tgenPos\tx\tn", comments="")
        peer = min(timed("-c", "import scipy.interpolate", cache=folder)[0] for _ in range(3))
        for name, path, target in (
            ("from nothing", short, 60),
            ("with the table", short, 2),
            ("a million sites", long, 300),
        ):
            arguments = [
                "fit",
                path,
                "--population-size",
                linked.SIZE,
                "--format",
                "json",
                "--scores",
                f"{folder}/scores.csv",
            ]
            seconds, out = timed("-m", "coalbg", *arguments, cache=folder)
            memory, found = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3, json.loads(out)
            print(f"{name}: {seconds:.1f} s ({seconds / peer:.0f} x the import; target {target} s), {memory:.0f} MB")
        print(found["best"], found["interpolation_error"])


def fitted(s0: float, p0: float, seed: int, **options: object) -> list[Fit]:
    """With the frequency drifting, and with it fixed."""
    with tempfile.TemporaryDirectory() as folder:
        linked.write_sites(path := Path(folder, "sites.txt"), GENES, s0, p0, seed)
        return [solve.fit(path, linked.SIZE, drift=drift, workers=1, **options) for drift in (True, False)]


def outcome(s0: float, p0: float, seed: int) -> list[tuple[float, ...]]:
    rows = []
    for fit in fitted(s0, p0, seed):
        low, high = (np.inf if x is None else 2 * linked.SIZE * x for x in fit.intervals.get("s0", (0, None)))
        error, first, last = abs(fit.best["position"] - linked.BASES // 2), *fit.intervals["position"]
        covered = low <= s0 <= high, first <= linked.BASES // 2 <= last
        rows.append(
            (
                fit.to_pandas()["score"].max(),
                error,
                fit.best["s0_scaled"] or np.inf,
                fit.best["p0"],
                high == np.inf,
                *covered,
            )
        )
    return rows


def accuracy(replicates: int = 100) -> None:
    """Thresholds come from msprime, through `calibrate`, and the neutral replicates from the other simulator."""
    thresholds = [fit.calibration["threshold"] for fit in fitted(0, 0.5, 10**6, calibrate=True, replicates=399)]
    print(f"Thresholds: {thresholds}")
    print(
        "| s0, p0 | Frequency | Found | Error in position | s0 | p0 | Lower bound only | Covers s0 | Covers the site |"
    )
    with ProcessPoolExecutor(2) as pool:
        for s0, p0 in CASES:
            found = np.array(list(pool.map(partial(outcome, s0, p0), range(1, replicates * (1 if s0 else 3) + 1))))
            for rows, name, threshold in zip(np.swapaxes(found, 0, 1), ("drifts", "fixed"), thresholds):
                is_found = rows[:, 0] > threshold
                medians, shares = np.median(rows[is_found, 1:4], axis=0), rows[is_found, 4:].mean(axis=0)
                cells = [f"{is_found.mean():.0%}", *(f"{x:.4g}" for x in medians), *(f"{x:.0%}" for x in shares)]
                print(f"| {s0}, {p0} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        speed(*sys.argv[2:])
    else:
        accuracy(*map(int, sys.argv[2:]))
