"""A result: one statistic of the genealogy, in all its forms."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError
from derive.lineages import Counts, compositions
from solve.control.genealogy import Sample
from solve.engines.diffusion import Point
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE, Arguments, spread
from solve.inputs.kinds import Answer, Number, Numbers, StateName
from solve.inputs.numbers import is_array, read_point, read_sample
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.model import Model
from solve.numbers.arithmetic import Array
from solve.numbers.decimals import bounds_of
from solve.numbers.scalars import Real, as_real
from solve.reports.report import Report, ShownByReport
from solve.results.iterates import Iterates, ReferenceIterates
from solve.results.request import Request
from solve.results.spectra import fs_text, given_panel, projected, read_panel
from solve.results.statistics import statistic_for
from solve.results.stored import as_data, saved_json, values_from
from solve.results.tabulate import tabulated
from solve.results.timeline import Timeline, timeline
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Result(ShownByReport):
    """Nothing is computed until it is asked for.

    `result[state](p)` is the value given the sample's types and the frequency; `result.given(state)` given the
    types alone; `result.mean(p)` for a random sample at p; and `result.average` for a random sample. A state is
    its counts in each background, as in `result[1, 1]`, or letters, as in `result["PQ"]`.

    Example:
        >>> time = tmrca(Model(mu="0.05", s="16*(1/2 - p)"))
        >>> time["PQ"]([0.1, 0.5]).round(4).tolist()
        [7.5102, 9.6927]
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
    def average(self) -> Answer:
        """For a random sample, over the stationary frequencies."""
        return self._number(self._values.average())

    def given(self, *state: StateName | int) -> Answer:
        """For a sample of these types, over the stationary frequencies weighted by the chance of drawing it.

        Args:
            *state: The counts in each background, or one state such as "PQ".

        Example:
            >>> round(float(tmrca(Model(mu=1)).given(1, 1)), 9)
            2.4
        """
        sample = read_sample(self._request.m, self.n, state[0] if len(state) == 1 else state)
        return self._number(self._values.average(sample))

    def given_panel(self, count: int, size: int, *, nested: bool = True) -> Answer:
        """Of `sfs`, `tmrca` or `length`: for a random sample, given that `count` of a panel's `size` genes are P.

        With a history, any quantity and statistic has it.

        Args:
            count: The copies of P in the panel.
            size: The genes in the panel.
            nested: Whether the sample is part of the panel. If not, it is drawn apart from it.

        Example:
            >>> sfs(Model(mu="0.05", s="16*(1/2 - p)"), 4, digits=6).given_panel(30, 100).round(3).tolist()
            [7.448, 5.557, 4.484]
        """
        return self._number(given_panel(self._values, read_panel(self._request, count, size, nested)))

    def at_times(self, times: Numbers, state: StateName | None = None) -> Timeline:
        """With a history: the average for a sample taken at each of these times, all from one pass.

        Args:
            times: Since the first epoch began, in the model's units. Text may hold ranges, as in "0:2:41".
            state: The sample's types. By default it is random.

        Example:
            >>> shrunk = Model(mu=1, epochs=[{"duration": 1, "size": "1/2"}])
            >>> tmrca(shrunk).at_times([0, 0.5, 1]).values.round(5).tolist()
            [2.0, 1.60653, 1.36788]
        """
        return timeline(self._values, times, None if state is None else self._sample(state))

    def __getitem__(self, state: StateName) -> Callable[..., Answer]:
        return partial(self._at, self._sample(state))

    def mean(self, p: Numbers | None = None) -> Answer:
        """For a random sample at a given frequency.

        Args:
            p: A frequency, or an array of them. It may be left out if the frequency is fixed.

        Example:
            >>> float(tmrca(Model(mu="0.05"), fixed_frequency="1/2").mean())
            12.0
        """
        return self._at(None, p)

    def density(self, p: Numbers) -> Answer:
        """The stationary density of the frequency; or with a history, today's.

        Args:
            p: A frequency, or an array of them.

        Example:
            >>> float(tmrca(Model(mu=1)).density(0.5))
            1.5
        """
        if self._request.m > 2 or (self._request.method != "reference" and self._request.history is None):
            return self.model.density(p, digits=self.digits)
        points = spread(p, lambda x: read_point(2, x)[0])
        found = self._values.density(points.items)
        return points.shaped(found, self._values.digits_of(found))

    @property
    def error_estimate(self) -> Answer:
        """An absolute bound for the average and every mpmath number returned so far.

        For a pair in two backgrounds, and once a larger sample has been evaluated, it holds on all of [0, 1];
        that excepts the reference method.
        """
        return as_real(self._values.error_estimate())

    @property
    def proved(self) -> bool:
        """Whether its digits are proved. If not, they are estimated."""
        return self._request.prove

    def enclosure(self, state: StateName | None = None, p: Number | None = None) -> tuple[Real, Real]:
        """With prove=True: two numbers between which the truth is proved to lie.

        Args:
            state: The sample's types. By default it is random.
            p: The frequency. By default, the average over it.

        Example:
            >>> low, high = tmrca(Model(mu=1), prove=True).enclosure("PQ")
            >>> low < 2.4 + 1e-15 and 2.4 - 1e-15 < high < low + 1e-12
            True
        """
        if not self.proved:
            raise InputError("these digits are estimated, so they have no enclosure; ask with prove=True")
        sample = None if state is None else self._sample(state)
        value = self._values.average(sample)[0] if p is None else self._values.at([sample], [read_point(2, p)])[0, 0, 0]
        low, high = bounds_of(value)
        return as_real(low), as_real(high)

    @property
    def iterates(self) -> Iterates | ReferenceIterates:
        """With method="iteration" or "reference": `iterates[k][state](p)`, from the zero function on."""
        return (ReferenceIterates if self._request.method == "reference" else Iterates)(self._values)

    @property
    def variance(self) -> "Result":
        """Of a time, a length or any reward: the whole variance in each form, frequencies and types included."""
        return self._statistic("variance")

    def moment(self, order: int) -> "Result":
        """Of a time, a length or any reward: the mean of a power of it.

        Args:
            order: The power.

        Example:
            >>> float(tmrca(Model(mu=1)).moment(3).average)
            48.0
        """
        return self._statistic("moment", order)

    @property
    def folded(self) -> "Result":
        """Of `sfs`: classes i and n - i together."""
        return self._statistic("folded")

    def project(self, n: int) -> "Result":
        """Of `sfs`: the spectrum of fewer genes, drawn from these. What has been computed is not solved for again.

        Args:
            n: The number of genes.

        Example:
            >>> sfs(Model(mu=1), 10, digits=6).project(3).average.round(4).tolist()
            [4.0, 2.0]
        """
        return Result(projected(self._values, n))

    def diversity(self, nu: Number | None = None) -> "Result":
        """Of `sfs`: the mean number of differences between two genes.

        Args:
            nu: The neutral mutation rate. By default it is the model's.

        Example:
            >>> round(float(sfs(Model(mu=1), 5).diversity("0.1").average), 9)
            0.4
        """
        return self._statistic("diversity", nu)

    def segregating_sites(self, nu: Number | None = None) -> "Result":
        """Of `sfs`: the mean number of segregating sites.

        Args:
            nu: The neutral mutation rate. By default it is the model's.

        Example:
            >>> float(sfs(Model(mu=1), 3).segregating_sites(1).average)
            6.0
        """
        return self._statistic("segregating_sites", nu)

    def tajimas_d(self, nu: Number | None = None) -> "Result":
        """Of `sfs`: Tajima's D of the mean diversity and mean segregating sites, to `digits` decimals.

        Args:
            nu: The neutral mutation rate. By default it is the model's.

        Example:
            >>> round(float(sfs(Model(mu="0.05", s="16*(1/2 - p)"), 10).tajimas_d("0.1").average), 4)
            0.443
        """
        return self._statistic("tajimas_d", nu)

    def plot(self, ax: "Axes | None" = None, *, state: StateName | None = None) -> "Axes":
        """Curves on [0, 1], a ternary map, or bars for a spectrum. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.
            state: One sample to show, in place of all.

        Example:
            >>> len(tmrca(Model(mu=1)).plot(state="PQ").lines)
            1
        """
        from solve.results.plots import plot_values

        return plot_values(self._values, ax, None if state is None else self._sample(state))

    def to_pandas(self, at: Numbers | None = None) -> "DataFrame":
        """A tidy table of doubles, at some points and on average.

        Args:
            at: Frequencies at which to give values too. By default, 11 for a pair in two backgrounds.

        Example:
            >>> tmrca(Model(mu=1)).to_pandas(at=[])["value"].tolist()
            [2.0]
        """
        return self._report(at).to_pandas()

    def save(self, path: FilePath, at: Numbers | None = None) -> None:
        """JSON, with every digit of all that has been computed. `solve.load` reads it.

        If the name ends in .fs, it is the average spectrum instead, as dadi and moments read it.

        Args:
            path: The file.
            at: Frequencies at which to give values too. By default, 11 for a pair in two backgrounds.

        Example:
            >>> tmrca(Model(mu=1)).save("time.json", at=["1/3"])
        """
        if Path(path).suffix.lower() == ".fs":
            write_text(path, fs_text(self._values, self._values.average()))
        else:
            write_text(path, saved_json(self._values, self._report(at)))

    def __getstate__(self) -> dict[str, object]:
        return as_data(self._values)

    def __setstate__(self, data: dict[str, object]) -> None:
        self._values = values_from(data)

    def __repr__(self) -> str:
        known = self._values.known.get((None, None))
        average = "" if known is None or len(known) > 1 else f", average {float(known[0]):.{min(self.digits, 12)}g}"
        return f"<{self._values.statistic.label} for {self.n} genes to {self.digits} digits{average}; {self.model!r}>"

    def _report(self, at: Numbers | None = None) -> Report:
        return tabulated(self._values, at, with_density=True)

    def _statistic(self, name: str, argument: Number | None = None) -> "Result":
        if self._values.statistic.name != "mean":
            raise InputError(f"{name} is not defined for a {self._values.statistic.name}; ask the first result for it")
        return Result(Values(self._request, statistic_for(self._request, name, argument), self._values.solvers))

    def _sample(self, state: StateName) -> Counts:
        return read_sample(self._request.m, self.n, state)

    def _number(self, values: Array) -> Answer:
        return self._shaped(Arguments([], (), False), values[None])

    def _shaped(self, points: Arguments[Point], values: Array) -> Answer:
        digits = self._values.digits_of(values)
        if not self._values.statistic.vector:
            return points.shaped(values[:, 0], digits)
        return points._replace(doubles=points.doubles or digits <= DIGITS_IN_A_DOUBLE).shaped(values, digits)

    def _at(self, sample: Sample, p: Numbers | None = None) -> Answer:
        m, values = self._request.m, self._values
        if p is None and self._request.fixed is None:
            raise InputError("no frequency was given; pass p, or use .average or .given(state)")
        if p is None:
            return self._number(values.average(sample))
        if values.curves is not None and is_array(p) and np.asarray(p).dtype == float:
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
