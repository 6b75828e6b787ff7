"""The sites that count, in order and on a genetic map. They are kept on disk, and read a block at a time."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.notices import warn
from solve.fitting.reading.background import Tally
from solve.fitting.reading.maps import GeneticMap
from solve.fitting.reading.raw import MAX_GENES, RawSite, Source
from solve.fitting.reading.vcf import Region
from solve.numbers.arithmetic import Array

SITE = np.dtype([("position", "i8"), ("morgans", "f8"), ("copies", "i4"), ("n", "i4"), ("is_oriented", "?")])
BLOCK = 2**16
# The usual figure for humans, per base and generation.
USUAL_RATE = 1e-8
# A sample of fewer genes has next to no spectrum.
LEAST_GENES = 4
# Of so many derived counts, one in seven would be above half.
_ENOUGH_TO_TELL = 50
# A genome's mean rate lies well within this range, per base, so a map outside it is likely in other units.
_LIKELY_RATES = 3e-10, 3e-6


class Choices(NamedTuple):
    """What the user has said of the sites. `counts` is "derived", "minor" or None."""

    counts: str | None = None
    region: Region | None = None
    genetic_map: GeneticMap | None = None
    rate: float | None = None
    background: Tally | None = None


@dataclass
class Sites:
    """A substitution has n copies. `chromosomes` hold records of the type `SITE`."""

    chromosomes: dict[str, Array]
    is_folded: bool
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, self.chromosomes.values()))

    @cached_property
    def tally(self) -> Tally:
        weights = Counter[tuple[int, int]]()
        for block in (x for records in self.chromosomes.values() for x in blocks_of(records)):
            kinds, index = kinds_in(block)
            weights.update(dict(zip(map(tuple, kinds.tolist()), np.bincount(index).tolist())))
        return Tally(dict(weights), self.is_folded)

    def span(self, column: str) -> float:
        return float(sum(x[column][-1] - x[column][0] for x in self.chromosomes.values()))


def usual_sample(tally: Tally) -> int:
    """The median over the polymorphic sites."""
    sizes, weights = np.array(sorted((n, x) for (copies, n), x in tally.weights.items() if copies < n)).T
    return int(sizes[np.searchsorted(np.cumsum(weights), weights.sum() / 2, side="right")])


def blocks_of(records: Array) -> Iterator[Array]:
    return (np.array(records[start : start + BLOCK]) for start in range(0, len(records), BLOCK))


def kinds_in(records: Array) -> tuple[Array, Array]:
    """The distinct (copies, n), and which of them each site has."""
    keys, index = np.unique(records["copies"].astype(np.int64) * (MAX_GENES + 1) + records["n"], return_inverse=True)
    return np.stack(np.divmod(keys, MAX_GENES + 1), axis=1), index


def on_disk(parts: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """Blocks by chromosome, joined in a temporary file that goes when they do."""
    lengths, kind = Counter[str](), SITE
    with tempfile.TemporaryFile() as file:
        for name, block in parts:
            file.write(block.tobytes())
            lengths[name], kind = lengths[name] + len(block), block.dtype
        file.flush()
        whole = np.memmap(file, kind, "r") if lengths.total() else np.empty(0, kind)
    ends = np.cumsum([0, *lengths.values()])
    return {name: whole[a:b] for name, a, b in zip(lengths, ends, ends[1:]) if a < b}


def gathered(source: Source, choices: Choices) -> Sites:
    """What the counts mean is known only once all are read, so they are gone through twice."""
    raw = on_disk(_in_blocks(source, choices.region))
    sites = Sites({}, False, source.left_out)
    zero_is_substitution = _settle_counts(sites, source, raw, choices)
    if choices.genetic_map is None and choices.rate is None and not source.has_map:
        sites.notes.append(f"There is no map, so the rate of recombination is taken as {USUAL_RATE:g} per base.")
        warn(f"the sites have no genetic map, so r is taken as {USUAL_RATE:g} per base; give --map or --r-per-base")
    sites.chromosomes = on_disk(
        (name, _kept(sites, _mapped(name, block, source, choices), zero_is_substitution, choices.background))
        for name, records in raw.items()
        for block in blocks_of(records)
    )
    if not any(copies < n for copies, n in sites.tally.weights):
        reasons = "".join(f", {count:,} left out as: {reason}" for reason, count in sites.left_out.items() if count)
        raise InputError(f"no polymorphic site is left{reasons}; check the file, and any region or map")
    rate = sites.span("morgans") / max(sites.span("position"), 1)
    if (
        source.has_map
        and choices.genetic_map is choices.rate is None
        and not _LIKELY_RATES[0] < rate < _LIKELY_RATES[1]
    ):
        warn(f"genPos is read as centimorgans, which gives {rate * 1e8:.2g} cM/Mb; if that is wrong, give --r-per-base")
    return sites


def _in_blocks(source: Source, region: Region | None) -> Iterator[tuple[str, Array]]:
    seen: set[str] = set()
    wanted = (x for x in source.sites if region is None or region.holds(x.chromosome, x.position))
    for name, sites in groupby(wanted, attrgetter("chromosome")):
        if name in seen:
            raise InputError(f"the chromosome {name} comes in two parts; sort the sites by chromosome and position")
        seen.add(name)
        ordered = _in_order(source, sites)
        while block := [site[1:] for site in islice(ordered, BLOCK)]:
            yield name, np.array(block, dtype=SITE)


def _in_order(source: Source, sites: Iterator[RawSite]) -> Iterator[RawSite]:
    last = RawSite("", -1, -np.inf, 0, 0)
    for _, group in groupby(sites, attrgetter("position")):
        site, *others = group
        if site.position < last.position or site.morgans < last.morgans:
            what = "position" if site.position < last.position else "genetic position"
            raise InputError(f"the {what} falls from the site at {last.position} to that at {site.position}; sort them")
        last = site
        if any(other[3:] != site[3:] for other in others):
            source.left_out["shares its position"] += 1 + len(others)
        else:
            source.left_out["a repeat"] += len(others)
            yield site


def _settle_counts(sites: Sites, source: Source, raw: dict[str, Array], choices: Choices) -> bool:
    """Decides whether to fold. Returns whether a count of 0 is a substitution, as it is among minor counts."""
    found = np.zeros(5, dtype=int)
    for x in (block for records in raw.values() for block in blocks_of(records)):
        copies, n = x["copies"], x["n"]
        found += [len(x), *map(np.sum, (x["is_oriented"], 2 * copies > n, copies == 0, (copies > 0) & (copies < n)))]
    total, oriented, high, zeros, varying = found.tolist()
    is_minor = not source.is_vcf and not source.is_ancestral and not high and choices.counts != "derived"
    if is_minor and zeros and varying < _ENOUGH_TO_TELL and choices.counts is None:
        raise InputError(
            "no count is above n/2, so 0 may be a substitution or no change; give --counts minor or derived"
        )
    reasons = {
        "as asked": choices.counts == "minor",
        "since no count is above n/2": is_minor,
        "since most sites have no ancestral allele (AA)": 2 * oriented < total and choices.counts is None,
        "since the background is": choices.background is not None and choices.background.is_folded,
    }
    if reason := next((text for text, holds in reasons.items() if holds), None):
        sites.is_folded = True
        sites.notes.append(f"The spectrum is folded, {reason}.")
    return is_minor


def _mapped(name: str, block: Array, source: Source, choices: Choices) -> Array:
    if choices.genetic_map is not None:
        chromosome = name or (choices.region.chromosome if choices.region else "")
        block["morgans"] = choices.genetic_map.morgans(chromosome, block["position"])
    elif choices.rate is not None or not source.has_map:
        block["morgans"] = block["position"] * (choices.rate or USUAL_RATE)
    return block


def _kept(sites: Sites, block: Array, zero_is_substitution: bool, background: Tally | None) -> Array:
    if zero_is_substitution:
        block["copies"] = np.where(block["copies"] == 0, block["n"], block["copies"])
    is_unmatched = background is not None and not background.has_substitutions
    faults = {
        f"fewer than {LEAST_GENES} genes": block["n"] < LEAST_GENES,
        "does not vary in the sample": block["copies"] == 0,
        "no ancestral allele": ~block["is_oriented"] & (not sites.is_folded),
        "a substitution, of which the background has none": (block["copies"] == block["n"]) & is_unmatched,
        "outside the map": np.isnan(block["morgans"]),
    }
    is_kept = np.ones(len(block), dtype=bool)
    for reason, holds in faults.items():
        sites.left_out[reason] += int((holds & is_kept).sum())
        is_kept &= ~holds
    return block[is_kept]
