"""Memory is estimated before it is taken, and long runs show their progress."""

import subprocess
import sys
import tracemalloc

import pytest

from solve import InputError, Model, identity, moran_chain, tmrca, wright_fisher
from solve.control.interval import IntervalGenealogy
from solve.numbers import memory
from solve.numbers.effort import OutOfMemory
from solve.results.result import values_of
from tests.helpers import BALANCING


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Writes the files in which Linux describes a process. With none, it is any other system."""
    for name, path in (("_PROCESS", "self"), ("_SYSTEM", "meminfo"), ("_CONTROL_GROUPS", "groups")):
        monkeypatch.setattr(memory, name, tmp_path / path)
    monkeypatch.delenv(memory.CEILING_VARIABLE, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    ("files", "source"),
    [
        ({"meminfo": "MemTotal: 9000000 kB\nMemAvailable:  97656 kB\n"}, "computer"),
        (
            {"self/limits": "Max address space  202400000  unlimited  bytes", "self/status": "VmSize:\t100000 kB"},
            "ulimit",
        ),
        (
            {
                "self/cgroup": "0::/job/step\n",
                "groups/job/step/memory.max": "max\n",
                "groups/job/memory.max": "300000000\n",
                "groups/job/memory.stat": "anon 200000000\nfile 90000000\n",
            },
            "container",
        ),
        (
            {
                "self/cgroup": "4:memory:/job\n",
                "groups/memory/job/memory.limit_in_bytes": "300000000\n",
                "groups/memory/job/memory.stat": "total_rss 200000000\n",
            },
            "container",
        ),
    ],
)
def test_each_limit_of_the_system_is_seen(system, files, source):
    system(files)
    memory.require_memory(9e7)
    with pytest.raises(OutOfMemory, match=f"0.11 GB of memory, .*{source}.* 0.1 GB"):
        memory.require_memory(1.1e8)


def test_a_system_that_tells_nothing_has_the_ceiling(system, monkeypatch):
    monkeypatch.delattr("os.sysconf", raising=False)
    memory.require_memory(memory.MAX_MEMORY)
    with pytest.raises(OutOfMemory, match="COALBG_MEMORY_GB"):
        memory.require_memory(2 * memory.MAX_MEMORY)
    monkeypatch.setenv("COALBG_MEMORY_GB", "plenty")
    with pytest.raises(InputError, match="positive number"):
        memory.require_memory(1e9)


def test_a_huge_run_is_refused_with_its_estimate(coalbg):
    status, output, message = coalbg("identity", "--nu", 1, "--mu", ".1", "--n", 500, "--s", "10000*(1/2-p)")
    assert (status, output) == (2, "")
    assert "GB of memory" in message and "lower n" in message


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_many_digits_are_refused_under_a_ulimit():
    command = 'ulimit -v 2000000; "$0" -m solve identity --mu 1e-20 --nu .1 --s "100000*(1/2-p)" --digits 500'
    done = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "ulimit leaves" in done.stderr


@pytest.mark.parametrize(
    "ask",
    [
        lambda: tmrca(Model(**BALANCING), digits=300)["PQ"](0.5),
        lambda: tmrca(Model(**BALANCING), digits=500).average,
        lambda: tmrca(Model(mu="0.1", backgrounds=3), 10, digits=30).average,
        lambda: tmrca(Model(mu="0.1", backgrounds=3), digits=7)[1, 1, 0]((0.2, 0.3, 0.5)),
        lambda: tmrca(Model(mu="0.1", backgrounds=3), 50, fixed_frequency=(0.2, 0.3, 0.5)).average,
        lambda: wright_fisher(Model(mu="0.1"), "0.1", size=1000),
        lambda: moran_chain(Model(mu="0.1"), "0.1", size=20_000),
    ],
)
def test_every_engine_heeds_the_ceiling(ask, monkeypatch):
    monkeypatch.setenv("COALBG_MEMORY_GB", "0.01")
    monkeypatch.setattr(memory, "_NEGLIGIBLE_BYTES", 0)
    with pytest.raises(InputError, match="GB of memory"):
        ask()


def test_the_estimate_is_above_the_peak_and_within_twice_it(monkeypatch):
    estimates = []
    monkeypatch.setattr(memory, "require_memory", estimates.append)
    result = tmrca(Model(mu="0.1", s="400*(1/2 - p)"), 30, digits=8)
    tracemalloc.start()
    try:
        assert result.average > 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < max(estimates) < 2 * peak


def test_a_precise_pair_reports_its_steps():
    events = []

    def progress(steps):
        for step in steps:
            events.append(step)
            yield step

    solver = values_of(identity(Model(**BALANCING), "0.1")).solver
    IntervalGenealogy(solver.diffusion, solver.problem, 60, progress).average()
    assert max(events) > 4
