import csv
import io
import json
import shlex
import shutil
import subprocess
import sys

import pytest

from solve import load
from solve.cli import command
from tests.helpers import EXAMPLES, assert_digits

MODEL = ("--mu", "0.05", "--nu", "0.1")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--mu1 -1", "negative"),
        ("--mu2 0", "zero"),
        ("--r nan", "finite"),
        ("--nu inf", "finite"),
        ("--nu -0.1", "negative"),
        ("--at 0.5,1.2", "outside [0, 1]"),
        ("--s x*p", "unknown name 'x'"),
        ("--s 1/(p-1/3)", "pole"),
        ("--s 1/(p**2-1/2)**2", "pole"),
        ("--s log(p)", "pole"),
        ("--s sqrt(p)", "Lipschitz"),
        ("--s Piecewise((1,p<0.5),(2,True))", "jumps"),
        ("--s Piecewise((1,p<0.5))", "no case"),
        ("--s 9**9**9", "too large"),
        ("--s 1e9", "limit"),
        ("--s __import__('os')", "function"),
        ("--s 1 --balancing 1,0.5", "keep one"),
        ("--fitness 1,1", "give 3"),
        ("--digits 0", "whole number"),
        ("--digits 100000", "500"),
        ("--n 1", "whole number"),
        ("--fixed-frequency 1", "strictly between"),
        ("--population-size 0", "population size"),
        ("--model missing.toml", "cannot read"),
        ("--output no/such/folder.json", "folder"),
        ("--set a=1", "parameter a"),
        ("--variant gene-conversion", "g1"),
        ("--format xml", "xml"),
        ("--unknown", "--unknown"),
    ],
)
def test_bad_input_gets_one_line_and_status_two(coalbg, arguments, cause):
    status, out, err = coalbg("identity", *MODEL, *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_unreachable_digits_get_status_one(coalbg):
    status, out, err = coalbg("identity", *MODEL, "--r", "1e4", "--method", "iteration")
    assert (status, out) == (1, "") and "cannot reach 12 digits" in err


def test_defaults_and_formats(coalbg):
    data = json.loads(coalbg("identity", *MODEL, "--s", "-3", "--format", "json")[1])
    assert data["format_version"] == 1 and data["quantity"] == "identity" and "2N" in data["units"]
    assert (
        data["p"][:2] == ["0", "0.1"] and len(data["values"]["2,0"]) == len(data["mean"]) == len(data["density"]) == 11
    )
    rows = list(csv.DictReader(io.StringIO(coalbg("identity", *MODEL, "--s", "-3", "--format", "csv")[1])))
    assert [row["value"] for row in rows if row["state"] == "1,1"] == data["values"]["1,1"]
    assert data["average"] in coalbg("identity", *MODEL, "--s", "-3")[1]
    larger = json.loads(coalbg("tmrca", "--mu", "1", "--n", "3", "--variance", "--by-types", "--format", "json")[1])
    assert larger["p"] == [] and len(larger["given_types"]) == 4
    assert_digits(larger["variance"]["average"], 4 + 4 / 9, 11)
    fixed = json.loads(coalbg("tmrca", "--mu", "0.05", "--fixed-frequency", "1/2", "--format", "json")[1])
    assert fixed["p"] == ["0.5"] and float(fixed["values"]["1,1"][0]) == 22 and float(fixed["average"]) == 12


def test_output_and_plot_files(coalbg, tmp_path):
    arguments = ("--n", "4", "--folded", "--output", tmp_path / "a.json", "--plot", tmp_path / "a.png")
    assert coalbg("sfs", *MODEL, *arguments) == (0, "", "")
    assert_digits(load(tmp_path / "a.json").average, [4, 2, 4 / 3], 12)
    assert float(json.loads((tmp_path / "a.json").read_text())["tajimas_d"]["average"]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_model_file_is_never_overwritten(coalbg, tmp_path):
    path = tmp_path / "m.toml"
    path.write_text("mu = 1")
    assert coalbg("tmrca", "--model", path, "--output", path)[0] == 2
    assert path.read_text() == "mu = 1"


def test_hint_for_rates_per_generation(coalbg):
    rates = ("tmrca", "--mu", "1e-6", "--fitness", "0.99,1,0.99", "--at", "none")
    assert "--population-size" in coalbg(*rates)[2]
    status, out, err = coalbg(*rates, "--population-size", "100")
    assert (status, err) == (0, "") and "PP : PQ : QQ = 0.99 : 1 : 0.99" in out


def test_derive_shows_stages(coalbg, tmp_path):
    assert all(
        title in coalbg("derive")[1] for title in ("Events", "finite N", "Limit generator", "Frobenius", "boundary")
    )
    assert "16 equations" in coalbg("derive", "--backgrounds", "3", "--n", "3", "--stage", "equations")[1]
    assert "coincide" in coalbg("derive", "--stage", "series", "--mu", "1/2")[1]
    assert "are reversible" in coalbg("derive", "--model", EXAMPLES / "three_alleles.toml", "--stage", "stationary")[1]
    status, _, err = coalbg("derive", "--scale", "r=1")
    assert status == 2 and "move from P to Q" in err
    (tmp_path / "m.toml").write_text("backgrounds = ['\\input{x}', '50%_$']\nmu = 1")
    latex = coalbg("derive", "--model", tmp_path / "m.toml", "--stage", "limit", "--format", "latex")[1]
    assert r"\textbackslash{}input\{x\}, 50\%\_\$" in latex and latex.startswith(r"\documentclass")


@pytest.mark.parametrize("name", command.commands)
def test_each_help_has_an_example_that_runs(name, coalbg, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    example = shlex.split(coalbg(name, "--help")[1].split("Example:")[1].split("\n")[1])
    assert example[:2] == ["coalbg", name]
    status, out, _ = coalbg(*example[1:])
    assert status == 0 and (out or len(list(tmp_path.iterdir())) > 1)


def test_help_loads_no_numerics():
    script = (
        "import sys, solve.cli; solve.cli.run(['--help']); sys.exit('numpy' in sys.modules or 'sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
