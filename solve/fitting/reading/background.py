"""BalLeRMix's spectrum files: a count, a sample size and its share of the sites."""

from typing import NamedTuple

from derive.errors import InputError
from solve.fitting.reading.raw import MAX_GENES
from solve.fitting.reading.rows import table_in
from solve.inputs.paths import FilePath


class Tally(NamedTuple):
    """The weight of each (copies, n). A substitution has n copies."""

    weights: dict[tuple[int, int], float]
    is_folded: bool

    @property
    def has_substitutions(self) -> bool:
        return any(copies == n for copies, n in self.weights)


def read_background(path: FilePath) -> Tally:
    """If no count is above half, they are minor counts, and 0 is a substitution."""
    rows, weights = table_in(path), dict[tuple[int, int], float]()
    names = next(rows).cells
    columns = [0, 1, 2]
    if len(names) == 3 and "n" in names and (count := next((x for x in ("x", "k", "count") if x in names), None)):
        columns.sort(key=lambda i: (names[i] != count, names[i] != "n"))
    for row in rows:
        if len(row.cells) != 3:
            raise row.fault("a spectrum file has three columns: the count, n and the share; correct it")
        key, share = (row.whole(columns[0], "the count"), row.whole(columns[1], "n")), row.real(columns[2], "the share")
        if not key[0] <= key[1] <= MAX_GENES or share < 0 or key in weights:
            raise row.fault("a count is at most n and stands once, and a share is not negative; correct it")
        weights[key] = share
    is_folded = all(2 * copies <= n for copies, n in weights)
    found = {(copies or n, n): x for (copies, n), x in weights.items() if x and (copies or is_folded)}
    if not any(copies < n for copies, n in found):
        raise InputError(f"{path} has no polymorphic class; give a spectrum of counts, n and shares")
    return Tally(found, is_folded)
