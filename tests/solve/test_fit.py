"""Fitting: the likelihood against direct sums, and the estimates against simulations."""

import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import solve
from benchmarks import linked
from solve import InputError, Model
from solve.fitting import scanning, spectra, table_files
from solve.fitting.likelihood import Likelihood
from solve.fitting.reading.background import Tally
from tests.helpers import EXAMPLES

SITES, TABLE = EXAMPLES / "sites.txt", EXAMPLES / "spectra.json"
(SPECTRA,) = table_files.tables_for(12, [2e-4], TABLE, None)


def fit(path=SITES, **options):
    return solve.fit(path, 10_000, **{"table": TABLE, "workers": 1, **options})


def exact(n, r, s0, p0):
    model = Model(mu="2e-4", balancing=(s0, p0), r=r)
    return np.append(solve.sfs(model, n, digits=4).average, float(solve.tmrca(model, n, digits=4).average))


def neutral_background(n, substitutions):
    return Tally({(k, n): 1 / k for k in range(1, n)} | ({(n, n): substitutions} if substitutions else {}), False)


def test_the_stored_table_is_what_the_solver_gives():
    task = spectra.Task(12, 2e-4, spectra.REACH, 0.28, 0.55, once=True)
    assert SPECTRA.spectra[-1, 3, 4] == pytest.approx(spectra.solved_spectrum(task), rel=1e-4)
    assert SPECTRA.spectra[0, -1, -2] == pytest.approx(
        exact(12, 0, float(spectra.strength(2e-4, 0.5, 0.88)), 0.5), rel=1e-3
    )


@pytest.mark.parametrize(
    ("r", "p0", "hold"), [(0.003, 0.33, 0.7), (0.3, 0.48, 0.46), (2, 0.13, 0.9), (0.03, 0.2, 0.52)]
)
def test_interpolation_keeps_near_its_stated_error(r, p0, hold):
    found, truth = (
        SPECTRA.at(*np.array([[r], [p0], [hold]])).ravel(),
        exact(12, r, float(spectra.strength(2e-4, p0, hold)), p0),
    )
    assert np.abs(found - truth)[:-1].sum() / truth[:-1].sum() < SPECTRA.error < 0.05


@pytest.mark.parametrize("is_folded", [False, True])
def test_a_smaller_sample_has_its_own_spectrum_and_height(is_folded):
    likelihood = Likelihood(neutral_background(12, 12), 12, [5], is_folded, True)
    small = exact(5, "0.2", 60, 0.4)
    weights = np.append(small[:-1], 48 + 4 - 4 / 12 - small[-1])
    weights[:-1] = (weights[:-1] + weights[-2::-1]) / 2 if is_folded else weights[:-1]
    chances = likelihood.ratios(exact(12, "0.2", 60, 0.4), 5) * likelihood.shares[5]
    # A folded subsample cannot tell that its one allele is derived, so it has fewer substitutions.
    assert chances == pytest.approx(weights / weights.sum(), rel=0.05 if is_folded else 1e-3)


def test_substitutions_stay_possible_when_the_height_passes_the_outgroup():
    ratios = Likelihood(neutral_background(12, 12), 12, [], False, True).ratios(exact(12, 0, 1000, 0.5), 12)
    assert 0 < ratios[-1] < 1e-3


def test_the_score_is_the_plain_sum_over_sites(tmp_path):
    (tmp_path / "background.txt").write_text(
        "".join(f"{k} {n} {x}\n" for (k, n), x in neutral_background(12, 14).weights.items())
    )
    position, _, copies, _ = np.loadtxt(SITES, skiprows=1).T
    found = fit(background=tmp_path / "background.txt", position=26_000, drift=False)
    rates = np.abs(position - 26_000) * 2e-4
    weights = SPECTRA.at(rates, np.array([found.best["p0"]]), np.ones(1))[:, 0, 0]
    excess, null = (weights[:, -1] - 11 / 3) / 56, np.append(4 / np.arange(1, 12), 56)
    weights[:, -1] = 56 * (1 - excess * (1 - np.exp(-1 / excess)))
    ratios = weights / weights.sum(axis=1, keepdims=True) / (null / null.sum())
    assert found.best["score"] == pytest.approx(
        2 * np.log(ratios[np.arange(len(rates)), copies.astype(int) - 1]).sum(), rel=0.005
    )
    assert found.to_pandas()["score"][0] == pytest.approx(found.best["score"], rel=0.005)


