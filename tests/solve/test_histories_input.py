"""Epochs and demes graphs as users give them."""

import json
import pickle
import re

import demes
import pytest

import solve
from solve import InputError, Model, tmrca
from tests.helpers import BALANCING, EXAMPLES, assert_digits

BOTTLENECK = EXAMPLES / "bottleneck.toml"
TREE = """
time_units: years
generation_time: 25
demes:
  - name: old
    epochs: [{start_size: 1000, end_time: 50000}, {start_size: 500, end_size: 2000, end_time: 0}]
  - name: new
    ancestors: [old]
    start_time: 25000
    epochs: [{start_size: 100, end_size: 400, size_function: linear}]
"""


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"duration": -1}, "epoch 2: the duration is '-1'"),
        ({"size": 2}, "epoch 2 has no duration"),
        ({"duration": 1, "size": 0}, "epoch 2: the size is 0"),
        ({"duration": 1, "end_size": -1}, "epoch 2: the end_size is -1"),
        ({"duration": 1, "size": "1 - 2*t"}, "epoch 2: a formula has a pole"),
        ({"duration": 1, "origin": "P"}, "epoch 2 has an origin"),
        ({"duration": 1, "sise": 2}, "epoch 2: unknown key 'sise'.*size"),
        ({"duration": 1, "r": -1}, "epoch 2: r is negative"),
        ({"duration": 1, "r": "1/2 - t"}, "epoch 2: r leaves the range"),
        ({"duration": 1, "r": "p"}, "epoch 2: r"),
        ({"duration": 1, "s": "1/(t - 0.3)"}, "epoch 2: a formula has a pole"),
        ({"duration": 1, "s": "t/(p - 0.3)"}, "epoch 2: s has a pole"),
        ({"duration": 1, "s": "abs(p - t)"}, "epoch 2: .*may depend on t alone"),
        ({"duration": 1, "s": "a*t"}, "epoch 2: s: .*--set a="),
        ({"duration": 1, "parameters": {"t": 1}}, "epoch 2: t is the time"),
        ({"duration": 1, "parameters": {"unused": 1}}, "epoch 2: .*unused"),
    ],
)
def test_a_bad_epoch_names_its_place(second, message):
    with pytest.raises(InputError, match=message):
        Model(mu=1, epochs=[{"duration": 1}, second])


@pytest.mark.parametrize(
    ("epoch", "message"), [({"origin": "Q"}, "first of two"), ({"origin": "P", "mu": 1}, "P arose once")]
)
def test_a_bad_origin(epoch, message):
    with pytest.raises(InputError, match=f"epoch 1.*{message}"):
        Model(epochs=[{"duration": 1, **epoch}])


def test_rates_per_generation_are_warned_of_in_any_epoch():
    with pytest.warns(solve.UnscaledRatesWarning):
        Model(r="1e-6", epochs=[{"origin": "P", "duration": 2000, "s": "0.01"}])


def test_an_epoch_keeps_what_it_does_not_restate():
    short = [{"duration": 1, "end_size": 2, "s": "a*(1/2 - p)", "mu1": 0}, {"duration": 1, "r": 1}]
    full = [{"duration": 1, "size": 1, "end_size": 2}, {"duration": 1, "size": 2, "r": 1}]
    full = [epoch | {"s": "3 - 6*p", "mu1": 0, "mu2": 0.1} for epoch in full]
    assert_digits(
        tmrca(Model(mu=0.1, parameters={"a": 6}, epochs=short)).average, tmrca(Model(mu=0.1, epochs=full)).average, 8
    )


def test_with_an_origin_the_selection_is_kept_and_the_mutation_is_not():
    top = Model(**BALANCING, epochs=[{"origin": "P", "duration": 1}])
    own = Model(epochs=[{"origin": "P", "duration": 1, "s": BALANCING["s"]}])
    assert_digits(tmrca(top).average, tmrca(own).average, 8)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: solve.distribution(model),
        lambda model: solve.moran_chain(model, nu=1, size=10),
        lambda model: solve.wright_fisher(model, 1, size=10),
        lambda model: solve.expand("tmrca", model, limit="weak", order=1),
        lambda model: solve.generate("tmrca", model=model),
        lambda model: tmrca(model, prove=True),
        lambda model: tmrca(model, method="reference"),
        lambda model: tmrca(model, fixed_frequency=0.5),
    ],
)
def test_what_is_stationary_does_not_ignore_a_history(call):
    with pytest.raises(InputError, match="stationary population"):
        call(Model.from_file(BOTTLENECK))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tmrca", "--digits", 30], "at most 1[24] digits"),
        (["sfs", "--n", 50], "lower n"),
        (["tmrca", "--at", 0], "from 0 and 1"),
        (["tmrca", "--times", 1], "to 0.8"),
        (["tmrca", "--s", "3e7", "--n", 9], "too large a run"),
    ],
)
def test_limits_are_refused(arguments, message, coalbg):
    status, _, err = coalbg(*arguments, "--model", BOTTLENECK)
    assert status == 2
    assert re.search(message, err)


