import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
import sympy as sp

from derive import Derivation, check
from solve import (
    InputError,
    Model,
    Quantity,
    expectation,
    generate,
    identity,
    length,
    load,
    moran_chain,
    scan,
    sweep,
    tmrca,
    verify,
)
from tests.helpers import ASYMMETRIC, EXAMPLES, assert_digits, extrapolated
from tests.solve.test_generation import run_alone

FILE = EXAMPLES / "own_quantities.toml"
NEUTRAL, SELECTED = Model(mu1="0.3", mu2="0.1", r="0.7"), Model(**ASYMMETRIC)
IN_P, IN_Q = Quantity("in_P", reward="n_P"), Quantity("in_Q", reward="n2")
FORMS = [lambda x: x.average, lambda x: x.given(1, 2), lambda x: x[2, 1]("0.3"), lambda x: x.mean(0)]


@pytest.mark.parametrize("k", [2, 3, 4, 6])
def test_the_neutral_time_with_k_lineages_is_exponential(k):
    time = expectation(Quantity("epoch", reward=f"n == {k}"), NEUTRAL, 6)
    mean = Fraction(4, k * (k - 1))
    assert_digits([time.average, time.variance.average], [mean, mean**2], 12)


def test_neutral_lineages_spend_their_stationary_share_in_each_background():
    assert_digits(expectation(IN_P, NEUTRAL, 4).average, Fraction(22, 3) / 4, 12)
    three = Model(mutation=[[0, 0.2, 0.5], [0.1, 0, 0.5], [0.1, 0.2, 0]])
    assert_digits(expectation(Quantity("third", reward="n3"), three, 3, digits=9).average, 6 * Fraction(5, 8), 9)


@pytest.mark.parametrize("read", FORMS)
def test_rewards_add_in_every_form(read, precise):
    parts = [read(expectation(x, SELECTED, 3, digits=20)) for x in (IN_P, IN_Q)]
    assert_digits(sum(parts), read(length(SELECTED, 3, digits=20)), 20)
    epochs = [read(expectation(Quantity("epoch", reward=f"n == {k}"), SELECTED, 3)) for k in (2, 3)]
    assert_digits(sum(epochs), read(tmrca(SELECTED, 3)), 12)


@pytest.mark.parametrize(
    "quantity", [IN_P, Quantity("apart", reward="n == 3 and n1*n2 > 0"), Quantity("safe", killing="nu*n1**2/3")]
)
def test_against_the_moran_chain_and_the_iteration(quantity):
    sizes, model = (2000, 4000, 8000), Model(mu1=1, mu2="1.5", s="3 - 7*p", r="0.3", nu="0.2")
    result, chains = (
        expectation(quantity, model, 3),
        [moran_chain(model, quantity=quantity, n=3, size=x) for x in sizes],
    )
    assert_digits(extrapolated(sizes, [x.average for x in chains]), result.average, 7)
    assert_digits(extrapolated(sizes, [x[1, 2][size] for x, size in zip(chains, sizes)]), result[1, 2]("1/2"), 7)
    assert_digits(expectation(quantity, model, 3, method="iteration").average, result.average, 12)


def test_fixed_frequencies_and_real_units():
    # From PQ the pair waits a mean time 1/mu apart, and then merges first with the chance 1/(1 + mu).
    apart = Quantity("apart", reward="n1*n2")
    assert_digits(expectation(apart, Model(mu="0.25"), fixed_frequency="1/2")["PQ"](), 5, 12)
    real = Model(mu="0.0005", s="0.16*(1/2 - p)", nu="0.002", population_size=50)
    assert_digits(expectation(apart, real).average / 50, expectation(apart, Model.from_file(FILE)).average, 12)
    assert_digits(expectation(Quantity("same", killing="n*nu"), real).average, identity(real).average, 12)


def test_a_file_names_its_quantities_for_every_command(coalbg, tmp_path):
    expected = expectation(IN_P, Model.from_file(FILE), 3)
    shared = ("length_in_P", "--model", FILE, "--n", "3")
    assert coalbg("expectation", *shared, "--output", tmp_path / "a.json")[0] == 0
    assert coalbg("generate", *shared, "--output", tmp_path / "solver.py")[0] == 0
    found = [
        load(tmp_path / "a.json").average,
        json.loads(run_alone(tmp_path / "solver.py", "--at", "0.5").stdout)["average"],
        json.loads(coalbg("scan", *shared, "--r", "0", "--format", "json")[1])["average"][0],
        coalbg("sweep", *shared, "--grid", "r=0")[1].splitlines()[1].split(",")[7],
    ]
    assert_digits(found, [expected.average] * 4, 11)
    assert "Equations for length_in_P" in coalbg("derive", *shared, "--stage", "equations")[1]
    assert "2.00000" in coalbg("expectation", "--reward", "n == 2", "--n", "4", "--mu", "1")[1]
    status, _, err = coalbg("expectation", "length_in_Q", "--model", FILE)
    assert status == 2 and "length_in_P" in err


def test_a_quantity_from_python_is_stored_swept_and_generated(tmp_path):
    late = Quantity("late", reward="n1 if n == 3 else 0")
    result = expectation(late, SELECTED, 3)
    result.save(tmp_path / "a.json")
    generate(late, n=3, model=SELECTED, output=tmp_path / "solver.py")
    with ThreadPoolExecutor(1) as pool:
        swept = sweep(late, {"n": [3]}, model=SELECTED, at=["0.5"], executor=pool)
    found = [
        load(tmp_path / "a.json")[3, 0]("0.5"),
        pickle.loads(pickle.dumps(result))[3, 0]("0.5"),
        json.loads(run_alone(tmp_path / "solver.py", "--at", "0.5").stdout)["values"]["3,0"][0],
        swept[0]["value"],
    ]
    assert_digits(found, [result[3, 0]("0.5")] * 4, 11)
    assert_digits(scan(late, SELECTED, ["0.3"], n=3).values, result.average, 12)


def test_the_derivation_holds_the_reward(tmp_path):
    derivation, height = Derivation(quantity=IN_P), Derivation(quantity="tmrca")
    assert [sp.expand(derivation.equations[x].rhs - height.equations[x].rhs) for x in ("PP", "PQ", "QQ")] == [1, 0, -1]
    assert check("boundary", "f_QQ(0) = mu2*f_QQ'(0)", derivation=derivation)
    claim = "[[claim]]\nkind = 'boundary'\nformula = \"f_QQ(0) = mu2*f_QQ'(0)\""
    (tmp_path / "c.toml").write_text("quantity = {name = 'in_P', reward = 'n1'}\n" + claim)
    assert all(verify(tmp_path / "c.toml"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "one of the two"),
        ({"reward": "1", "killing": "nu"}, "one of the two"),
        ({"reward": "p"}, "unknown name 'p'"),
        ({"reward": "n3"}, "2 backgrounds"),
        ({"reward": "n1 - 1"}, r"negative in the state \(0, 2\)"),
        ({"reward": "1/n1"}, "divides by zero"),
        ({"reward": "exp(n)"}, "not exact"),
        ({"reward": "n == 9"}, "so it is 0"),
        ({"reward": lambda state: 1}, "formula as text"),
        ({"killing": "n"}, "nu times"),
        ({"killing": "nu*n + 1"}, "nu times"),
        ({"killing": "nu if nu < 1 else 0"}, "nu times"),
        ({"reward": "1", "name": "tmrca"}, "built-in"),
        ({"reward": "1", "name": '"""'}, "cannot name"),
    ],
)
def test_bad_quantities_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        expectation(Quantity(**{"name": "mine"} | options), SELECTED, 3, nu=1)
