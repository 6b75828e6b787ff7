from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import binom

from solve import InputError, Model, identity, moran_chain, wright_fisher
from tests.helpers import ASYMMETRIC, BALANCING, assert_digits


def test_wright_fisher_is_the_fixed_point_of_the_printed_recursions():
    genes, mu1, mu2, r, nu = 10, 0.02, 0.05, 0.1, 0.03
    j = np.arange(genes + 1)
    p, s = j / genes, 0.3 - 0.5 * j / genes
    selected = p * (1 + s) / (1 + s * p)
    after = (1 - mu1) * selected + mu2 * (1 - selected)
    forward = binom.pmf(j, genes, after[:, None])
    law = np.linalg.matrix_power(forward, 4096)[0]
    backward = (law[:, None] * forward / law).T
    m_p, m_q = mu2 * (1 - selected) / after, mu1 * selected / (1 - after)
    a, b = r * (1 - m_q) * (1 - after) + (1 - r * (1 - after)) * m_p, r * after * (1 - m_p) + (1 - r * after) * m_q
    pp = pq = qq = np.zeros(genes + 1)
    for _ in range(1000):
        pp, pq, qq = (
            backward @ (qq * a**2 + 2 * pq * a * (1 - a) + pp * (1 - a) ** 2),
            backward @ (qq * (1 - b) * a + pq * (a * b + (1 - a) * (1 - b)) + pp * b * (1 - a)),
            backward @ (qq * (1 - b) ** 2 + 2 * pq * b * (1 - b) + pp * b**2),
        )
        pp, pq, qq = (1 - nu) ** 2 * np.array([pp + (1 - pp) / j.clip(1), pq, qq + (1 - qq) / j[::-1].clip(1)])
        pp[1] = qq[-2] = 1
    found = wright_fisher(Model(mu1=mu1, mu2=mu2, r=r, s="0.3 - 0.5*p", population_size=5), nu)
    assert_digits([found[state][1:-1] for state in ("PP", "PQ", "QQ")], [pp[1:-1], pq[1:-1], qq[1:-1]], 10)
    assert_digits(found.stationary, law, 10)
    assert np.isnan(found["PQ"][0])


def test_wright_fisher_converges_with_the_factor_two():
    model = Model(**BALANCING, nu="0.1")
    limit, halved = identity(model)["PQ"](0.5), identity(Model(mu="0.025", s="8*(1/2 - p)"), "0.1")["PQ"](0.5)
    values = [wright_fisher(model, size=size)["PQ"][size] for size in (50, 100, 200)]
    assert all(1.9 < (a - limit) / (b - limit) < 2.3 for a, b in pairwise(values))
    assert abs(values[-1] - limit) < 1e-4 < 0.05 < abs(values[-1] - halved)


@pytest.mark.slow
@pytest.mark.skipif(np.finfo(np.longdouble).maxexp < 2000, reason="needs the range of extended precision")
def test_wright_fisher_keeps_its_symmetry_across_hundreds_of_orders():
    found = wright_fisher(Model(mu="0.49", population_size=400), "0.001")
    assert 0 < found.stationary.min() < 1e-200
    assert_digits(found["PP"][1:], found["QQ"][-2::-1], 10)


def test_moran_chain_converges_like_one_over_n():
    model = Model(**ASYMMETRIC, nu="0.1")
    gaps = [moran_chain(model, size=size)["PQ"][size] - identity(model)["PQ"](0.5) for size in (100, 1000, 10_000)]
    assert all(9 < a / b < 11 for a, b in pairwise(gaps))


def test_neutral_moran_pair_time_is_exact():
    # A given pair coalesces at the rate 2 N / (2N)^2, in time that runs N times faster.
    assert_digits(moran_chain(Model(mu1="0.3", mu2=2), quantity="tmrca", size=7).average, 2, 10)


@pytest.mark.parametrize("chain", [wright_fisher, moran_chain])
@pytest.mark.parametrize(
    ("options", "size"), [({}, None), ({}, 10**7), ({"mu": 100}, 10), ({"s": -100}, 10), ({"population_size": 10}, 10)]
)
def test_impossible_populations_are_refused(chain, options, size):
    with pytest.raises(InputError):
        chain(Model(**{"mu": "0.01", "nu": "0.01"} | options), size=size)
