import pickle

import numpy as np
import pytest
from scipy.linalg import expm

from solve import InputError, Model, PrecisionError, distribution, identity, tmrca
from tests.helpers import ASYMMETRIC, assert_digits

NEUTRAL = Model(mu1="0.3", mu2="0.01", r="0.7")


def test_a_neutral_pair_is_exponential_with_mean_two():
    law, t = distribution(NEUTRAL), np.array([1e-5, 0.3, 2, 11, 60])
    assert_digits(law.cdf(t), -np.expm1(-t / 2), 8)
    assert_digits(law.survival(t), np.exp(-t / 2), 8)
    assert_digits(law.pdf([0, *t]), [0.5, *np.exp(-t / 2) / 2], 8)
    assert_digits(law.quantile([0.01, 0.5, 0.999]), -2 * np.log([0.99, 0.5, 0.001]), 8)
    assert law.cdf(0) == 0
    assert pickle.loads(pickle.dumps(law)).cdf("0.3") == law.cdf("0.3")


def test_neutral_genes_follow_kingmans_death_chain():
    rates = np.array([k * (k - 1) / 4 for k in range(6, 0, -1)])
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    assert_digits(distribution(NEUTRAL, 6).cdf([0.5, 3]), [expm(generator * t)[0, -1] for t in (0.5, 3)], 8)


def test_fixed_frequency_is_a_matrix_exponential():
    generator = np.array([[-1.2, 0.2, 0], [0.1, -0.2, 0.1], [0, 0.2, -1.2]])
    law = distribution(Model(mu="0.2"), state="PQ", fixed_frequency="1/2")
    assert_digits(law.survival([1, 9]), [expm(generator * t)[1].sum() for t in (1, 9)], 8)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "state", "p"), [(2, "PQ", "0.3"), (2, "PP", None), (4, None, None)])
def test_mean_and_laplace_transform_match_the_stationary_equations(n, state, p):
    model = Model(**ASYMMETRIC)
    law, (nodes, weights) = distribution(model, n, state=state, p=p), np.polynomial.legendre.leggauss(16)
    edges = np.array([0, *2.0 ** np.arange(-4, 8)])
    t = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    dt = (np.diff(edges)[:, None] * weights / 2).ravel()

    def read(result):
        return result.average if state is None else result.given(state) if p is None else result[state](p)

    survival = np.concatenate([law.survival(t[t < 64]), np.zeros((t >= 64).sum())])
    assert_digits(survival @ dt, read(tmrca(model, n)), 7)
    if n == 2:
        assert_digits(1 - 0.2 * (survival * np.exp(-0.2 * t)) @ dt, read(identity(model, "0.1")), 7)


def test_early_times_at_a_point_pass_their_check():
    """The far nodes of an early window are solved least well, and count least."""
    law = distribution(Model(**ASYMMETRIC), p="0.5", digits=6)
    assert_digits(law.cdf(law.quantile(0.02)), 0.02, 5)


def test_density_at_time_zero_and_units():
    model = Model(**ASYMMETRIC)
    assert_digits(distribution(model, state="PP", p="0.25").pdf(0), 2, 8)
    real = distribution(Model(mu="1e-4", population_size=1000))
    assert_digits([real.quantile(0.5), real.pdf(2000)], [2000 * np.log(2), np.exp(-1) / 2000], 8)


@pytest.mark.slow
def test_what_cannot_be_had_is_refused():
    law = distribution(NEUTRAL)
    for call, value in ((law.cdf, -1), (law.cdf, float("nan")), (law.quantile, 1)):
        with pytest.raises(InputError):
            call(value)
    with pytest.raises(PrecisionError):
        law.survival(1000)
