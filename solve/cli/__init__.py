"""The `coalbg` command. Each command imports its numerics itself, so that --help is quick."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial

import click

from derive.errors import CoalbgError, InputError
from derive.names import foreign_advice
from derive.notices import Notice
from derive.version import __version__
from solve.cli import batch, fitting, quantities, symbolic


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="coalbg")
def command() -> None:
    """The genealogy of a neutral locus linked to a selected locus whose allele frequency drifts.

    Exit status: 0 done; 2 bad input; 1 the digits were not reached, or a claim does not hold.

    \b
    Example:
      coalbg identity --mu 0.05 --s "16*(1/2 - p)" --nu 0.1 --digits 50
    """


for module in (quantities, symbolic, batch, fitting):
    for subcommand in module.COMMANDS:
        command.add_command(subcommand)


def _show_warning(shown: set[str], message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    """Each once, however many models a command builds."""
    if (line := str(Notice(str(message), category))) not in shown:
        shown.add(line)
        click.echo(line, err=True)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _usage_message(error: click.ClickException) -> str:
    if isinstance(error, click.NoSuchOption) and (advice := foreign_advice(error.option_name.lstrip("-"), _flag)):
        return f"no such option {error.option_name}; {advice}"
    return f"{error.format_message()} See --help."


def run(arguments: Sequence[str] | None = None) -> int:
    """The exit status, with any error as one line on standard error."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            warnings.simplefilter("ignore", DeprecationWarning)
            return int(command.main(arguments, prog_name="coalbg", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.ClickException as error:
        message, status = _usage_message(error), 2
    except CoalbgError as error:
        message, status = str(error), 2 if isinstance(error, InputError) else 1
    except MemoryError:
        message, status = "out of memory; lower n or the digits", 1
    except click.Abort:
        message, status = "interrupted", 130
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return status


def main() -> None:
    # The matrices are small, and threads that spin cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run())
