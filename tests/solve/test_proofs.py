"""Proved digits: enclosures hold independent values, and the checker cannot be cheated."""

import json
import pickle
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from scipy.integrate import solve_bvp

from benchmarks.proofs import outcome
from benchmarks.stress import Case
from derive import Derivation
from derive.quantity import IDENTITY
from solve import InputError, Model, PrecisionError, Quantity, expectation, identity, length, load, tmrca
from solve.control.candidates import Candidates
from solve.control.proved import equations_of
from solve.engines.levels import Problem
from solve.models.model import specification_of
from solve.proof.checker import Proof
from solve.proof.ends import LOG, Z
from solve.proof.panels import logit
from solve.proof.statement import NoProof
from tests.helpers import ASYMMETRIC, BALANCING, REFERENCE

PQ = 1, 1
MODEL = Model(**BALANCING)
DIFFUSION, PROBLEM = specification_of(MODEL).diffusion, Problem(IDENTITY, 2, Fraction(1, 10))
EQUATIONS = equations_of(DIFFUSION, PROBLEM)
POINTS = [Fraction(x) for x in ("0", "1e-5", "0.03", "0.4", "0.5", "0.99", "1")]


@cache
def honest():
    return Candidates(DIFFUSION, PROBLEM, EQUATIONS, 8, iter).fitted(8).candidate


@cache
def truth():
    f = identity(MODEL, "0.1", digits=20)
    return {(state, p): f[state](p) for state in f.states for p in POINTS} | {(None, None): f.average}


def verdict_on(candidate):
    """The widest enclosure, each of which must hold the truth; or None if the checker refuses."""
    try:
        proof = Proof(EQUATIONS, candidate, 8, 25)
        found = {key: proof.average() if key[0] is None else proof.value(*key) for key in truth()}
    except NoProof:
        return None
    for key, value in found.items():
        assert float(value.lower()) - 1e-16 <= truth()[key] <= float(value.upper()) + 1e-16, key
    return max(float(x.rad()) for x in found.values())


def changed(addition, panels=(4,)):
    candidate = honest()
    return candidate._replace(
        panels=[g | {PQ: g[PQ] + addition} if i in panels else g for i, g in enumerate(candidate.panels)]
    )


def test_an_honest_candidate_is_enclosed_closely():
    assert verdict_on(honest()) < 1e-8


def test_a_perturbed_coefficient_widens_the_enclosures():
    assert 1e-7 < verdict_on(changed(fmpq_poly([0, 0, 0, fmpq(1, 10**7)]))) < 1e-2


def test_a_narrow_bump_between_the_nodes_is_seen():
    """With its first two derivatives it vanishes at every node and at both edges, so no collocation can see it."""
    nodes = fmpq_poly.legendre_p(honest().panels[4][PQ].degree() - 1)
    bump = (nodes * fmpq_poly([1, 0, -1])) ** 3 / 10**7
    assert verdict_on(changed(bump / 10**4)) > 1e-7
    assert (verdict_on(changed(fmpq_poly([1, 0, -1]) ** 200 / 10**7)) or 1) > 1e-7


def test_a_jump_in_the_slope_or_the_value_is_seen():
    assert verdict_on(changed(fmpq_poly([1, 1]) / 10**7)) > 1e-7
    every_later = range(4, len(honest().panels))
    assert (verdict_on(changed(fmpq_poly([1]) / 10**7, every_later)) or 1) > 1e-7


@pytest.mark.parametrize("term", [Z**0, LOG, Z * LOG])
def test_an_end_that_is_not_admissible_is_refused(term):
    left, right = honest().ends
    assert verdict_on(honest()._replace(ends=(left | {PQ: left[PQ] + term / 10**30}, right))) is None


def test_a_solution_of_the_printed_boundary_conditions_proves_nothing():
    residual, states = Derivation().code.functions()["residual"], [(2, 0), PQ, (0, 2)]
    mu, nu, edges = 0.05, 0.1, honest().edges

    def slopes(p, y):
        known = dict(zip(states, y[:3])), dict(zip(states, y[3:])), dict.fromkeys(states, 0)
        rest = residual((p, 1 - p), [16 * (0.5 - p)], {"mu1": mu, "mu2": mu, "r": 0, "nu": nu}, *known)
        return np.vstack([y[3:], [-4 * rest[state] / (p * (1 - p)) for state in states]])

    def printed(a, b):
        left = [(1 + 2 * mu) * a[0] - 1 - 2 * mu * a[1], (1 + 4 * nu) * a[2] - mu * a[5] - 1, a[1] - a[0]]
        right = [(1 + 2 * mu) * b[2] - 1 - 2 * mu * b[1], (1 + 4 * nu) * b[0] + mu * b[3] - 1, b[1] - b[2]]
        return np.array(left + right)

    mesh = 1 / (1 + np.exp(np.linspace(1, -1, 201) * np.log(1e6)))
    solution = solve_bvp(slopes, printed, mesh, np.zeros((6, 201)), tol=1e-4, max_nodes=20_000).sol
    assert abs(solution(0.5)[1] - truth()[PQ, Fraction(1, 2)]) > 1e-4
    t, panels = np.cos(np.linspace(0, np.pi, 40)), []
    for left, right in pairwise(edges):
        a, b = float(logit(left)), float(logit(right))
        fits = np.polynomial.polynomial.polyfit(t, solution(1 / (1 + np.exp(-(a + b + (b - a) * t) / 2)))[:3].T, 12).T
        panels.append(
            {state: fmpq_poly([fmpq(*c.as_integer_ratio()) for c in fit]) for state, fit in zip(states, fits)}
        )
    constants = [
        {state: Z**0 * fmpq(*x.as_integer_ratio()) for state, x in zip(states, solution(p))} for p in mesh[[0, -1]]
    ]
    for ends in (honest().ends, tuple(constants)):
        assert (verdict_on(honest()._replace(panels=panels, ends=ends)) or 1) > 1e-4


