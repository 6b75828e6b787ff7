"""The time that `coalbg expand` takes as a whole process, against importing SymPy and SciPy."""

import shlex
import subprocess
import sys
import time

NUMBERS = "--mu1 1/2 --mu2 1/4 --r 1 --nu 1/10 --s '1/2 - p'"
JOBS = [
    ("identity --limit weak --order 2 --s 's0*(p0 - p)'", 10),
    ("identity --limit strong --order 2 --s 's0*(p0 - p)'", 10),
    (f"identity --limit weak --order 20 {NUMBERS}", 30),
    (f"identity --limit strong --order 20 {NUMBERS}", 30),
    (f"sfs --n 10 --limit weak --order 4 {NUMBERS}", 60),
    (f"sfs --n 10 --limit strong --order 4 {NUMBERS}", 60),
]


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


if __name__ == "__main__":
    for job, target in JOBS:
        peer, ours = seconds("-c", "import sympy, scipy.linalg"), seconds("-m", "coalbg", "expand", *shlex.split(job))
        print(f"{job}: {ours:.1f} s, {ours / peer:.1f} x the imports; target {target} s")
