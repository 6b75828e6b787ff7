"""The commands that write many results."""

from typing import TYPE_CHECKING

import click

from derive.errors import InputError
from solve.cli import options as shared
from solve.cli.output import check_destinations
from solve.inputs.storage import STANDARD_OUTPUT

if TYPE_CHECKING:
    from solve.inputs.kinds import Plain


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
@shared.statistic_option
@click.option("--method", type=shared.METHOD, help=shared.METHOD_HELP)
@click.option("--output", metavar="FILE", help="A .csv or .tsv file, which running again resumes; a pipe; or -.")
@click.option("--overwrite", is_flag=True, help="Replace the output, whatever it holds.")
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def sweep(
    quantity: str,
    grid: tuple[str, ...],
    table: str | None,
    at: str | None,
    output: str | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    **options: "Plain",
) -> int:
    """One tidy table for many parameter sets. A bad set gets its error in its own row.

    \b
    Example:
      coalbg sweep identity --mu 0.05 --nu 0.1 --s "s0*(1/2 - p)" --grid s0=0,16,160 --grid r=0,1 --output sweep.csv
    """
    from solve.models.files import model_options
    from solve.models.options import merged_options
    from solve.sweeps.execution import carry_out, chosen_place
    from solve.sweeps.outputs import check_output
    from solve.sweeps.plan import planned

    if bool(grid) == (table is not None):
        raise InputError("give the parameter sets once: as --grid NAME=LIST, or as --input FILE")
    output, path = STANDARD_OUTPUT if output is None else output, options["model_file"]
    check_destinations(output, inputs=(table, path))
    check_output(output, table)
    place = chosen_place(workers, None, scheduler)
    base = merged_options({} if path is None else model_options(path), shared.given_options(options))
    axes = {name: text.split(";" if ";" in text else ",") for name, text in shared.assignments(grid, "--grid").items()}
    plan = planned(quantity, axes if table is None else table, None, shared.listed(at), base)
    failed = carry_out(plan, place, output, overwrite)
    if failed.count:
        click.echo(
            f"{failed.count} parameter sets failed; the first is row {failed.first_row}: {failed.message}", err=True
        )
    return 2 if failed.count == plan.size else 0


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
