from fractions import Fraction

import numpy as np
import pytest
from scipy.special import roots_jacobi

from derive.quantity import SFS
from solve import InputError, Model, PrecisionError, distribution, identity, length, sfs, tmrca
from solve.engines.levels import Problem
from solve.engines.simplex.moments_plan import SimplexAverages
from tests.helpers import EXAMPLES, assert_digits, extrapolated
from tests.solve import moran_lattice

CYCLIC = [[0, 0.6, 0.02], [0.03, 0, 0.4], [0.5, 0.01, 0]]
IRREVERSIBLE = Model(mutation=CYCLIC, selection=[0, 1, "2.5 - 3*p_C"], r="0.3", nu="0.1")
TWO = Model(mu1="0.3", mu2="0.1", s="4 - 9*p", r="0.2", nu="0.1")
# Q split into two equivalent backgrounds.
SPLIT = Model(mutation=[[0, 0.1, 0.2], [0.1, 0, 0.7], [0.1, 0.05, 0]], selection=["4 - 9*p1", 0, 0], r="0.2", nu="0.1")


@pytest.mark.parametrize("m", [3, 4])
def test_neutral_averages(m):
    model = Model(mutation=[[0 if i == j else (1 + i + 2 * j) / 20 for j in range(m)] for i in range(m)], r=1)
    assert_digits(
        [identity(model, "0.1").average, tmrca(model, 3).average, length(model, 3).average],
        [Fraction(5, 7), Fraction(8, 3), 6],
        12,
    )
    assert_digits(sfs(model, 3, digits=8).average, [4, 2], 8)


def test_merging_equivalent_backgrounds_keeps_averages():
    assert_digits(identity(SPLIT, digits=20).average, identity(TWO, digits=20).average, 20)
    assert_digits(length(SPLIT, 3).variance.given(3, 0, 0), length(TWO, 3).variance.given(3, 0), 12)
    assert_digits(sfs(SPLIT, 4, digits=8).given(4, 0, 0), sfs(TWO, 4).given(4, 0), 8)
    reversible = SPLIT.replace(mutation=[[0, 0.1, 0.2], [0.1, 0, 0.2], [0.1, 0.1, 0]])
    assert_digits(distribution(reversible, digits=5).cdf(1), distribution(TWO).cdf(1), 5)


def test_fixed_frequencies_are_the_island_model():
    # Three demes of size 2/3, which a lineage leaves at the rate 0.2 + 0.3 / 3.
    time = tmrca(Model(backgrounds=3, mu="0.2", r="0.3"), fixed_frequency="1/3:1/3:1/3")
    assert_digits([time[2, 0, 0](), time[0, 1, 1]()], [2, 2 + Fraction(10, 3)], 12)


@pytest.mark.parametrize(("mu", "s"), [("1e-8", "10 - 20*p1"), ("0.1", "3*exp(-p1)")])
def test_rare_mutation_and_smooth_fitness(mu, s):
    three = Model(mutation=[[0, mu, mu], [mu, 0, mu], [mu, mu, 0]], selection=[s, 0, 0])
    assert_digits(tmrca(three, digits=8).average, tmrca(Model(mu1=2 * Fraction(mu), mu2=mu, s=s)).average, 8)


@pytest.mark.parametrize(("s", "n"), [(0, 2), (0, 30), (10, 2), (100, 2)])
def test_a_finer_run_always_has_a_higher_degree(s, n):
    route = SimplexAverages(Model(backgrounds=3, mu=1, selection=[s, 0, 0])._spec.diffusion, Problem(SFS, n))
    assert all(route.degree(resolution + 3) >= route.degree(resolution) + 2 for resolution in range(3, 60))


def test_strong_selection_reduces_to_two_backgrounds():
    three = SPLIT.replace(selection=[40, 0, 0])
    assert_digits(tmrca(three, digits=8).average, tmrca(TWO.replace(s=40)).average, 8)


def test_permuting_labels():
    order = [2, 0, 1]
    other = Model(mutation=np.array(CYCLIC)[order][:, order], selection=["2.5 - 3*p_A", 0, 1], r="0.3", nu="0.1")
    assert_digits(
        [identity(other).average, identity(other).given(1, 1, 0)],
        [identity(IRREVERSIBLE).average, identity(IRREVERSIBLE).given(1, 0, 1)],
        12,
    )


