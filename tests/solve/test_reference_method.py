"""The reference method: against independent values, as a check on the fast engines, and with its code corrupted."""

import ast
import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest

from derive import Derivation, Event, Quantity, moran
from derive.code.series import reference_source
from derive.errors import FailedCheckError, InputError
from derive.kernel import compiled
from solve import Model, expectation, identity, length, load, tmrca
from solve.control import genealogy, ladder
from solve.control.reference import ReferenceGenealogy
from solve.results.result import values_of
from tests.helpers import ASYMMETRIC, BALANCING, REFERENCE, ROOT, assert_digits

POINTS = ["0", "0.000001", "0.1", "0.5", "0.85", "1"]
DIGITS = 5
PAIRS = ("PP", "PQ", "QP", "QQ")


@pytest.fixture(scope="module")
def balancing():
    return identity(Model(**BALANCING), "0.1", digits=10, method="reference")


def test_independent_values_with_no_fast_engine(balancing, monkeypatch, precise):
    def forbidden(*_, **__):
        raise AssertionError("a fast engine was run")

    monkeypatch.setattr(ladder.Ladder, "__init__", forbidden)
    monkeypatch.setattr(genealogy.Genealogy, "__init__", forbidden)
    case = REFERENCE["balancing"]
    found = [balancing.average, *(x for state in balancing.states for x in balancing[state](POINTS))]
    expected = [case["average"], *(x for i, j in balancing.states for x in case["values"][f"{i},{j}"])]
    assert max(abs(x - mpmath.mpf(y)) for x, y in zip(found, expected)) <= balancing.error_estimate < 1e-11
    assert "density" in str(balancing) and balancing.density("1/2") > 1 and balancing.given("PQ") < balancing.average


def test_it_imports_only_mpmath_and_the_errors():
    for path in (ROOT / "solve" / "engines" / "reference").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [x.name for x in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                allowed = name in ("mpmath", "derive.errors") or name.startswith("solve.engines.reference")
                assert allowed or name.split(".")[0] in sys.stdlib_module_names, (path, name)


def test_iterates_rise_from_zero(balancing):
    p = np.array([0.02, 0.5, 0.9])
    first = np.array([[x[state](p) for state in balancing.states] for x in balancing.iterates[:5]])
    limit = np.array([balancing[state](p) for state in balancing.states])
    assert not first[0].any() and not first[1, 1].any() and first[1, 0].all()
    assert all((later >= earlier).all() and (later > earlier).any() for earlier, later in pairwise([*first, limit]))
    assert np.abs(first[4] / limit - 1).max() <= balancing.iterates[4].error_bound < balancing.iterates[2].error_bound
    # At p = 0 a pair in P merges at once, unless a lineage moves first.
    assert_digits(balancing.iterates[1]["PP"]("0"), Fraction(10, 11), 10)


def test_results_survive_files_and_pickles(balancing, tmp_path):
    balancing.save(tmp_path / "result.json", at=["0.25"])
    for copy in (load(tmp_path / "result.json"), pickle.loads(pickle.dumps(balancing))):
        assert (copy.average, copy.mean("0.25")) == (balancing.average, balancing.mean("0.25"))
        assert isinstance(values_of(copy).solver, ReferenceGenealogy)


def test_threads_and_global_precision_change_nothing(balancing):
    points = [Fraction(k, 7) for k in range(1, 5)]
    solver = values_of(balancing).solver

    def read(p):
        return solver.at([(1, 1)], [(p, 1 - p)])[0, 0, 0].mid()

    expected = list(map(read, points))
    with mpmath.workdps(3), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, points)) == expected and mpmath.mp.dps == 3


def test_neutral_mean_and_variance_through_the_command(coalbg):
    status, out, _ = coalbg(
        "tmrca", "--mu", "1/2", "--method", "reference", "--variance", "--digits", 5, "--at", "none", "--format", "json"
    )
    found = json.loads(out)
    assert (status, found["average"], found["variance"]["average"]) == (0, "2.0000", "4.0000")


def test_a_reward_that_vanishes_on_a_level():
    three = Quantity("time_with_three", reward="n == 3")
    assert_digits(expectation(three, Model(mu="0.1"), 3, digits=5, method="reference").average, Fraction(2, 3), 5)


def changed(*events, scaling=None, **parameters):
    return Model(**ASYMMETRIC, events=moran().with_events(*events, scaling=scaling), parameters=parameters)


MODELS = {
    "rare mutation": lambda: Model(mu="1e-6", s="8 - 16*p"),
    "a kink": lambda: Model(mu=1, s="4*abs(p - 0.3) - p", r=1),
    "a rational rate": lambda: changed(Event(name="conversion", rate="N*g*p*q/(1+p)", dies="Q", born="P"), g=2),
    "a changed variance": lambda: changed(
        *(Event(name=f"{x}{y}", rate=f"N*c*p*q*{x.lower()}*{y.lower()}", dies=x, born=y, donor=y) for x, y in PAIRS),
        scaling={"c": 1},
        c=3,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_fast_engines_agree_with_it(name):
    fast, slow = (length(MODELS[name](), 2, digits=DIGITS, method=method) for method in ("direct", "reference"))
    for read in (
        lambda x: [x.average, x.given("PQ"), x.density("0.3")],
        lambda x: [x[state](POINTS) for state in x.states],
    ):
        assert_digits(read(fast), read(slow), DIGITS)


@pytest.mark.parametrize(
    ("function", "right", "wrong", "message"),
    [
        ("residual", "d2f[1, 1]/4", "d2f[1, 1]/4*1.0000001", "residuals"),
        ("end_series", "2*Q_to_P,", "2.0000001*Q_to_P,", "residuals"),
        ("boundary_1", "f[1, 1]", "f[1, 1]*1.001", "boundary conditions"),
        ("density", "2*s[0]", "2.001*s[0]", "stationary density"),
    ],
)
def test_corrupted_code_gives_an_error(function, right, wrong, message, monkeypatch):
    monkeypatch.setattr("solve.engines.reference.accuracy.RUNGS", (2, 3))
    monkeypatch.setattr("solve.control.reference.RUNGS", (2, 3))
    before, name, after = reference_source(Derivation(quantity="tmrca").system).partition(f"def {function}(")
    assert right in after
    request = values_of(tmrca(Model(mu="0.3", s=1))).request
    code = vars(compiled(before + name + after.replace(right, wrong, 1)))
    solver = ReferenceGenealogy(code, request.spec.diffusion, request.problem(1), 9 if "0000" in wrong else 5)
    with pytest.raises(FailedCheckError, match=message):
        solver.at([(1, 1)], [(Fraction(1, 2), Fraction(1, 2))])


@pytest.mark.parametrize(
    "options",
    [{"n": 9}, {"digits": 61}, {"n": 8, "digits": 40}, {"fixed_frequency": "0.5"}, {"backgrounds": 3}, {"r": 5000}],
)
def test_limits_are_refused_at_once(options):
    model = {key: x for key, x in options.items() if key in ("backgrounds", "r")}
    with pytest.raises(InputError, match="reference method"):
        tmrca(Model(mu=1, **model), method="reference", **{key: options[key] for key in options.keys() - model.keys()})
