"""The commands that compute a quantity."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from derive.errors import InputError
from derive.quantity import Quantity
from solve.cli import options as shared
from solve.cli.output import check_destinations, chosen_format, emit
from solve.inputs.storage import STANDARD_OUTPUT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from solve.inputs.kinds import Plain
    from solve.reports.report import ShownByReport
    from solve.results.request import Request
    from solve.results.result import Result
    from solve.results.spectra import Panel


class Destination:
    """Takes the options that say where a report goes."""

    def __init__(self, options: "dict[str, Plain]", *own_formats: str) -> None:
        self.output, self.plot = options.pop("output"), options.pop("plot")
        self.layout = chosen_format(options.pop("layout"), self.output, *shared.REPORT_FORMATS, *own_formats)
        check_destinations(self.output, self.plot, inputs=(options["model_file"],))
        if self.plot is not None:
            from solve.reports.figures import image_format

            image_format(self.plot)

    def show(self, shown: "ShownByReport", plot: Callable[["Axes"], "Axes"], *arguments: object) -> None:
        from solve.reports.report import report_of

        self.send(report_of(shown, *arguments).render(self.layout), plot)

    def send(self, text: str, plot: Callable[["Axes"], "Axes"]) -> None:
        emit(text, self.output)
        if self.plot is not None:
            from solve.reports.figures import new_figure, save_figure

            save_figure(plot(new_figure()), self.plot)


def _report(
    quantity: Quantity | str, options: "dict[str, Plain]", further: Callable[["Result"], list["Result"]] = lambda _: []
) -> None:
    from solve.quantities import expectation
    from solve.results.result import values_of
    from solve.results.spectra import fs_text, given_panel
    from solve.results.stored import saved_json
    from solve.results.tabulate import extended, tabulated

    destination = Destination(options, *["fs"] * (quantity == "sfs"))
    times = options.pop("times")
    at, by_types, panel_text = shared.listed(options.pop("at")), options.pop("by_types"), options.pop("panel", None)
    asked: dict[str, Plain] = {
        key: options.pop(key) for key in ("n", "digits", "method", "fixed_frequency", "prove") if key in options
    }
    result = expectation(quantity, shared.model_for(options, asked), **asked)
    values, others = values_of(result), list(map(values_of, further(result)))
    if times is not None:
        if at or panel_text or destination.layout == "fs":
            raise InputError("--times gives averages, in a table; leave out --at, --panel and the fs format")
        _through_time(destination, [result, *further(result)], times, by_types)
        return
    panel = None if panel_text is None else _panel(values.request, panel_text)
    if destination.layout == "fs":
        shown = next((x for x in others if x.statistic.name == "folded"), values)
        destination.send(fs_text(shown, shown.average() if panel is None else given_panel(shown, panel)), result.plot)
        return
    report = tabulated(values, at, by_types, with_density=True, panel=panel)
    for other in others:
        report = extended(report, other, at, by_types, panel)
    if destination.output not in (None, STANDARD_OUTPUT) and destination.layout == "json":
        destination.send(saved_json(values, report), result.plot)
    else:
        destination.send(report.render(destination.layout), result.plot)


def _through_time(destination: Destination, results: list["Result"], times: str, by_types: bool) -> None:
    from solve.results.timeline import joint_report

    states = [None, *(results[0].states if by_types else ())]
    timelines = [result.at_times(times, state) for result in results for state in states]

    def plot(ax: "Axes") -> "Axes":
        for line in timelines[: len(states)]:
            line.plot(ax)
        return ax

    destination.send(joint_report(timelines).render(destination.layout), plot)


def _panel(request: "Request", text: str) -> "Panel":
    from solve.inputs.lists import listed
    from solve.results.spectra import read_panel

    count, size = listed("--panel", text.replace("/", ","), 2, "the copies of P and the panel's size, as in 30,100")
    return read_panel(request, count, size, nested=True)


_asked = shared.together(
    shared.model_options,
    shared.r_option,
    shared.n_option,
    shared.at_option,
    click.option("--by-types", is_flag=True, help="Also average over p for each sample of given types."),
    click.option("--times", metavar="LIST", help="With a history: times of sampling, and ranges such as 0:2:41."),
    shared.settling_digits_option,
    shared.fixed_option,
)
_common = shared.together(_asked, shared.report_options)
_panel_option = click.option(
    "--panel", metavar="COUNT,SIZE", help="Also given the copies of P in a panel that holds the sample."
)
_spread = shared.together(
    click.option("--variance", is_flag=True, help="Also the variance."),
    _panel_option,
    click.option(
        "--moments",
        type=click.IntRange(1, 20),
        default=1,
        metavar="K",
        help="Also the moments up to this order.",
    ),
    shared.method_option,
    shared.prove_option,
)


def _time_report(quantity: Quantity | str, options: "dict[str, Plain]") -> None:
    variance, orders = options.pop("variance"), range(2, options.pop("moments") + 1)
    _report(
        quantity,
        options,
        lambda result: ([result.variance] if variance else []) + [result.moment(k) for k in orders],
    )


@click.command()
@_common
@_panel_option
@shared.nu_option
@shared.method_option
@shared.prove_option
def identity(**options: "Plain") -> None:
    """The probability that the sample is identical at the neutral locus.

    \b
    Example:
      coalbg identity --mu 0.05 --s "16*(1/2 - p)" --nu 0.1 --at 0,0.25,1/2 --digits 50
    """
    _report("identity", options)


@click.command()
@_common
@_spread
def tmrca(**options: "Plain") -> None:
    """The mean time to the most recent common ancestor.

    \b
    Example:
      coalbg tmrca --population-size 1000 --mu 1e-5 --fitness 0.99,1,0.99 --variance
    """
    _time_report("tmrca", options)


@click.command()
@_common
@_spread
def length(**options: "Plain") -> None:
    """The mean total branch length.

    \b
    Example:
      coalbg length --n 20 --mu 0.05 --balancing 16,1/2 --r 0.1
    """
    _time_report("length", options)


@click.command()
@click.argument("quantity", required=False)
@shared.rate_options
@_common
@shared.nu_option
@_spread
def expectation(quantity: str | None, reward: str | None, killing: str | None, **options: "Plain") -> None:
    """A quantity of your own: one that the model file names, or one given by its reward or killing rate.

    \b
    Example:
      coalbg expectation --reward "n == 2" --n 4 --mu 0.05 --balancing 16,1/2
    """
    _time_report(shared.chosen_quantity(quantity, reward, killing), options)


@click.command()
@_asked
@shared.spectrum_report_options
@_panel_option
@click.option("--folded", is_flag=True, help="Also the folded spectrum.")
@click.option("--nu", metavar="X", help="Neutral mutation rate: adds diversity, segregating sites and Tajima's D.")
def sfs(folded: bool, **options: "Plain") -> None:
    """The mean length of the branches above 1 ... n-1 genes.

    \b
    Example:
      coalbg sfs --n 10 --mu 0.05 --balancing 16,1/2 --folded --nu 0.1
    """

    from solve.models.model import neutral_rate

    def further(result: "Result") -> list["Result"]:
        results = [result.folded] if folded else []
        if "nu" in result.model.parameters:
            results += [result.diversity(), result.segregating_sites()]
            if result.n >= 4 and neutral_rate(result.model)[1]:
                results.append(result.tajimas_d())
        return results

    _report("sfs", options, further)


@click.command()
@shared.model_options
@shared.r_option
@shared.n_option
@click.option("--times", metavar="LIST", help="Times at which to give the distribution function and the density.")
@click.option("--quantiles", metavar="LIST", help="Probabilities.  [default, without times: 0.05,0.25,0.5,0.75,0.95]")
@click.option("--state", help="The sample's types, as in PQ or 1,1.  [default: random]")
@click.option("--at", metavar="P", help="The present frequency.  [default: stationary]")
@shared.digits_option(8)
@shared.fixed_option
@shared.report_options
def distribution(times: str | None, quantiles: str | None, at: str | None, **options: "Plain") -> None:
    """The distribution of the time to the common ancestor.

    \b
    Example:
      coalbg distribution --mu 0.05 --balancing 16,1/2 --state PQ --at 0.3 --times 1,10 --quantiles 0.5
    """
    from solve.results import distribution as module

    destination = Destination(options)
    asked = {key: options.pop(key) for key in ("n", "state", "digits", "fixed_frequency")}
    law = module.distribution(shared.model_for(options, asked), p=at, **asked)
    destination.show(law, law.plot, shared.listed(times), shared.listed(quantiles))


@click.command()
@click.argument("quantity")
@shared.model_options
@click.option("--r", "rates", metavar="LIST", help="Recombination rates, and ranges such as 0:1:11 or 1e-3:10:50:log.")
@click.option("--distances", metavar="LIST", help="In their place, distances in bases, and ranges such as 0:2e4:201.")
@click.option("--r-per-base", metavar="X", help="With distances, the recombination rate for each base.")
@shared.nu_option
@shared.n_option
@shared.statistic_option
@click.option("--state", help="The sample's types, as in PQ or 1,1.  [default: random]")
@shared.settling_digits_option
@click.option("--fixed-frequency", metavar="P", help="For the comparison.  [default: where it settles without drift]")
@shared.report_options
def scan(quantity: str, rates: str | None, statistic: str | None, **options: "Plain") -> None:
    """A quantity along the chromosome, beside its value at a fixed frequency.

    \b
    Example:
      coalbg scan sfs --statistic diversity,tajimas_d --n 10 --mu 0.05 --balancing 16,1/2 --nu 0.1 --r 0:1:5
    """
    from solve.results import profile

    destination = Destination(options)
    asked = {key: options.pop(key) for key in ("distances", "r_per_base", "n", "state", "digits", "fixed_frequency")}
    found = profile.scan(quantity, shared.model_for(options, asked), rates, statistic=statistic or "mean", **asked)
    destination.show(found, found.plot)


_finite = shared.together(
    shared.model_options,
    shared.r_option,
    shared.nu_option,
    click.option("--size", metavar="N", help="Diploid N, for rates in scaled units."),
    click.option("--at", metavar="LIST", help="Frequencies; each is moved to the nearest whole number of copies."),
    shared.digits_option(10),
    shared.report_options,
)


def _finite_report(name: str, options: "dict[str, Plain]", **asked: object) -> None:
    from solve.finite import chains

    destination, at = Destination(options), shared.listed(options.pop("at"))
    asked |= {key: options.pop(key) for key in ("size", "digits")}
    found = getattr(chains, name)(shared.model_from(options), **asked)
    destination.show(found, found.plot, at)


@click.command("wright-fisher")
@_finite
def wright_fisher(**options: "Plain") -> None:
    """The identities in a finite Wright-Fisher population: (1)-(2).

    \b
    Example:
      coalbg wright-fisher --population-size 50 --mu 0.0005 --balancing 0.16,1/2 --nu 0.002
    """
    _finite_report("wright_fisher", options)


@click.command()
@click.argument("quantity", default="identity")
@_finite
@shared.n_option
def moran(quantity: str, n: str, **options: "Plain") -> None:
    """A quantity in the exact Moran chain.

    \b
    Example:
      coalbg moran identity --size 10000 --mu 0.05 --balancing 16,1/2 --nu 0.1
    """
    _finite_report("moran_chain", options, quantity=quantity, n=n)


COMMANDS = (identity, tmrca, length, sfs, expectation, distribution, scan, wright_fisher, moran)
