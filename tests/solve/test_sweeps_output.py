"""Where a sweep's table goes, and what becomes of it when writing fails."""

import csv
import errno
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from derive.notices import CoalbgWarning
from solve import InputError, sweep
from solve.reports.spreadsheets import csv_text, inert
from tests.helpers import DATA

posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes and file modes")
GRID = {"nu": ["0.25", "1", "2.25"]}
WORDS = ("sweep", "identity", "--mu", "1", "--digits", "3", "--grid", "nu=0.25,1,2.25")


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


@pytest.fixture
def pool():
    with Counting(1) as threads:
        yield threads


@pytest.fixture
def write(pool):
    return lambda output, sets=GRID: sweep("identity", sets, mu=1, digits=3, executor=pool, output=output)


def values(text, delimiter=","):
    return [line["value"] for line in csv.DictReader(text.splitlines(), delimiter=delimiter)]


def test_a_dash_is_standard_output(coalbg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = coalbg(*WORDS, "--output", "-")
    assert (status, values(out), os.listdir()) == (0, ["0.500", "0.200", "0.100"], [])


@posix
def test_a_pipe_gets_the_table_once(write, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as reader:
        read = reader.submit(path.read_text)
        assert str(write(path)) == read.result()
    assert path.is_fifo()


@posix
def test_a_descriptor_that_the_shell_opened_is_appended_to(write, tmp_path):
    with open(tmp_path / "log", "a") as file:
        print("before", file=file, flush=True)
        table = write(f"/dev/fd/{file.fileno()}")
    assert (tmp_path / "log").read_text() == f"before\n{table}"


@posix
def test_a_file_keeps_its_mode_and_its_link(write, tmp_path):
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    assert str(write(tmp_path / "link.csv")) == (tmp_path / "real.csv").read_text()
    assert stat.S_IMODE((tmp_path / "real.csv").stat().st_mode) == 0o600


def test_tabs_resume(write, pool, tmp_path):
    write(path := tmp_path / "out.TSV")
    whole = path.read_text()
    assert values(whole, "\t") == ["0.500", "0.200", "0.100"]
    write(path)
    assert (path.read_text(), pool.submitted) == (whole, 3 + 1)


@pytest.mark.parametrize("name", ["out.xlsx", "out.XLS", "out.ods", "out.json", "out.csv.gz"])
def test_misleading_endings_are_refused(coalbg, tmp_path, name):
    status, _, err = coalbg(*WORDS, "--output", tmp_path / name)
    assert status == 2 and ".csv or .tsv" in err and not os.listdir(tmp_path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_device_is_one_line(coalbg):
    status, _, err = coalbg(*WORDS, "--output", "/dev/full")
    assert (status, err) == (
        2,
        "Error: cannot write /dev/full: No space left on device; free some space, or choose another disk\n",
    )


@pytest.mark.parametrize(("writes", "kept"), [(0, 0), (3, 2), (4, 3)])
def test_a_disk_that_fills_loses_nothing(write, tmp_path, monkeypatch, writes, kept):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space left.*run again"):
        patch.setattr(os, "fsync", fsync)
        write(path := tmp_path / "out.csv")
    assert len(values(path.read_text())) == kept and os.listdir(tmp_path) == ["out.csv"]
    assert str(write(path)) == path.read_text() and values(path.read_text()) == ["0.500", "0.200", "0.100"]


@pytest.mark.parametrize("label", ["x;=1+1;", "x\t=1+1", 'x;"=1+1"', "x; @a", "x\n+a", "=a;-b"])
@pytest.mark.parametrize("written", [",", "\t"])
@pytest.mark.parametrize("split", [";", "\t"])
def test_no_separator_makes_a_formula(label, written, split):
    lines = csv_text([["a", label, "1"]], written).splitlines()
    cells = [cell for line in lines for cell in line.split(split)]
    assert not any(cell.lstrip('" ').startswith(tuple("=+-@")) for cell in cells)
    assert inert(inert(label)) == inert(label)


def test_harmless_cells_are_written_as_they_are():
    assert csv_text([["-1e-3", "1,-2", "a; b", "1/2 - p", ""]]) == '-1e-3,"1,-2","a; b",1/2 - p,\n'


def test_a_released_file_resumes_though_its_cells_are_now_read_and_written_otherwise(pool, tmp_path):
    """Commit 32bd804 wrote it: with commas, s0 for S0, a bare x;=1+1;, an error for NA, and Total solved."""
    sets = DATA / "release_1" / "awkward.csv"
    path = shutil.copy(DATA / "release_1" / "sweep_awkward.tsv", tmp_path)
    with pytest.warns(CoalbgWarning, match="Total"):
        table = sweep("identity", sets, mu=1, s="S0*p", digits=3, executor=pool, output=path)
    text = (tmp_path / "sweep_awkward.tsv").read_text()
    assert [line["value"] for line in table] == values(text, "\t") == ["0.500", "0.200", "0.100"]
    assert pool.submitted == 1 and "x;'=1+1;" in text
