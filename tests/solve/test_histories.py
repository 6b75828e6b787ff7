"""Populations with a past, against closed forms, the stationary solver and other programs."""

import math

import demes
import mpmath
import msprime
import numpy as np
import pytest
import sympy as sp
import tskit

import derive
import solve
from derive.analysis.adjoint import adjoint_form
from derive.errors import FailedCheckError
from solve import Model, identity, length, sfs, tmrca
from solve.engines.history import assembly, march, plan
from solve.engines.history.gauge import Gauge
from tests.helpers import ASYMMETRIC, BALANCING, EXAMPLES, assert_digits

AFRICA = EXAMPLES / "africa.yaml"
THREE = {"mutation": [[0, 0.1, 0.3], [0.2, 0, 0.1], [0.05, 0.4, 0]], "selection": ["2 - 3*p1", "1", "0"], "r": 0.5}
BIRTHS = derive.moran().with_events(
    derive.Event(name="births", rate="N*b*p*p", dies="P", born="P", donor="P"),
    derive.Event(name="conversion", rate="N*g*p*q", dies="Q", born="P"),
    scaling={"b": 1},
)


def pair_mean(weight, drift, end):
    """Of weight(T) for the neutral pair, whose survival back to the time u is exp(-drift(u)/2); N is 1 before `end`."""
    survival = lambda u: mpmath.exp(-(drift(min(u, end)) + max(u - end, 0)) / 2)  # noqa: E731
    return weight(0) + mpmath.quad(lambda u: mpmath.diff(weight, u) * survival(u), [0, end, end + 9, mpmath.inf])


@pytest.mark.parametrize(
    ("epoch", "drift"),
    [
        ({"size": "1/10"}, lambda u: 10 * u),
        ({"size": "1/5", "end_size": 20}, lambda u: (100**u - 1) / (20 * mpmath.log(100))),
        ({"size": "1 + 3*t"}, lambda u: mpmath.log(4 / (4 - 3 * u)) / 3),
    ],
)
def test_neutral_pairs_have_their_closed_forms(epoch, drift):
    model = Model(mu1="0.3", mu2="0.02", r=1, epochs=[{"duration": 1, **epoch}])
    with mpmath.workdps(20):
        mean, square = pair_mean(lambda u: u, drift, 1), pair_mean(lambda u: u * u, drift, 1)
        time = tmrca(model, digits=11)
        assert_digits([time.average, time.variance.average], [mean, square - mean**2], 11)
        assert_digits(
            identity(model, "0.4", digits=11).average, pair_mean(lambda u: mpmath.exp(-0.8 * u), drift, 1), 11
        )


def test_the_neutral_mutation_rate_may_change():
    model = Model(mu=1, nu="0.1", epochs=[{"duration": 1, "nu": "0.5"}])
    assert_digits(identity(model).average, (1 - math.exp(-1.5)) / 3 + math.exp(-1.5) / 1.4, 8)
    with pytest.raises(solve.InputError, match="one neutral mutation rate"):
        sfs(model, 3).diversity()


@pytest.mark.parametrize(
    "options",
    [ASYMMETRIC, {"mu": "1e-4", "s": "400*(0.3 - p)", "r": "0.5"}, {"mu": "0.1", "s": "3*cos(4*p)/(2 + p)"}],
)
def test_epochs_that_change_nothing(options):
    still, same = Model(**options, nu="0.1"), Model(**options, nu="0.1", epochs=[{"duration": 0.3}, {"duration": 2}])

    def answers(model):
        time, spectrum = tmrca(model, digits=7), sfs(model, 4, digits=7)
        return np.hstack(
            [
                identity(model, n=3, digits=7).given(2, 1),
                length(model, 3, digits=7).variance.average,
                time["PQ"]([0.2, 0.4]),
                time.mean(0.4),
                time.density(0.3),
                spectrum.given(1, 3),
                spectrum.given_panel(30, 100),
                spectrum.given_panel(2, 5, nested=False),
            ]
        )

    assert answers(same).astype(float) == pytest.approx(answers(still).astype(float), rel=2e-7)


@pytest.mark.parametrize(
    ("before", "after", "scaled"),
    [
        (BALANCING, {**ASYMMETRIC, "size": 2}, {"mu1": "0.4", "mu2": "0.14", "s": "6 - 14*p", "r": "0.6"}),
        (
            {"mu": "0.2", "events": BIRTHS, "parameters": {"b": "0.5", "g": "0.3"}},
            {"size": 2},
            {"mu": "0.4", "events": BIRTHS, "parameters": {"b": "0.5", "g": "0.6"}},
        ),
        (
            {"backgrounds": 3, "mu": 1},
            {**THREE, "size": 2},
            {"mutation": 2 * np.array(THREE["mutation"]), "selection": ["4 - 6*p1", "2", "0"], "r": 1},
        ),
    ],
)
def test_a_long_last_epoch_reaches_the_stationary_answer(before, after, scaled):
    late, stationary = tmrca(Model(**before, epochs=[{"duration": 900, **after}]), digits=6), tmrca(Model(**scaled))
    for state in late.states:
        assert_digits(late.given(state), 2 * stationary.given(state), 6)


