from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import pairwise

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from benchmarks import peers, stress
from derive import Derivation, Event, moran
from solve import Model, PrecisionError, identity, moran_chain, tmrca
from solve.numbers import arithmetic
from tests.helpers import ASYMMETRIC, BALANCING, EXAMPLES, REFERENCE, assert_digits, extrapolated

STATES = ("PP", "PQ", "QQ")
POINTS = ["0", "1e-30", "0.001", "0.3", "0.5", "0.999999", "1"]


@pytest.mark.parametrize("method", ["direct", "iteration"])
def test_neutral_average_to_fifty_digits(method):
    f = identity(Model(mu1="0.3", mu2="0.02", r="0.1"), "1/3", digits=50, method=method)
    assert_digits(f.average, Fraction(3, 7), 50)


def test_no_neutral_mutation_gives_one():
    f = identity(Model(**BALANCING), 0, digits=30)
    assert [f.average, *f["PQ"](POINTS)] == [1] * 8


@pytest.mark.slow
def test_series_from_both_ends_matched_in_the_middle(precise):
    """No collocation at all: the symbolic series alone, summed to 1/2."""
    values = {**ASYMMETRIC, "nu": "0.1"}
    ends = [Derivation().series(end, order=80, values=values) for end in (0, 1)]
    constants, rows = list(ends[0].constants.values()), []
    for state in STATES:
        sides = []
        for series, sign in zip(ends, (1, -1)):
            pairs = [[0] * 4, [0] * 4]
            for order in range(81):
                for logs in range(3):
                    c = series.coefficient(state, order, logs)
                    log, power = mpmath.log(0.5), mpmath.mpf(0.5) ** order
                    shapes = power * log**logs, 2 * sign * power * (order * log + logs) * log ** (logs - 1)
                    for i, weight in enumerate([*map(c.coeff, constants), c.subs(dict.fromkeys(constants, 0))]):
                        for row, shape in zip(pairs, shapes):
                            row[i] += mpmath.mpf(weight.p) / weight.q * shape
            sides.append(pairs)
        rows += [[*a[:3], *(-x for x in b[:3]), b[3] - a[3]] for a, b in zip(*sides)]
    solved = mpmath.lu_solve(mpmath.matrix([row[:6] for row in rows]), mpmath.matrix([row[6] for row in rows]))
    f = identity(Model(**ASYMMETRIC), "0.1", digits=25)
    assert_digits([f["QQ"](0), f["PP"](1)], [solved[2], solved[3]], 20)


def test_scipy_agrees_to_its_seven_digits():
    at = np.array([0.1, 0.5, 0.85])
    f = identity(Model(**BALANCING), "0.1")
    assert np.abs(peers.scipy_identities(0.05, 16, 0.1, 1e-5, at) - [f[state](at) for state in STATES]).max() < 2e-7


def test_solution_satisfies_the_generated_residual_and_conditions(precise):
    f, code = identity(Model(**ASYMMETRIC), "0.1", digits=60), Derivation().code.functions()
    parameters = {name: mpmath.mpf(x) for name, x in {**ASYMMETRIC, "nu": "0.1"}.items() if name != "s"}
    step = mpmath.mpf(2) ** -60
    for x, name in (
        (mpmath.mpf("0.37"), "residual"),
        (mpmath.mpf("1e-5"), "residual"),
        (0, "boundary_0"),
        (1, "boundary_1"),
    ):
        h = -step if x == 1 else step
        a, b, c = ({state: f[state](x + k * h) for state in f.states} for k in range(3))
        slope, bend = {k: (b[k] - a[k]) / h for k in a}, {k: (a[k] - 2 * b[k] + c[k]) / h**2 for k in a}
        assert max(map(abs, code[name]((x, 1 - x), [3 - 7 * x], parameters, a, slope, bend).values())) < 1e-12


def test_coefficient_of_p_log_p(precise):
    f, tiny = identity(Model(mu="0.025", s="0.16*(1/2 - p)"), "0.1", digits=50), mpmath.mpf(2) ** -70
    slopes = [(f["PQ"](x) - f["PQ"](0)) / x for x in (tiny, 2 * tiny)]
    assert mpmath.nstr((slopes[1] - slopes[0]) / mpmath.log(2), 8) == "0.53692526"


