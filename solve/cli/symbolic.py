"""The commands that derive, verify and generate."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from solve.cli import options as shared
from solve.cli.output import check_destinations, chosen_format, emit

if TYPE_CHECKING:
    from derive import Derivation, MoranModel
    from derive.display import Stage
    from solve.inputs.kinds import Options, Plain
    from solve.models.model import Model

_STAGES = (
    "events",
    "finite",
    "limit",
    "correction",
    "stationary",
    "evolution",
    "equations",
    "iteration",
    "fixed",
    "series",
    "boundary",
    "adjoint",
    "history",
    "code",
)
_SERIES_FORMATS = ("text", "json", "latex", "csv", "tsv")
# Any of these may be given without the rest of a model.
_PARTIAL = {"backgrounds", "events", "mu", "mu1", "mu2", "s", "r", "nu", "parameters"}


def _structure(options: "dict[str, Plain]") -> "tuple[Model | MoranModel, dict[str, Plain]]":
    """A whole model, or else just its events; and values for the other parameters that were given."""
    from derive import moran
    from derive.lineages import MAX_BACKGROUNDS
    from solve.inputs.numbers import read_whole
    from solve.inputs.rates import mutation_names
    from solve.models.model import neutral_rate

    given = shared.given_options(options)
    if options["model_file"] is not None or given.keys() - _PARTIAL:
        model = shared.model_from(options)
    else:
        events = moran(
            read_whole("the number of backgrounds", given.get("backgrounds", 2), 2, MAX_BACKGROUNDS),
            given.get("events", "paper"),
        )
        values = dict.fromkeys(mutation_names(events.backgrounds), given["mu"]) if "mu" in given else {}
        values |= {key: given[key] for key in ("mu1", "mu2", "s", "r", "nu") if key in given}
        return events, values | given.get("parameters", {})
    nu = {"nu": neutral_rate(model)[1]} if "nu" in model.parameters else {}
    return model, nu


def _stages(derivation: "Derivation", names: tuple[str, ...], order: int, values: "Options") -> Iterator["Stage"]:
    for name in names:
        if name == "series":
            yield from (derivation.series(end, order=order, values=values) for end in (0, 1))
        else:
            yield getattr(derivation, name)


@click.command()
@click.argument("quantity", default="identity")
@click.option("--stage", "stages", multiple=True, type=click.Choice(_STAGES), help="Only this stage; may be repeated.")
@click.option("--correction", is_flag=True, help="Add the 1/N correction to the generator.")
@click.option("--order", type=int, default=1, show_default=True, help="The order of the end series.")
@click.option("--n", type=int, default=2, show_default=True, help="Sample size.")
@shared.model_options
@shared.r_option
@shared.nu_option
@click.option("--scale", multiple=True, metavar="NAME=FACTOR", help="Another rescaling than 1/N, as in s=1/sqrt(N).")
@shared.format_option("text", "latex")
@shared.output_option
def derive(
    quantity: str,
    stages: tuple[str, ...],
    correction: bool,
    order: int,
    n: int,
    scale: tuple[str, ...],
    layout: str | None,
    output: str | None,
    **options: "Plain",
) -> None:
    """Each stage, from the Moran events to the boundary conditions.

    Parameters that are given enter the end series, and the verdict on reversibility.

    \b
    Example:
      coalbg derive --stage limit --stage series --mu 1/2
    """
    from derive import Derivation, MoranModel
    from derive.display import Notes
    from derive.markup import latex_document
    from derive.quantity import find_quantity
    from solve.models.model import events_in, history_of, specification_of, symbolic_values

    check_destinations(output, inputs=(options["model_file"],))
    source, values = _structure(options)
    model = None if isinstance(source, MoranModel) else source
    events = (source if isinstance(source, MoranModel) else events_in(source)).with_events(
        scaling=shared.assignments(scale, "--scale")
    )
    own = {} if model is None else specification_of(model).quantities
    derivation, m = Derivation(events, quantity=find_quantity(quantity, own), n=n), events.backgrounds
    skipped = {"fixed", "code", *([] if correction else ["correction"])}
    history = None if model is None else history_of(model)
    if history is None:
        skipped.add("history")
    elif history.has_origin:
        skipped |= {"stationary", "series"}
    if m > 2:
        skipped |= {"events", "finite", "evolution", "iteration", "series"}
    names = (*stages, *["correction"] * correction) if stages else tuple(x for x in _STAGES if x not in skipped)
    notes = [] if model is None else ["Backgrounds, in order: " + ", ".join(model.backgrounds)]
    if model is not None and ("series" in names or m > 2):
        values = symbolic_values(model) | values
    if values and m > 2:
        notes.append(
            "With these parameters the frequencies are "
            f"{'' if derivation.stationary.is_reversible(values) else 'not '}reversible."
        )
    shown = [
        *([Notes("This model", notes)] if notes else []),
        *_stages(derivation, tuple(dict.fromkeys(names)), order, values),
    ]
    if chosen_format(layout, output, "text", "latex") == "latex":
        emit(latex_document("\n".join(stage.latex() for stage in shown)) + "\n", output)
    else:
        emit("\n\n".join(map(str, shown)) + "\n", output)


@click.command()
@click.argument("claims", required=False)
@shared.format_option("table", "json", "markdown", "latex")
@shared.output_option
def verify(claims: str | None, layout: str | None, output: str | None) -> int:
    """A verdict on each claim of the paper, or of the TOML file CLAIMS.

    Exits 1 unless every claim in the file holds.

    \b
    Example:
      coalbg verify --format json
    """
    from solve.verification import verdicts

    check_destinations(output, inputs=(claims,))
    layout = chosen_format(layout, output, "table", "json", "markdown", "latex")
    found = verdicts.verify(claims)
    emit(found.render(layout), output)
    return int(claims is not None and not all(found))


@click.command()
@click.argument("quantity")
@click.option("--n", type=int, default=2, show_default=True, help="Sample size.")
@shared.structure_options
@click.option("--plain", is_flag=True, help="A short solver to read; for two backgrounds it needs only mpmath.")
@shared.format_option("python", "latex")
@shared.output_option
def generate(quantity: str, n: int, plain: bool, layout: str | None, output: str | None, **options: "Plain") -> None:
    """A solver that needs neither SymPy nor coalbg; or its system in LaTeX.

    \b
    Example:
      coalbg generate identity --backgrounds 3 --n 2 --output solver.py
    """
    from solve.generation import module

    check_destinations(output, inputs=(options["model_file"],))
    source = _structure(options)[0]
    given: Options = (
        {"model": source}
        if options["model_file"] is not None
        else {"backgrounds": source.backgrounds, "events": options["events"]}
    )
    language = chosen_format(layout, output, "python", "latex")
    if output is not None:
        module.check_solver_name(output)
    emit(module.generate(quantity, n=n, language=language, plain=plain, **given), output)


@click.command()
@click.argument("quantity", required=False)
@click.option("--limit", required=True, type=click.Choice(["weak", "strong", "loose"]), help="What is small.")
@click.option("--order", required=True, metavar="K", help="The highest power of epsilon.")
@shared.rate_options
@shared.model_options
@shared.r_option
@shared.nu_option
@shared.n_option
@click.option("--state", help="The sample's types, as in PQ or 1,1.  [default: random]")
@click.option("--by-types", is_flag=True, help="Also the series for each sample of given types.")
@shared.digits_option(12)
@shared.format_option(*_SERIES_FORMATS)
@shared.output_option
@shared.plot_option
def expand(by_types: bool, layout: str | None, output: str | None, plot: str | None, **options: "Plain") -> None:
    """An exact series in epsilon: weak has epsilon*s for s, strong has s/epsilon, and loose has r = 1/epsilon.

    Parameters without a value stay symbols.

    \b
    Example:
      coalbg expand tmrca --limit weak --order 2 --mu 1/2 --s "s0*(1/2 - p)"
    """
    from derive.lineages import compositions
    from derive.markup import latex_document
    from solve.models.options import background_names
    from solve.series import series as module

    check_destinations(output, plot, inputs=(options["model_file"],))
    layout = chosen_format(layout, output, *_SERIES_FORMATS)
    quantity = shared.chosen_quantity(*(options.pop(key) for key in ("quantity", "reward", "killing")))
    asked = {key: options.pop(key) for key in ("limit", "order", "n", "state", "digits")}
    given = shared.options_with_file(options)
    series = module.expand(quantity, **asked, **given)
    states = compositions(series.n, len(background_names(given))) if by_types else ()
    others = [series.given(state) for state in states]
    if layout == "latex":
        emit(latex_document("\n".join(x.latex() for x in (series, *others))) + "\n", output)
    elif layout == "text":
        emit("\n\n".join(map(str, (series, *others))) + "\n", output)
    else:
        emit(module.report_for(series, others).render(layout), output)
    if plot is not None:
        from solve.reports.figures import new_figure, save_figure

        save_figure(series.plot(new_figure()), plot)


COMMANDS = (derive, expand, verify, generate)
