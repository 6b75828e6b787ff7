"""Selection and recombination up to 1e8, against limits and methods that share nothing with the engines."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from solve import InputError, Model, distribution, identity, moran_chain, sfs, tmrca, wright_fisher
from solve.control.interval import IntervalGenealogy
from solve.control.stationary import stationary_density
from solve.results.result import values_of
from tests.helpers import assert_digits, extrapolated


def test_flies_with_free_recombination_are_nearly_neutral():
    result = tmrca(Model(population_size="2e6", mu="1e-8", fitness="0.9,1,0.9", r="0.5"))
    assert 0 < result.average - 4_000_000 < 1


@pytest.mark.parametrize("n", [2, 4])
def test_strong_balancing_selection_nears_the_fixed_frequency_like_one_over_s(n):
    def mean(strength, **options):
        return tmrca(Model(mu="0.1", r="0.3", s=f"{strength}*(2/5 - p)"), n, **options).average

    limit = mean(1, fixed_frequency="2/5")
    assert 0 < abs(mean("1e8") - limit) < 1e-6
    assert_digits(mean("1e7") - limit, 10 * (mean("1e8") - limit), 3)


def test_loose_linkage_is_neutral_but_for_a_wait_of_one_over_r(precise):
    result = tmrca(Model(mu="0.1", s="3 - 7*p", r="1e8"))
    assert_digits(result.average, 2, 12)
    assert_digits(result["PQ"]("0.3") - 2, "1e-8", 3)


def test_strong_purifying_selection_gives_the_classical_background_selection(precise):
    # Only the genes free of the deleterious allele, a share 1 - mu / s, leave descendants.
    assert_digits(2 - tmrca(Model(mu=1, s="1e8")).average, "2e-8", 3)


@pytest.mark.parametrize("s", ["1e8", "-1e8*(3/10 - p)", "1e8*(3/10 - p)"])
def test_more_digits_and_the_mirror_image_agree(s):
    model = Model(mu1="0.01", mu2="1e-5", s=s, r="1e3", nu="0.1")
    mirror = Model(mu1="1e-5", mu2="0.01", s=f"-({s.replace('p', 'q')})", r="1e3", nu="0.1")
    found, finer, mirrored = identity(model), identity(model, digits=17), identity(mirror)
    values = [found.average, found.given("PP"), found["PP"]("0.3")]
    assert_digits(values, [finer.average, finer.given("PP"), finer["PP"]("0.3")], 12)
    assert_digits(values, [mirrored.average, mirrored.given("QQ"), mirrored["QQ"]("0.7")], 12)


@pytest.mark.parametrize("s", ["3e4", "-6e4*(1/2 - p)", "6e4*(1/2 - p)"])
def test_integrated_averages_agree_with_the_adjoint_where_both_work(s):
    integrating = values_of(tmrca(Model(mu1="0.3", mu2="0.02", s=s, r=2))).solver
    adjoint = IntervalGenealogy(integrating.diffusion, integrating.problem, 12)
    assert integrating.integrates
    adjoint.integrates = False
    for sample in (None, (1, 1)):
        assert integrating.average(sample)[0].overlaps(adjoint.average(sample)[0])


def test_the_density_under_strong_directional_selection_is_exponential():
    # With mu = 1/2 it is 2 s exp(-2 s q).
    diffusion = values_of(tmrca(Model(mu="0.5", s="1e8"))).solver.diffusion
    near, far = stationary_density(diffusion, [1 - Fraction(1, 10**8), Fraction(1, 2)], 12)
    assert_digits([float(near), float(far.log())], [2e8 * np.exp(-2), np.log(2e8) - 1e8], 12)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: tmrca(model, 9).variance,
        lambda model: sfs(model, 3, digits=20),
        distribution,
        lambda model: wright_fisher(model, "0.1", size=100),
        lambda model: moran_chain(model, "0.1", size=100),
    ],
)
@pytest.mark.parametrize(("rates", "limit"), [({"s": "2e5"}, "100000"), ({"r": "2e6"}, r"1e\+06")])
def test_other_requests_name_their_own_limits(ask, rates, limit):
    with pytest.raises(InputError, match=f"the limit for .* is {limit};"):
        ask(Model(mu="0.1", **rates))


def test_three_backgrounds_name_their_own_limit():
    with pytest.raises(InputError, match="more than two backgrounds is 1e"):
        tmrca(Model(backgrounds=3, mu="0.1", r="2e6"))


def cdf_on_a_grid(points, mu, s, t):
    """A random pair's, from p = 1/2: equation (23) in central differences on log(p/q), and a matrix exponential."""
    x, step = np.linspace(-12, 12, points + 1, retstep=True)
    p, q = 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
    spread, drift = 1 / (4 * p * q), s / 2 + (mu / 2 - 1 / 4) * (q - p) / (p * q)
    up, down = spread / step**2 + drift / (2 * step), spread / step**2 - drift / (2 * step)
    frequency = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    frequency -= np.diag(frequency.sum(axis=1))
    to_q, to_p, none = np.diag(mu * q / p / 2), np.diag(mu * p / q / 2), 0 * frequency
    generator = np.block(
        [
            [frequency - 2 * to_q - np.diag(1 / (2 * p)), 2 * to_q, none],
            [to_p, frequency - to_p - to_q, to_q],
            [none, 2 * to_p, frequency - 2 * to_p - np.diag(1 / (2 * q))],
        ]
    )
    return 1 - expm(generator * t).sum(axis=1).reshape(3, -1)[:, points // 2] @ [1 / 4, 1 / 2, 1 / 4]


def test_an_early_time_after_a_sweep_agrees_with_a_matrix_exponential():
    sizes = [120, 180, 240]
    expected = extrapolated([n**2 for n in sizes], [cdf_on_a_grid(n, 0.05, 2000, 0.005) for n in sizes])
    assert_digits(distribution(Model(mu="0.05", s=2000), p="1/2", digits=6).cdf("0.005"), expected, 4)
