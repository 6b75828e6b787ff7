"""From a file of sites to the best balanced site."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from fractions import Fraction

import numpy as np

from derive.errors import InputError
from derive.names import suggests_keywords
from derive.syntax import quoted
from solve.fitting.best import best_of, spectra_near
from solve.fitting.calibration import LEAST_REPLICATES, calibrated, population_for, trial_for
from solve.fitting.pool import Pool
from solve.fitting.reading.background import Tally, read_background
from solve.fitting.reading.maps import GeneticMap
from solve.fitting.reading.raw import Source
from solve.fitting.reading.tables import read_table
from solve.fitting.reading.vcf import is_vcf, read_region, read_vcf
from solve.fitting.result import Fit
from solve.fitting.scanning import Family, in_blocks
from solve.fitting.search import Search, highest
from solve.fitting.sites import LEAST_GENES, SITE, Choices, Sites, gathered, on_disk, usual_sample
from solve.fitting.summary import per_generation, summary
from solve.fitting.table_files import tables_for
from solve.inputs.kinds import Number, Numbers
from solve.inputs.numbers import read_number, read_whole
from solve.inputs.paths import FilePath
from solve.inputs.ranges import read_numbers
from solve.models.options import population_size_in
from solve.numbers.arithmetic import Array
from solve.numbers.decimals import exact_text
from solve.sweeps.execution import chosen_place

# The table for this many takes about half an hour.
MAX_FITTED_GENES = 200
FITTED_RATES = "1e-9,1e-8,1e-7,1e-6,1e-5"
# Scaled. Above it, mutation between the alleles leaves no footprint.
_MUTATION_RANGE = 1e-9, 100
_MOST_RATES, _MOST_REPLICATES = 12, 100_000


@suggests_keywords
def fit(
    sites: FilePath,
    population_size: Number,
    *,
    background: FilePath | None = None,
    position: Number | None = None,
    mu: Numbers = "1e-8",
    n: int = 50,
    counts: str | None = None,
    region: str | None = None,
    samples: FilePath | Sequence[str] | None = None,
    genetic_map: FilePath | None = None,
    r_per_base: Number | None = None,
    drift: bool = True,
    table: FilePath | None = None,
    calibrate: bool = False,
    replicates: int = 199,
    seed: int = 1,
    demes: object = None,
    deme: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Fit:
    """The site, strength and equilibrium of balancing selection that best explain the frequencies of other sites.

    Args:
        sites: A table of BalLeRMix, BetaScan or BALLET; or a VCF or BCF.
        population_size: The diploid N. All rates are per generation.
        background: A spectrum file of BalLeRMix. By default the background is the spectrum of the sites themselves.
        position: A known site, in bases. By default every site is tried.
        mu: The mutation rate between the selected alleles. The best of a list is chosen, and "fit" is 1e-9 to 1e-5.
        n: Larger samples are projected down to this many genes.
        counts: "derived" or "minor", if the file does not tell. With no AA tag, "derived" takes REF as ancestral.
        region: CHROMOSOME, or CHROMOSOME:FIRST-LAST.
        samples: For a VCF: their names, or a file of them.
        genetic_map: A map in HapMap's format.
        r_per_base: In its place, a constant rate of recombination.
        drift: If false, the frequency is held at p0, and there is no s0.
        table: A file in which the spectra are kept. By default they are in the cache.
        calibrate: Whether to find the score's threshold from neutral simulations.
        replicates: How many of those.
        seed: Their seed.
        demes: A YAML file or a `demes.Graph` to simulate under. By default the size is constant.
        deme: Which of its demes is sampled.
        workers: The number of local processes; by default one for each core.
        executor: In their place, any `concurrent.futures.Executor`.
        scheduler: Or the address of a Dask cluster.

    Example:
        >>> found = fit("docs/examples/sites.txt", 10_000, table="docs/examples/spectra.json")
        >>> abs(found.best["position"] - 25_000) < 1000
        True
    """
    size = population_size_in({"population_size": population_size})
    assert size is not None
    genes, rates = float(2 * size), _mutation_rates(mu, 2 * size)
    most = read_whole("n", n, LEAST_GENES, MAX_FITTED_GENES)
    replicates = read_whole("the number of replicates", replicates, LEAST_REPLICATES, _MOST_REPLICATES)
    seed, known = (
        read_whole("the seed", seed, 1, 2**31),
        None if position is None else read_whole("the position", position, 0, 2**53),
    )
    if (demes is not None and not calibrate) or (deme is not None and demes is None):
        raise InputError("demes, and the deme in it, are what calibration simulates; give --calibrate and --demes")
    population = population_for(float(size), demes, deme) if calibrate else None
    place = chosen_place(workers, executor, scheduler)
    choices = _choices(counts, region, genetic_map, r_per_base, background)
    source = _source(sites, choices, samples)
    found = gathered(source, choices)
    centres = found.chromosomes if known is None else _at(found, known)
    n = _sample_size(found, choices.background, most)

    with Pool(place) as pool:
        search = Search(Family(tables_for(n, rates, table, pool), genes, bool(drift)), n, choices.background)
        scanner, scores = search.scores(found, centres, pool)
        best, calibration = best_of(scanner, found.chromosomes, scores), None
        if population is not None:
            first = found.chromosomes[best.chromosome]["position"][0]
            share = None if known is None else (known - first) / max(found.span("position"), 1)
            trial = trial_for(found, search, population, share, seed)
            calibration = calibrated(trial, float(highest(scores)[1]["score"]), replicates, seed, pool) | {
                "at_one_site": known is not None
            }
    files = {"sites": sites, "background": background, "genetic_map": genetic_map}
    parameters = {key: os.fspath(x) for key, x in files.items() if x is not None} | {
        "population_size": exact_text(size)
    }
    asked = {
        "mu": ",".join(f"{x / genes:g}" for x in rates),
        "n": n,
        "drift": bool(drift),
        "position": known,
    }
    asked |= {"region": region, "r_per_base": choices.rate}
    data = {
        "parameters": parameters | {key: x for key, x in asked.items() if x is not None},
        "units": f"bases, and rates per generation, for diploid N = {exact_text(size)}; s0_scaled is 2N s0",
        **summary(best, scanner, found, known is None, calibration),
        "sites": {
            "kind": source.kind,
            "used": len(found),
            "left_out": dict(+found.left_out),
            "folded": found.is_folded,
        },
        "spectrum": spectra_near(scanner, found.chromosomes[best.chromosome], best.row),
    }
    blocks = ((name, per_generation(np.array(x), genes)) for name, rows in scores.items() for x in in_blocks(rows))
    return Fit(data, on_disk(blocks))


def _mutation_rates(mu: Numbers, genes: Fraction) -> list[float]:
    """Scaled."""
    rates = sorted({float(x * genes) for x in read_numbers("mu", FITTED_RATES if str(mu) == "fit" else mu)})
    if not 1 <= len(rates) <= _MOST_RATES or not _MUTATION_RANGE[0] <= rates[0] <= rates[-1] <= _MUTATION_RANGE[1]:
        raise InputError(
            f"mu is {quoted(mu)}; give up to {_MOST_RATES} rates per generation, with 2N mu from 1e-9 to 100"
        )
    return rates


def _choices(
    counts: str | None,
    region: str | None,
    genetic_map: FilePath | None,
    rate: Number | None,
    background: FilePath | None,
) -> Choices:
    if counts not in (None, "derived", "minor"):
        raise InputError(f"counts is {quoted(counts)}; use derived or minor")
    if genetic_map is not None and rate is not None:
        raise InputError("a map and a rate per base both give the recombination; keep one")
    per_base = None if rate is None else read_number("the rate per base", rate)
    if per_base is not None and not Fraction(1, 10**20) < per_base <= Fraction(1, 1000):
        raise InputError(f"the rate per base is {quoted(rate)}; give one per generation, such as 1e-8 for 1 cM/Mb")
    return Choices(
        counts,
        None if region is None else read_region(region),
        None if genetic_map is None else GeneticMap(genetic_map),
        None if per_base is None else float(per_base),
        None if background is None else read_background(background),
    )


def _source(path: FilePath, choices: Choices, samples: FilePath | Sequence[str] | None) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            "the sites must be the path of a file; save them as a table with the header physPos genPos x n"
        )
    if is_vcf(path):
        return read_vcf(path, choices.region, samples, choices.counts == "derived")
    if samples is not None:
        raise InputError(f"{path} is a table of counts, and samples are for a VCF; leave them out")
    return read_table(path)


def _at(sites: Sites, position: int) -> dict[str, Array]:
    (name, records), *others = sites.chromosomes.items()
    if others:
        raise InputError("the sites are on several chromosomes, so a position is ambiguous; name one with --region")
    first, last = records["position"][[0, -1]]
    if not first <= position <= last:
        raise InputError(f"the position {position} is outside the sites; give one from {first} to {last}")
    centre = np.zeros(1, SITE)
    centre["position"], centre["morgans"] = position, np.interp(position, records["position"], records["morgans"])
    return {name: centre}


def _sample_size(sites: Sites, background: Tally | None, most: int) -> int:
    """Of the spectra. At least half the sites have that many genes, so they can give the background."""
    tally = sites.tally
    n = min(most, usual_sample(tally), max(n for copies, n in (background or tally).weights if copies < n))
    if n < LEAST_GENES:
        raise InputError(f"the background is for {n} genes; give one for {LEAST_GENES} or more")
    if background is None:
        sites.notes.append("The background is the spectrum of these sites themselves.")
    if (largest := max(size for _, size in tally.weights)) > n:
        sites.notes.append(f"Samples of up to {largest:,} genes are projected down to {n}.")
    return n
