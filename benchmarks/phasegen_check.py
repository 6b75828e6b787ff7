"""The fixed-frequency model beside PhaseGen's two-deme coalescent. PhaseGen is GPL, and is used only here.

python -m benchmarks.phasegen_check [FILE.json to keep its numbers in]
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import phasegen

import solve

TIMED_SAMPLES = (10, 14, 20)
CASES = [
    {"mu1": 0.05, "mu2": 0.05, "r": 0, "p": 0.5, "state": [1, 1]},
    {"mu1": 0.2, "mu2": 0.07, "r": 0.3, "p": 0.3, "state": [3, 2]},
    {"mu1": 1.5, "mu2": 0.01, "r": 4, "p": 0.9, "state": [0, 7]},
]


def two_demes(mu1: float, mu2: float, r: float, p: float, state: list[int]) -> phasegen.Coalescent:
    q = 1 - p
    demography = phasegen.Demography(
        pop_sizes={"P": 2 * p, "Q": 2 * q},
        migration_rates={("P", "Q"): (mu2 * q / p + r * q) / 2, ("Q", "P"): (mu1 * p / q + r * p) / 2},
    )
    return phasegen.Coalescent(n=dict(zip("PQ", state)), demography=demography)


def from_phasegen(coalescent: phasegen.Coalescent) -> dict[str, object]:
    return {
        "tmrca": float(coalescent.tree_height.mean),
        "length": float(coalescent.total_branch_length.mean),
        "sfs": coalescent.sfs.mean.data[1:-1].tolist(),
        "tmrca_variance": float(coalescent.tree_height.var),
    }


def print_times() -> None:
    """Of a spectrum, with half the sample in each background."""
    rates = {"mu1": 0.05, "mu2": 0.05, "r": 0.3}
    for n in TIMED_SAMPLES:
        state, start = [n // 2, n // 2], time.perf_counter()
        _ = two_demes(**rates, p=0.5, state=state).sfs.mean
        theirs, start = time.perf_counter() - start, time.perf_counter()
        solve.sfs(solve.Model(**rates), n, fixed_frequency=0.5, digits=6).given(state)
        ours = time.perf_counter() - start
        print(f"n = {n}: PhaseGen {theirs:.2g} s, coalbg {ours:.2g} s, {ours / theirs:.2g} x", flush=True)


def main(path: str | None = None) -> int:
    found, worst = [{**case, **from_phasegen(two_demes(**case))} for case in CASES], 0.0
    for case in found:
        model = solve.Model(mu1=case["mu1"], mu2=case["mu2"], r=case["r"])
        for name in ("tmrca", "length", "sfs"):
            ours = getattr(solve, name)(model, sum(case["state"]), fixed_frequency=case["p"]).given(case["state"])
            worst = max(worst, float(np.abs(np.array(ours, dtype=float) / case[name] - 1).max()))
    print(f"largest relative difference from PhaseGen {phasegen.__version__}: {worst:.1e}")
    print_times()
    if path:
        Path(path).write_text(
            json.dumps({"source": f"PhaseGen {phasegen.__version__}", "cases": found}, indent=1) + "\n"
        )
    return int(worst > 1e-9)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