def test_irreversible_average_against_an_exact_chain():
    sizes = (8, 12, 16, 20, 24, 28)
    chains = [moran_lattice.identities(size, CYCLIC, lambda p: [0, 1, 2.5 - 3 * p[2]], 0.3, 0.1)[0] for size in sizes]
    assert_digits(extrapolated(sizes, chains), identity(IRREVERSIBLE).average, 7)


@pytest.mark.slow
@pytest.mark.parametrize("mutation", [[[0, 1.5, 2], [1, 0, 2], [1, 1.5, 0]], [[0, 3, 1], [1, 0, 2], [2, 1, 0]]])
def test_values_at_a_point_against_an_exact_chain(mutation):
    sizes = (24, 32, 40, 48, 56, 64)
    f = identity(Model(mutation=mutation, selection=["-4*p1", "1 - 2*p2", 0], r="0.3"), "0.1", digits=5)
    chains = [
        moran_lattice.identities(n, mutation, lambda p: [-4 * p[0], 1 - 2 * p[1], 0], 0.3, 0.1)[1][
            n // 4, n // 4, n // 2
        ]
        for n in sizes
    ]
    assert_digits(extrapolated(sizes, chains), [f[state]("1/4:1/4:1/2") for state in f.states], 5)


@pytest.mark.slow
def test_values_average_to_those_of_two_backgrounds():
    """Given p, the split of the other background has a beta law."""
    f = identity(SPLIT.replace(mutation=[[0, 1.5, 2], [0.1, 0, 2], [0.1, 1.5, 0]]), digits=6)
    nodes, weights = roots_jacobi(14, 3, 2)
    share = (nodes + 1) / 2
    values = f[2, 0, 0](np.column_stack([0.3 + 0 * share, 0.7 * share, 0.7 - 0.7 * share]))
    assert_digits(weights @ values / weights.sum(), identity(TWO.replace(mu1="3.5"))["PP"]("0.3"), 6)


@pytest.mark.slow
def test_values_on_the_boundary_meet_the_derived_conditions():
    f = identity(SPLIT.replace(mutation=[[0, 0.1, 0.2], [0.1, 0, 0.2], [0.1, 0.1, 0]]), digits=5)
    face, corner = ({state: f[state](p) for state in f.states} for p in ("0:0.3:0.7", "1:0:0"))
    assert_digits(face[1, 1, 0], 0.3 * face[0, 2, 0] + 0.7 * face[0, 1, 1], 5)
    assert_digits([corner[0, 1, 1], corner[0, 2, 0]], [corner[2, 0, 0], (1 + 0.2 * corner[2, 0, 0]) / 1.2], 5)


def test_a_value_without_reversibility():
    """The exact chain above, extrapolated, gives this."""
    model = Model(mutation=[[0, 3, 1], [1, 0, 2], [2, 1, 0]], selection=["-4*p1", "1 - 2*p2", 0], r="0.3")
    assert_digits(identity(model, "0.1", digits=4)[1, 1, 0]("1/4:1/4:1/2"), "0.69013", 4)


def test_requests_out_of_reach_say_what_can_be_had():
    assert not IRREVERSIBLE.reversible
    with pytest.raises(InputError, match=r"not reversible.*inside"):
        identity(IRREVERSIBLE, digits=6)[2, 0, 0]("0:0.4:0.6")
    with pytest.raises(InputError, match=r"not 4.*averages"):
        tmrca(Model(backgrounds=4, mu=1)).mean([0.25] * 4)
    with pytest.raises(InputError, match="moments"):
        distribution(IRREVERSIBLE)
    for spike in ("exp(-1e6*(p1 - 0.31)**2)", "1e-20/(p1 - 0.31)"):
        with pytest.raises(PrecisionError, match="polynomial"):
            _ = tmrca(Model(backgrounds=3, mu=1, selection=[spike, 0, 0])).average
    with pytest.raises(PrecisionError, match="ask for 6"):
        tmrca(Model(backgrounds=3, mu=1), digits=12).mean("0.1:0.3:0.6")
    with pytest.raises(InputError, match="sum to 1"):
        tmrca(Model(backgrounds=3, mu=1)).mean("0.1:0.3:0.5")


@pytest.mark.slow
def test_the_triangle_is_drawn():
    alleles = Model.from_file(EXAMPLES / "three_alleles.toml")
    assert alleles.reversible
    for model in (alleles, IRREVERSIBLE):
        assert [text.get_text() for text in identity(model, digits=3).plot().texts] == ["A", "B", "C"]
