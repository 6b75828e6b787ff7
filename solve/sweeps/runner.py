"""The function `sweep`, and the table that it returns."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, overload

from derive.quantity import Quantity
from solve.inputs.kinds import Numbers
from solve.inputs.numbers import single
from solve.inputs.paths import FilePath
from solve.models.model import Model
from solve.reports.report import Table
from solve.reports.spreadsheets import csv_text
from solve.sweeps.execution import carry_out, chosen_place
from solve.sweeps.frames import sweep_frame
from solve.sweeps.outputs import check_output
from solve.sweeps.plan import Lines, planned
from solve.sweeps.sources import Sets

if TYPE_CHECKING:
    from pandas import DataFrame

# About a screenful in a notebook.
_LINES_SHOWN = 20


class SweepTable(Sequence[dict[str, str]]):
    """The lines of the table, as dicts of text. Numbers keep every digit asked for."""

    def __init__(self, header: Sequence[str], lines: Lines) -> None:
        self._header, self._lines = list(header), lines

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, index: int) -> dict[str, str]: ...

    @overload
    def __getitem__(self, index: slice) -> "SweepTable": ...

    def __getitem__(self, index: int | slice) -> "dict[str, str] | SweepTable":
        if isinstance(index, slice):
            return SweepTable(self._header, self._lines[index])
        return dict(zip(self._header, self._lines[index]))

    def to_pandas(self) -> "DataFrame":
        """Numbers become doubles, fractions such as 1/2 too, and their empty cells NaN. Formulas stay text."""
        return sweep_frame(self._header, self._lines)

    def __str__(self) -> str:
        return csv_text([self._header, *self._lines])

    def __repr__(self) -> str:
        return (
            f"<sweep of {len({line[1] for line in self._lines})} parameter sets, "
            f"{sum(bool(line[-1]) for line in self._lines)} failed>"
        )

    def _repr_html_(self) -> str:
        return Table(repr(self)[1:-1], self._header[1:], [line[1:] for line in self._lines[:_LINES_SHOWN]]).html()


def sweep(
    quantity: Quantity | str,
    sets: Sets,
    *,
    model: Model | None = None,
    at: Numbers | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **shared: object,
) -> SweepTable:
    """A quantity's average, and its values `at` any points, for many parameter sets.

    Args:
        quantity: A `Quantity`, or the name of one.
        sets: A grid such as {"r": [0, 1], "mu": [0.1, 0.2]}, a list of dicts, a DataFrame or Series, or a CSV file.
        model: Holds for every set that does not override it.
        at: Frequencies at which to give values too.
        output: A .csv or .tsv file for the table, from which an interrupted sweep resumes; or a pipe, or "-".
        overwrite: Whether to replace an output that holds something else.
        workers: The number of local processes; by default one for each core that this process may use.
        executor: Runs the tasks, in place of local processes.
        scheduler: The address of a Dask cluster, in place of local processes.
        **shared: Arguments of `Model`, and n, digits, method, fixed_frequency and statistic, for every set. The
            statistic may be a list, as in ["diversity", "tajimas_d"].

    Example:
        >>> [line["value"] for line in sweep("identity", {"nu": ["0.25", "1"]}, mu="0.1", digits=6)]
        ['0.500000', '0.200000']
    """
    place = chosen_place(single(workers), executor, scheduler)
    check_output(output, sets)
    plan = planned(quantity, sets, model, at, shared)
    found: dict[int, Lines] = {}
    carry_out(plan, place, output, overwrite, keep=found.__setitem__)
    return SweepTable(plan.header, [line for row in sorted(found) for line in found[row]])