@pytest.mark.slow
@pytest.mark.parametrize(
    "s",
    [
        "20*abs(p - 1/3) - 4",
        "max(0, 10*exp(-3*p) - 2)",
        "Piecewise((5, p < 0.2), (7 - 10*p, True))",
        "1/((p - 0.3)**2 + 0.05)",
    ],
)
def test_any_lipschitz_selection_against_the_moran_chain(s):
    model, sizes = Model(mu1=1, mu2="1.5", s=s, r="0.3"), (6000, 12_000, 24_000)
    f, chains = identity(model, "0.1", digits=25), [moran_chain(model, "0.1", size=size) for size in sizes]
    assert_digits(extrapolated(sizes, [x["PQ"][size] for x, size in zip(chains, sizes)]), f["PQ"]("1/2"), 7)
    assert_digits(extrapolated(sizes, [x.average for x in chains]), f.average, 7)
    assert_digits(identity(model, "0.1", digits=25, method="iteration").average, f.average, 25)


def test_a_narrow_spike_in_selection_is_not_missed():
    plain, spiked = (identity(Model(mu="0.05", s=s), "0.1") for s in (0, "100*exp(-1e6*(p - 0.3)**2)"))
    # The spike has area 100 sqrt(pi / 1e6), and the density is the exponential of twice that.
    jump = spiked.density("0.7") / spiked.density("0.2") / (plain.density("0.7") / plain.density("0.2"))
    assert_digits(jump, np.exp(0.2 * np.sqrt(np.pi)), 11)


def test_equivalent_formulas_agree():
    forms = [
        ("(1 - p**3)/(1 - p)", "1 + p + p^2"),
        ("abs(p - q)", "1 - 2*p if p < 0.5 else 2*p - 1"),
        ("min(p, q, 2)", "(1 - abs(p - q))/2"),
    ]
    for pair in forms:
        assert_digits(*(identity(Model(mu="0.1", s=s), "0.1", digits=20)["PQ"]("0.4") for s in pair), 20)


def test_average_is_the_integral_of_the_mean_against_the_density():
    f = identity(Model(mu1="0.6", mu2="0.8", s="5*abs(p - 0.4)"), "0.1")
    total, mean = (
        quad(g, 0, 1, points=[0.4], epsabs=1e-10)[0]
        for g in (lambda x: float(f.density(x)), lambda x: float(f.density(x) * f.mean(x)))
    )
    assert_digits([total, mean], [1, f.average], 8)


def test_density_is_a_beta_law_without_selection(precise):
    x, a, b = mpmath.mpf("0.3"), mpmath.mpf("2e-8"), mpmath.mpf(600)
    expected = x ** (a - 1) * (1 - x) ** (b - 1) / mpmath.beta(a, b)
    assert_digits(Model(mu1=300, mu2="1e-8").density("0.3", digits=40), expected, 40)
    assert list(Model(mu1="0.1", mu2=2).density([0, 1])) == [0, np.inf]
    assert_digits(Model(mu="1/2").density(0), 1, 12)


def test_density_far_below_the_range_of_hardware_numbers(precise):
    rate = mpmath.mpf(12_000)
    assert_digits(Model(mu="1/2", s=6000).density("0.01"), rate * mpmath.exp(rate / 100) / mpmath.expm1(rate), 12)


def test_iterates_rise_from_zero_within_their_bounds():
    model, at = Model(**ASYMMETRIC), np.linspace(0, 1, 9)
    exact = np.array([identity(model, "0.1")[state](at) for state in STATES])
    iterates = identity(model, "0.1", method="iteration").iterates
    values = [np.array([x[state](at) for state in STATES]) for x in iterates]
    assert not values[0].any() and not values[1][1].any()
    assert all((after >= before).all() for before, after in pairwise(values))
    assert all((1 - value / exact).max() <= x.error_bound + 1e-15 for x, value in zip(iterates, values))
    # The printed boundary condition for the first iterate.
    assert_digits(iterates[1]["PP"](0), 1 / Fraction("1.14"), 12)


def test_slow_iteration_is_not_stopped_by_its_small_steps():
    model = Model(**BALANCING, r=100)
    f = identity(model, "0.1", digits=6, method="iteration")
    assert len(f.iterates) > 500
    assert abs(f["PQ"]("0.5") - identity(model, "0.1")["PQ"]("0.5")) <= f.error_estimate < 1e-7
    with pytest.raises(PrecisionError, match="direct method"):
        _ = identity(model.replace(r=10_000), "0.1", method="iteration").average


