"""Options that several commands share, and what is done with them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from derive.errors import InputError
from derive.quantity import Quantity
from derive.syntax import quoted

if TYPE_CHECKING:
    from solve.inputs.kinds import Options, Plain
    from solve.models.model import Model

Command = Callable[..., object]
Decorator = Callable[[Command], Command]
VARIANT = click.Choice(["paper", "without-replacement", "separate-mutation", "gene-conversion", "linked-loci"])
METHOD = click.Choice(["direct", "iteration", "reference"])
METHOD_HELP = "The fixed point directly; the paper's iteration; or that iteration in mpmath alone, slowly."
REPORT_FORMATS = ("table", "json", "csv", "tsv")


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Command) -> Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _number(*names: str, meaning: str, form: str = "X") -> Decorator:
    return click.option(*names, metavar=form, help=meaning)


structure_options = together(
    click.option("--model", "model_file", metavar="FILE", help="A model in TOML; other options override it."),
    _number("--backgrounds", meaning="The number of backgrounds, or their names.  [default: 2]", form="M"),
    click.option("--variant", "events", type=VARIANT, help="Other Moran events than the paper's."),
)
model_options = together(
    _number("--mu1", meaning="Mutation rate from P to Q."),
    _number("--mu2", meaning="Mutation rate from Q to P."),
    _number("--mu", meaning="Both mutation rates."),
    _number("--mutation", meaning="A matrix of rates from row to column, as in '0,0.1;0.2,0'.", form="MATRIX"),
    _number("--s", meaning="Selection for P: a number, or a formula in p and q.  [default: 0]", form="FORMULA"),
    _number("--h", "--dominance", "h", meaning="With a number s: fitnesses PP : PQ : QQ = 1+s : 1+hs : 1."),
    _number("--directional", meaning="Genic selection: s is this constant.", form="S"),
    _number("--balancing", meaning="s = S0*(P0 - p).", form="S0,P0"),
    _number("--fitness", meaning="Diploid fitnesses, as in 0.99,1,0.99; or a matrix.", form="PP,PQ,QQ"),
    _number("--relative-to", meaning="What fitnesses per generation are divided by: mean, or a genotype.", form="NAME"),
    _number("--selection", meaning="Each background's marginal fitness, as in '0;1;2*p1'.", form="LIST"),
    _number(
        "--population-size",
        meaning="Diploid N: rates are then per generation, and times in generations.",
        form="N",
    ),
    _number("--demes", meaning="Sizes through time, in a demes YAML file. It gives the population size.", form="FILE"),
    _number("--deme", meaning="Which deme of that file is sampled.", form="NAME"),
    click.option("--set", "parameters", multiple=True, metavar="NAME=X", help="A value for a name in s or the events."),
    structure_options,
)
r_option = _number("--r", meaning="Recombination rate.  [default: 0]")
nu_option = _number("--nu", meaning="Neutral mutation rate.")
n_option = click.option("--n", default="2", show_default=True, metavar="N", help="Sample size.")
at_option = _number("--at", meaning="Frequencies, as in 0,0.25,1/2 or 0.1:0.3:0.6; or 'none'.", form="LIST")
fixed_option = _number("--fixed-frequency", meaning="Hold the frequency here: the structured coalescent.", form="P")
method_option = click.option("--method", type=METHOD, default="direct", help=METHOD_HELP)
prove_option = click.option("--prove", is_flag=True, help="Prove the digits, and give enclosures; or else exit 1.")
statistic_option = _number(
    "--statistic",
    meaning="Any of mean (the default), variance, moment_K, folded, diversity, segregating_sites and tajimas_d.",
    form="LIST",
)
rate_options = together(
    click.option("--reward", metavar="FORMULA", help="What accrues in each unit of time, in n, n1, n2, ..."),
    click.option("--killing", metavar="FORMULA", help="A rate of killing: nu times a formula in n, n1, n2, ..."),
)
output_option = click.option("--output", metavar="FILE", help="A file, a pipe, or - for standard output.")


def digits_option(default: int) -> Decorator:
    return click.option(
        "--digits", default=str(default), show_default=True, metavar="D", help="Correct significant digits."
    )


settling_digits_option = _number(
    "--digits",
    meaning="Correct significant digits.  [default: 12; 8 with a history; fewer at a point if need be]",
    form="D",
)


def format_option(*layouts: str) -> Decorator:
    return click.option(
        "--format",
        "layout",
        type=click.Choice(layouts),
        help=f"[default: {layouts[0]}, or by the output's ending]",
    )


plot_option = click.option("--plot", metavar="FILE", help="Also draw it: .png, .pdf or .svg.")
report_options = together(format_option(*REPORT_FORMATS), output_option, plot_option)
spectrum_report_options = together(format_option(*REPORT_FORMATS, "fs"), output_option, plot_option)


def listed(text: str | None) -> list[str] | None:
    return None if text is None else [] if text.strip().lower() == "none" else text.split(",")


def assignments(texts: tuple[str, ...], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name.strip() in pairs:
            raise InputError(f"{flag} got {quoted(text)}; give each name once, as NAME=VALUE")
        pairs[name.strip()] = value
    return pairs


def given_options(options: "Options") -> "dict[str, Plain]":
    """The model's options that were given, as keyword arguments."""
    given = {**options, "parameters": assignments(options.get("parameters", ()), "--set") or None}
    return {key: value for key, value in given.items() if value is not None and key != "model_file"}


def model_from(options: "Options") -> "Model":
    from solve.models.model import Model

    path, given = options.get("model_file"), given_options(options)
    return Model(**given) if path is None else Model.from_file(path, **given)


def options_with_file(options: "Options") -> "dict[str, Plain]":
    """Those of the model file, if there is one, overridden by the others."""
    from solve.models.files import model_options
    from solve.models.options import merged_options

    path, given = options.get("model_file"), given_options(options)
    return given if path is None else merged_options(model_options(path), given)


def chosen_quantity(name: str | None, reward: str | None, killing: str | None) -> Quantity | str:
    if reward is not None or killing is not None:
        return Quantity(name or "expectation", reward=reward, killing=killing)
    if name is None:
        raise InputError("no quantity was given; name one of the model's, or give --reward or --killing")
    return name


def model_for(options: "Options", asked: "Options") -> "Model":
    """Unless what is `asked` of it is too large, which is seen before anything is derived."""
    from solve.results.request import check_size_first

    check_size_first(options_with_file(options), asked)
    return model_from(options)
