"""Writes a solver that needs neither SymPy nor coalbg."""

import json
import textwrap
from pathlib import Path

from derive import Derivation, MoranModel, __version__
from derive.display import Notes, Stage
from derive.errors import InputError
from derive.markup import latex_document
from derive.names import suggests_keywords
from derive.notices import warn
from derive.quantity import QUANTITIES, Quantity, find_quantity
from derive.syntax import quoted
from solve.generation.bundle import Bundle
from solve.generation.plain import plain_source
from solve.inputs.kinds import Plain
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.kernels import described, events_of
from solve.models.loci import as_backgrounds
from solve.models.model import Model, check_stationary, specification_of

_REQUIREMENTS = """# /// script
# requires-python = ">=3.11"
# dependencies = ["mpmath", "numpy>=2", "python-flint>=0.9", "scipy"]
# ///"""

# By the number of backgrounds.
_ENGINES = {
    2: "solve.control.interval:IntervalGenealogy",
    3: "solve.control.triangle:TriangleGenealogy",
    4: "solve.control.simplex:SimplexGenealogy",
}

_INTERFACE = '''# -------------------- this solver --------------------

SYSTEM = Solver(QUANTITY, SAMPLE_SIZE, globals(), DEFAULTS, {engines})


def solve(*, at=(), digits=None, **parameters):
    """Returns "average", "values" (by state, one for each point of `at`) and "error_estimate", in mpmath numbers.

    Parameters are numbers or text, read exactly: mu (with two backgrounds also mu1 and mu2) or a matrix
    `mutation`; s (two backgrounds) or a list `selection`; r; nu; population_size; and a dict `parameters`.
    """
    return SYSTEM.solve(at, digits, parameters)


if __name__ == "__main__":
    sys.exit(SYSTEM.main(sys.argv[1:]))'''


def _wrapped(stage: Stage) -> str:
    lines = str(stage).splitlines()
    return "\n".join(
        textwrap.fill(line, 100, subsequent_indent="        ", break_long_words=False, break_on_hyphens=False)
        for line in lines
    )


def _literal(value: Plain) -> str:
    """Strings, in lists and dicts. Whatever a user's text holds, it stays inside its quotes."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    return json.dumps(value) if value.isascii() else ascii(value)


@suggests_keywords
def generate(
    quantity: Quantity | str,
    *,
    backgrounds: int | None = None,
    n: int = 2,
    events: MoranModel | str | None = None,
    model: Model | None = None,
    language: str = "python",
    output: FilePath | None = None,
    plain: bool = False,
) -> str:
    """The source of a stand-alone solver, or its system as a LaTeX document.

    Args:
        quantity: A built-in quantity's name, one that the model names, or a `Quantity`.
        backgrounds: Their number; by default the model's, or two.
        n: The sample size.
        events: A variant's name or a `MoranModel`, in place of the paper's events.
        model: Supplies the events, the backgrounds' names, and default values for the parameters.
        language: "python" or "latex".
        output: A file to write it to as well.
        plain: Whether to write the short solver, which for two backgrounds needs only mpmath.

    Example:
        >>> len(generate("tmrca", plain=True).splitlines()) <= 500
        True
    """
    if language not in ("python", "latex"):
        raise InputError(f"unknown language {quoted(language)}; use python or latex")
    if plain and language != "python":
        raise InputError("a plain solver is Python; drop plain or the latex format")
    if model is not None and events is not None:
        raise InputError("a model has its own events; give one of the two")
    check_stationary(model, "a generated solver")
    options = model.parameters if model else {"events": described(events)}
    events = options.pop("events", None) or "paper"
    if model is not None:
        events = specification_of(model).events
    default = len(model.backgrounds) if model else 2
    moran_model = events_of(default if model or backgrounds is None else backgrounds, events)
    if backgrounds not in (None, moran_model.backgrounds):
        raise InputError(f"the model has {moran_model.backgrounds} backgrounds, not {backgrounds}; drop one of the two")
    quantity = find_quantity(quantity, specification_of(model).quantities if model else None)
    options.pop("quantities", None)
    if quantity.name not in QUANTITIES:
        options["quantities"] = [quantity.description()]
    derivation = Derivation(moran_model, quantity=quantity, n=n)
    if "loci" not in options:
        options["backgrounds"] = list(model.backgrounds) if model else str(moran_model.backgrounds)
    if plain:
        source = plain_source(derivation, as_backgrounds(options))
    elif language == "python":
        source = _module(derivation, events, options)
    else:
        names = [Notes("Backgrounds, in order", model.backgrounds)] if model else []
        stages = *names, derivation.equations, derivation.boundary, derivation.adjoint
        source = latex_document("\n".join(stage.latex() for stage in stages)) + "\n"
    if output is not None:
        check_solver_name(output)
        write_text(output, source)
    return source


def check_solver_name(path: FilePath) -> None:
    if (name := Path(path).name.lower()) in ("solve.py", "derive.py", "coalbg.py"):
        warn(f"a file named {name} hides coalbg from Python in its folder; call it solver.py, or keep it elsewhere")


def _module(derivation: Derivation, events: Plain, options: dict[str, Plain]) -> str:
    quantity, n, m = derivation.quantity, derivation.n, derivation.events.backgrounds
    defaults = options | ({} if events == "paper" or "loci" in options else {"events": "custom"})
    origin = f"quantity={quantity}, backgrounds={m}, n={n}, events={events if isinstance(events, str) else 'custom'}"
    header = [
        f'"""{quantity} for {n} genes in {m} backgrounds. Call solve(), '
        "at the end of this file, or run it with --help.",
        f"Generated by coalbg {__version__} (MIT licence) with {origin}.\nThe derived code comes first; "
        "the numerics that follow are coalbg's own modules.",
        "Rates are 2N times those per generation (nu is N times), and time is in N generations.",
        _wrapped(derivation.equations),
        _wrapped(derivation.boundary) + '\n"""',
    ]
    engines = _ENGINES[min(m, 4)]
    reserved = {*derivation.code.functions(), "QUANTITY", "SAMPLE_SIZE", "DEFAULTS", "SYSTEM", "solve"}
    bundle = Bundle("solve.generation.standalone", engines, reserved=reserved)
    interface = _INTERFACE.format(engines=engines.partition(":")[2])
    constants = f'QUANTITY = "{quantity}"\nSAMPLE_SIZE = {n}\nDEFAULTS = {_literal(defaults)}'
    start = f"{_REQUIREMENTS}\n" + "\n\n".join([*header, bundle.imports, constants, derivation.code.source.rstrip()])
    return "\n\n\n".join([start, *bundle.sections.values(), interface]) + "\n"
