"""Genetic maps in HapMap's format: chromosome, position, rate in cM/Mb and place in cM. The first may be left out."""

from array import array
from collections import defaultdict

import numpy as np

from derive.errors import InputError
from derive.syntax import quoted
from solve.fitting.reading.rows import table_in
from solve.fitting.reading.vcf import is_same
from solve.inputs.paths import FilePath
from solve.numbers.arithmetic import Array

# The rates and the places must tell of the same map to within this factor, or the columns are others.
_AGREEMENT = 1.5


class GeneticMap:
    def __init__(self, path: FilePath) -> None:
        rows, self.path = table_in(path), path
        names = next(rows).cells
        words = ("chr", "pos", "rate", "map")
        chromosome, *named = (next((i for i, x in enumerate(names) if word in x), None) for word in words)
        points: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        for row in rows:
            columns = [i for i in named if i is not None]
            if len(columns) < 3:
                if len(row.cells) not in (3, 4):
                    raise row.fault("a HapMap map has the columns chromosome, position, rate and place; correct it")
                chromosome, columns = (0, [1, 2, 3]) if len(row.cells) == 4 else (None, [0, 1, 2])
            (position, rate, place), name = columns, "" if chromosome is None else row.cells[chromosome]
            new = row.whole(position, "the position"), row.real(rate, "the rate"), row.real(place, "the place in cM")
            if (before := points[name][-3:]) and (new[0] <= before[0] or new[2] < before[2]):
                raise row.fault("the position, or the place in cM, falls; sort the map, and check its columns")
            points[name].extend(new)
        self._points = {name: np.reshape(x, (-1, 3)).T for name, x in points.items()}
        for name, (positions, rates, places) in self._points.items():
            if len(positions) < 2:
                raise InputError(f"{path} has only one row for the chromosome {quoted(name)}; correct or remove it")
            from_rates, length = np.diff(positions) @ rates[:-1] / 1e6, places[-1] - places[0]
            if not length / _AGREEMENT <= from_rates <= length * _AGREEMENT:
                raise InputError(f"{path}: its rates in cM/Mb do not add up to its places in cM; check the columns")

    def morgans(self, chromosome: str, positions: Array) -> Array:
        """NaN beyond its ends. Where the sites or the map name no chromosome, there must be only one."""
        found = [x for name, x in self._points.items() if not name or not chromosome or is_same(name, chromosome)]
        if len(found) > 1:
            raise InputError(f"{self.path} has several chromosomes, and the sites name none; name one with --region")
        if not found:
            return np.full(len(positions), np.nan)
        return np.interp(positions, found[0][0], found[0][2] / 100, left=np.nan, right=np.nan)
