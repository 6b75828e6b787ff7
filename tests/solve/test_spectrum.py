"""The spectrum's own engine, against the sum over subsamples, closed forms and outside programs."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import hypergeom

from benchmarks import stress
from derive import Derivation, check
from derive.errors import FailedCheckError
from derive.quantity import LENGTH, SFS, TMRCA
from solve import InputError, Model, identity, length, load, sfs, tmrca
from solve.control.interval import IntervalGenealogy
from solve.control.spectrum import SpectrumGenealogy
from solve.engines.levels import Problem
from solve.engines.spectrum import functional
from solve.models.model import specification_of
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.products import product
from solve.results.result import values_of
from tests.helpers import ASYMMETRIC, BALANCING, assert_digits

SELECTED = Model(**ASYMMETRIC)
NEUTRAL = Model(mu1="0.3", mu2="0.01", r="0.7")
POINTS = [(p, 1 - p) for p in map(Fraction, ("0", "1e-12", "0.01", "0.4", "1"))]


def both_engines(model, quantity, n, digits):
    problem = Problem(quantity, n, Fraction(0), 1)
    return [kind(specification_of(model).diffusion, problem, digits) for kind in (SpectrumGenealogy, IntervalGenealogy)]


@pytest.mark.parametrize(
    ("options", "quantity"),
    [
        (ASYMMETRIC, SFS),
        ({"mu": "0.0002", "s": "400*(0.3 - p)", "r": "0.5"}, SFS),
        ({"mu": 2, "s": "20*abs(p - 1/3) - 4"}, SFS),
        ({"mu": "0.1", "s": 3, "events": "gene-conversion", "parameters": {"g1": 1, "g2": "0.2"}}, SFS),
        (ASYMMETRIC, TMRCA),
        (ASYMMETRIC, LENGTH),
    ],
)
def test_the_two_engines_agree_in_every_form(monkeypatch, options, quantity):
    monkeypatch.setattr("solve.control.spectrum._SMALL_SAMPLE", 0)
    ours, other = both_engines(Model(**options), quantity, 8, 9)
    for read in (
        lambda x: x.average(),
        lambda x: x.average((0, 8)),
        lambda x: x.average((5, 3)),
        lambda x: x.at([None, (8, 0), (2, 6)], POINTS),
    ):
        assert_digits(read(ours).astype(float), read(other).astype(float), 9)
    assert not ours._failures


@pytest.mark.parametrize(("n", "digits"), [(60, 12), (12, 15), pytest.param(500, 6, marks=pytest.mark.slow)])
def test_a_neutral_spectrum_is_four_over_i(n, digits):
    assert_digits(sfs(NEUTRAL, n, digits=digits).average, [Fraction(4, i) for i in range(1, n)], digits)


def test_a_large_sample_at_a_point_adds_up_to_its_length():
    spectrum, total = sfs(SELECTED, 40, digits=7), length(SELECTED, 40, digits=7)
    assert_digits(spectrum[10, 30]([0, 0.3]).sum(axis=1), total[10, 30]([0, 0.3]), 7)
    assert_digits(spectrum.given(39, 1).sum(), total.given(39, 1), 7)


def test_the_height_of_a_large_sample_under_strong_selection_is_a_sum_of_classes():
    model = Model(mu="0.01", s="200*(0.3 - p)", r=1)
    height = tmrca(model, 60, digits=6)
    assert isinstance(values_of(height).solver, SpectrumGenealogy)
    assert_digits(height.average, float(both_engines(model, TMRCA, 60, 6)[1].average()[0]), 6)


@pytest.mark.parametrize("options", [{"s": "4e5*(1/2 - p)"}, {"s": "-1e6*(0.4 - p)", "r": 1}, {"s": 1e8, "r": 2e6}])
def test_spectra_take_the_largest_rates(options):
    model = Model(mu="0.02", **options)
    pair = sfs(model, 10, digits=6).diversity("1/2").average
    assert_digits(pair, tmrca(model, digits=6).average, 6)


def test_high_precision_raises_the_working_precision_and_not_the_resolution():
    spectrum, total = sfs(SELECTED, 24, digits=30), length(SELECTED, 24, digits=30)
    assert_digits(sum(map(Fraction, map(str, spectrum.average))), total.average, 29)
    ours, plain = (values_of(x).solver.averages_ladder() for x in (spectrum, total))
    assert ours.resolution == plain.resolution and ours.bits > plain.bits + 30


def test_a_system_beyond_doubles_is_left_to_the_other_engine():
    model = Model(mu="1e-18", s="300*(0.4 - p)")
    spectrum = sfs(model, 7, digits=5)
    assert_digits(spectrum.average.sum(), length(model, 7, digits=5).average, 5)
    assert values_of(spectrum).solver._failures


@pytest.mark.parametrize("key", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_wrong_rate_fails_the_residual_check(monkeypatch, key):
    solved = functional._solved

    def corrupted(elements, degree, lower, effort):
        if degree == 2:
            elements.rates[key] = elements.rates[key] * (1 + 1e-4)
        return solved(elements, degree, lower, effort)

    monkeypatch.setattr(functional, "_solved", corrupted)
    with pytest.raises(FailedCheckError):
        _ = sfs(SELECTED, 8, digits=8).average


@pytest.mark.parametrize("degree", [3, 6, 8])
def test_one_wrong_level_fails_the_residual_check(monkeypatch, degree):
    solved = functional._solved

    def corrupted(*arguments):
        level, sums = solved(*arguments)
        return level._replace(values=level.values * (1 + 1e-3 * (level.degree == degree))), sums

    monkeypatch.setattr(functional, "_solved", corrupted)
    with pytest.raises(FailedCheckError):
        _ = sfs(SELECTED, 8, digits=8).average


def test_split_products_keep_the_hardwares_digits():
    left, right = (HARDWARE.promoted(np.random.default_rng(k).normal(size=(60, 60))) / 3 for k in (1, 2))
    assert np.abs(product(HARDWARE, left, right) - left @ right).max() < 2.0 ** (6 - HARDWARE.bits)


def test_a_panel_of_the_sample_alone_is_its_types():
    for n in (4, 9):
        spectrum = sfs(SELECTED, n, digits=8)
        assert_digits(spectrum.given_panel(3, n), spectrum.given(3, n - 3), 8)


def test_a_nested_panel_is_the_projection_of_its_own_spectrum():
    whole, n = sfs(SELECTED, 20, digits=9).given(6, 14), 5
    expected = [hypergeom.pmf(j, 20, np.arange(1, 20), n) @ whole for j in range(1, n)]
    assert_digits(sfs(SELECTED, n, digits=9).given_panel(6, 20), expected, 9)


def test_a_separate_panel_weighs_the_frequencies():
    model, (nodes, weights) = Model(mu1=1, mu2="1.5", s="3 - 7*p"), np.polynomial.legendre.leggauss(200)
    p = (nodes + 1) / 2
    posterior = weights * model.density(p) * p**300 * (1 - p) ** 700
    for result in (sfs(model, 4, digits=8), tmrca(model, 4, digits=8)):
        assert_digits(result.given_panel(300, 1000, nested=False), posterior @ result.mean(p) / posterior.sum(), 8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sfs(SELECTED, 10).given_panel(3, 9), "from 10"),
        (lambda: sfs(SELECTED, 10).given_panel(21, 20), "from 0 to 20"),
        (lambda: identity(SELECTED, 1).given_panel(1, 20), "spectrum"),
        (lambda: sfs(SELECTED, 4, fixed_frequency=0.5).given_panel(1, 20), "fixed"),
        (lambda: sfs(SELECTED, 10).project(11), "from 2 to 10"),
        (lambda: tmrca(SELECTED, 10).project(5), "spectrum"),
        (lambda: sfs(SELECTED, 501), "up to 500"),
        (lambda: sfs(SELECTED, 201).mean(0.5), "up to 200"),
        (lambda: sfs(SELECTED, 300, digits=30), "lower n or the digits"),
    ],
)
def test_what_a_spectrum_cannot_do_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_projection_needs_no_solve_and_is_the_smaller_samples_spectrum(monkeypatch, tmp_path):
    sfs(SELECTED, 16, digits=10).save(tmp_path / "large.json", at=[0.3])
    direct = sfs(SELECTED, 5, digits=10)
    expected = direct.average, direct.mean(0.3), direct.given(1, 4)
    smaller = load(tmp_path / "large.json").project(5)
    assert_digits(smaller.given(1, 4), expected[2], 10)
    monkeypatch.setattr(values_of(smaller), "solver", None)
    assert_digits([smaller.average, smaller.mean(0.3)], expected[:2], 10)


def test_moments_reads_the_file_and_agrees_on_its_statistics(tmp_path):
    import moments

    spectrum = sfs(Model(**BALANCING, nu=2), 11, digits=10)
    spectrum.save(tmp_path / "whole.fs")
    spectrum.folded.save(tmp_path / "folded.fs")
    whole, folded = (moments.Spectrum.from_file(tmp_path / f"{name}.fs") for name in ("whole", "folded"))
    assert folded.folded and not whole.folded and (whole.fold().mask == folded.mask).all()
    assert_digits(whole.fold().compressed(), folded.compressed(), 9)
    ours = [x.average for x in (spectrum.segregating_sites(), spectrum.diversity(), spectrum.tajimas_d())]
    assert_digits([whole.S(), whole.pi(), whole.Tajima_D()], ours, 8)
    assert_digits(whole.project([4]).compressed(), 2 * spectrum.project(4).average, 9)


@pytest.mark.parametrize("units", [("--mu", 1), ("--population-size", 500, "--mu", "1e-3")])
def test_with_no_neutral_rate_the_file_is_for_theta_one_as_in_moments(coalbg, tmp_path, units):
    import moments

    assert coalbg("sfs", "--n", 6, *units, "--output", tmp_path / "a.fs")[0] == 0
    assert_digits(moments.Spectrum.from_file(tmp_path / "a.fs").compressed(), moments.Demographics1D.snm([6])[1:-1], 10)


def test_the_command_gives_a_panel(coalbg):
    _, out, _ = coalbg("sfs", "--n", 4, "--mu", "0.05", "--s", "8 - 16p", "--panel", "30,100", "--format", "json")
    assert_digits(json.loads(out)["given_panel"]["30 of 100"], sfs(Model(**BALANCING), 4).given_panel(30, 100), 11)


def test_the_derivation_has_no_marked_lineage_but_stored_claims_may():
    derivation = Derivation(quantity="sfs", n=3)
    assert len(derivation.equations.right_sides) == 7
    assert check("boundary", "f_PQ(0) = f_QQ(0)", derivation=derivation)
    assert check("boundary", "f_PQ_xP(0) = f_QQ_xQ(0)", derivation=derivation)
    assert not check("boundary", "f_PQ_xP(0) = 2*f_QQ_xQ(0)", derivation=derivation)


@pytest.mark.parametrize("case", list(stress.spectrum_cases(100))[:4:2], ids=lambda x: f"{x.n}-{x.mu1}")
def test_a_slice_of_the_stress_run(case):
    assert stress.faults(case) == []


@pytest.mark.parametrize(
    ("options", "mean", "error"),
    [
        ({"fitness": "0,16,0", "mu": 0.1}, 10.494, 0.056),
        ({"fitness": "4,14,0", "mu1": 0.15, "mu2": 0.05, "r": 0.25}, 5.417, 0.035),
    ],
)
def test_heights_agree_with_msms(options, mean, error):
    assert abs(tmrca(Model(**options), 6, digits=6).average - mean) < 2.5 * error


def test_the_identity_is_the_limit_of_moments_two_locus_model():
    found, closures = identity(Model(mu=0.2, s=5, r=1), 0.2).average, np.array([0.560595, 0.559859, 0.559729])
    gaps = closures - float(found)
    assert (np.diff(np.abs(gaps)) < 0).all() and abs(gaps[-1]) < abs(closures[-1] - closures[-2])