def test_a_candidate_that_passes_over_a_kink_is_refused():
    kinked = equations_of(specification_of(Model(mu="0.05", s="abs(p - 0.123)")).diffusion, PROBLEM)
    with pytest.raises(NoProof, match="kink"):
        Proof(kinked, honest(), 8, 25)


def test_neutral_closed_forms_lie_inside(coalbg):
    for arguments, exact in (
        (["identity", "--nu", "0.1"], Fraction(5, 7)),
        (["length", "--n", 4, "--population-size", 10], Fraction(220, 3)),
    ):
        rates = ["--mu1", "0.03", "--mu2", "0.001", "--r", "0.2"]
        status, out, _ = coalbg(*arguments, *rates, "--digits", 6, "--at", "none", "--prove", "--format", "json")
        low, high = map(Fraction, json.loads(out)["enclosures"]["average"])
        assert status == 0 and low <= exact <= high < low + exact / 10**6


def test_independent_values_lie_inside_and_the_output_says_which_it_is(coalbg):
    case = REFERENCE["asymmetric-linked"]
    found = json.loads(coalbg(*case["args"], "--digits", 10, "--prove", "--format", "json")[1])
    pairs = [(found["enclosures"]["average"], case["average"])]
    pairs += [
        pair for state, column in case["values"].items() for pair in zip(found["enclosures"]["values"][state], column)
    ]
    assert found["proved"] and len(pairs) > 3
    for (low, high), value in pairs:
        assert Decimal(low) <= Decimal(value) <= Decimal(high) < Decimal(low) * (1 + Decimal("1e-10"))
    assert "(proved)" in coalbg("tmrca", "--mu", 1, "--digits", 3, "--prove")[1]
    assert "(estimated)" in coalbg("tmrca", "--mu", 1)[1]


@pytest.mark.parametrize(
    "options",
    [
        {"s": "8*abs(p**2 - 1/2) - max(0, 3*sin(4*p) - 1)"},
        {"s": "sqrt(1 + p)*exp(-p)/(p**2 - p + 0.26)"},
        {"events": "gene-conversion", "parameters": {"g1": 1, "g2": 3}},
    ],
)
def test_kinks_functions_and_changed_events(options):
    model = Model(**ASYMMETRIC | options)
    proved, estimated = tmrca(model, digits=6, prove=True), tmrca(model, digits=14)
    for place, value in (((), estimated.average), (("PQ",), estimated.given("PQ")), (("QQ", 1), estimated["QQ"](1))):
        low, high = proved.enclosure(*place)
        assert low < value < high < low * (1 + 1e-6)


@pytest.mark.parametrize(
    "case",
    [
        Case("tmrca", 2, 6, "1.14", "3.32e-10", "-7.7e+06*(1/10 - p)", "9.07e+06", "0"),
        pytest.param(Case("identity", 4, 12, "0.127", "3.89e-09", "11.8", "0", "373"), marks=pytest.mark.slow),
    ],
)
def test_a_slice_of_the_stress_run(case):
    assert outcome(case)[0] == "proved"


def test_no_proof_is_an_error_and_never_an_estimate(coalbg, monkeypatch):
    with pytest.raises(PrecisionError, match="kink"):
        tmrca(Model(mu=1, s="abs(sin(p - 0.3)**2 - 1e-30)"), prove=True)
    poor = changed(fmpq_poly([0, 0, fmpq(1, 10**6)]))
    monkeypatch.setattr(Candidates, "fitted", lambda *_: (poor, 8, 25))
    status, out, err = coalbg("identity", "--mu", "0.05", "--s", BALANCING["s"], "--nu", "0.1", "--prove")
    assert (status, out) == (1, "") and "no proof" in err


def test_what_cannot_be_proved_is_refused_at_once():
    for ask in (
        lambda: tmrca(MODEL, prove=True).variance,
        lambda: tmrca(MODEL, prove=True, fixed_frequency="1/2"),
        lambda: length(MODEL, 9, prove=True),
        lambda: expectation("sfs", MODEL, prove=True),
        lambda: expectation(Quantity("in_P", reward="n_P"), MODEL, prove=True),
        lambda: tmrca(Model(backgrounds=3, mu=1), prove=True),
        lambda: tmrca(MODEL).enclosure(),
    ):
        with pytest.raises(InputError, match=r"prove|proofs"):
            ask()


def test_a_proof_is_saved_as_one(tmp_path):
    result = tmrca(Model(mu=1), digits=4, prove=True)
    result.save(tmp_path / "time.json", at=[0])
    for other in (load(tmp_path / "time.json"), pickle.loads(pickle.dumps(result))):
        assert other.proved and other.enclosure("PQ", 0) == pytest.approx(result.enclosure("PQ", 0), rel=1e-14)
