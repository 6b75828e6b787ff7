"""More than two backgrounds under strong selection."""

import re
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.backgrounds import judged, overdominant
from derive.quantity import TMRCA
from solve import Model, PrecisionError, distribution, length, sfs, tmrca
from solve.control.triangle import TriangleGenealogy
from solve.engines.gaussian.engine import GaussianLevel
from solve.engines.gaussian.peak import lone_peak
from solve.engines.levels import Problem
from solve.engines.triangle.engine import TriangleLevel
from tests.helpers import EXAMPLES, assert_digits


def with_twins(s, mu, mutation=None, r=0, twins=2):
    """Q split into equivalent alleles; and the model that merges them again."""
    mu = Fraction(mu)
    mutation = mutation or [[0 if i == j else mu for j in range(twins + 1)] for i in range(twins + 1)]
    many = Model(mutation=mutation, selection=[re.sub(r"\bp\b", "p1", s), *[0] * twins], r=r)
    return many, Model(mu1=sum(map(Fraction, mutation[0])), mu2=mu, s=s, r=r)


def by_elements(model, digits):
    solver = TriangleGenealogy(model._spec.diffusion, Problem(TMRCA, 2, orders=1), digits)
    solver._routes = [next(route for route in solver._routes if not route.unseen)]
    return solver.average()[0].mid().str(20, radius=False)


@pytest.mark.parametrize(
    ("s", "mu", "mutation"),
    [
        ("4000 - 10000*p", "1e-6", None),
        ("40 - 100*p", "1e-6", None),
        ("-10000", "1e-6", None),
        ("-30 + 70*p", "1e-3", None),
        ("60 - 150*p", "1e-6", [[0, "1e-3", "1e-5"], ["1e-6", 0, "0.1"], ["1e-6", "1e-6", 0]]),
    ],
    ids=["balancing", "an allele is sometimes lost", "purifying", "disruptive", "irreversible"],
)
def test_equivalent_alleles_merge_into_two_backgrounds(s, mu, mutation):
    three, two = (tmrca(model, digits=8) for model in with_twins(s, mu, mutation))
    assert_digits([three.average, three.given(2, 0, 0)], [two.average, two.given(2, 0)], 8)


def test_four_backgrounds_with_a_neutral_direction():
    four, two = with_twins("300 - 1000*p", "0.01", r="0.2", twins=3)
    assert_digits(length(four, digits=7).variance.average, length(two).variance.average, 7)


def test_the_two_engines_for_strong_selection_agree_without_reversibility():
    mutation = [[0, "0.03", "0.001"], ["0.002", 0, "0.02"], ["0.04", "0.001", 0]]
    model = Model(mutation=mutation, selection=["-500*p1 + 3*p2", "-600*p2", "-700*p3"], r="0.05")
    assert lone_peak(model._spec.diffusion).unseen < 1e-15
    assert_digits(tmrca(model, digits=9).average, by_elements(model, 9), 9)


def test_the_estimate_of_escapes_bounds_what_an_expansion_misses():
    model = overdominant([180] * 3, "1e-6", r=0)
    solver = TriangleGenealogy(model._spec.diffusion, Problem(TMRCA, 2, orders=1), 1)
    unseen = solver._routes[0].unseen
    solver._routes = [solver._routes[0]._replace(digits=7, unseen=0)]
    missed = abs(float(solver.average()[0]) / float(by_elements(model, 7)) - 1)
    assert 1e-6 < missed < unseen < 1e-2


def test_a_likely_loss_rules_the_expansion_out():
    assert lone_peak(with_twins("40 - 100*p", "1e-6")[0]._spec.diffusion) is None


def test_a_second_peak_rules_the_expansion_out():
    # The equilibrium at 0.4 is stable, but a far higher peak lies at the corner.
    model = with_twins("40000*(0.4 - p)*(0.55 - p)", "0.01")[0]
    assert lone_peak(model._spec.diffusion) is None


def test_a_spectrum_under_strong_balancing_selection():
    three, two = with_twins("300 - 1000*p", "0.001", r="0.1")
    assert_digits(sfs(three, 5, digits=6).average, sfs(two, 5).average, 6)
    model = overdominant([400, 500, 600])
    assert_digits(sfs(model, 10, digits=6).diversity(1).average, 2 * tmrca(model, digits=8).average, 6)


def test_a_distribution_under_strong_balancing_selection():
    three, two = with_twins("300 - 1000*p", "0.1", r="0.1")
    assert_digits(distribution(three, digits=4).cdf(3), distribution(two).cdf(3), 4)


def test_fitnesses_that_are_no_polynomials():
    three, two = with_twins("500*(exp(-p) - 0.6)*3", "0.01", r="0.1")
    assert_digits(tmrca(three, digits=7).average, tmrca(two).average, 7)


def test_strong_selection_nears_the_fixed_frequencies():
    held = tmrca(overdominant([1] * 4), fixed_frequency="1/4:1/4:1/4:1/4").average
    first, second = (tmrca(overdominant([cost] * 4), digits=10).average - held for cost in (1e4, 2e4))
    assert_digits(first / second, 2, 2)


@pytest.mark.slow
def test_ten_backgrounds():
    model = overdominant([50_000] * 10)
    held = tmrca(model, fixed_frequency=":".join(["1/10"] * 10)).average
    assert 0 < abs(tmrca(model, digits=5).average / held - 1) < 2e-3


def test_the_band_between_weak_and_strong_is_refused_with_what_can_be_had():
    model = overdominant([300] * 4, "0.01")
    with pytest.raises(PrecisionError, match=r"ask for \d digits, or hold the frequencies fixed") as refusal:
        _ = tmrca(model).average
    assert 2 < tmrca(model, digits=refusal.value.reached).average < 30


@pytest.mark.slow
def test_values_at_a_point_under_strong_selection():
    three, two = with_twins("400 - 1000*p", "0.01", r="0.1")
    found = tmrca(three, digits=5)
    assert_digits(found[1, 1, 0](["0.2:0.3:0.5", "0.9:0.05:0.05"]), tmrca(two)[1, 1](["0.2", "0.9"]), 5)


@pytest.mark.parametrize(("level", "costs"), [(GaussianLevel, [400, 500, 600]), (TriangleLevel, [15, 0, 0])])
def test_a_corrupted_engine_gives_an_error(level, costs, monkeypatch):
    solve = level.solve
    monkeypatch.setattr(level, "solve", lambda self, below, weights, source: solve(self, below, weights * 1.01, source))
    with pytest.raises(PrecisionError, match="misses the derived equations"):
        _ = tmrca(overdominant(costs), digits=4).average


@pytest.mark.parametrize("seed", range(4))
def test_a_slice_of_the_stress_run(seed):
    assert judged(seed)[0] == "right"


@pytest.mark.parametrize("name", ["hla", "self_incompatibility"])
def test_examples_in_real_units(name):
    model = Model.from_file(EXAMPLES / f"{name}.toml")
    time = tmrca(model, digits=6)
    within, between = time.given(2, 0, 0, 0, 0), time.given(1, 1, 0, 0, 0)
    assert within < time.average < between
    assert np.isclose(float(time.average), float(tmrca(model, fixed_frequency=[0.2] * 5).average), rtol=0.05)