def test_equivalent_backgrounds_merge():
    epochs = [{"duration": 0.4, "size": 0.3}]
    three = Model(backgrounds=3, mu=0.1, selection=["4 - 8*p1", 0, 0], r=0.3, epochs=epochs)
    two = Model(mu1=0.2, mu2=0.1, s="4 - 8*p", r=0.3, epochs=epochs)
    assert_digits(sfs(three, 3, digits=5).average, sfs(two, 3, digits=8).average, 5)


@pytest.mark.parametrize("events", [derive.moran(), BIRTHS])
def test_the_solver_scales_its_kernel_as_the_events_do(events):
    history = derive.Derivation(events).history
    plain, size = adjoint_form(derive.Derivation(events).limit), history.size
    grown = {x: x * size for x in events.parameters if x.name != "b"}
    grown |= {s: s * size for s in plain.potential.atoms(sp.Function)}
    terms = [(x.second[0], x.first[0], x.potential, *x.jumps.values()) for x in (history.form, plain)]
    assert all(sp.simplify(a - b.xreplace(grown) / size) == 0 for a, b in zip(*terms))


def test_the_stage_prints(coalbg):
    status, out, _ = coalbg("derive", "tmrca", "--model", EXAMPLES / "bottleneck.toml")
    assert status == 0
    assert "U_PQ(h) = U_PQ(B(h))" in out
    assert r"\lambda" in derive.Derivation().history.latex()
    assert "through time" not in coalbg("derive")[1]


def test_a_formula_in_time_is_the_limit_of_steps():
    def stepped(count):
        middles = (np.arange(count) + 0.5) / count
        epochs = [{"duration": f"1/{count}", "s": f"{12 * math.cos(5 * t)} - 8*p", "r": t} for t in middles]
        return float(tmrca(Model(**BALANCING, epochs=epochs), digits=6).given("PQ"))

    smooth = Model(**BALANCING, epochs=[{"duration": 1, "s": "12*cos(5*t) - 8*p", "r": "t"}])
    assert (4 * stepped(32) - stepped(16)) / 3 == pytest.approx(float(tmrca(smooth).given("PQ")), rel=2e-5)


def test_cases_in_time_are_epochs_and_t_is_in_generations():
    formula = "Piecewise((0.02, t < 100), (0.01*(1/2 - p), True))"
    real = Model(population_size=500, mu="5e-5", epochs=[{"duration": 300, "s": formula}])
    scaled = Model(mu="0.05", epochs=[{"duration": "0.2", "s": 20}, {"duration": "0.4", "s": "10*(1/2 - p)"}])
    assert_digits(tmrca(real).average, 500 * tmrca(scaled, digits=10).average, 8)


@pytest.mark.parametrize("s", ["0", "2000", "40*(0.3 - p)*exp(-t)"])
def test_with_no_recombination_the_alleles_part_at_the_origin(s):
    age = 0.007 if s == "2000" else 1.5
    time = tmrca(Model(epochs=[{"origin": "P", "duration": age, "s": s}]), digits=6)
    assert_digits([time.given("PQ"), time.variance.given("PQ"), time["PQ"](0.3)], [age + 2, 4, age + 2], 6)


def test_the_spectrum_of_a_strong_sweep_projects_to_the_pair():
    model = Model(r=80, epochs=[{"origin": "P", "duration": 0.02, "s": 2000}])
    spectrum = sfs(model, 6, digits=6)
    assert_digits(spectrum.average @ [5, 8, 9, 8, 5] / 30, tmrca(model).average, 6)


def test_a_gauge_changes_no_answer(monkeypatch):
    model = Model(r=2, nu=0.2, epochs=[{"origin": "P", "duration": 0.3, "s": "40*(0.4 - p)", "end_size": 2}])

    def answers():
        f = identity(model, n=4, digits=5)
        return np.array([f.average, f.given(3, 1), f[1, 3](0.3), f.given_panel(3, 9)], dtype=float)

    plain = answers()
    monkeypatch.setattr(plan.Plan, "_gauge", lambda _: Gauge({0: 0.1, 1: 0.2}))
    assert answers() == pytest.approx(plain, rel=1e-5)


def test_a_new_neutral_allele_has_kimuras_density():
    k, x = np.arange(1, 40), 1 - 2 * 0.2
    modes = (2 * k + 1) * np.exp(-k * (k + 1) * 0.5 / 4)
    slopes = [np.polynomial.Legendre.basis(degree).deriv()(x) for degree in k]
    model = Model(r=1, epochs=[{"origin": "P", "duration": 0.5}])
    assert_digits(model.density(0.2, digits=9), 2 * (modes @ slopes) / (1 + modes.sum()), 9)


def test_values_at_a_frequency_add_up_to_those_given_a_panel():
    time = tmrca(Model(r=3, epochs=[{"origin": "P", "duration": 0.1, "s": 80}]), digits=5)
    x, weights = np.polynomial.legendre.leggauss(40)
    p = 0.5 + 0.46 * x
    weights *= time.density(p) * (p * (1 - p)) ** 15
    assert weights @ time.mean(p) / weights.sum() == pytest.approx(
        float(time.given_panel(15, 30, nested=False)), rel=2e-5
    )


