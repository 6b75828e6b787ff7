"""The short solver of `coalbg generate --plain`."""

import json
import subprocess
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from derive import Event, Quantity, moran
from solve import Model, expectation, generate, identity, sfs, tmrca
from tests.helpers import EXAMPLES, REFERENCE, assert_digits

README = ["--mu", "0.05", "--s", "16*(1/2 - p)", "--nu", "0.1"]


def loaded(source):
    namespace = {"__name__": "solver"}
    exec(source, namespace)
    return namespace


@pytest.fixture(scope="module")
def pair():
    return generate("identity", plain=True)


@pytest.fixture(scope="module")
def three():
    return generate("identity", model=Model.from_file(EXAMPLES / "three_alleles.toml"), plain=True)


def run(source, arguments, capsys):
    solver = loaded(source)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        status = solver["main"](solver.get("IntervalSolver") or solver["SimplexSolver"], solver, arguments)
    return status, *capsys.readouterr()


@pytest.mark.parametrize("quantity", ["identity", "tmrca", "length"])
def test_a_pair_takes_500_clean_lines(quantity, tmp_path):
    model = Model(
        mutation=[[0, "1e-4"], ["2e-4", 0]], fitness="0.98,1.01,0.99", r="0.001", nu="1e-3", population_size=500
    )
    for index, options in enumerate(({}, {"model": model})):
        lines = generate(quantity, plain=True, output=tmp_path / f"solver{index}.py", **options).splitlines()
        assert len(lines) <= 500 and max(map(len, lines)) <= 120
    subprocess.run([sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", tmp_path], check=True)


def test_mpmath_alone_gives_the_json_of_the_fast_solver(coalbg, tmp_path):
    assert coalbg("generate", "identity", "--plain", "--output", tmp_path / "plain.py")[0] == 0
    (tmp_path / "mpmath").symlink_to(Path(mpmath.__file__).parent)
    arguments = [*README, "--digits", "6", "--at", "0,1/3,0.5"]
    # Without site packages, the script sees only what lies beside it.
    plain = subprocess.run([sys.executable, "-E", "-S", tmp_path / "plain.py", *arguments], capture_output=True)
    generate("identity", output=tmp_path / "fast.py")
    fast = subprocess.run([sys.executable, tmp_path / "fast.py", *arguments], capture_output=True)
    assert (plain.returncode, plain.stderr) == (0, b"")
    found, expected = json.loads(plain.stdout), json.loads(fast.stdout)
    error = abs(Fraction(found["average"]) - Fraction(REFERENCE["balancing"]["average"]))
    assert error <= Fraction(found.pop("error_estimate")) < 1e-6
    assert found == {key: x for key, x in expected.items() if key != "error_estimate"}


def test_defaults_units_and_changed_events():
    events = moran().with_events(Event(name="conversion", rate="N*g*p*q/(1+p)", dies="Q", born="P"))
    model = Model(mu="0.002", fitness="1.9,2,1.96", population_size=50, events=events, parameters={"g": "0.01"})
    in_p = Quantity("length_in_P", reward="n_P")
    found = loaded(generate(in_p, model=model, plain=True))["solve"](mu1="0.001", r="0.003", at="0.2", digits=5)
    expected = expectation(in_p, model.replace(mu1="0.001", r="0.003"), 2)
    assert_digits([found["average"], *found["values"][1, 1]], [expected.average, expected["PQ"]("0.2")], 5)


def test_the_spectrum_of_three():
    options = {"mu1": "0.2", "mu2": "0.1", "s": "1 - 2*p"}
    found = loaded(generate("sfs", n=3, plain=True))["solve"](**options, at=["0.4"], digits=4)
    expected = sfs(Model(**options), 3)
    assert_digits([found["average"], found["values"][2, 1][0]], [expected.average, expected[2, 1]("0.4")], 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--s", "abs(p - 1/2)"], "kinks"),
        (["--s", "__import__('os').getcwd()"], "cannot read"),
        (["--s", "p.real"], "cannot use"),
        (["--s", "2p"], "cannot read"),
        (["--s", "1e-40/(p - 0.3)"], "not smooth at p = 0.3"),
        (["--s", "sqrt(p)"], "not smooth at p = 0"),
        (["--s", "1e-9*exp(-1e22*(p - 0.3)^2)"], "not smooth"),
        (["--s", "9^9^9^9"], "not smooth"),
        (["--s", "1/0"], "not smooth"),
        (["--r", "-1"], "negative"),
        (["--r", "1e99999999"], "moderate size"),
        (["--mu1", "0"], "allele is lost"),
        (["--mutation", "0,1;1,0"], "mu with mutation"),
        (["--parameters", "k=1"], "not used"),
        (["--population-size", "0"], "population size"),
        (["--at", "1.5"], "outside"),
        (["--digits", "0"], "digits"),
    ],
)
def test_bad_input_gives_one_line(pair, arguments, message, capsys):
    status, out, err = run(pair, [*README, *arguments], capsys)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_narrow_spike_is_seen():
    options = {"mu": "0.3", "s": "30*exp(-500*(p - 0.3)^2)"}
    found = loaded(generate("tmrca", plain=True))["solve"](**options, digits=5)
    assert_digits(found["average"], tmrca(Model(**options)).average, 5)


def test_rates_that_look_per_generation_are_warned_of(pair):
    solver = loaded(pair)
    with warnings.catch_warnings(), pytest.raises(solver["UnitsWarning"]):
        warnings.simplefilter("error")
        solver["solve"](mu="1e-4", s="0.01", nu="1e-4")


def test_three_backgrounds_without_reversibility(three):
    case = REFERENCE["three-backgrounds-cyclic-mutation"]
    found = loaded(three)["solve"](
        mutation="0,0.6,0.02;0.03,0,0.4;0.5,0.01,0", selection=[0, 1, "2.5"], r="0.3", nu=0.1
    )
    assert_digits(found["average"], case["average"], 9)
    expected = identity(Model.from_file(EXAMPLES / "three_alleles.toml"), digits=9).average
    assert_digits(loaded(three)["solve"](digits=9)["average"], expected, 9)


def test_a_larger_sample_in_three_backgrounds():
    found = loaded(generate("sfs", backgrounds=3, n=3, plain=True))["solve"](mu="0.2")
    assert_digits(found["average"], [4, 2], 12)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--at", "0.1:0.3:0.6"], 2, "backward drift"),
        (["--mutation", "0,1,0;1,0,0;1,1,0"], 2, "reducible"),
        (["--selection", "0;0;1e-9/(p1 - 0.31)"], 2, "pole"),
        (["--digits", "40"], 1, "40 digits"),
    ],
)
def test_three_backgrounds_refuse_truthfully(three, arguments, status, message, capsys):
    found, out, err = run(three, arguments, capsys)
    assert (found, out) == (status, "") and message in err


def test_a_corrupted_adjoint_gives_an_error(three):
    before, name, after = three.partition("def adjoint_jumps(")
    solver = loaded(before + name + after.replace("mu21/2", "mu21/2.000000001", 1))
    with pytest.raises(solver["PrecisionError"], match="generated residuals"):
        solver["solve"]()
