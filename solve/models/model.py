"""The model: a selected locus and a linked neutral one."""

import copy
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import derive
from derive.errors import InputError
from derive.quantity import Quantity
from solve.control.sizes import MAX_DIGITS
from solve.control.stationary import stationary_density
from solve.inputs.arrays import spread
from solve.inputs.numbers import frequency_names, read_point, read_whole
from solve.inputs.storage import FilePath
from solve.models.files import model_options
from solve.models.kernels import described, events_of, kernel_for
from solve.models.options import OPTIONS, Specification, merged_options, plain_value, specification


class Model:
    """A selected locus with two or more backgrounds, and a neutral locus at recombination rate `r` from it.

    Rates are scaled: `mu1`, `mu2`, `s` and `r` are 2N times the rates per generation, and `nu` is N times. With
    `population_size` (diploid N) they are per Wright-Fisher generation instead, and times are in generations.

    Mutation: `mu1` (P to Q) and `mu2` (Q to P); `mu` for all; or a `mutation` matrix, from row to column.
    Selection: `s`, a number or a formula in p and q; `s` with dominance `h`; `directional=s`; `balancing=(s0, p0)`;
    diploid `fitness`, as (PP, PQ, QQ) or a matrix; or `selection`, each background's marginal fitness.
    `nu` is a default for the neutral mutation rate. `events` is a `derive.MoranModel` or a variant's name.
    `parameters` gives values to other names, in the events or in the selection formulas.
    """

    def __init__(
        self,
        *,
        mu1: Any = None,
        mu2: Any = None,
        mu: Any = None,
        s: Any = None,
        r: Any = None,
        nu: Any = None,
        population_size: Any = None,
        h: Any = None,
        directional: Any = None,
        balancing: Any = None,
        fitness: Any = None,
        backgrounds: Any = None,
        mutation: Any = None,
        selection: Any = None,
        events: Any = None,
        parameters: Mapping[str, Any] | None = None,
        quantities: Sequence[Quantity] | None = None,
    ) -> None:
        given = locals()
        self._options = {x: plain_value(given[x]) for x in OPTIONS if given[x] is not None and x != "events"}
        if events is not None:
            self._options["events"] = copy.deepcopy(described(events))
        self._spec = specification(self._options, kernel_for)

    @classmethod
    def from_file(cls, path: FilePath, **changes: Any) -> "Model":
        """A model in TOML. Keyword arguments override the file."""
        options = merged_options(model_options(path), changes)
        try:
            return cls(**options)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None

    @property
    def backgrounds(self) -> tuple[str, ...]:
        return self._spec.names

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this model, with numbers as exact text."""
        return copy.deepcopy(self._options)

    @property
    def units(self) -> str:
        return self._spec.units

    @property
    def reversible(self) -> bool:
        """Whether the frequency process is reversible, decided symbolically."""
        if len(self._spec.names) == 2:
            return True
        return derive.Derivation(events_in(self)).stationary.is_reversible(symbolic_values(self))

    def replace(self, **changes: Any) -> "Model":
        """A model that differs in these options."""
        return Model(**merged_options(self._options, changes))

    def density(self, p: Any, *, digits: int = 12) -> Any:
        """The stationary density of the frequency of P. It is infinite at an end where 2 mu < 1."""
        if len(self.backgrounds) > 2:
            raise InputError("the stationary density is computed for two backgrounds; averages over it work for more")
        points, digits = spread(p, lambda x: read_point(2, x)[0]), read_whole("digits", digits, 1, MAX_DIGITS)
        return points.shaped(stationary_density(self._spec.diffusion, points.items, digits))

    def __repr__(self) -> str:
        shown = {key: "..." if key == "events" and not isinstance(x, str) else x for key, x in self._options.items()}
        return f"Model({', '.join(f'{key}={value!r}' for key, value in shown.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self._spec.names)

    def __getstate__(self) -> dict[str, Any]:
        return self._options

    def __setstate__(self, options: dict[str, Any]) -> None:
        vars(self).update(vars(Model(**options)))


# What the rest of the package needs of a model, and its users do not.


def specification_of(model: Model) -> Specification:
    return model._spec


def neutral_rate(model: Model, nu: Any = None) -> tuple[str, Fraction]:
    """As given, or else the model's own; and scaled."""
    nu = model._options.get("nu") if nu is None else plain_value(nu)
    return nu, model._spec.neutral_rate(nu)


def events_in(model: Model) -> "derive.MoranModel":
    return events_of(len(model.backgrounds), model._options.get("events", "paper"))


def symbolic_values(model: Model) -> dict[str, Any]:
    """Scaled parameters and fitnesses, by the names that a derivation gives them."""
    from derive.symbols import formula_expression, frequencies

    m = len(model.backgrounds)
    names = {node.args[0]: x for node, x in zip(list(frequency_names(m).values())[-m:], frequencies(m))}
    fitness = [formula_expression(formula, names) for formula in model._spec.fitness]
    selection = {"s": fitness[0] - fitness[1]} if m == 2 else {f"s{i + 1}": x for i, x in enumerate(fitness)}
    return dict(model._spec.diffusion.parameters) | selection


def looks_per_generation(model: Model) -> bool:
    spec = model._spec
    if spec.size is not None:
        return False
    strength, rare = spec.diffusion.strength, max(spec.mutation_rates, default=1) <= Fraction(1, 1000)
    return strength < 1 and (
        ("fitness" in model._options and 0 < strength < 0.2) or (rare and spec.diffusion.parameters.get("r", 0) <= 0.5)
    )
