"""Faults that two runs would share, and so agree on. Each must end in an error, and never in a number."""

import json

import numpy as np
import pytest

from derive import Derivation, moran
from derive.errors import FailedCheckError
from derive.kernel import compiled
from solve import Model, distribution, generate, identity, sfs, tmrca
from solve.engines.fixed import FixedLevel
from solve.engines.interval import adjoint, collocation, curves, ends
from solve.engines.simplex import moments
from solve.engines.triangle import engine as triangle
from solve.models import epochs
from tests.helpers import ASYMMETRIC
from tests.solve.test_generation import run_alone

THREE = {"mutation": [[0, 1, 2], [1.5, 0, 2], [1.5, 1, 0]], "selection": ["-2*p1", 0, 1], "r": "0.3"}
SOURCES = {m: Derivation(moran(m)).code.source for m in (2, 3)}
ANSWERS = {
    "value": lambda: identity(Model(**ASYMMETRIC), "0.1")["PQ"]("0.5"),
    "precise value": lambda: tmrca(Model(**ASYMMETRIC), 3, digits=25).variance.mean("0.5"),
    "array": lambda: tmrca(Model(**ASYMMETRIC))["PP"](np.linspace(0, 1, 3)),
    "iteration": lambda: identity(Model(**ASYMMETRIC), "0.1", digits=8, method="iteration").average,
    "spectrum at p": lambda: sfs(Model(**ASYMMETRIC), 3, digits=8).mean("0.5"),
    "law at p": lambda: distribution(Model(**ASYMMETRIC), p="0.5", digits=6).cdf(1),
    "average": lambda: identity(Model(**ASYMMETRIC), "0.1").average,
    "given": lambda: tmrca(Model(**ASYMMETRIC), 4).given(3, 1),
    "spectrum": lambda: sfs(Model(**ASYMMETRIC), 4, digits=8).average,
    "law": lambda: distribution(Model(**ASYMMETRIC), digits=6).cdf(1),
    "density": lambda: Model(**ASYMMETRIC).density("0.3"),
    "fixed": lambda: tmrca(Model(**ASYMMETRIC), 3, fixed_frequency="0.3").average,
    "three": lambda: tmrca(Model(**THREE), digits=8).average,
    "triangle": lambda: tmrca(Model(**THREE), digits=3).mean("0.2:0.3:0.5"),
}
AT_A_POINT = ["value", "precise value", "array", "iteration", "spectrum at p", "law at p"]
AVERAGES = ["average", "given", "spectrum", "law"]


def corrupted(source, function, old, new):
    """The source with one term changed, where it first stands in one function."""
    start = source.index(f"def {function}(")
    position = source.index(old, source.index("return", start))
    assert "\ndef " not in source[start:position]
    return source[:position] + new + source[position + len(old) :]


def assert_caught(name):
    with pytest.raises(FailedCheckError, match="misses the derived equations"):
        ANSWERS[name]()


@pytest.mark.parametrize(
    ("m", "function", "old", "new", "name"),
    [
        *((2, "jump_rates", "q*r/2", "q*r*10001/20000", name) for name in [*AT_A_POINT[:-1], "fixed"]),
        pytest.param(2, "jump_rates", "q*r/2", "q*r*10001/20000", "law at p", marks=pytest.mark.slow),
        (2, "frequency_generator", "p*q*s[0]/2", "p*q*s[0]*1000001/2000000", "value"),
        *((2, "end_recurrences", "4*one, -4*one", "5*one, -4*one", name) for name in AT_A_POINT[:3]),
        (2, "end_recurrences", "[2*mu2, -4*mu2", "[3*mu2, -4*mu2", "value"),
        (2, "indicial_1", "far + 2*mu1", "far + 3*mu1", "value"),
        *((2, "adjoint_jumps", "p*r/2", "p*r*1001/2000", name) for name in AVERAGES),
        (2, "adjoint_generator", "p*q/4", "p*q*1000001/4000000", "average"),
        (2, "density_slope", "2*s[0]", "2*s[0] + x[0]/1000", "average"),
        (2, "density_slope", "2*s[0]", "2*s[0] + x[0]/1000", "density"),
        (2, "density_exponents", "2*mu2", "2*mu2 + one/10**6", "density"),
        (3, "adjoint_jumps", "p1*r/2", "p1*r*1001/2000", "three"),
        pytest.param(3, "jump_rates", "p2*r/2", "p2*r*5", "triangle", marks=pytest.mark.slow),
        # The residuals themselves: if they were not read, these would pass.
        (2, "generator", "q*r/2", "q*r/3", "value"),
        (2, "conditions_0", "2*mu2*n1", "3*mu2*n1", "value"),
        (2, "conditions_1", "mu1*df[0]", "2*mu1*df[0]", "value"),
        (2, "tested_generator", "p*r/2", "p*r/3", "average"),
    ],
)
def test_a_corrupt_coefficient_is_caught(m, function, old, new, name, monkeypatch):
    kernel = compiled(corrupted(SOURCES[m], function, old, new))
    monkeypatch.setattr(epochs, "kernel_for", lambda *_: kernel)
    assert_caught(name)


