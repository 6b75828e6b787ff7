"""Where a command's output goes, and in which format."""

import os
import sys
from pathlib import Path

import click

from derive.errors import InputError
from derive.notices import warn
from solve.inputs.storage import STANDARD_OUTPUT, TEXT_FORMATS, is_binary_format, is_stream, write_failure, write_text


def chosen_format(layout: str | None, output: str | None, *layouts: str) -> str:
    """`layout` if one was given, or else the one that the output's ending names, or else the first."""
    ending = Path(output or "").suffix.lower()
    implied = TEXT_FORMATS.get(ending)
    if is_binary_format(ending):
        endings = [ending for ending, name in TEXT_FORMATS.items() if name in layouts]
        raise InputError(f"coalbg writes text, not {ending}; end the output's name in {', '.join(endings)} or .txt")
    if layout is None and implied not in (None, *layouts):
        warn(f"this command has no {implied} format, so {output} gets its {layouts[0]}; it has {', '.join(layouts)}")
    return layout or (implied if implied in layouts else None) or layouts[0]


def check_destinations(*paths: str | None, inputs: tuple[str | None, ...] = ()) -> None:
    """Before the work, so that none is lost to a mistyped path."""
    taken = [Path(x).resolve() for x in inputs if x]
    for path in (Path(x) for x in paths if x not in (None, STANDARD_OUTPUT) and x is not None and not is_stream(x)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: it is a folder, or its folder does not exist; choose another path")
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or an output of this command; choose another path")
        taken.append(path.resolve())


def emit(text: str, output: str | None) -> None:
    if output is not None and output != STANDARD_OUTPUT:
        write_text(output, text)
        return
    try:
        click.echo(text, nl=False)
    except BrokenPipeError:
        raise
    except OSError as error:
        # Or Python would try the same bytes again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise write_failure("standard output", error) from None
