"""The highest scores that neutral genomes reach, with the linkage that a composite likelihood leaves out."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from derive.errors import InputError
from solve.fitting.pool import Pool
from solve.fitting.reading.background import Tally
from solve.fitting.search import Search, highest
from solve.fitting.sites import SITE, Sites, usual_sample
from solve.inputs.demography import chosen_deme, read_graph
from solve.numbers.arithmetic import Array
from solve.sweeps.execution import Place

if TYPE_CHECKING:
    import msprime
    import tskit

LEVEL = 0.05
LEAST_REPLICATES = 19
# In r, and in sites. A longer replicate would take more than a few seconds.
_LONGEST, _MOST_SITES = 200, 25_000
# Unlinked trees, whose mean lengths set the rate of mutation and the background.
_PILOT_TREES = 1000


class Population(NamedTuple):
    """Who is sampled, in msprime's terms."""

    demography: "msprime.Demography"
    name: str

    def ancestry(self, n: int, seed: int, **options: float) -> "tskit.TreeSequence":
        import msprime

        samples = [msprime.SampleSet(n, self.name, ploidy=1)]
        return msprime.sim_ancestry(samples, demography=self.demography, ploidy=2, random_seed=seed, **options)


def population_for(size: float, graph: object, deme: object) -> Population:
    try:
        import msprime
    except ImportError:
        raise InputError("msprime is not installed, and calibration needs it; run: pip install msprime") from None
    if graph is None:
        demography = msprime.Demography.isolated_model([size])
        return Population(demography, demography.populations[0].name)
    read = read_graph(graph)
    try:
        return Population(msprime.Demography.from_demes(read), chosen_deme(read, deme))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"msprime cannot simulate this graph: {error}; change it") from None


class Neutral(NamedTuple):
    """A genome like the data. `outgroup` is the branch on which substitutions fall, plus the height, or 0."""

    population: Population
    n: int
    bases: int
    recombination: float
    mutation: float
    outgroup: float

    def sites(self, seed: int) -> Array:
        random = np.random.default_rng(seed)
        trees = self.population.ancestry(
            self.n, seed, sequence_length=self.bases, recombination_rate=self.recombination
        )
        return sprinkled(trees, self.mutation, self.outgroup, self.recombination, random)


def sprinkled(
    trees: "tskit.TreeSequence", mutation: float, outgroup: float, rate: float, random: np.random.Generator
) -> Array:
    """Sites of the type `SITE`, with at most one mutation each. `rate` is in Morgans per base."""
    import msprime

    seed, n = int(random.integers(1, 2**31)), trees.num_samples
    mutated = msprime.sim_mutations(trees, mutation, discrete_genome=False, random_seed=seed)
    found = []
    for tree in mutated.trees():
        found += [(site.position, tree.num_samples(site.mutations[0].node)) for site in tree.sites()]
        count = random.poisson(mutation * tree.span * max(outgroup - tree.time(tree.root), 0))
        found += [(x, n) for x in random.uniform(tree.interval.left, tree.interval.right, count)]
    return np.array([(x, int(x) * rate, copies, n, True) for x, copies in sorted(found)], dtype=SITE)


class Trial(NamedTuple):
    """The same search, for a simulation. `centre` is a known site's share of the way along it."""

    neutral: Neutral
    search: Search
    is_folded: bool
    centre: float | None

    def highest(self, seed: int) -> float:
        centres = records = self.neutral.sites(seed)
        if not (records["copies"] < records["n"]).any():
            return 0.0
        if self.centre is not None:
            centres = np.zeros(1, SITE)
            centres["morgans"] = self.centre * self.neutral.bases * self.neutral.recombination
        _, scores = self.search.scores(Sites({"": records}, self.is_folded), {"": centres}, Pool(Place(1, None, None)))
        return float(highest(scores)[1]["score"])


def trial_for(sites: Sites, search: Search, population: Population, centre: float | None, seed: int) -> Trial:
    """With the data's mean rate of recombination, usual sample, and numbers of polymorphisms and substitutions."""
    tally, span = sites.tally, max(sites.span("position"), 1)
    n, rate = usual_sample(tally), sites.span("morgans") / span
    trees = [x.first() for x in population.ancestry(n, seed, num_replicates=_PILOT_TREES)]
    spectrum = np.mean([np.bincount(*_branches(tree), minlength=n + 1) for tree in trees], axis=0)
    fixed = sum(weight for (copies, size), weight in tally.weights.items() if copies == size)
    varying, height = len(sites) - fixed, np.mean([tree.time(tree.root) for tree in trees])
    length = np.sum(spectrum)
    spectrum[n] = length * fixed / varying
    bases = max(
        int(min(span, _LONGEST / max(rate * search.family.genes, 1 / span), _MOST_SITES * span / len(sites))), 1
    )
    neutral = Neutral(population, n, bases, rate, varying / (length * span), spectrum[n] + height if fixed else 0)
    expected = Tally({(copies, n): x for copies, x in enumerate(spectrum.tolist()) if x}, sites.is_folded)
    return Trial(neutral, search._replace(background=search.background and expected), sites.is_folded, centre)


def _branches(tree: "tskit.Tree") -> tuple[list[int], list[float]]:
    nodes = list(tree.nodes())
    return list(map(tree.num_samples, nodes)), list(map(tree.branch_length, nodes))


def calibrated(trial: Trial, observed: float, replicates: int, seed: int, pool: Pool) -> dict[str, float]:
    """A score above the threshold has a p-value of at most `LEVEL`, in a region as long as the simulated ones."""
    seeds = np.random.default_rng(seed).integers(1, 2**31, replicates).tolist()
    peaks = np.sort(list(pool.map(trial.highest, seeds, replicates, "calibrating")))
    return {
        "threshold": round(float(peaks[-int(LEVEL * (replicates + 1))]), 1),
        "p_value": float(f"{(1 + (peaks >= observed).sum()) / (replicates + 1):.2g}"),
        "level": LEVEL,
        "replicates": replicates,
        "bases": trial.neutral.bases,
        "seed": seed,
    }