def test_a_graph_is_its_epochs(tmp_path):
    (tmp_path / "tree.yaml").write_text(TREE)
    (tmp_path / "model.toml").write_text('demes = "tree.yaml"\ndeme = "new"\nmu = 1e-4\ns = 0.002\n')
    epochs = [{"duration": 1000, "size": 0.5, "end_size": 1}, {"duration": 1000, "size": "0.1 + 0.0003*t"}]
    model = Model.from_file(tmp_path / "model.toml")
    assert model == Model(demes=demes.loads(TREE), deme="new", mu="1e-4", s="0.002")
    (tmp_path / "tree.yaml").unlink()
    expected = tmrca(Model(population_size=1000, mu=1e-4, s=0.002, epochs=epochs)).average
    assert_digits(tmrca(pickle.loads(pickle.dumps(model))).average, expected, 8)


def test_an_allele_may_arise_within_a_graph():
    graph = demes.loads(TREE)
    young = Model(demes=graph, deme="old", epochs=[{"origin": "P", "duration": 500, "balancing": "0.02,1/2"}])
    then = tmrca(Model(demes=graph, deme="old", mu=1e-3)).at_times([1500]).values[0]
    assert_digits(tmrca(young).given("PQ"), 500 + then, 8)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", [], "name one with --deme"),
        ("", ["--deme", "other"], "no deme 'other'"),
        ("", ["--deme", "new", "--population-size", 5], "graph begins with 1000"),
        ("migrations: [{source: old, dest: new, rate: 0.001}]", ["--deme", "new"], "migration from old"),
        ("pulses: [{sources: [new], dest: old, time: 100, proportions: [0.1]}]", ["--deme", "old"], "admixture"),
        (
            "  - {name: mix, ancestors: [old, new], proportions: [0.5, 0.5], start_time: 9, epochs: [{start_size: 9}]}",
            ["--deme", "mix"],
            "admixture of old and new",
        ),
        ("colour: red", [], "not a valid demes file"),
    ],
)
def test_graphs_that_are_refused(more, options, message, coalbg, tmp_path):
    (tmp_path / "tree.yaml").write_text(TREE + more)
    status, _, err = coalbg("tmrca", "--mu", "1e-4", "--demes", tmp_path / "tree.yaml", *options)
    assert status == 2
    assert message in err


def test_emigration_does_not_matter():
    graph = demes.loads(TREE + "migrations: [{source: old, dest: new, rate: 0.001}]")
    assert Model(demes=graph, deme="old", mu=1e-4) == Model(demes=demes.loads(TREE), deme="old", mu=1e-4)


def test_times_on_the_command_line(coalbg, tmp_path):
    arguments = ["--times", "0:0.8:5", "--by-types", "--variance", "--plot", tmp_path / "time.png"]
    found = json.loads(coalbg("tmrca", "--model", BOTTLENECK, *arguments, "--format", "json")[1])
    assert found["average"][-1] == "1.6989115"
    assert found["average"][0] == f"{tmrca(Model(**BALANCING, r=0.1)).average:.7f}"
    assert len(found["further"]) == 7


def test_scans_sweeps_and_saved_results(tmp_path):
    model = Model.from_file(BOTTLENECK)
    restated = model.replace(epochs=[epoch | {"r": 9} for epoch in model.parameters["epochs"]])
    profile = solve.scan("tmrca", restated, [0.1, 1], digits=6)
    assert_digits(profile.values[0], 1.6989115, 6)
    assert_digits(profile.neutral, tmrca(model.replace(s=0)).average, 6)
    profile.save(tmp_path / "scan.json")
    assert solve.load(tmp_path / "scan.json").values == pytest.approx(profile.values, rel=1e-5)
    assert (profile.fixed, len(profile.plot().lines)) == (None, 2)
    table = solve.sweep("tmrca", {"r": [0.1, 1]}, model=model, workers=1).to_pandas()
    assert_digits(table["value"], profile.values, 6)
    tmrca(model).save(tmp_path / "time.json", at=[0.5])
    assert solve.load(tmp_path / "time.json").model == model
