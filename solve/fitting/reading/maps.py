"""Genetic maps in HapMap's format: chromosome, position, rate in cM/Mb and place in cM. The first may be left out."""

from array import array
from collections import defaultdict

import numpy as np

from derive.errors import InputError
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
        by_name = [next((i for i, x in enumerate(names) if word in x), None) for word in ("pos", "rate", "map")]
        points: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        for row in rows:
            if len(row.cells) not in (3, 4):
                raise row.fault("a HapMap map has the columns chromosome, position, rate and place; correct it")
            last_three = range(len(row.cells) - 3, len(row.cells))
            position, rate, place = last_three if None in by_name else (i for i in by_name if i is not None)
            name = next((cell for i, cell in enumerate(row.cells) if i not in (position, rate, place)), "")
            new = row.whole(position, "the position"), row.real(rate, "the rate"), row.real(place, "the place in cM")
            if (before := points[name][-3:]) and (new[0] <= before[0] or new[2] < before[2]):
                raise row.fault("the position, or the place in cM, falls; sort the map, and check its columns")
            points[name].extend(new)
        self._points = {name: np.reshape(x, (-1, 3)).T for name, x in points.items()}
        for positions, rates, places in self._points.values():
            from_rates, length = np.diff(positions) @ rates[:-1] / 1e6, places[-1] - places[0]
            if len(positions) < 2 or not length / _AGREEMENT <= from_rates <= length * _AGREEMENT:
                raise InputError(f"{path}: its rates in cM/Mb do not add up to its places in cM; check the columns")

    def morgans(self, chromosome: str, positions: Array) -> Array:
        """NaN beyond its ends. Where the sites or the map name no chromosome, there must be only one."""
        found = [x for name, x in self._points.items() if not name or not chromosome or is_same(name, chromosome)]
        if len(found) > 1:
            raise InputError(f"{self.path} has several chromosomes, and the sites name none; name one with --region")
        if not found:
            return np.full(len(positions), np.nan)
        return np.interp(positions, found[0][0], found[0][2] / 100, left=np.nan, right=np.nan)