def test_changed_events_change_the_answer_as_they_should():
    """Conversion at the rates (g, g) is recombination; a bias adds selection."""
    base = identity(Model(**BALANCING, r="0.7"), "0.1", digits=20)
    conversion = moran().with_events(*(Event(name="c", rate="N*lambda_*p*q", dies=a, born=b) for a, b in ("PQ", "QP")))
    converted = identity(Model(**BALANCING, events=conversion, parameters={"lambda_": "0.7"}), "0.1", digits=20)
    assert_digits([converted.average, converted["PQ"]("0.2")], [base.average, base["PQ"]("0.2")], 20)
    assert abs(base.average - identity(Model(**BALANCING), "0.1").average) > 0.01

    biased, sizes = Model.from_file(EXAMPLES / "gene_conversion.toml"), (4000, 8000, 16_000)
    assert_digits(
        extrapolated(sizes, [moran_chain(biased, size=size).average for size in sizes]), identity(biased).average, 7
    )
    assert_digits(biased.density("0.2"), Model(mu="0.05", s="16*(1/2 - p) + 0.3").density("0.2"), 12)


@pytest.mark.parametrize("name", ["without_replacement", "separate_mutation"])
def test_variants_with_the_same_limit_give_the_same_numbers(name):
    assert_digits(
        identity(Model.from_file(EXAMPLES / f"{name}.toml"), digits=30).average, REFERENCE["balancing"]["average"], 30
    )


@given(st.integers(-300, 300), st.integers(-6, 2), st.integers(0, 20))
def test_genic_selection_shortens_the_pair_time(s, mu_exponent, r):
    result = tmrca(Model(mu=f"1e{mu_exponent}", s=s, r=r))
    assert 0 < result.average <= 2 + result.error_estimate


def test_pair_time_has_no_term_linear_in_genic_selection(precise):
    excess = [tmrca(Model(mu1="0.3", mu2="0.1", s=s), digits=40).average - 2 for s in ("1e-10", "2e-10")]
    assert excess[0] < 0
    assert_digits(excess[1] / excess[0], 4, 8)


def test_limits_of_loose_linkage_and_strong_balancing():
    loose = [abs(identity(Model(**BALANCING, r=r), "0.1").average - 1 / 1.4) for r in (100, 1000, 10_000)]
    strong = [
        abs(identity(Model(mu="0.05", balancing=(s0, "1/2")), "0.1").average - 15 / 31) for s0 in (100, 1000, 10_000)
    ]
    assert all(a > 8 * b for gaps in (loose, strong) for a, b in pairwise(gaps))


@pytest.mark.parametrize("case", list(stress.cases(14, seed=7)), ids=lambda case: f"{case.quantity}-{case.mu1}")
def test_a_slice_of_the_stress_run(case):
    assert stress.faults(case) == []


@pytest.mark.slow
@pytest.mark.parametrize("s", ["1e4*(1/2 - p)", "-1e4*(1/2 - p)"])
def test_corners_of_the_range(s):
    assert stress.faults(stress.Case("tmrca", 2, 12, "1e-10", "1e-10", s, "0", "0")) == []


def test_global_precision_neither_matters_nor_changes():
    def answers():
        f = identity(Model(**ASYMMETRIC), 0.1, digits=30)
        return f.average, f["PQ"](0.1), f.error_estimate, f.density(0.5), str(f)

    expected = answers()
    with mpmath.workprec(10), flint.ctx.workprec(11):
        found = answers()
        assert (mpmath.mp.prec, flint.ctx.prec) == (10, 11)
    assert found == expected


def test_threads_at_different_precisions():
    model, digits = Model(**BALANCING), [12, 45, 20, 30] * 2
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda d: identity(model, "0.1", digits=d)["PQ"]("0.1"), digits))
    for value, d in zip(found, digits):
        assert_digits(value, REFERENCE["balancing"]["values"]["1,1"][2], d)


def test_hardware_numbers_round_like_exact_ones():
    for value in (Fraction(1, 3), Fraction(-(10**40) - 1, 7**50), Fraction(1, 10**300), Fraction(10**30, 3)):
        with arithmetic.flint_precision(200):
            for source in (value, arithmetic.ball(value)):
                back = Fraction(*arithmetic.HARDWARE.number(source).as_integer_ratio())
                assert abs(back / value - 1) <= Fraction(1, 2 ** (arithmetic.HARDWARE.bits - 1))
