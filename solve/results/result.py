"""A result: one statistic of the genealogy, in all its forms."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.errors import InputError
from derive.lineages import Counts, compositions
from solve.control.genealogy import Sample
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE, Arguments, spread
from solve.inputs.numbers import read_point, read_sample
from solve.inputs.storage import FilePath, write_text
from solve.models.model import Model
from solve.numbers.arithmetic import Array
from solve.numbers.decimals import as_mpf
from solve.reports.report import Report, ShownByReport
from solve.results.iterates import Iterates, ReferenceIterates
from solve.results.request import Request
from solve.results.statistics import statistic_for
from solve.results.stored import as_data, saved_json, values_from
from solve.results.tabulate import tabulated
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(ShownByReport):
    """Nothing is computed until it is asked for.

    `result[state](p)` is the value given the sample's types and the frequency; `result.given(state)` given the
    types alone; `result.mean(p)` for a random sample at p; and `result.average` for a random sample. A state is
    its counts in each background, as in `result[1, 1]`, or letters, as in `result["PQ"]`.
    """

    def __init__(self, values: Values) -> None:
        self._values = values

    @property
    def _request(self) -> Request:
        return self._values.request

    @property
    def model(self) -> Model:
        return self._request.model

    @property
    def quantity(self) -> str:
        return self._request.quantity

    @property
    def n(self) -> int:
        return self._request.n

    @property
    def digits(self) -> int:
        return self._request.digits

    @property
    def units(self) -> str:
        return self.model.units

    @property
    def states(self) -> tuple[Counts, ...]:
        return tuple(compositions(self.n, self._request.m))

    @property
    def average(self) -> Any:
        """For a random sample, over the stationary frequencies."""
        return self._number(self._values.average())

    def given(self, *state: Any) -> Any:
        """For a sample of these types, over the stationary frequencies weighted by the chance of drawing it."""
        return self._number(self._values.average(self._sample(state[0] if len(state) == 1 else state)))

    def __getitem__(self, state: Any) -> Callable[..., Any]:
        return partial(self._at, self._sample(state))

    def mean(self, p: Any = None) -> Any:
        """For a random sample at the frequency p."""
        return self._at(None, p)

    def density(self, p: Any) -> Any:
        """The stationary density of the frequency."""
        if self._request.method != "reference":
            return self.model.density(p, digits=self.digits)
        points = spread(p, lambda x: read_point(2, x)[0])
        return points.shaped(self._values.density(points.items))

    @property
    def error_estimate(self) -> Any:
        """An absolute bound for the average and every mpmath number returned so far.

        For a pair in two backgrounds, and once a larger sample has been evaluated, it holds on all of [0, 1];
        that excepts the reference method.
        """
        return as_mpf(self._values.error_estimate())

    @property
    def iterates(self) -> Iterates | ReferenceIterates:
        """With method="iteration" or "reference": `iterates[k][state](p)`, from the zero function on."""
        return (ReferenceIterates if self._request.method == "reference" else Iterates)(self._values)

    @property
    def variance(self) -> "Result":
        """Of `tmrca` or `length`: the whole variance in each form, frequencies and types included."""
        return self._statistic("variance")

    def moment(self, order: int) -> "Result":
        """Of `tmrca` or `length`: the mean of this power."""
        return self._statistic("moment", order)

    @property
    def folded(self) -> "Result":
        """Of `sfs`: classes i and n - i together."""
        return self._statistic("folded")

    def diversity(self, nu: Any = None) -> "Result":
        """Of `sfs`: mean pairwise differences, at the neutral mutation rate nu."""
        return self._statistic("diversity", nu)

    def segregating_sites(self, nu: Any = None) -> "Result":
        """Of `sfs`: the mean number of segregating sites."""
        return self._statistic("segregating_sites", nu)

    def tajimas_d(self, nu: Any = None) -> "Result":
        """Of `sfs`: Tajima's D of the mean diversity and mean segregating sites, to `digits` decimals."""
        return self._statistic("tajimas_d", nu)

    def plot(self, ax: "Axes | None" = None, *, state: Any = None) -> "Axes":
        """Curves on [0, 1], a ternary map, or bars for a spectrum. `state` picks one sample. Returns the axes."""
        from solve.results.plots import plot_values

        return plot_values(self._values, ax, None if state is None else self._sample(state))

    def to_pandas(self, at: Any = None) -> Any:
        """A tidy table of doubles, at the points `at` and on average."""
        return self._report(at).to_pandas()

    def save(self, path: FilePath, at: Any = None) -> None:
        """JSON, with every digit of all that has been computed. `solve.load` reads it."""
        write_text(path, saved_json(self._values, self._report(at)))

    def __getstate__(self) -> dict[str, object]:
        return as_data(self._values)

    def __setstate__(self, data: dict[str, object]) -> None:
        self._values = values_from(data)

    def __repr__(self) -> str:
        known = self._values.known.get((None, None))
        average = "" if known is None or len(known) > 1 else f", average {float(known[0]):.{min(self.digits, 12)}g}"
        return f"<{self._values.statistic.label} for {self.n} genes to {self.digits} digits{average}; {self.model!r}>"

    def _report(self, at: Any = None) -> Report:
        return tabulated(self._values, at, with_density=True)

    def _statistic(self, name: str, argument: Any = None) -> "Result":
        if self._values.statistic.name != "mean":
            raise InputError(f"{name} is not defined for a {self._values.statistic.name}; ask the first result for it")
        return Result(Values(self._request, statistic_for(self._request, name, argument), self._values.solvers))

    def _sample(self, state: Any) -> Counts:
        return read_sample(self._request.m, self.n, state)

    def _number(self, values: Array) -> Any:
        return self._shaped(Arguments([], (), False), values[None])

    def _shaped(self, points: Arguments, values: Array) -> Any:
        if not self._values.statistic.vector:
            return points.shaped(values[:, 0])
        return points._replace(doubles=points.doubles or self.digits <= DIGITS_IN_A_DOUBLE).shaped(values)

    def _at(self, sample: Sample, p: Any = None) -> Any:
        m, values = self._request.m, self._values
        if p is None and self._request.fixed is None:
            raise InputError("no frequency was given; pass p, or use .average or .given(state)")
        if p is None:
            return self._number(values.average(sample))
        if values.curves is not None and isinstance(p, np.ndarray) and p.dtype == float and p.ndim:
            return self._on_array(sample, np.asarray(p))
        points = spread(p, partial(read_point, m), m if m > 2 else 1)
        if not points.items:
            return np.zeros(points.shape)
        return self._shaped(points, values.at([sample], points.items)[0])

    def _on_array(self, sample: Sample, p: Array) -> Array:
        for outside in p[~((p >= 0) & (p <= 1))][:1]:
            read_point(2, float(outside))
        return self._values.doubles(sample, p.ravel()).reshape(p.shape)


def values_of(result: Result) -> Values:
    """The numbers behind a result, for the rest of the package."""
    return result._values
