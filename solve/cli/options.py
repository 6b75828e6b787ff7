"""Options that several commands share, and what is done with them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from derive.errors import InputError
from derive.syntax import quoted

Decorator = Callable[[Any], Any]
VARIANT = click.Choice(["paper", "without-replacement", "separate-mutation", "gene-conversion"])
_SUFFIX_FORMATS = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _number(*names: str, meaning: str, form: str = "X") -> Decorator:
    return click.option(*names, metavar=form, help=meaning)


structure_options = together(
    click.option("--model", "model_file", metavar="FILE", help="A model in TOML; other options override it."),
    _number("--backgrounds", meaning="The number of backgrounds.  [default: 2]", form="M"),
    click.option("--variant", "events", type=VARIANT, help="Other Moran events than the paper's."),
)
model_options = together(
    _number("--mu1", meaning="Mutation rate from P to Q."),
    _number("--mu2", meaning="Mutation rate from Q to P."),
    _number("--mu", meaning="Both mutation rates."),
    _number("--s", meaning="Selection for P: a number, or a formula in p and q.  [default: 0]", form="FORMULA"),
    _number("--h", "--dominance", "h", meaning="With a number s: fitnesses PP : PQ : QQ = 1+s : 1+hs : 1."),
    _number("--directional", meaning="Genic selection: s is this constant.", form="S"),
    _number("--balancing", meaning="s = S0*(P0 - p).", form="S0,P0"),
    _number("--fitness", meaning="Diploid fitnesses, as in 0.99,1,0.99.", form="PP,PQ,QQ"),
    _number(
        "--population-size",
        meaning="Diploid N: rates are then per generation, and times in generations.",
        form="N",
    ),
    click.option("--set", "parameters", multiple=True, metavar="NAME=X", help="A value for a name in s or the events."),
    structure_options,
)
r_option = _number("--r", meaning="Recombination rate.  [default: 0]")
nu_option = _number("--nu", meaning="Neutral mutation rate.")
n_option = click.option("--n", default="2", show_default=True, metavar="N", help="Sample size.")
at_option = _number("--at", meaning="Frequencies, as in 0,0.25,1/2 or 0.1:0.3:0.6; or 'none'.", form="LIST")
fixed_option = _number("--fixed-frequency", meaning="Hold the frequency here: the structured coalescent.", form="P")
method_option = click.option(
    "--method",
    type=click.Choice(["direct", "iteration", "reference"]),
    default="direct",
    help="The fixed point directly; the paper's iteration; or that iteration in mpmath alone, slowly.",
)
output_option = click.option("--output", metavar="FILE", help="Write here, and not to standard output.")


def digits_option(default: int) -> Decorator:
    return click.option(
        "--digits", default=str(default), show_default=True, metavar="D", help="Correct significant digits."
    )


def format_option(*layouts: str) -> Decorator:
    return click.option(
        "--format",
        "layout",
        type=click.Choice(layouts),
        help=f"[default: {layouts[0]}, or by the output's ending]",
    )


report_options = together(
    format_option("table", "json", "csv"),
    output_option,
    click.option("--plot", metavar="FILE", help="Also draw it: .png, .pdf or .svg."),
)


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


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """The model's options that were given, as keyword arguments."""
    given = options | {"parameters": assignments(options.get("parameters", ()), "--set") or None}
    return {key: value for key, value in given.items() if value is not None and key != "model_file"}


def model_from(options: dict[str, Any]) -> Any:
    from solve.models.model import Model, looks_per_generation

    path, given = options.get("model_file"), given_options(options)
    model = Model(**given) if path is None else Model.from_file(path, **given)
    if looks_per_generation(model):
        click.echo(
            "Hint: these rates look per generation, but are read as scaled by 2N; if so, add --population-size N.",
            err=True,
        )
    return model


def chosen_format(layout: str | None, output: str | None, *layouts: str) -> str:
    implied = _SUFFIX_FORMATS.get(Path(output or "").suffix.lower())
    return layout or (implied if implied in layouts else None) or layouts[0]


def check_destinations(*paths: str | None, inputs: tuple[str | None, ...] = ()) -> None:
    """Before the work, so that none is lost to a mistyped path."""
    taken = [Path(x).resolve() for x in inputs if x]
    for path in (Path(x) for x in paths if x is not None):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: it is a folder, or its folder does not exist; choose another path")
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or an output of this command; choose another path")
        taken.append(path.resolve())


def emit(text: str, output: str | None) -> None:
    if output is None:
        click.echo(text, nl=False)
        return
    from solve.inputs.storage import write_text

    write_text(output, text)
