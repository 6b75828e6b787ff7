"""The command that fits data."""

from typing import TYPE_CHECKING

import click

from solve.cli import options as shared
from solve.cli.output import check_destinations, chosen_format, emit
from solve.inputs.storage import STANDARD_OUTPUT, write_pieces

if TYPE_CHECKING:
    from solve.inputs.kinds import Plain


@click.command()
@click.argument("sites")
@click.option("--population-size", required=True, metavar="N", help="Diploid N. Rates are per generation.")
@click.option("--background", metavar="FILE", help="A BalLeRMix spectrum file.  [default: the sites' own spectrum]")
@click.option("--position", metavar="X", help="Fit this known site, in bases.  [default: try every site]")
@click.option(
    "--mu", default="1e-8", show_default=True, metavar="X", help="At the selected site: a rate, a list, or fit."
)
@click.option("--n", default="50", show_default=True, metavar="N", help="Project larger samples down to this.")
@click.option("--counts", type=click.Choice(["derived", "minor"]), help="If the file does not tell.")
@click.option("--region", metavar="CHR:A-B", help="Only these sites.")
@click.option("--samples", metavar="LIST", help="For a VCF: names with commas, or a file of them.")
@click.option("--map", "genetic_map", metavar="FILE", help="A genetic map in HapMap's format.")
@click.option("--r-per-base", metavar="X", help="A constant rate of recombination.  [default: the file's, or 1e-8]")
@click.option("--no-drift", "drift", flag_value=False, default=True, help="Hold the frequency at p0.")
@click.option("--table", metavar="FILE", help="Keep the spectra here, and use them again.  [default: the cache]")
@click.option("--calibrate", is_flag=True, help="Find the score's threshold from neutral simulations.")
@click.option("--replicates", default="199", show_default=True, metavar="K", help="How many of those.")
@click.option("--seed", default="1", show_default=True, metavar="K", help="Their seed.")
@click.option("--demes", metavar="FILE", help="Simulate under this demes file.  [default: a constant size]")
@click.option("--deme", metavar="NAME", help="Which deme of that file is sampled.")
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--scores", metavar="FILE", help="Also write the score at each centre, as .csv or .tsv.")
@shared.report_options
def fit(layout: str | None, output: str | None, plot: str | None, scores: str | None, **options: "Plain") -> None:
    """Find a balanced site in a table of sites or a VCF, and estimate its selection.

    \b
    Example:
      coalbg fit docs/examples/sites.txt --population-size 10000 --table docs/examples/spectra.json --plot fit.png
    """
    from solve.fitting import fit as module
    from solve.fitting.result import text_of

    layout, for_scores = (
        chosen_format(layout, output, *shared.REPORT_FORMATS),
        chosen_format(None, scores, "csv", "tsv"),
    )
    inputs = tuple(options[key] for key in ("sites", "background", "genetic_map", "samples", "demes"))
    check_destinations(output, plot, scores, options["table"], inputs=inputs)
    if plot is not None:
        from solve.reports.figures import image_format, new_figure, save_figure

        image_format(plot)
    found = module.fit(**options)
    for path, form in [(output, layout), *([(scores, for_scores)] if scores else [])]:
        if path is None or path == STANDARD_OUTPUT:
            for piece in text_of(found, form):
                emit(piece, None)
        else:
            write_pieces(path, text_of(found, form))
    if plot is not None:
        save_figure(found.plot(new_figure()), plot)


COMMANDS = (fit,)
