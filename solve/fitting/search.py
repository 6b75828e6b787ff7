"""One search of a genome, real or simulated, with its background."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solve.fitting.likelihood import Likelihood
from solve.fitting.pool import Pool
from solve.fitting.reading.background import Tally
from solve.fitting.scanning import Family, Scanner, best_in, in_blocks, within
from solve.fitting.sites import Sites, on_disk
from solve.numbers.arithmetic import Array

# Within this r of a balanced site lies most of what it adds to a spectrum.
_FOOTPRINT = 1.0
# A footprint with a smaller share of the sites hardly moves their spectrum. One with a larger leaves too few.
_TELLING_SHARE = 0.01, 0.5


class Search(NamedTuple):
    """Spectra are for `n` genes. With no `background`, it is the sites' own."""

    family: Family
    n: int
    background: Tally | None

    def scores(self, sites: Sites, centres: dict[str, Array], pool: Pool) -> tuple[Scanner, dict[str, Array]]:
        """A short region's spectrum holds its signal, so a second search uses the sites far from the first peak."""
        tally = sites.tally

        def against(background: Tally) -> tuple[Scanner, dict[str, Array]]:
            sizes = (size for _, size in tally.weights)
            scanner = Scanner(
                self.family, Likelihood(background, self.n, sizes, sites.is_folded, tally.has_substitutions)
            )
            return scanner, on_disk(_scanned(scanner, sites, centres, pool))

        found = against(self.background or tally)
        if self.background is not None:
            return found
        name, top = highest(found[1])
        reach = _FOOTPRINT / self.family.genes
        near = within(sites.chromosomes[name], top["morgans"] - reach, top["morgans"] + reach)
        rest = Tally(dict(Counter(tally.weights) - Counter(Sites({name: near}, False).tally.weights)), sites.is_folded)
        is_whole = rest.has_substitutions == tally.has_substitutions and any(k < n >= self.n for k, n in rest.weights)
        return against(rest) if is_whole and _TELLING_SHARE[0] < len(near) / len(sites) < _TELLING_SHARE[1] else found


def highest(scores: dict[str, Array]) -> tuple[str, np.void]:
    """The chromosome and the row."""
    name = max(scores, key=lambda name: scores[name]["score"].max())
    return name, scores[name][scores[name]["score"].argmax()]


def _scanned(scanner: Scanner, sites: Sites, centres: dict[str, Array], pool: Pool) -> Iterator[tuple[str, Array]]:
    parts = [(name, part) for name, rows in centres.items() for part in in_blocks(rows)]
    blocks = (scanner.block(sites.chromosomes[name], part) for name, part in parts)
    for found, (name, part) in zip(pool.map(best_in, blocks, len(parts), "scanning"), parts):
        yield name, scanner.rows(part, *found)