def spoil(monkeypatch, owner, method, change):
    original = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments, **options: change(original(*arguments, **options)))


def test_a_corrupt_end_series_is_caught(monkeypatch):
    def without_its_logarithm(series):
        series[1, 1] = 0
        return series

    spoil(monkeypatch, ends.EndLevel, "completed", without_its_logarithm)
    assert_caught("value")


def test_the_wrong_condition_at_an_end_is_caught(monkeypatch):
    """Every panel and both series still solve the equations; only the slopes do not meet."""
    original = collocation.CollocationLevel.__init__

    def with_another_slope(self, *arguments, **options):
        original(self, *arguments, **options)
        self.far = self.far * 1.0001

    monkeypatch.setattr(collocation.CollocationLevel, "__init__", with_another_slope)
    assert_caught("value")


def test_an_error_that_vanishes_at_every_node_is_caught(monkeypatch):
    original = curves.Curves.coefficients.func

    def with_a_bump(self):
        coefficients = original(self)
        coefficients[:, 1, 4] += 1e-9
        coefficients[:, 1, 2] -= 1e-9
        return coefficients

    monkeypatch.setattr(curves.Curves, "coefficients", property(with_a_bump))
    assert_caught("value")


@pytest.mark.parametrize(
    ("solver", "name", "factor"),
    [
        (collocation.CollocationLevel, "value", 1 + 1e-8),
        (adjoint.AdjointLevel, "average", 1 + 1e-8),
        (FixedLevel, "fixed", 1 + 1e-8),
        (moments.MomentLevel, "three", 1 + 1e-4),
        pytest.param(triangle.TriangleLevel, "triangle", 2, marks=pytest.mark.slow),
    ],
)
def test_an_engine_that_solves_another_problem_is_caught(solver, name, factor, monkeypatch):
    original = solver.solve

    def solve(self, below, weights, source):
        return original(self, below, weights * factor, source)

    monkeypatch.setattr(solver, "solve", solve)
    answers = {"value": lambda: tmrca(Model(**ASYMMETRIC))["PQ"](0.5), "average": ANSWERS["given"]}
    with pytest.raises(FailedCheckError):
        (ANSWERS | answers)[name]()


def test_a_failed_check_exits_one_and_prints_no_number(coalbg, monkeypatch):
    kernel = compiled(corrupted(SOURCES[2], "jump_rates", "1/(2*p)", "1/(3*p)"))
    monkeypatch.setattr(epochs, "kernel_for", lambda *_: kernel)
    status, out, err = coalbg("identity", "--mu", "0.05", "--nu", "0.1", "--digits", "1")
    assert (status, out, err.count("\n")) == (1, "", 1)


def test_a_generated_solver_uses_its_written_out_equations(tmp_path):
    source, path = generate("identity"), tmp_path / "solver.py"
    arguments = ("--mu", "0.05", "--nu", "0.1", "--at", "0.5")
    path.write_text(source)
    assert json.loads(run_alone(path, *arguments).stdout)["average"] == "0.714285714286"
    for function, old, new in (("residual", "nu", "nu*3"), ("boundary_1", "mu1", "mu1*3"), ("jump_rates", "2*p", "p")):
        path.write_text(corrupted(source, function, old, new))
        refused = run_alone(path, *arguments)
        assert (refused.returncode, refused.stdout) == (1, "") and "misses the derived" in refused.stderr
