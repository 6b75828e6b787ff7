"""Axes to draw on, and files to save them in. Matplotlib is imported only with this module."""

import io
import os
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from derive.errors import InputError
from solve.inputs.paths import FilePath
from solve.inputs.storage import is_stream, write_bytes

# Sharp on a page, at Matplotlib's usual size.
_DOTS_PER_INCH = 150
_INCHES_PER_PANEL = 2.8


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def stacked(ax: Axes | None, count: int, shares_x: bool = True) -> list[Axes]:
    """Axes one above the other, in the place of these. A figure that holds nothing else grows to fit them."""
    ax = axes(ax)
    figure, place = ax.get_figure(root=True), ax.get_subplotspec()
    if figure is None or place is None:
        raise InputError("these axes are not part of a grid; plot each profile on axes of its own")
    if len(figure.axes) == 1:
        figure.set_figheight(max(figure.get_figheight(), _INCHES_PER_PANEL * count))
    ax.remove()
    return list(place.subgridspec(count, 1).subplots(sharex=shares_x, squeeze=False)[:, 0])


def new_figure() -> Axes:
    """For a file: it needs no display, and pyplot keeps no hold on it."""
    return Figure(layout="constrained").subplots()


def image_format(path: FilePath) -> str:
    """By the path's ending; PNG if it has none."""
    ending = Path(path).suffix[1:].lower() or "png"
    if ending not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot write {os.fspath(path)}: unknown image format; use .png, .pdf or .svg")
    return ending


def save_figure(ax: Axes, path: FilePath) -> None:
    """The picture is finished before the file is touched."""
    figure, image = ax.get_figure(root=True), io.BytesIO()
    assert isinstance(figure, Figure)
    figure.savefig(image, format=image_format(path), dpi=_DOTS_PER_INCH)
    # Matplotlib's own rule for a bare name.
    write_bytes(path if Path(path).suffix or is_stream(path) else f"{os.fspath(path)}.png", image.getvalue())
