"""Profiles along the chromosome."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from flint import arb

from solve import InputError, Model, load, scan, sfs, sweep, tmrca
from solve.control.interpolation import Interpolation
from solve.inputs.ranges import read_numbers
from solve.numbers.arithmetic import ball, objects
from solve.results import scanning
from tests.helpers import BALANCING, assert_digits

REAL = Model(population_size=10_000, mu="1e-8", fitness="0.99,1,0.99", nu="1e-5")


@pytest.fixture
def solved(monkeypatch):
    """The rates at which the drifting model is solved."""
    rates, original = [], scanning._solved

    def counted(request, statistics, sample, rate):
        rates.extend([rate] * (request.fixed is None))
        return original(request, statistics, sample, rate)

    monkeypatch.setattr(scanning, "_solved", counted)
    return rates


@pytest.mark.parametrize(
    ("model", "rates", "digits"), [(REAL, "0,1e-9:0.5:90:log", 4), (Model(**BALANCING), "0:5:60", 9)]
)
def test_interpolated_values_have_their_digits_and_their_estimate(solved, model, rates, digits):
    profile = scan("tmrca", model, rates, digits=digits)
    assert len(solved) < 0.7 * len(profile.r)
    models = [model.replace(r=rate) for rate in read_numbers("r", rates)]
    for found, fixed in ((profile.values, None), (profile.fixed, "1/2")):
        exact = np.array([tmrca(x, fixed_frequency=fixed).average for x in models], dtype=float)
        assert_digits(found, exact, digits + 1)
        assert np.abs(found - exact).max() <= profile.error_estimate


def test_a_kink_is_not_interpolated_across():
    def kinked(rate):
        return objects([ball(1 + abs(rate - Fraction(7, 3))) + arb(0, 1e-12)])

    rates, interpolation = read_numbers("r", "0.1:5:50"), Interpolation(kinked, np.zeros(1), 5)
    list(interpolation.steps(rates))
    assert_digits([float(interpolation.found[x][0]) for x in rates], [float(kinked(x)[0]) for x in rates], 5)


def test_several_statistics_at_distances_share_their_solves(solved, tmp_path):
    names = ["diversity", "tajimas_d", "folded"]
    profiles = scan(
        "sfs", REAL, distances=range(-20_000, 20_001, 500), r_per_base="1e-8", n=8, statistic=names, digits=4
    )
    assert list(profiles) == names and len(solved) == len(set(solved)) < 25
    for row in (3, 40, 61):
        spectrum = sfs(REAL.replace(r=abs(int(profiles["folded"].distances[row])) * Fraction(1, 10**8)), 8, digits=6)
        assert_digits(profiles["diversity"].values[row], spectrum.diversity().average, 4)
        assert_digits(profiles["folded"].values[row], spectrum.folded.average, 4)
        assert abs(profiles["tajimas_d"].values[row] - spectrum.tajimas_d().average) < 5e-5
    assert_digits(profiles["diversity"].neutral, 4 * 10_000 * 1e-5, 4)
    profiles.save(tmp_path / "profiles.json")
    for again in (load(tmp_path / "profiles.json"), pickle.loads(pickle.dumps(profiles))):
        assert again.to_pandas().equals(profiles.to_pandas())
    assert len(profiles.plot().figure.axes) == 3


def test_the_plot_shows_both_sides_and_the_neutral_level():
    drifting, _, neutral = scan("tmrca", REAL, distances=[0, 100, 1000], r_per_base=1e-8, digits=4).plot().lines
    assert list(drifting.get_xdata()) == [-1000, -100, 0, 100, 1000]
    assert list(drifting.get_ydata()) == list(drifting.get_ydata()[::-1])
    assert_digits(neutral.get_ydata(), [20_000] * 2, 4)


def test_the_command_takes_distances_ranges_and_statistics(coalbg):
    arguments = "--population-size 1e4 --mu 1e-8 --fitness 0.99,1,0.99 --distances=-2000:2000:3 --r-per-base 1e-8"
    status, out, _ = coalbg("scan", "tmrca", *arguments.split(), "--statistic", "mean,variance", "--format", "json")
    mean = json.loads(out)["profiles"]["mean"]
    assert status == 0 and mean["distance"] == ["-2000", "0", "2000"]
    assert_digits(mean["average"][0], tmrca(REAL.replace(r="2e-5")).average, 11)


def test_ranges():
    assert read_numbers("r", "5,0:1:3") == [5, 0, Fraction(1, 2), 1]
    assert read_numbers("r", ["1e-3:10:5:log"]) == [Fraction(10) ** k for k in range(-3, 2)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"r": "0:1"}, "FIRST:LAST:COUNT"),
        ({"r": "0:1:5:log"}, "zero"),
        ({"r": "0:1:0.1"}, "whole number"),
        ({"r": [1, -1]}, "negative"),
        ({"distances": [1]}, "per base"),
        ({"r": [1], "distances": [1], "r_per_base": 1}, "either"),
        ({"r": [1], "statistic": ["mean", "diversity"]}, "no statistic"),
    ],
)
def test_bad_places_are_refused_before_any_solve(solved, arguments, cause):
    with pytest.raises(InputError, match=cause):
        scan("tmrca", Model(mu=1), **arguments)
    assert not solved


def test_a_sweep_gives_diversity_and_tajimas_d():
    model = Model(**BALANCING, nu="0.1")
    table = sweep("sfs", {"r": [0, 1]}, model=model, n=5, digits=6, statistic=["diversity", "tajimas_d"], workers=1)
    assert [line["quantity"] for line in table] == ["diversity", "tajimas_d"] * 2
    spectrum = sfs(model.replace(r=1), 5)
    assert_digits(
        [line["value"] for line in table][2:], [spectrum.diversity().average, spectrum.tajimas_d().average], 4
    )
