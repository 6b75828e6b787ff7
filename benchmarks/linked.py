"""Genomes round an old balanced site, with real linkage, from a simulator that shares nothing with the solver.

The frequency follows a Wright-Fisher population. Given its path, the sample's ancestry is Hudson's process in two
backgrounds. Times are in N generations, and rates are scaled.
"""

import random as scalar_random
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tskit

from solve.fitting.calibration import sprinkled

SIZE, BASES, RATE, MUTATION = 10_000, 50_000, 1e-8, 2.5e-8
AGE, BEFORE_THE_ORIGIN, STEP = 100, 30, 0.05
# The branch to an outgroup, like that of humans to chimpanzees.
OUTGROUP = 60


class Lineage(NamedTuple):
    is_p: bool
    left: float
    right: float
    node: int


def path(s0: float, p0: float, random: np.random.Generator) -> list[float]:
    """The frequency at each step, with any step that loses an allele drawn again. It serves backward in time too."""
    genes, found = 40 * max(10, round(s0 / 20)), [p0]
    while len(found) < AGE / STEP + 20:
        p = found[-1]
        for _ in range(round(STEP * genes / 2)):
            p = random.binomial(genes, p + s0 / genes * p * (1 - p) * (p0 - p)) / genes
        found += [p] * (0 < p < 1)
    return found[20:]


def ancestry(n: int, site: int, frequencies: list[float], seed: int) -> tskit.TreeSequence:
    """After the last of the `frequencies` there is only Q."""
    draw, tables = scalar_random.Random(seed), tskit.TableCollection(BASES)
    lineages = [
        Lineage(bool(frequencies) and draw.random() < frequencies[0], 0, BASES, tables.nodes.add_row(1))
        for _ in range(n)
    ]

    def merged(group: list[Lineage], time: float) -> Lineage:
        node = tables.nodes.add_row(time=time * SIZE)
        for x in group:
            tables.edges.add_row(x.left, x.right, node, x.node)
        return Lineage(group[0].is_p, min(x.left for x in group), max(x.right for x in group), node)

    for step, p in enumerate([*frequencies, *[0.0] * round(BEFORE_THE_ORIGIN / STEP)]):
        time, lineages = step * STEP, lineages if p else [x._replace(is_p=False) for x in lineages]
        while True:
            groups = [[x for x in lineages if x.is_p is kind] for kind in (True, False)]
            rates = [len(x) * (len(x) - 1) / (4 * share) if x else 0 for x, share in zip(groups, (p, 1 - p))]
            rates += [SIZE * RATE * (max(x.right, site) - min(x.left, site)) for x in lineages]
            if (time := time + draw.expovariate(sum(rates))) >= (step + 1) * STEP:
                break
            (event,) = draw.choices(range(len(rates)), rates)
            if event < 2:
                pair = draw.sample(groups[event], 2)
                lineages = [*(x for x in lineages if x not in pair), merged(pair, time)]
                continue
            x = lineages.pop(event - 2)
            cut, other = draw.uniform(min(x.left, site), max(x.right, site)), draw.random() < p
            sides = x._replace(right=min(cut, x.right)), x._replace(left=max(cut, x.left))
            # The side away from the site comes from a random gene.
            sides = (
                (sides[0]._replace(is_p=other), sides[1]) if cut < site else (sides[0], sides[1]._replace(is_p=other))
            )
            lineages += [side for side in sides if side.left < side.right]
    merged(lineages, (step + 1) * STEP)
    tables.sort()
    return tables.tree_sequence().simplify()


def write_sites(file: Path, n: int, s0: float, p0: float, seed: int, site: int = BASES // 2) -> None:
    """As a BalLeRMix table. With no s0 it is neutral."""
    random = np.random.default_rng(seed)
    trees = ancestry(n, site, path(s0, p0, random) if s0 else [], seed)
    records = sprinkled(trees, MUTATION, OUTGROUP * SIZE, RATE, random)
    _, first = np.unique(records["position"], return_index=True)
    lines = (f"{x['position']}\t{100 * x['morgans']:.6f}\t{x['copies']}\t{x['n']}\n" for x in records[first])
    file.write_text("physPos\tgenPos\tx\tn\n" + "".join(lines))
