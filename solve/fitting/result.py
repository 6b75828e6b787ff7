"""What a fit found."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from solve.fitting.sites import blocks_of
from solve.inputs.kinds import Options, Plain
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_pieces
from solve.numbers.arithmetic import Array
from solve.reports.report import Report, ShownByReport, Table, data_frame
from solve.reports.spreadsheets import csv_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

COLUMNS = np.dtype([("position", "i8"), ("score", "f8"), ("s0", "f8"), ("p0", "f8"), ("mu", "f8")])
# JSON is built in memory, so a longer scan has its scores in a table only.
MOST_SCORES_IN_JSON = 100_000
_HEADER = ("chromosome", "position", "score", "s0", "p0", "mu", "calibrated", "above_threshold")
_DELIMITERS = {"csv": ",", "tsv": "\t"}


def rounded(name: str, value: float) -> float | None:
    """To what the table of spectra supports. None stands for infinity."""
    if name == "position":
        return int(value)
    return float(f"{value:.1f}" if name == "score" else f"{value:.2g}") + 0.0 if np.isfinite(value) else None


class Fit(ShownByReport):
    """`best` has the `position`, `s0`, `p0` and `score` of the best site, and `intervals` a pair for each parameter.

    `calibration` is None unless it was asked for. `left_out` counts the sites that were not used, by the reason.
    """

    def __init__(self, data: dict[str, Plain], scores: dict[str, Array]) -> None:
        """`scores` are by chromosome, with at least the `COLUMNS`."""
        self._data, self._scores = data, scores
        self.best, self.intervals, self.calibration = data["best"], data["intervals"], data["calibration"]
        self.left_out, self.units = data["sites"]["left_out"], data["units"]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The scores along the best chromosome, and below them the observed and fitted spectra. Returns the lower axes.

        Args:
            ax: Matplotlib axes whose place the two take; by default new ones.
        """
        from solve.fitting.plots import plot_fit

        return plot_fit(self._data, self._scores.get(self.best["chromosome"], np.empty(0, COLUMNS)), ax)

    def to_pandas(self) -> "DataFrame":
        """The best score at each centre, with its model."""
        return data_frame(_HEADER, [row for rows in self._rows() for row in rows], _HEADER[1:6])

    def save(self, path: FilePath) -> None:
        """JSON, which `solve.load` reads; or, if the name ends in .csv or .tsv, the scores.

        Args:
            path: The file.
        """
        ending = Path(path).suffix.lower()[1:]
        write_pieces(path, text_of(self, ending if ending in _DELIMITERS else "json"))

    def __reduce__(self) -> tuple[object, ...]:
        return Fit, (self._data, {name: np.array(rows) for name, rows in self._scores.items()})

    def __repr__(self) -> str:
        return f"<fit at {self.best['position']}, with the score {self.best['score']}>"

    def _rows(self) -> Iterator[list[tuple[str, ...]]]:
        for name, block in ((name, x) for name, rows in self._scores.items() for x in blocks_of(rows)):
            columns = [
                [f"{x:{form}}" for x in block[key].tolist()]
                for key, form in zip(_HEADER[1:], ("d", "z.1f", ".2g", ".2g", ".2g"))
            ]
            if self.calibration is None:
                verdicts = [("no", "")] * len(block)
            else:
                verdicts = [
                    ("yes", "yes" if x else "no") for x in block["score"].round(1) > self.calibration["threshold"]
                ]
            yield [(name, *cells, *verdict) for *cells, verdict in zip(*columns, verdicts)]

    def _report(self) -> Report:
        data, best = self._data, self.best
        rows = [[key, _text(best[key]), _interval_text(self.intervals[key])] for key in self.intervals]
        rows += [[key, _text(best[key]), ""] for key in ("s0_scaled", "score") if best[key] is not None]
        if best["chromosome"]:
            rows.insert(0, ["chromosome", best["chromosome"], ""])
        sites = [
            ["used", f"{data['sites']['used']:,}"],
            *([f"left out: {x}", f"{k:,}"] for x, k in self.left_out.items()),
        ]
        tables = [
            Table("", ("", "best", "uncalibrated 95% interval"), rows),
            Table(f"Sites, from a {data['sites']['kind']}", (), sites),
        ]
        return Report(
            "The best balanced site, under s = s0*(p0 - p)",
            data,
            Table("", (), ()),
            [*tables, Table("\n".join(data["notes"]), (), ())],
        )


def _text(value: float | None) -> str:
    return "infinite" if value is None else str(value) if isinstance(value, int) else f"{value:g}"


def _interval_text(interval: list[float | None]) -> str:
    low, high = map(_text, interval)
    return f"{low} or more" if interval[1] is None else f"{low} to {high}"


def text_of(fit: Fit, layout: str) -> Iterator[str]:
    """In pieces, so that a chromosome's scores need not be in memory at once."""
    report = fit._report()
    if layout in _DELIMITERS:
        yield csv_text([_HEADER], _DELIMITERS[layout])
        yield from (csv_text(rows, _DELIMITERS[layout]) for rows in fit._rows())
        return
    if layout == "json" and sum(map(len, fit._scores.values())) <= MOST_SCORES_IN_JSON:
        report.data = report.data | {
            "scores": {
                name: {key: [rounded(key, x) for x in rows[key].tolist()] for key in COLUMNS.names or ()}
                for name, rows in fit._scores.items()
            }
        }
    yield report.render(layout)


def fit_from(data: Options) -> Fit:
    scores = {}
    for name, columns in data.get("scores", {}).items():
        rows = zip(*([np.inf if x is None else x for x in columns[key]] for key in COLUMNS.names or ()), strict=True)
        scores[name] = np.array(list(rows), dtype=COLUMNS)
    fit = Fit({key: x for key, x in data.items() if key != "scores"}, scores)
    # A damaged file fails here, and not when it is printed.
    fit._report()
    return fit
