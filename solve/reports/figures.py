"""Axes to draw on, and files to save them in. Matplotlib is imported only with this module."""

import os

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from derive.errors import InputError
from solve.inputs.storage import FilePath


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def new_figure() -> Axes:
    """For a file: it needs no display, and pyplot keeps no hold on it."""
    return Figure(layout="constrained").subplots()


def save_figure(ax: Axes, path: FilePath) -> None:
    try:
        ax.get_figure(root=True).savefig(path, dpi=150)  # type: ignore[union-attr]
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "unknown image format"
        raise InputError(
            f"cannot write {os.fspath(path)}: {cause}; choose a path that ends in .png, .pdf or .svg"
        ) from None
