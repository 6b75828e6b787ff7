"""Linked selected loci."""

import pickle
import runpy

import pytest
import sympy as sp

from derive import Derivation, moran
from solve import InputError, Model, generate, load, scan, sweep, tmrca
from tests.helpers import EXAMPLES, assert_digits

FIRST = {"position": "0.3", "mu1": "0.2", "mu2": "0.1", "s": "1 - 3p"}
SECOND = {"position": "-0.4", "mu": "0.3", "directional": 1}


def alone(locus):
    return Model(r=abs(float(locus["position"])), **{key: x for key, x in locus.items() if key != "position"})


def test_crossovers_break_down_linkage_disequilibrium_and_move_lineages():
    limit = Derivation(moran(4, "linked-loci")).limit
    p1, p2, p3, p4, r1, r2 = sp.symbols("p1 p2 p3 p4 r1 r2")
    drift = limit.forward.coefficient(0).subs(p4, 1 - p1 - p2 - p3)
    for rate in (r1, r2):
        assert sp.expand(drift.diff(rate) + (p1 - (p1 + p2) * (p1 + p3)) / 2) == 0
    # A lineage in AB was in Ab, if locus 2 came from any haplotype with B.
    assert sp.simplify(limit.move(0, 1).diff(r2) - p2 * (p1 + p3) / (2 * p1)) == 0


def test_one_locus_is_the_papers_model():
    assert_digits(tmrca(Model(loci=[SECOND]))["PQ"](0.3), tmrca(alone(SECOND))["PQ"](0.3), 12)


@pytest.mark.parametrize("position", ["0.1", "0.3", "2", "-1"])
def test_an_unselected_locus_changes_nothing_wherever_it_lies(position):
    model = Model(loci=[{"position": position, "mu": "0.3"}, FIRST])
    assert_digits(tmrca(model, digits=5).average, tmrca(alone(FIRST)).average, 5)


def test_a_mirrored_map_in_another_order_is_the_same():
    mirrored = Model(loci=[{**SECOND, "position": "0.4"}, {**FIRST, "position": "-0.3"}])
    found, same = tmrca(Model(loci=[FIRST, SECOND]), digits=5), tmrca(mirrored, digits=5)
    assert_digits([found.average, found.given(1, 1, 0, 0)], [same.average, same.given(1, 0, 1, 0)], 5)


def test_a_haplotype_matrix_without_epistasis_is_the_default():
    places = [{"position": "0.2", "mu": "0.1"}, {"position": "-0.1", "mu": "0.2"}]
    matrix = [[-2 * (i // 2 == j // 2) - (i % 2 == j % 2) for j in range(4)] for i in range(4)]
    separate = Model(loci=[{**places[0], "fitness": "-2,0,-2"}, {**places[1], "fitness": [-1, 0, -1]}])
    assert separate.backgrounds == ("AB", "Ab", "aB", "ab")
    assert_digits(tmrca(Model(loci=places, fitness=matrix), digits=5).average, tmrca(separate, digits=5).average, 5)


def test_real_units():
    real = [
        {"position": "3e-4", "mu1": "2e-4", "mu2": "1e-4", "s": "0.001 - 0.003p"},
        {"position": "-4e-4", "mu": "3e-4", "s": "0.001"},
    ]
    expected = 500 * tmrca(Model(loci=[FIRST, SECOND]), digits=6).average
    assert_digits(tmrca(Model(loci=real, population_size=500), digits=5).average, expected, 5)


def test_a_strongly_balanced_locus_beside_an_unselected_one():
    strong = {"position": "0.3", "mu": "0.01", "s": "300 - 1000p"}
    model = Model(loci=[strong, {"position": "-0.1", "mu": "0.03"}])
    assert_digits(tmrca(model, digits=6).average, tmrca(alone(strong)).average, 6)


@pytest.mark.slow
def test_three_loci_under_strong_balancing_selection():
    near, far = {"position": "0.3", "mu": "0.01", "s": "300 - 1000p"}, {"mu": "0.01", "s": "400 - 800p"}
    model = Model(loci=[near, {**far, "position": -3000}, {**far, "position": 4000}])
    # A distant locus adds about 1/r.
    assert 0 < tmrca(model, digits=5).average - tmrca(alone(near)).average < 3e-3


def test_scan_moves_the_neutral_locus_along_the_map(tmp_path):
    model = Model(loci=[FIRST, SECOND])
    profile = scan("tmrca", model, distances=[-40, 50], r_per_base="0.01", digits=3)
    moved = Model(loci=[{**FIRST, "position": "0.7"}, {**SECOND, "position": 0}])
    assert_digits(profile.values[0], tmrca(moved, digits=5).average, 3)
    profile.save(tmp_path / "scan.json")
    assert load(tmp_path / "scan.json").r.tolist() == [-0.4, 0.5]
    assert profile.plot().lines[0].get_xdata().tolist() == [-40, 50]


def test_a_model_of_loci_pickles_and_sweeps():
    model = Model(loci=[{**FIRST, "s": "a - 3p"}, SECOND], parameters={"a": 2})
    assert pickle.loads(pickle.dumps(model)) == model
    (line,) = sweep("tmrca", [{"a": 1}], model=model, digits=4, workers=1)
    assert_digits(line["value"], tmrca(Model(loci=[FIRST, SECOND]), digits=5).average, 3)


@pytest.mark.slow
@pytest.mark.parametrize("plain", [False, True])
def test_generated_solvers(plain, tmp_path):
    model = Model(loci=[FIRST, SECOND])
    generate("tmrca", model=model, output=tmp_path / "solver.py", plain=plain)
    found = runpy.run_path(str(tmp_path / "solver.py"))["solve"](digits=3)
    assert_digits(found["average"], tmrca(model, digits=5).average, 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loci": []}, "0 loci"),
        ({"loci": [FIRST] * 4}, "4 loci"),
        ({"loci": "two"}, "list of dicts"),
        ({"loci": [FIRST, {"mu": 1}]}, "locus 2 has no position"),
        ({"loci": [FIRST, {"position": 1}]}, "locus 2: a mutation rate"),
        ({"loci": [FIRST, {**SECOND, "postion": 1}]}, "locus 2: unknown key.*position"),
        ({"loci": [{**FIRST, "s": "p3"}, SECOND]}, "locus 1: s"),
        ({"loci": [FIRST, SECOND], "r": 1}, "positions"),
        ({"loci": [FIRST, SECOND], "selection": [1, 0, 0, 0]}, "both state selection"),
    ],
)
def test_bad_loci_name_their_place(options, words):
    with pytest.raises(InputError, match=words):
        Model(**options)


def test_the_example_derives(coalbg):
    status, out, _ = coalbg("derive", "tmrca", "--model", EXAMPLES / "two_loci.toml", "--stage", "adjoint")
    assert status == 0 and "AB, Ab, aB, ab" in out and "r1" in out
