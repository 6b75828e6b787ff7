"""The commands that write many results."""

from typing import Any

import click

from derive.errors import InputError
from solve.cli import options as shared


@click.command()
@click.argument("quantity", default="identity")
@click.option(
    "--grid",
    multiple=True,
    metavar="NAME=LIST",
    help="An axis of the grid, as in r=0,0.1,1; may be repeated.",
)
@click.option("--input", "table", metavar="FILE", help="A CSV file with one parameter set in each row.")
@shared.model_options
@shared.r_option
@shared.nu_option
@shared.n_option
@shared.at_option
@shared.digits_option(12)
@shared.fixed_option
@click.option("--output", metavar="FILE", help="The CSV table. Running again resumes it.")
@click.option("--overwrite", is_flag=True, help="Replace the output, whatever it holds.")
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def sweep(quantity: str, grid: tuple[str, ...], table: str | None, **options: Any) -> int:
    """One tidy table for many parameter sets. A bad set gets its error in its own row.

    \b
    Example:
      coalbg sweep identity --mu 0.05 --nu 0.1 --s "s0*(1/2 - p)" --grid s0=0,16,160 --grid r=0,1 --output sweep.csv
    """
    from solve.models.files import model_options
    from solve.models.options import merged_options
    from solve.sweeps import runner

    if bool(grid) == (table is not None):
        raise InputError("give the parameter sets once: as --grid NAME=LIST, or as --input FILE")
    shared.check_destinations(options["output"], inputs=(table, options["model_file"]))
    settings = {key: options.pop(key) for key in ("output", "overwrite", "workers", "scheduler")}
    at, path = shared.listed(options.pop("at")), options["model_file"]
    base = merged_options({} if path is None else model_options(path), shared.given_options(options))
    axes = {name: text.split(";" if ";" in text else ",") for name, text in shared.assignments(grid, "--grid").items()}
    found = runner.sweep(quantity, axes or table, at=at, **settings, **base)
    if settings["output"] is None:
        click.echo(str(found), nl=False)
    if failed := [line for line in found if line["error"]]:
        click.echo(
            f"{len(failed)} parameter sets failed; the first is row {failed[0]['row']}: {failed[0]['error']}", err=True
        )
    return 2 if len(failed) == len(found) else 0


@click.command()
@click.option("--output", default="figures", show_default=True, metavar="DIR", help="The folder to write to.")
def figures(output: str) -> None:
    """Figures 1 to 5 of the paper, each with its data as CSV.

    \b
    Example:
      coalbg figures --output figures
    """
    from solve.verification.figures import READING, write_figures

    for path in write_figures(output):
        click.echo(path)
    click.echo("\n" + READING, nl=False)


COMMANDS = (sweep, figures)
