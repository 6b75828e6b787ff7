"""Workers' warnings, and workers that die, never start or never come. Every cluster here is on loopback."""

import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

from derive.errors import CoalbgError
from derive.notices import CoalbgWarning, UnscaledRatesWarning, warn
from solve import Model, sweep
from solve.sweeps import cluster, tasks, workers
from solve.sweeps.processes import worker_count

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0, "silence_logs": 50}
SHARED = {"mu": 1, "digits": 3}


def grumbling_model(**options):
    if options["r"] != "0":
        warn(f"r = {options['r']} looks small", UnscaledRatesWarning)
    if options["r"] == "2":
        warnings.warn("from another library", FutureWarning, stacklevel=1)
    return Model(**options)


def check_warnings(**place):
    with pytest.warns(Warning) as caught:
        sweep("tmrca", {"r": [0, 0.5, 2, 3]}, **SHARED, **place)
    found = {x.category: x for x in caught}
    assert sum(x.category in (UnscaledRatesWarning, FutureWarning) for x in caught) == 2
    assert str(found[UnscaledRatesWarning].message) == "3 rows, of which the first is row 2: r = 0.5 looks small"
    assert found[UnscaledRatesWarning].filename == __file__
    assert str(found[FutureWarning].message).endswith("from another library")


def test_warnings_from_threads(monkeypatch):
    monkeypatch.setattr(tasks, "Model", grumbling_model)
    with ThreadPoolExecutor(3) as pool:
        check_warnings(executor=pool)


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="the workers must inherit the stand-in")
def test_warnings_from_processes(monkeypatch):
    monkeypatch.setattr(tasks, "Model", grumbling_model)
    check_warnings(workers=2)


def test_a_row_that_kills_dask_workers_fails_alone_and_warnings_arrive(tmp_path):
    def sabotage():
        def model(**options):
            if options["r"] == "13":
                os._exit(1)
            warn("from a worker", UnscaledRatesWarning)
            return Model(**options)

        tasks.Model = model

    once = {"scheduler_kwargs": {"allowed_failures": 0}, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=2, **once, **LOOPBACK) as dask, Client(dask) as client:
        client.register_worker_callbacks(sabotage)
        with pytest.warns(CoalbgWarning) as caught:
            table = sweep("tmrca", {"r": [0, 13, 1, 2]}, scheduler=dask.scheduler_address, **SHARED)
    assert [line["value"] for line in table] == ["2.00", "", "2.00", "2.00"]
    assert "died repeatedly" in table[1]["error"]
    told = [str(x.message) for x in caught if x.category is UnscaledRatesWarning]
    assert told == ["3 rows, of which the first is row 1: from a worker"]


def test_an_empty_cluster_says_so_and_a_scheduler_that_stops_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_FIRST_NOTE_SECONDS", 0)
    monkeypatch.setattr(workers, "_LOOK_SECONDS", 0.05)
    request = {"quantity": "tmrca", "sets": {"r": [0, 1, 2]}, "output": tmp_path / "out.csv", **SHARED}
    whole = str(sweep(**request, workers=1))
    notes = []
    with LocalCluster(n_workers=0, local_directory=str(tmp_path), **LOOPBACK) as dask, warnings.catch_warnings():

        def stop_the_scheduler(message, category, *_):
            if category is CoalbgWarning:
                notes.append(str(message))
                dask.close()

        warnings.showwarning = stop_the_scheduler
        with pytest.raises(CoalbgError, match=r"scheduler .* has stopped.*resume"):
            sweep(**request, scheduler=dask.scheduler_address)
    assert len(notes) == 1 and "no workers" in notes[0]
    assert request["output"].read_text() == whole == str(sweep(**request, workers=1))


def test_an_executor_that_was_shut_down():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(CoalbgError, match="executor has stopped"):
        sweep("tmrca", {"r": [0]}, executor=pool, **SHARED)


def test_the_number_of_local_workers(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    assert [worker_count(None, 1000), worker_count(100, 1000), worker_count(None, 2)] == [3, 100, 2]
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(sys, "platform", "win32")
    assert [worker_count(None, 1000), worker_count(100, 1000)] == [61, 61]


def run_script(tmp_path, text, **environment):
    (tmp_path / "script.py").write_text(text)
    return subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
    )


def test_a_blas_that_is_loaded_later_has_one_thread(tmp_path):
    script = """
from solve.sweeps.processes import local_processes

def threads():
    import scipy.linalg, threadpoolctl
    return {library["num_threads"] for library in threadpoolctl.threadpool_info()} | {1}

if __name__ == "__main__":
    with local_processes(1) as workers:
        print(workers.executor.submit(threads).result())
"""
    assert run_script(tmp_path, script, OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"


def test_a_missing_main_guard_is_named(tmp_path):
    script = """
import multiprocessing, solve
multiprocessing.set_start_method("spawn", force=True)
try:
    solve.sweep("tmrca", {"r": [0]}, mu=1, output="out.csv")
except solve.InputError as error:
    print(error)
"""
    finished = run_script(tmp_path, script)
    assert finished.stdout.count('if __name__ == "__main__"') == 1 and "memory" not in finished.stdout
    assert finished.stderr == "" and not (tmp_path / "out.csv").exists()
