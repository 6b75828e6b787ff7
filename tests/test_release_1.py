"""Files that commit 32bd804 wrote open whole, and its commands print the same numbers."""

import json
import pickle
import shutil

import pytest

from solve import Model, identity, load, verify
from tests.helpers import DATA, assert_digits

FOLDER = DATA / "release_1"
PRINTED = json.loads((FOLDER / "printed.json").read_text())
RESULTS = [name for name in PRINTED if (FOLDER / f"{name}.json").exists()]
SHARED = ["--mu", "0.05", "--s", "16*(1/2 - p)", "--nu", "0.1", "--digits", "6"]


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def without_error_bounds(text):
    return [line for line in text.splitlines() if not line.startswith("Error at most")]


@pytest.mark.parametrize("name", [name for name in PRINTED if name not in ("events", "verdicts")])
def test_pickles_print_as_they_did(name):
    assert without_error_bounds(str(unpickled(name))) == without_error_bounds(PRINTED[name])


def test_pickled_symbolic_objects_still_work():
    events = unpickled("events")
    assert events.events[-1] == unpickled("event") and events.description() == unpickled("model").parameters["events"]
    assert unpickled("derivation").equations[2, 1].rhs.has(events.parameters[0])
    assert [bool(verdict) for verdict in unpickled("verdicts")] == [True] * 5
    assert all(verdict.id in str(unpickled("verdicts")) for verdict in unpickled("verdicts"))


@pytest.mark.parametrize("name", RESULTS)
def test_saved_results_load_with_their_numbers(name):
    loaded, twin = load(FOLDER / f"{name}.json"), unpickled(name)
    assert without_error_bounds(str(loaded)) == without_error_bounds(PRINTED[name])
    assert_digits(loaded.given(loaded.states[0]), twin.given(twin.states[0]), 40)


def test_a_result_written_by_the_command_loads():
    printed = json.loads((FOLDER / "command_sfs.json").read_text())
    assert_digits(load(FOLDER / "command_sfs.json").given(2, 2), printed["given_types"]["2,2"], 5)


@pytest.mark.parametrize("name", ["gene_conversion", "three_alleles", "two_loci"])
def test_model_files_open(name):
    assert 0 < identity(Model.from_file(FOLDER / f"{name}.toml"), digits=3).average < 1


def test_claims_open():
    assert [verdict.verdict for verdict in verify(FOLDER / "claims.toml")] == ["holds"] * 5


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sweep_grid.csv", ["identity", "--grid", "r=0,1,2", "--at", "0.5", *SHARED]),
        ("sweep_table.csv", ["tmrca", "--input", FOLDER / "parameters.csv"]),
    ],
)
def test_interrupted_sweeps_resume(name, words, coalbg, tmp_path):
    whole = (FOLDER / name).read_text()
    path = shutil.copy(FOLDER / name, tmp_path)
    with open(path, "r+") as file:
        file.truncate(len(whole) - 200)
    assert coalbg("sweep", *words, "--output", path)[0] == 0
    assert (tmp_path / name).read_text() == whole
