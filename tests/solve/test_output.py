"""Where a command's output goes, and what comes back from it."""

import os
import pickle
import stat
import subprocess
import sys
import threading

import numpy as np
import pytest

from solve import Model, load, scan
from tests.helpers import ASYMMETRIC, DATA

PAIR = ("tmrca", "--mu", "1", "--at", "0.5", "--digits", "4")
MODEL = [word for key, value in ASYMMETRIC.items() if key != "r" for word in (f"--{key}", value)]
posix = pytest.mark.skipif(os.name != "posix", reason="pipes, devices and modes")


def test_a_dash_is_standard_output(coalbg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert coalbg(*PAIR, "--output", "-") == coalbg(*PAIR) and not list(tmp_path.iterdir())


@posix
def test_a_pipe_is_written_to_and_stays_a_pipe(coalbg, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    assert coalbg(*PAIR, "--output", pipe)[0] == 0
    reader.join(10)
    assert received == [coalbg(*PAIR)[1]] and stat.S_ISFIFO(pipe.stat().st_mode)


@posix
def test_a_file_keeps_its_mode_and_its_links(coalbg, tmp_path):
    (path := tmp_path / "old.csv").write_text("old")
    path.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(path)
    coalbg(*PAIR, "--output", link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o640 and "tmrca" in path.read_text()


def test_tsv_is_honoured_and_xlsx_refused(coalbg, tmp_path):
    coalbg(*PAIR, "--output", tmp_path / "a.tsv")
    assert (tmp_path / "a.tsv").read_text().startswith("quantity\tstatistic\t")
    status, _, err = coalbg(*PAIR, "--output", tmp_path / "a.xlsx")
    assert status == 2 and ".csv" in err and not (tmp_path / "a.xlsx").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
@pytest.mark.parametrize("flags", [(), ("--output", "/dev/full")])
def test_a_full_disk_is_one_line(flags):
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-m", "coalbg", *PAIR, *flags], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode and done.stderr.count(b"\n") == 1 and b"space" in done.stderr


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("distribution --times 1,2 --quantiles 0.5 --state PQ --at 0.3", (["1", "2"], ["0.5"])),
        ("scan tmrca --r 0,1 --statistic moment_3 --state PQ", ()),
        ("scan sfs --n 4 --r 0,1/3", ()),
        ("scan sfs --n 4 --r 0,1 --statistic tajimas_d --nu 0.1", ()),
        ("wright-fisher --size 20 --nu 0.1", ()),
        ("moran length --n 3 --size 20", ()),
    ],
)
def test_json_loads_back_and_saves_the_same(coalbg, tmp_path, command, arguments):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    assert coalbg(*command.split(), *MODEL, "--digits", 5, "--output", first)[0] == 0
    load(first).save(second, *arguments)

    def without_error(path):
        return [line for line in path.read_text().splitlines() if "error_estimate" not in line]

    assert without_error(first) == without_error(second)


@pytest.mark.parametrize("path", sorted((DATA / "release_1").glob("command_*.json")), ids=lambda path: path.stem)
def test_the_first_releases_json_loads(path):
    assert load(path).units


def test_a_profile_pickles_whole():
    profile = scan("tmrca", Model(**ASYMMETRIC), [0, 1], digits=20)
    again = pickle.loads(pickle.dumps(profile))
    assert np.array_equal(again.values, profile.values) and np.array_equal(again.fixed, profile.fixed)
