"""Input that has an answer, but probably not the one that was meant."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.stats import binom

import solve
from derive import InputError
from solve import CoalbgWarning, Model, UnscaledRatesWarning, identity, scan, tmrca, wright_fisher
from tests.helpers import assert_digits

N4 = ("--population-size", "1e4", "--mu", "1e-8")
UNSCALED = ("--mu", "1e-8", "--fitness", "0.99,1,0.99")


@pytest.mark.parametrize(
    "command",
    [
        "tmrca --at none",
        "sfs --n 3",
        "distribution --times 1",
        "scan tmrca --r 1e-8",
        "sweep tmrca --grid r=1e-8,2e-8 --workers 1",
        "moran tmrca --size 10",
    ],
)
def test_every_command_warns_once_of_unscaled_rates(coalbg, command):
    status, _, err = coalbg(*command.split(), *UNSCALED, "--digits", 4)
    assert status == 0 and err.count("--population-size") == 1


def test_python_gets_a_named_warning_at_its_own_line():
    with pytest.warns(UnscaledRatesWarning, match="population_size") as caught:
        Model(mu=1e-8, fitness=[0.99, 1, 0.99])
    assert [warning.filename for warning in caught] == [__file__]
    assert issubclass(UnscaledRatesWarning, CoalbgWarning)


@pytest.mark.parametrize("style", [(), ("--plain",)])
def test_generated_solvers_warn_of_unscaled_rates(coalbg, tmp_path, style):
    path = tmp_path / "pair.py"
    assert coalbg("generate", "tmrca", *style, "--output", path)[0] == 0
    flags = ["--mu", "1e-8", "--s", "0.02*(1/2-p)", "--digits", "3"]
    done = subprocess.run([sys.executable, path, *flags], capture_output=True, text=True, check=True)
    assert "population-size" in done.stderr


@pytest.mark.parametrize(
    "options",
    [{"mu": 0.05, "s": "16*(1/2 - p)"}, {"mu": 1e-4, "s": 100}, {"population_size": 1e4, "mu": 1e-8, "r": 0.5}],
)
def test_ordinary_models_get_no_warning(options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Model(**options)
    assert not caught


@pytest.mark.parametrize(("name", "right"), [("Ne", "population.size"), ("rec", "r"), ("rho", "4N")])
def test_other_programs_names_point_to_ours(coalbg, name, right):
    status, _, err = coalbg("tmrca", "--mu", 1, f"--{name}", 1)
    assert status == 2 and err.count("\n") == 1
    with pytest.raises(TypeError, match=right):
        Model(mu=1, **{name: 1})


@pytest.mark.parametrize("selection", ["--s -1.5 --h 0", "--s 0.5 --h -3", "--s -1.5", "--fitness -0.5,1,1"])
def test_negative_fitness_is_refused(coalbg, selection):
    status, out, err = coalbg("tmrca", *N4, *selection.split())
    assert (status, out) == (2, "") and "fitness" in err


def test_a_formula_that_falls_below_minus_one_is_remarked_on():
    with pytest.warns(CoalbgWarning, match="negative fitness"):
        Model(population_size=50, mu=1e-4, balancing=(16, 0.5))


def test_recombination_past_one_half_is_remarked_on():
    with pytest.warns(CoalbgWarning, match="above 1/2 per generation"):
        Model(population_size=1e4, mu=1e-8, r=5)


@pytest.mark.parametrize(
    ("fitness", "reference", "time"), [("1,1.1,1", "PP", "2185.74"), ("10,11,10", "PQ", "2066.92")]
)
def test_the_reference_genotype_is_named(coalbg, fitness, reference, time):
    arguments = ("tmrca", "--population-size", 100, "--mu", "1e-4", "--fitness", fitness, "--digits", 6)
    _, out, err = coalbg(*arguments)
    assert time in out and f"relative to {reference}" in out and f"relative to {reference}" in err
    _, out, err = coalbg(*arguments, "--relative-to", reference)
    assert time in out and not err


def diploid_identity(size, mu, nu, fitness):
    """The identity of a P gamete and a Q gamete at r = 0, by copies of P, in a diploid Wright-Fisher population.

    It follows forward the joint probability of the number of copies and of two distinct genes' being identical.
    """
    genes = 2 * size
    copies = np.arange(genes + 1)
    p, q = copies / genes, 1 - copies / genes
    of_p, of_q = fitness[0] * p + fitness[1] * q, fitness[1] * p + fitness[2] * q
    p, q = p * of_p / (p * of_p + q * of_q), q * of_q / (p * of_p + q * of_q)
    after = p * (1 - mu) + q * mu
    step = binom.pmf(copies, genes, after[:, None])
    law = np.linalg.solve(step.T - np.eye(genes + 1) + 1, np.ones(genes + 1))
    a, b = p * (1 - mu) / after, p * mu / (1 - after)
    parents = [(a, a), (a, b), (b, b)]
    mixing = np.array([[x * y, x * (1 - y) + y * (1 - x), (1 - x) * (1 - y)] for x, y in parents])
    same = np.array([1 / np.maximum(copies, 1), 0 * copies, 1 / np.maximum(genes - copies, 1)])
    kept = (1 - nu) ** 2
    matrix = np.block([[kept * step.T * mixing[i, j] * (1 - same[j]) for j in range(3)] for i in range(3)])
    side = np.concatenate([kept * step.T @ (law * (mixing[i] * same).sum(axis=0)) for i in range(3)])
    distinct = np.linalg.solve(np.eye(len(side)) - matrix, side).reshape(3, -1)
    return kept * distinct[1] / law


def test_fitness_over_the_mean_does_not_depend_on_scale():
    models = [
        Model(population_size=100, mu=1e-4, fitness=fitness, relative_to="mean")
        for fitness in ("1,1.1,1", "10,11,10", "1/7,11/70,1/7")
    ]
    assert_digits([tmrca(model).average for model in models[1:]], [tmrca(models[0]).average] * 2, 11)


def test_fitness_over_the_mean_is_that_of_the_diploid_wright_fisher_model():
    size, mu, nu, fitness = 100, 1e-4, 1e-4, (10, 11, 10)
    expected = diploid_identity(size, mu, nu, fitness)
    options = {"population_size": size, "mu": mu, "nu": nu, "fitness": fitness}
    chain = wright_fisher(Model(**options, relative_to="mean"))
    assert_digits(chain["PQ"][50:150], expected[50:150], 7)
    limits = {x: identity(Model(**options, relative_to=x))["PQ"](0.5) for x in ("mean", "PP", "PQ")}
    gaps = {name: abs(limit / expected[size] - 1) for name, limit in limits.items()}
    assert gaps["mean"] < min(1 / size, gaps["PP"], gaps["PQ"])


def test_an_unstable_equilibrium_is_announced(coalbg):
    status, _, err = coalbg("scan", "tmrca", *N4, "--fitness", "1,0.99,1", "--r", 0, "--digits", 4)
    assert status == 0 and "0.5, an unstable equilibrium" in err
    with warnings.catch_warnings(action="error"):
        assert scan("tmrca", Model(mu=0.1, s="20*(1/2 - p)"), [0], digits=4).fixed_frequency == "0.5"


def test_a_python_function_is_refused_with_what_to_give():
    with pytest.raises(InputError, match="formula as text"):
        solve.Model(mu=1, s=lambda p: 1 - p)