def test_many_times_are_many_histories(tmp_path):
    def until(age):
        return Model(r=2, epochs=[{"origin": "P", "duration": age, "s": "30*(1/2 - p) + 5*t"}])

    line = sfs(until(2), 3, digits=6).at_times([2, 0.05, 0.7], (1, 2))
    assert_digits(line.values, [sfs(until(age), 3, digits=8).given(1, 2) for age in (2, 0.05, 0.7)], 6)
    line.save(tmp_path / "line.json")
    assert str(solve.load(tmp_path / "line.json")) == str(line)
    assert len(line.plot().lines) == 2
    assert line.to_pandas()["time"].tolist()[::2] == [2, 0.05, 0.7]


def test_a_human_history_against_msprime_and_moments():
    # Importing it changes mpmath's precision.
    with mpmath.workprec(mpmath.mp.prec):
        import moments

    model, graph = Model(demes=AFRICA, mu="1e-5"), demes.load(AFRICA)
    debugger = msprime.Demography.from_demes(graph).debug()
    steps = np.concatenate(
        [np.linspace(0, 204.6, 600), np.linspace(204.6, 5920, 300)[1:], 5920 * 1.005 ** np.arange(1, 900)]
    )
    mean = debugger.mean_coalescence_time({"AFR": 2}, steps=steps, max_iter=3)
    assert float(tmrca(model).average) == pytest.approx(mean, rel=1e-4)
    theirs = moments.Spectrum.from_demes(graph, samples={"AFR": 40}, theta=4 * 7310).project([8])
    assert sfs(model, 8, digits=5).average == pytest.approx(theirs.data[1:-1], rel=1e-3)


def simulated_pair_times(random, size, s0, r, sizes):
    """One Wright-Fisher population from one copy of P: the mean times of PP and PQ pairs, and how many there are."""
    is_p, parents = np.arange(2 * size) == 0, []
    for genes in sizes:
        weights = np.cumsum(1 + is_p * s0 * (0.5 - is_p.mean()) / (2 * size))
        chosen, partner = np.searchsorted(weights, random.random((2, genes)) * weights[-1])
        parents.append(np.where(random.random(genes) < r / (2 * size), partner, chosen))
        if not 1 < (is_p := is_p[chosen]).sum() + (len(parents) < len(sizes)) <= genes - 1:
            return None
    tables, first = tskit.TableCollection(1), np.cumsum([0, 2 * size, *sizes])
    # One root, at the neutral mean time before the origin, stands for all that is older.
    times = np.append(np.repeat(np.arange(len(sizes), -1, -1), np.diff(first)), len(sizes) + 2 * size)
    above = np.concatenate([np.full(2 * size, first[-1]), *(x + start for x, start in zip(parents, first))])
    tables.nodes.set_columns(flags=(times == 0).astype(np.uint32), time=times / size)
    edges = np.arange(first[-1], dtype=np.int32)
    tables.edges.set_columns(left=0.0 * edges, right=1.0 + 0 * edges, parent=above.astype(np.int32), child=edges)
    tables.sort()
    groups = [first[-2] + np.flatnonzero(x) for x in (is_p, ~is_p)]
    means = tables.tree_sequence().divergence(groups, indexes=[(0, 0), (0, 1)], mode="branch") / 2
    return means, np.array([is_p.sum() - 1, (~is_p).sum()]) * is_p.sum()


def test_a_young_balanced_allele_in_a_bottleneck_against_a_forward_simulation():
    random, runs = np.random.default_rng(16), []
    while len(runs) < 300:
        if run := simulated_pair_times(random, 150, 30, 1, [300] * 120 + [100] * 30):
            runs.append(run)
    means, pairs = map(np.array, zip(*runs))
    simulated = (means * pairs).sum(axis=0) / pairs.sum(axis=0)
    error = np.sqrt((((means - simulated) * pairs) ** 2).sum(axis=0)) / pairs.sum(axis=0)

    def predicted(s0, size):
        epochs = [{"origin": "P", "duration": 0.8, "balancing": (s0, 0.5)}, {"duration": 0.2, "size": size}]
        return np.array([tmrca(Model(r=1, epochs=epochs), digits=4).given(x) for x in ("PP", "PQ")], dtype=float)

    assert (np.abs(predicted(30, "1/3") - simulated) < 3 * error).all()
    assert (np.abs(predicted(30, 1) - simulated) > 4 * error).any()


def test_a_wrong_engine_is_caught(monkeypatch):
    model, jumps = Model.from_file(EXAMPLES / "bottleneck.toml"), assembly.between_states
    with monkeypatch.context() as patch, pytest.raises(FailedCheckError):
        patch.setattr(assembly, "between_states", lambda *x: {key: 1.01 * w for key, w in jumps(*x).items()})
        tmrca(model, digits=3).average  # noqa: B018
    step = march.Step
    monkeypatch.setattr(march, "Step", lambda operator, length: step(operator, 1.01 * length))
    with pytest.raises(FailedCheckError):
        tmrca(model, digits=3).average  # noqa: B018
