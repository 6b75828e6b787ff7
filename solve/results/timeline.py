"""A statistic at many times of sampling, from one pass through the history."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError
from solve.control.genealogy import Sample
from solve.control.history import HistoryGenealogy
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE, Arguments
from solve.inputs.kinds import Numbers, Options, Plain
from solve.inputs.numbers import read_sample
from solve.inputs.paths import FilePath
from solve.inputs.ranges import read_numbers
from solve.inputs.storage import write_text
from solve.numbers.arithmetic import Array, objects
from solve.numbers.decimals import Printer, bound_text, exact_text
from solve.numbers.scalars import as_real
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.stored import ball_from, ball_text, values_from
from solve.results.tabulate import state_key, state_label
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# Each takes a step of its own, and keeps a copy of every measure.
MAX_TIMES = 2000


class Timeline(ShownByReport):
    """`values` holds the average for a sample taken at each of `times`: doubles, or mpmath numbers beyond 12 digits."""

    def __init__(self, values: Values, sample: Sample, times: list[Fraction], balls: Array) -> None:
        """`balls` are by time and component."""
        self._values, self._sample, self._times, self._balls = values, sample, times, balls
        digits = values.request.digits
        self.times = np.array(times, dtype=float)
        shaped = Arguments(times, (len(times),), digits <= DIGITS_IN_A_DOUBLE).shaped
        self.values = shaped(balls if values.statistic.vector else balls[:, 0], digits)
        self.error_estimate = as_real(max(x.rad() for x in balls.flat))
        self.units = values.request.model.units

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Against time. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.
        """
        from solve.results.plots import plot_timeline

        return plot_timeline(self._values, self._label, self.times, self._balls.astype(float), ax)

    def to_pandas(self) -> "DataFrame":
        return self._report().to_pandas()

    def save(self, path: FilePath) -> None:
        """JSON, which `solve.load` reads.

        Args:
            path: The file.
        """
        write_text(path, self._report().render("json"))

    def __reduce__(self) -> tuple[object, ...]:
        return timeline_from, (self._report().data,)

    def __repr__(self) -> str:
        return f"<{self._values.statistic.label} at {len(self.times)} times>"

    @property
    def _label(self) -> str:
        return "random sample" if self._sample is None else state_label(self._sample)

    def _report(self) -> Report:
        request, statistic = self._values.request, self._values.statistic
        show, times = Printer(request.digits, statistic.floor), list(map(exact_text, self._times))
        texts = [show.all(row) for row in self._balls]
        data: dict[str, Plain] = {"quantity": request.quantity, "statistic": statistic.name, "units": self.units}
        data |= {"parameters": request.parameters(), "state": self._sample and state_key(self._sample)}
        data |= {"sampled_at": times, "average": texts if statistic.vector else [row[0] for row in texts]}
        data["error_estimate"] = bound_text(show.bound)
        data["stored"] = {"argument": statistic.argument, "balls": list(map(ball_text, self._balls.flat))}
        state = "random" if self._sample is None else state_key(self._sample)
        rows = [
            (statistic.full_name, state, time, str(i) * statistic.vector, x)
            for time, row in zip(times, texts)
            for i, x in enumerate(row, 1)
        ]
        title = f"Through time: {statistic.label}, {request.n} genes, {self._label}"
        header = [f"i = {i + 1}" for i in range(len(texts[0]))] if statistic.vector else ["average"]
        table = Table("", ("time", *header), [[time, *row] for time, row in zip(times, texts)])
        tidy = Table("", ("statistic", "state", "time", "class", "value"), rows)
        return Report(title, data, tidy, [table, error_line(bound_text(show.bound))])


def read_times(request: Request, given: Numbers) -> list[Fraction]:
    history, times = request.history, read_numbers("a time", given)
    if history is None:
        raise InputError("a stationary population is the same at all times; give it epochs, or demes")
    if not 1 <= len(times) <= MAX_TIMES:
        raise InputError(f"{len(times):,} times are out of range; give 1 to {MAX_TIMES:,}")
    present = history.present * request.spec.time_unit
    # A sum of floats may pass the present by a rounding.
    times = [present if abs(x - present) < present / 10**15 else x for x in times]
    for time in (x for x in times if not 0 <= x <= present):
        raise InputError(
            f"the time {exact_text(time)} is outside the history; count from 0, as it begins, to {exact_text(present)}"
        )
    if history.has_origin and min(times) == 0:
        raise InputError("at the time 0 there is one copy of P, which no sample sees; begin the times later")
    return times


def timeline(values: Values, given: Numbers, sample: Sample) -> Timeline:
    times, solver = read_times(values.request, given), values.solver
    assert isinstance(solver, HistoryGenealogy)
    scaled = [time / values.request.spec.time_unit for time in times]
    balls = values.finished(solver.through(scaled, sample, values.combine, values.statistic.floor))
    return Timeline(values, sample, times, balls.T)


def timeline_from(data: Options) -> Timeline:
    values = values_from(data)
    times, request = read_times(values.request, data["sampled_at"]), values.request
    sample = data["state"] and read_sample(request.m, request.n, data["state"])
    return Timeline(values, sample, times, objects(map(ball_from, data["stored"]["balls"]), (len(times), -1)))


def joint_report(timelines: list[Timeline]) -> Report:
    """JSON holds the first as it stands, and any others under `further`."""
    first, *rest = reports = [x._report() for x in timelines]
    data = first.data | ({"further": [x.data for x in rest]} if rest else {})
    tidy = first.tidy._replace(rows=[row for x in reports for row in x.tidy.rows])
    tables = [*first.tables, *(y for x in rest for y in (x.tables[0]._replace(title=x.title), x.tables[1]))]
    return Report(first.title, data, tidy, tables)
