"""The site tables of BalLeRMix, BetaScan and BALLET."""

import math
from collections.abc import Iterator
from itertools import chain

from derive.errors import InputError
from derive.syntax import quoted
from solve.fitting.reading.raw import MAX_GENES, RawSite, Source
from solve.fitting.reading.rows import MISSING, Row, table_in
from solve.inputs.paths import FilePath

_FORMS = "BalLeRMix's header physPos genPos x n, BALLET's position x n, or BetaScan's three columns with no header"


def read_table(path: FilePath) -> Source:
    rows = table_in(path)
    names, first = next(rows).cells, next(rows)
    if {"physpos", "x", "n"} <= set(names):
        source, wanted = Source("BalLeRMix table", has_map="genpos" in names), ["physpos", "x", "n", "genpos"]
    elif {"position", "x", "n"} <= set(names) and "genpos" not in names:
        source, wanted = Source("BALLET table", is_ancestral=True), ["position", "x", "n"]
    elif not names and len(first.cells) == 3:
        source, names, wanted = Source("BetaScan table"), ["position", "x", "n"], ["position", "x", "n"]
    else:
        found = f"the header {quoted(' '.join(names))}" if names else f"{len(first.cells)} columns and no header"
        raise InputError(f"{path} has {found}, so its columns are ambiguous; give it {_FORMS}")
    if len(first.cells) > len(names) or any(names.count(name) > 1 for name in wanted):
        raise InputError(f"{path} has a column with no name, or two with one name; correct its header")
    chromosome = next((names.index(x) for x in ("chr", "chrom", "chromosome") if x in names), None)
    columns = [names.index(name) for name in wanted if name in names]
    source.sites = _sites(source, chain([first], rows), columns, chromosome)
    return source


def _sites(source: Source, rows: Iterator[Row], columns: list[int], chromosome: int | None) -> Iterator[RawSite]:
    for row in rows:
        try:
            position, x, n = (
                row.whole(columns[0], "the position"),
                row.whole(columns[1], "x"),
                row.whole(columns[2], "n"),
            )
            morgans = row.real(columns[3], "genPos") / 100 if source.has_map else math.nan
        except InputError:
            if not any(row.cells[column].lower() in MISSING for column in columns):
                raise
            source.left_out["a missing value"] += 1
            continue
        if x > n or n > MAX_GENES:
            raise row.fault(f"x is {x} and n is {n}; a count is at most n, and n at most {MAX_GENES:,}")
        name = "" if chromosome is None else row.cells[chromosome]
        yield RawSite(name, position, morgans, n - x if source.is_ancestral else x, n)