def test_blocks_and_executors_change_nothing(monkeypatch):
    whole = fit(r_per_base="3e-7").to_pandas()
    monkeypatch.setattr(scanning, "_CENTRES_AT_ONCE", 200)
    with ThreadPoolExecutor(2) as threads:
        parts = fit(r_per_base="3e-7", executor=threads, workers=None).to_pandas()
    assert parts["score"].to_numpy() == pytest.approx(whole["score"].to_numpy(), abs=0.11)


def test_independent_sites_give_back_their_model(tmp_path):
    random, lines = np.random.default_rng(17), []
    distances = [30, 100, 300, 1000, 3000, 10_000]
    for distance in distances:
        weights = exact(12, distance * 2e-4, 120, 0.3)[:-1]
        for copies in 1 + random.choice(11, 3000, p=weights / weights.sum()):
            lines.append((distance, copies))
    rows = "".join(f"{k + 1} {d * 1e-6} {x} 12\n" for k, (d, x) in enumerate(lines))
    (tmp_path / "sites.txt").write_text("physPos genPos x n\n0 0 6 12\n" + rows)
    (tmp_path / "background.txt").write_text("".join(f"{k} 12 {1 / k}\n" for k in range(1, 12)))
    best = fit(tmp_path / "sites.txt", background=tmp_path / "background.txt", position=0).best
    assert best["p0"] == pytest.approx(0.3, abs=0.021)
    assert best["s0_scaled"] == pytest.approx(120, rel=0.2)
    assert not best["s0_is_lower_bound"]


def test_calibration_tells_a_balanced_site_from_linked_neutral_ones(tmp_path):
    found = fit(calibrate=True, replicates=19, workers=2)
    assert abs(found.best["position"] - 25_000) < 500
    assert found.calibration["p_value"] == 0.05
    assert 5 < found.calibration["threshold"] < found.best["score"]
    assert set(found.to_pandas()["above_threshold"]) == {"yes", "no"}
    linked.write_sites(tmp_path / "neutral.txt", 12, 0, 0.5, seed=2)
    options = {"calibrate": True, "replicates": 19, "demes": EXAMPLES / "africa.yaml"}
    assert fit(tmp_path / "neutral.txt", **options).calibration["p_value"] > 0.05


def test_the_command_says_what_its_numbers_are_worth(coalbg, tmp_path):
    common = ["fit", SITES, "--population-size", "1e4", "--table", TABLE]
    status, out, err = coalbg(*common, "--scores", tmp_path / "scores.tsv", "--plot", tmp_path / "fit.png")
    assert (status, err) == (0, "")
    assert "score is uncalibrated" in out
    assert "only a lower bound on s0" in out
    assert len((tmp_path / "scores.tsv").read_text().splitlines()) == len(SITES.read_text().splitlines())
    data = json.loads(coalbg(*common, "--format", "json")[1])
    assert {"position", "s0", "p0", "score"} <= data["best"].keys()
    assert sum(data["spectrum"]["fitted"]) == pytest.approx(sum(data["spectrum"]["observed"]), abs=0.1)


def test_a_fit_is_saved_and_pickled(tmp_path):
    found = fit()
    found.save(tmp_path / "fit.json")
    for again in (solve.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(found))):
        assert str(again) == str(found)
        assert again.to_pandas().equals(found.to_pandas())
        assert len(again.plot().lines) == 2


def test_tables_are_computed_once_and_checked(tmp_path, monkeypatch):
    computed = []

    def compute(n, mu, pool):
        computed.append(mu)
        # With more mutation than the data show, the footprint is all but gone.
        return spectra.SpectrumTable(
            n, mu, SPECTRA.spectra if mu == 2e-4 else SPECTRA.spectra[-1:].repeat(8, axis=0), 0.01
        )

    monkeypatch.setenv("COALBG_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(table_files, "computed_table", compute)
    for table in (None, tmp_path / "table.json", tmp_path / "table.json"):
        found = fit(table=table, mu="1e-8,1e-4")
        assert (found.best["mu"], found.intervals["mu"], computed) == (1e-8, [1e-8, 1e-8], [2e-4, 2])
    shutil.copy(TABLE, path := tmp_path / "table.json")
    for old, new, message in (
        ("[[[[4.0", "[[[[4.1", "damaged"),
        ('"format_version":1', '"format_version":2', "upgrade"),
    ):
        path.write_text(TABLE.read_text().replace(old, new))
        with pytest.raises(InputError, match=message):
            fit(table=path)
