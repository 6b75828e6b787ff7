"""The source of the Moran chain's rates at finite N."""

from collections.abc import Sequence

import sympy as sp

from derive.code.writer import Writer, item, joined
from derive.lineages import Counts
from derive.model.finite import FiniteGenerator, moved
from derive.model.limit import Rescaling
from derive.symbols import N, fitnesses, lineage_counts


def chain_source(finite: FiniteGenerator, counts: Sequence[Counts]) -> str:
    """The rescaled finite generator for two backgrounds. N is a parameter, and s[k] is s at p + k / (2N)."""
    writer, rescaling = Writer(2, (*finite.model.parameters, N)), Rescaling(finite.model)
    changes = {moved(fitnesses(2)[0], (step, -step)): item("s", step) for step in (-1, 0, 1)}
    scaled = {key: rescaling.scaled(rate).xreplace(changes) for key, rate in finite.rates.items()}
    parts = []
    for n in counts:
        # Whole counts go in first, so that impossible jumps vanish before anything divides by zero.
        present = dict(zip(lineage_counts(2), map(sp.Integer, n)))
        rates = {(genes[0], *change): rate.xreplace(present) for (genes, change), rate in scaled.items()}
        parts.append(
            writer.function(
                f"rates_{n[0]}_{n[1]}(x, s, parameters)",
                "Rates by the change in the copies of P, and in each count of lineages.",
                {key: rate for key, rate in rates.items() if rate != 0},
            )
        )
    return joined(parts)
