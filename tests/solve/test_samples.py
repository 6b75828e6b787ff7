import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from benchmarks import simulation
from solve import InputError, Model, identity, length, moran_chain, scan, sfs, tmrca
from solve.control.stationary import integrated_average
from solve.numbers.decimals import as_mpf
from tests.helpers import ASYMMETRIC, BALANCING, DATA, assert_digits, extrapolated

NEUTRAL = Model(mu1="0.3", mu2="0.01", r="0.7")
SELECTED = Model(**ASYMMETRIC)


@pytest.mark.parametrize(("n", "digits"), [(2, 40), (7, 25), (30, 12)])
def test_neutral_samples_are_kingmans(n, digits):
    rates = [Fraction(k * (k - 1), 4) for k in range(2, n + 1)]
    height, total = tmrca(NEUTRAL, n, digits=digits), length(NEUTRAL, n, digits=digits)
    assert_digits(height.average, 4 - Fraction(4, n), digits)
    assert_digits(height.variance.average, sum(1 / rate**2 for rate in rates), digits)
    assert_digits(total.average, sum(Fraction(4, i) for i in range(1, n)), digits)
    assert_digits(sfs(NEUTRAL, n, digits=digits).average, [Fraction(4, i) for i in range(1, n)], digits)
    expected = math.prod(rate / (rate + Fraction(k, 10)) for k, rate in enumerate(rates, 2))
    assert_digits(identity(NEUTRAL, "0.1", n=n, digits=digits).average, expected, digits)


def test_neutral_moments_and_summaries():
    assert_digits(tmrca(NEUTRAL).moment(5).average, 120 * 2**5, 12)
    spectrum = sfs(NEUTRAL, 6)
    assert_digits(spectrum.folded.average, [Fraction(24, 5), 3, Fraction(4, 3)], 12)
    assert_digits(
        [spectrum.diversity("0.1").average, spectrum.segregating_sites("0.1").average], ["0.4", Fraction(137, 150)], 12
    )
    assert abs(spectrum.tajimas_d("0.1").average) < 1e-12


def test_tajimas_d_uses_the_published_constants():
    spectrum = sfs(Model(**BALANCING), 10)
    pi, sites = float(spectrum.diversity(1).average), float(spectrum.segregating_sites(1).average)
    # a1, e1 and e2 for ten sequences.
    expected = (pi - sites / 2.828968) / math.sqrt(0.0190605 * sites + 0.0049489 * sites * (sites - 1))
    assert_digits(spectrum.tajimas_d(1).average, expected, 4)
    assert_digits(pi, 2 * tmrca(Model(**BALANCING)).average, 12)


@pytest.mark.parametrize(("n", "digits", "model"), [(5, 25, SELECTED), (18, 12, Model(mu="0.01", s=300))])
def test_adjoint_and_integrated_pointwise_averages_agree(n, digits, model):
    for result in (identity(model, "0.2", n=n, digits=digits), length(model, n, digits=digits).moment(2)):
        assert_digits(as_mpf(integrated_average(result._values.solver)[-1]), result.average, digits)


@pytest.mark.parametrize("quantity", [tmrca, sfs])
def test_given_types_is_the_posterior_mean_of_the_pointwise_values(quantity):
    model = Model(mu1=1, mu2="1.5", s="3 - 7*p", r="0.3")
    result, (nodes, weights) = quantity(model, 4), np.polynomial.legendre.leggauss(60)
    x = (nodes + 1) / 2
    posterior = weights * model.density(x) * x**3 * (1 - x)
    assert_digits(posterior @ result[3, 1](x) / posterior.sum(), result.given(3, 1), 9)


def test_rare_samples_keep_their_digits():
    model = Model(mu="1e-9", s=300)
    assert_digits(length(model, 8).given(0, 8), length(model, 8, digits=20).given(0, 8), 12)


def test_a_sample_too_rare_for_the_adjoint_is_integrated():
    options = {"r": "2.76e4", "nu": 595}
    found = identity(Model(mu1="1.36e-9", mu2="2.6e-8", s=-374, **options), n=4, digits=6)
    # Given four P genes, p has nearly the density p^3 exp(-748 p) / q. This is the trapezoidal rule in log p.
    p = np.geomspace(1e-12, 0.2, 400)
    posterior = p**4 * np.exp(-748 * p) / (1 - p)
    assert_digits(found.given(4, 0), posterior @ found[4, 0](p) / posterior.sum(), 5)


def test_a_residual_that_falls_slowly_in_a_thin_layer_is_no_fault():
    model = Model(mu1="0.00538", mu2="6.12e-10", s="-5.48e3*(0.6 - p)", r="5.66e4", nu="3.53e-6")
    fine, rough = (identity(model, digits=digits) for digits in (16, 8))
    assert_digits(list(map(rough.given, fine.states)), list(map(fine.given, fine.states)), 8)


