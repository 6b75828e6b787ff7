"""Series, against the numerical solver and independent values."""

import json
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

from derive import Derivation, check
from solve import CoalbgWarning, InputError, Model, Quantity, expand, expectation, load, verify
from tests.helpers import REFERENCE, assert_digits

RATES = {"mu1": "0.7", "mu2": "0.2", "nu": "0.1"}
THREE = {"mutation": [[0, 1, 2], [1.5, 0, 0.5], [0.5, 1, 0]], "r": "0.3", "nu": "0.1"}
LOCI = [{"position": "0.3", "mu": "0.5", "s": "1 - 2*p"}, {"position": "-0.4", "mu": "0.3"}]
IN_P = Quantity("in_P", reward="n_P")


def solved(quantity, n, state, digits, **options):
    result = expectation(quantity, Model(**options), n, digits=digits)
    return np.ravel(np.array(result.average if state is None else result.given(state), dtype=object))


def observed_order(series, truth_at, epsilon):
    """Of the error, as epsilon is halved; for each class."""
    errors = [truth_at(x) - np.ravel(series(str(x))) for x in (epsilon, epsilon / 2)]
    return np.array([float(mpmath.log(a / b, 2)) for a, b in zip(*errors)])


@pytest.mark.parametrize(
    ("limit", "order", "quantity", "n", "state", "s", "epsilon"),
    [
        ("weak", 7, "identity", 2, None, "3 - 7*p + p**2", 1000),
        ("weak", 4, "sfs", 4, "3,1", "1 - 3*p", 1000),
        ("weak", 3, IN_P, 3, None, "2", 1000),
        ("strong", 4, "tmrca", 2, None, "0.3 - p", 10**5),
        ("strong", 2, "identity", 3, "2,1", "1/2 - p**2", 10**5),
        ("strong", 2, "length", 2, None, "(1/2 - p)*exp(p)/(1 + p)", 10**5),
        pytest.param("strong", 1, "tmrca", 2, None, "1 - p - p**3", 10**5, marks=pytest.mark.slow),
        ("loose", 3, "identity", 2, None, "3 - 7*p", 10**4),
        ("loose", 1, "tmrca", 3, "2,1", "2", 10**4),
        ("loose", 5, "sfs", 3, "1,2", "0", 10**4),
    ],
)
def test_the_error_falls_at_the_next_order(limit, order, quantity, n, state, s, epsilon, precise):
    options = RATES | ({} if limit == "loose" else {"r": "0.4"})
    series = expand(quantity, limit=limit, order=order, n=n, state=state, digits=40, s=s, **options)

    def truth_at(x):
        changes = {"weak": {"s": f"({x})*({s})"}, "strong": {"s": f"({s})/({x})"}, "loose": {"s": s, "r": str(1 / x)}}
        return solved(quantity, n, state, 40, **options, **changes[limit])

    assert observed_order(series, truth_at, sp.Rational(1, epsilon)) == pytest.approx(order + 1, abs=0.05)


@pytest.mark.parametrize(("limit", "order", "epsilon"), [("weak", 2, 50), ("strong", 1, 2000)])
def test_three_backgrounds(limit, order, epsilon, precise):
    fitness = ["-2*p1 + p2", "-3*p2", "-2*p3"]
    series = expand("tmrca", limit=limit, order=order, selection=fitness, **THREE)

    def truth_at(x):
        factor = x if limit == "weak" else 1 / x
        return solved("tmrca", 2, None, 11, selection=[f"({factor})*({s})" for s in fitness], **THREE)

    assert observed_order(series, truth_at, sp.Rational(1, epsilon)) == pytest.approx(order + 1, abs=0.1)


def test_an_unselected_second_locus_changes_nothing():
    alone = expand("tmrca", limit="weak", order=2, mu="0.5", s="1 - 2*p", r="0.3")
    assert expand("tmrca", Model(loci=LOCI), limit="weak", order=2).coefficients == alone.coefficients


def test_changed_events_are_expanded_or_refused(precise):
    options = {"events": "gene-conversion", "mu": "0.5", "r": "0.2"}
    fair = {"g1": 1, "g2": 1}
    series = expand("tmrca", limit="weak", order=3, s="1 - 3*p", parameters=fair, digits=25, **options)
    order = observed_order(
        series,
        lambda x: solved("tmrca", 2, None, 25, s=f"({x})*(1 - 3*p)", parameters=fair, **options),
        sp.Rational(1, 1000),
    )
    assert order == pytest.approx(4, abs=0.05)
    with pytest.raises(InputError, match="do not close"):
        expand("tmrca", limit="weak", order=2, parameters={"g1": 1, "g2": 2}, **options)


@pytest.mark.parametrize("name", [name for name, case in REFERENCE.items() if case["group"] == "series"])
def test_independent_coefficients(name, coalbg):
    status, out, err = coalbg(*REFERENCE[name]["args"], "--format", "json")
    assert (status, err) == (0, "")
    found = json.loads(out)
    for numbers in (map(float, found["values"]), (float(sp.sympify(x)) for x in found["coefficients"])):
        assert list(numbers) == pytest.approx(REFERENCE[name]["coefficients"], abs=1e-11)


def test_genic_selection_has_no_linear_term_and_dominance_sets_the_sign():
    _, linear, second = expand("tmrca", limit="weak", order=2).coefficients
    assert linear == 0 and set(map(str, second.free_symbols)) == {"mu1", "mu2", "r", "s"}
    assert second.subs({"mu1": "1/2", "mu2": "1/4", "r": 1, "s": 1}) == sp.Rational(-448, 31635)
    first = expand("length", limit="weak", order=1, n=4, s="s", h="h", mu=1, r=0).coefficients[1]
    assert first.subs({"s": 1, "h": 0}) == -first.subs({"s": 1, "h": 1}) < 0


