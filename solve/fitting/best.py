"""The best model, on a fine grid at the best centres; its profile intervals; and the spectrum that it predicts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solve.fitting.scanning import Scanner
from solve.fitting.search import highest
from solve.fitting.sites import blocks_of, kinds_in
from solve.fitting.spectra import EQUILIBRIA, REACH, strength
from solve.numbers.arithmetic import Array

# The 95% point of chi-squared with one degree of freedom.
DROP = 3.84
_CANDIDATES = 64
_EQUILIBRIA = np.linspace(EQUILIBRIA[0], EQUILIBRIA[-1], 41)
_HOLDS = np.append(np.linspace(0.2, 0.96, 39), [0.97, 0.98, 0.99])
# The spectrum is shown for the sites within this r, but for no fewer than so many.
_CORE, _LEAST_IN_THE_CORE = 0.5, 30


class Best(NamedTuple):
    """`row` is one of the scores, refined. Rates are scaled, and an interval of s0 may end at infinity."""

    chromosome: str
    row: np.void
    intervals: dict[str, tuple[float, float]]


def best_of(scanner: Scanner, chromosomes: dict[str, Array], scores: dict[str, Array]) -> Best:
    name, top = highest(scores)
    rows, family = scores[name], scanner.family
    near = scanner.window(rows, top["morgans"], top["morgans"])
    candidates = near[np.argsort(-near["score"], kind="stable")[:_CANDIDATES]]
    counts = np.array([_counts(scanner, chromosomes[name], place) for place in candidates["morgans"]])
    totals, models = [], []
    for table in family.tables:
        # Part by part, since many sizes of sample make many classes.
        for p0 in np.array_split(_EQUILIBRIA, 8):
            logs, part = family.log_ratios(scanner.likelihood, table, p0, _HOLDS)
            totals.append(2 * np.tensordot(counts, logs, axes=([1, 2], [0, 2])))
            models.append(part)
    found, grid = np.concatenate(totals, axis=1), np.concatenate(models)
    centre, model = np.unravel_index(found.argmax(), found.shape)
    row = candidates[centre].copy()
    row["score"], (row["s0"], row["p0"], row["mu"]) = found.max(), grid[model]
    is_close = found.max(axis=0) >= found.max() - DROP
    intervals = {key: (x.min(), x.max()) for key, x in zip(("s0", "p0", "mu"), grid[is_close].T)}
    if family.drifts and is_close.reshape(-1, len(_HOLDS))[:, -1].any():
        intervals["s0"] = intervals["s0"][0], np.inf
    places = [x["position"][x["score"] >= top["score"] - DROP] for x in blocks_of(rows)]
    ends = [row["position"], *(x for part in places if len(part) for x in (part[0], part[-1]))]
    return Best(name, row, {"position": (min(ends), max(ends)), **intervals})


def _counts(scanner: Scanner, records: Array, place: float) -> Array:
    """By knot and class. A site is shared between the two knots beside it."""
    near, knots = scanner.window(records, place, place), scanner.knots
    kinds, index = kinds_in(near)
    steps = np.interp(np.abs(near["morgans"] - place) * scanner.family.genes, knots, np.arange(len(knots)))
    below = np.minimum(steps.astype(int), len(knots) - 2)
    shares, places = np.append(below + 1 - steps, steps - below), (np.append(below, below + 1), np.tile(index, 2))
    return (csr_array((shares, places), shape=(len(knots), len(kinds))) @ scanner.likelihood.mixing(kinds)).toarray()


def spectra_near(scanner: Scanner, records: Array, row: np.void) -> dict[str, list[float]]:
    """The numbers of sites in each class, for those with the full sample: observed, fitted and in the background."""
    family, likelihood, n = scanner.family, scanner.likelihood, scanner.likelihood.n
    near = scanner.window(records, row["morgans"], row["morgans"])
    near = near[near["n"] >= n]
    rates = np.abs(near["morgans"] - row["morgans"]) * family.genes
    core = np.argsort(rates, kind="stable")[: max(int((rates <= _CORE).sum()), _LEAST_IN_THE_CORE)]
    kinds, index = kinds_in(near[core])
    classes = likelihood.mixing(kinds)[:, -n:]
    table = next(table for table in family.tables if table.mu == row["mu"])
    hold = 1 - 1 / (1 + row["s0"] / strength(table.mu, row["p0"], 0.5))
    spectra = table.at(np.minimum(rates[core], REACH), np.array([row["p0"]]), np.array([hold]))[:, 0, 0]
    weights = classes.sum(axis=1)[index]
    found = {
        "observed": np.bincount(index, minlength=len(kinds)) @ classes,
        "fitted": weights @ likelihood.ratios(spectra, n) * likelihood.shares[n],
        "background": weights.sum() * likelihood.shares[n],
    }
    copies = np.arange(1, n + 1)
    labels = np.where(copies < n, np.minimum(copies, n - copies), n) if likelihood.is_folded else copies
    shown = np.unique(labels if likelihood.has_substitutions else labels[:-1])
    return {"copies": shown.tolist()} | {
        key: np.bincount(labels, x)[shown].round(2).tolist() for key, x in found.items()
    }
