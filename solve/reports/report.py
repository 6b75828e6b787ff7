"""Numbers already turned to text, and their layouts: table, CSV, JSON, HTML, LaTeX and pandas."""

import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from derive.errors import InputError
from derive.markup import latex_text
from solve.inputs.kinds import Plain
from solve.reports.spreadsheets import csv_text

if TYPE_CHECKING:
    from pandas import DataFrame

RESULT_FORMAT = 1
_DELIMITERS = {"csv": ",", "tsv": "\t"}
# A wider table would wrap in most terminals.
_WIDEST_TABLE = 130


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*lines)]
        if sum(widths) > _WIDEST_TABLE and len(widths) > 3:
            # Long numbers read better one to a line.
            cells = [(row[0], name, cell) for row in self.rows for name, cell in zip(self.header[1:], row[1:])]
            return Table(self.title, (self.header[0], "", "value"), cells).text()
        body = ["  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, *body] if self.title else body)

    def html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f'<{tag} style="text-align:left">{_html_text(x)}</{tag}>' for x in cells) + "</tr>"

        rows = [line(self.header, "th"), *(line(row, "td") for row in self.rows)]
        return (f"<p>{_html_text(self.title)}</p>" if self.title else "") + f"<table>{''.join(rows)}</table>"

    def latex(self) -> str:
        lines = [self.header, *self.rows] if self.header else self.rows
        if not lines:
            return latex_text(self.title)
        body = r" \\ ".join(" & ".join(rf"\text{{{latex_text(cell)}}}" for cell in line) for line in lines)
        return rf"{latex_text(self.title)} $$\begin{{array}}{{{'l' * len(lines[0])}}} {body} \end{{array}}$$"


def error_line(bound: str, is_proved: bool = False) -> Table:
    return Table(f"Error at most {bound} ({'proved' if is_proved else 'estimated'})", (), ())


def _html_text(text: str) -> str:
    # Jupyter would set what stands between dollars as mathematics.
    return html.escape(text).replace("$", "<span>$</span>")


def data_frame(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Iterable[str]) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("pandas is not installed; run: pip install pandas") from None
    frame = pandas.DataFrame(list(rows), columns=list(header))
    for column in numeric:
        frame[column] = [float(cell) if cell else float("nan") for cell in frame[column]]
    return frame


@dataclass
class Report:
    """`data` is the JSON document, `tidy` the same numbers one to a row, and `tables` the form for people."""

    title: str
    data: dict[str, Plain]
    tidy: Table
    tables: list[Table]
    notes: list[str] = field(default_factory=list)

    def _heading(self) -> list[str]:
        shown = {
            key: "custom" if key == "events" and not isinstance(x, str) else x
            for key, x in self.data["parameters"].items()
        }
        parameters = ", ".join(f"{key} = {_flat(value)}" for key, value in shown.items())
        return [self.title, parameters, *self.notes, f"Units: {self.data['units']}"]

    def render(self, layout: str) -> str:
        if layout == "json":
            return json.dumps({"format_version": RESULT_FORMAT, **self.data}, indent=2) + "\n"
        if layout in _DELIMITERS:
            rows = [(*self.tidy.header, "units"), *((*row, self.data["units"]) for row in self.tidy.rows)]
            return csv_text(rows, _DELIMITERS[layout])
        return "\n\n".join(["\n".join(self._heading()), *(table.text() for table in self.tables)]) + "\n"

    def html(self) -> str:
        title, *lines = map(_html_text, self._heading())
        return f"<p><b>{title}</b><br>{'<br>'.join(lines)}</p>" + "".join(table.html() for table in self.tables)

    def latex(self) -> str:
        return "\n\n".join([*map(latex_text, self._heading()), *(table.latex() for table in self.tables)])

    def to_pandas(self) -> "DataFrame":
        header, rows = self.tidy.header, self.tidy.rows
        numeric = [name for i, name in enumerate(header) if name != "state" and all(_is_number(row[i]) for row in rows)]
        frame = data_frame(header, rows, numeric)
        frame.attrs = {key: self.data[key] for key in ("units", "parameters")}
        return frame


def _is_number(cell: str) -> bool:
    try:
        float(cell or 0)
    except ValueError:
        return False
    return True


def _flat(value: Plain) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_flat(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(_flat, value)) + "]" if isinstance(value, list) else " ".join(str(value).split())


class ShownByReport:
    """Prints as a table, and renders in Jupyter."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._report().render("table").rstrip()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _repr_latex_(self) -> str:
        return self._report().latex()


def report_of(shown: ShownByReport, *arguments: object) -> Report:
    """For the command, which prints what an object would."""
    return shown._report(*arguments)