def test_the_strong_series_starts_from_the_fixed_frequency_and_says_that_it_is_asymptotic():
    model = Model(mu1="0.7", mu2="0.2", s="0.3 - p", r="0.4")
    series = expand("sfs", model, limit="strong", order=1, n=5)
    assert_digits(series.values[0], expectation("sfs", model, 5, fixed_frequency="0.3").average, 11)
    assert series.asymptotic and "asymptotic" in str(series) and "asymptotic" in series.latex()


def test_real_units_are_the_scaled_ones():
    real = expand("tmrca", limit="weak", order=2, population_size=1000, mu="u", s="0.001*(1 - 3*p)", r="1e-4")
    scaled = expand("tmrca", limit="weak", order=2, mu="2000*u", s="2*(1 - 3*p)", r="0.2")
    assert sp.cancel(real.expression - 1000 * scaled.expression) == 0
    loose = expand("tmrca", limit="loose", order=1, population_size=1000, mu="1e-4", state="PQ")
    assert loose.coefficients == [2000, sp.Rational(1, 2)]


def test_sympy_reads_every_coefficient(coalbg):
    def read(*arguments):
        found = json.loads(coalbg("expand", "tmrca", *arguments, "--format", "json")[1])
        return sp.sympify(found["coefficients"][-1]), found.get("values", [None])[-1]

    named, value = read("--limit", "weak", "--order", 1, "--mu", "beta", "--s", "gamma*(1 - S*p)", "--r", "lambda")
    assert set(map(str, named.free_symbols)) == {"beta", "gamma", "S", "lambda"} and value is None
    for exact, value in (
        read("--limit", "loose", "--order", 2, "--mu", "0.01", "--s", "3 - 7*p"),
        read("--limit", "weak", "--order", 22, "--mu1", "0.137", "--mu2", "0.2", "--s", "3 - 7*p", "--r", "0.319"),
    ):
        assert float(exact) == pytest.approx(float(value), rel=1e-10, abs=0)


def test_sums_approximants_plots_and_files(tmp_path):
    series = expand("tmrca", limit="weak", order=16, mu="0.05", s="1/2 - p", r=0)
    truth = solved("tmrca", 2, None, 12, mu="0.05", s="16*(1/2 - p)")[0]
    assert abs(series.pade(16) - truth) < abs(series(16) - truth) / 10 < 0.01
    assert series(1, order=0) == 2 and series(np.array([1.0, 2.0])).shape == (2,)
    dots = series.plot(epsilon=[16]).lines[-1].get_ydata()
    assert dots == pytest.approx([float(truth)], rel=1e-5)
    series.given("PQ").save(tmp_path / "series.json")
    assert load(tmp_path / "series.json").coefficients == series.given("PQ").coefficients
    assert pickle.loads(pickle.dumps(series)).expression == series.expression


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limit": "strong", "s": 2}, "no stable interior equilibrium"),
        ({"limit": "strong", "s": "p - 1/2"}, "no stable interior equilibrium"),
        ({"limit": "strong", "s": "(p - 0.1)*(p - 0.3)"}, "gathers the frequency at p = 1"),
        ({"limit": "strong", "s": "cos(p) - 2*p"}, "no closed form"),
        ({"limit": "loose", "order": 4}, "no closed form at order 4"),
        ({"limit": "weak", "s": "exp(p)"}, "polynomials"),
        ({"s": "abs(p - 1/2)"}, "smooth"),
        ({"order": 10**5}, "use order 40 or less, or give values to some of r"),
        ({"order": -1}, "whole number"),
        ({"limit": "tight"}, "unknown limit"),
        ({"mu": 0}, "is zero"),
        ({"s": "epsilon*p"}, "another meaning"),
        ({"s": "gamma(p)"}, "gamma"),
        ({"parameters": {"k": 1}}, "parameter k"),
        ({"rho": 1}, "unknown argument"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        expand("tmrca", **{"limit": "weak", "order": 2, "mu": 1, "s": 1} | changes)


def test_a_series_with_symbols_has_no_value_and_r_is_not_ignored_in_silence():
    with pytest.raises(InputError, match="holds the symbols r"):
        expand("tmrca", limit="weak", order=2, mu=1, s=1)(1)
    with pytest.warns(CoalbgWarning, match="r has no effect"):
        expand("tmrca", limit="loose", order=1, r=1)


def test_a_claimed_expansion_shows_the_first_coefficient_that_differs(tmp_path):
    asked = {"derivation": Derivation(quantity="tmrca"), "values": {"mu1": "1/2", "mu2": "1/4", "r": 0}}
    assert check("expansion", "2 - 448/16875*s^2*epsilon^2", limit="weak", **asked)
    wrong = check("expansion", "2 - 448/16876*s^2*epsilon^2 + epsilon^3", limit="weak", **asked)
    assert wrong.verdict == "fails" and wrong.correction == "the coefficient of epsilon**2 is -448*s**2/16875"
    assert not check("expansion", "2", limit="weak", order=2, **asked)
    (tmp_path / "claims.toml").write_text(
        """quantity = "tmrca"
        [[claim]]
        kind = "expansion"
        limit = "strong"
        state = "PP"
        formula = "2 - 4*epsilon/s0"
        values = {s = "s0*(1/2 - p)", mu1 = "mu", mu2 = "mu", r = 0}
        [[claim]]
        kind = "expansion"
        limit = "loose"
        formula = "2 - 2*s**2*Mean(p - p**2)*epsilon**2"
        values = {s = "s"}
        """
    )
    assert [verdict.verdict for verdict in verify(tmp_path / "claims.toml")] == ["holds", "holds"]