def test_spectrum_sums_to_the_length_in_every_form(precise):
    spectrum, total = sfs(SELECTED, 5, digits=20), length(SELECTED, 5, digits=20)
    for read in (
        lambda x: x.average,
        lambda x: x.given(2, 3),
        lambda x: x[4, 1]("0.2"),
        lambda x: x.mean("0.9"),
        lambda x: x[5, 0](0),
    ):
        assert_digits(sum(read(spectrum)), read(total), 20)


def test_spectrum_is_mirrored_and_consistent_under_subsampling():
    mirror = Model(mu1="0.07", mu2="0.2", s="7*q - 3", r="0.3")
    assert_digits(sfs(SELECTED, 5)[4, 1]("0.2"), sfs(mirror, 5)[1, 4]("0.8"), 12)
    larger, i = sfs(SELECTED, 21).average, np.arange(1, 20)
    assert_digits(((21 - i) * larger[:-1] + (i + 1) * larger[1:]) / 21, sfs(SELECTED, 20).average, 12)


def test_larger_samples_against_the_moran_chain():
    sizes = (2000, 4000, 8000)
    for name, result in (("tmrca", tmrca(SELECTED, 4)), ("identity", identity(SELECTED, "0.1", n=4))):
        chains = [moran_chain(SELECTED, "0.1", quantity=name, n=4, size=size) for size in sizes]
        assert_digits(extrapolated(sizes, [x.average for x in chains]), result.average, 8)


def test_variance_is_the_curvature_of_the_identity(precise):
    h = Fraction(1, 10**12)
    a, b = (identity(SELECTED, k * h, n=3, digits=45)[2, 1]("0.4") for k in (1, 2))
    total = length(SELECTED, 3, digits=20)
    assert_digits((1 - 2 * a + b) * 10**24, total.variance[2, 1]("0.4") + total[2, 1]("0.4") ** 2, 9)


def test_a_sample_rarer_than_any_hardware_number():
    model = Model(mu=1)
    found, expected = (tmrca(model, 50, fixed_frequency="1.3e-99", digits=d).given(50, 0) for d in (12, 20))
    assert_digits(found, expected, 12)


def test_fixed_frequency_closed_forms():
    assert_digits(identity(Model(mu="0.025"), "0.1", fixed_frequency="1/2", digits=40).average, Fraction(5, 11), 40)
    time = tmrca(Model(mu="1e-10", s=5), fixed_frequency="1/2")
    assert_digits([time["PP"](), time["PQ"]("0.5")], [2, 2 + 10**10], 12)
    with pytest.raises(InputError, match="fixed"):
        time["PQ"]("0.3")


@pytest.mark.parametrize("case", json.loads((DATA / "phasegen.json").read_text())["cases"])
def test_fixed_frequency_matches_phasegen(case):
    model, n = Model(mu1=case["mu1"], mu2=case["mu2"], r=case["r"]), sum(case["state"])
    for quantity in (tmrca, length, sfs):
        assert_digits(quantity(model, n, fixed_frequency=case["p"]).given(case["state"]), case[quantity.__name__], 9)
    assert_digits(tmrca(model, n, fixed_frequency=case["p"]).variance.given(case["state"]), case["tmrca_variance"], 9)


@pytest.mark.slow
def test_forward_simulation_agrees_within_sampling_error():
    mean, error = simulation.mean_and_error(simulation.simulate(size=50, duration=3000, seed=1))
    assert (np.abs(mean - simulation.predictions()) < 3.5 * error).all()
    # The comparison has power: it rejects the neutral height.
    assert abs(mean[0] - (4 - 4 / simulation.SAMPLE)) > 3.5 * error[0]


def test_scan_along_the_chromosome():
    model = Model(mu="0.05", s="40*(0.3 - p)")
    profile = scan("sfs", model, [0, 1], n=4, nu="0.1", statistic="diversity")
    x = float(profile.fixed_frequency)
    assert abs(0.05 * (1 - 2 * x) + 40 * (0.3 - x) * x * (1 - x)) < 1e-5
    for i, r in enumerate((0, 1)):
        expected = [0.2 * tmrca(model.replace(r=r), fixed_frequency=fixed).average for fixed in (None, x)]
        assert_digits([profile.values[i], profile.fixed[i]], expected, 12)
    assert len(profile.plot().lines) == 3
    assert list(pickle.loads(pickle.dumps(profile)).values) == list(profile.values)
    assert list(profile.to_pandas()["r"]) == [0, 1]


@pytest.mark.parametrize(
    ("request_", "size"),
    [
        (lambda: length(SELECTED, 10**6), "states"),
        (lambda: sfs(SELECTED, 501), "126,250"),
        (lambda: tmrca(SELECTED, 200, digits=200), "size"),
        (lambda: tmrca(SELECTED, 100)[50, 50](0.5), "5148"),
    ],
)
def test_oversized_requests_are_refused_with_their_size(request_, size):
    with pytest.raises(InputError, match=size):
        request_()
