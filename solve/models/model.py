"""The model: a selected locus and a linked neutral one."""

import copy
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import derive
from derive.errors import InputError
from derive.names import suggests_keywords
from derive.quantity import Quantity
from solve.control.history import present_density
from solve.control.sizes import MAX_DIGITS
from solve.control.stationary import stationary_density
from solve.engines.history.past import History
from solve.inputs.arrays import spread
from solve.inputs.kinds import Answer, Number, Numbers, Plain
from solve.inputs.numbers import read_point, read_whole
from solve.inputs.paths import FilePath
from solve.inputs.rates import frequency_names
from solve.models.epochs import specified
from solve.models.files import model_options
from solve.models.kernels import described, events_of
from solve.models.options import OPTIONS, Specification, merged_options, plain_option
from solve.models.sizes import with_graph_read

if TYPE_CHECKING:
    from derive.symbols import Formula


class Model:
    """A selected locus with two or more backgrounds, and a neutral locus at recombination rate `r` from it.

    Rates are scaled: `mu1`, `mu2`, `s` and `r` are 2N times the rates per generation, and `nu` is N times. With
    `population_size` (diploid N) they are per Wright-Fisher generation instead, and times are in generations.

    Args:
        mu1: The rate of mutation from P to Q.
        mu2: The rate of mutation from Q to P.
        mu: Every mutation rate.
        mutation: A matrix of mutation rates, from row to column.
        s: The marginal fitness of P less that of Q: a number, or a formula in p and q.
        h: With a number `s`, the dominance in the fitnesses 1 + s : 1 + h s : 1.
        directional: A constant s.
        balancing: (s0, p0) in s = s0 (p0 - p).
        fitness: Diploid fitnesses, as (PP, PQ, QQ) or a symmetric matrix.
        relative_to: What fitnesses per generation are divided by: "mean", or a genotype such as "PQ".
        selection: Each background's marginal fitness, as a number or a formula.
        r: The recombination rate; by default 0.
        nu: A default for the neutral mutation rate.
        population_size: The diploid N, for rates per generation.
        backgrounds: Their number, or their names.
        events: A `derive.MoranModel` or a variant's name, in place of the paper's events.
        parameters: Values for other names, in the events or in the formulas.
        quantities: `Quantity` objects, which can then be asked for by name.
        loci: Linked selected loci, whose haplotypes are the backgrounds. Each is a dict with its `position` on the
            map from the neutral locus, in the units of r, and its own mutation and selection.
        epochs: What has happened since the population was stationary, oldest first. Each is a dict with a `duration`,
            and any of `size`, `end_size`, `origin`, and new rates or selection, whose formulas may hold `t`.
        demes: A YAML file, or a `demes.Graph`, with the sizes through time. It supplies the population size.
        deme: Which of the graph's demes is sampled.

    Example:
        >>> model = Model(population_size=10_000, mu="1e-6", fitness=[0.999, 1, 0.999], r="1e-5")
        >>> model.backgrounds, model.parameters["r"]
        (('P', 'Q'), '1e-5')
    """

    @suggests_keywords
    def __init__(
        self,
        *,
        mu1: Number | None = None,
        mu2: Number | None = None,
        mu: Number | None = None,
        s: Number | None = None,
        r: Number | None = None,
        nu: Number | None = None,
        population_size: Number | None = None,
        h: Number | None = None,
        directional: Number | None = None,
        balancing: Numbers | None = None,
        fitness: Numbers | None = None,
        relative_to: str | None = None,
        backgrounds: int | Sequence[str] | None = None,
        mutation: Numbers | None = None,
        selection: Numbers | None = None,
        events: "derive.MoranModel | str | None" = None,
        parameters: Mapping[str, Number] | None = None,
        quantities: Sequence[Quantity] | None = None,
        loci: Sequence[Mapping[str, Numbers]] | None = None,
        epochs: Sequence[Mapping[str, object]] | None = None,
        demes: object = None,
        deme: str | None = None,
    ) -> None:
        given = locals()
        self._options = {x: plain_option(x, given[x]) for x in OPTIONS if given[x] is not None and x != "events"}
        if events is not None:
            self._options["events"] = copy.deepcopy(described(events))
        self._options = with_graph_read(self._options)
        self._spec, self._history = specified(self._options)

    @classmethod
    def from_file(cls, path: FilePath, **changes: object) -> "Model":
        """A model in TOML.

        Args:
            path: The file.
            **changes: Arguments of `Model`, which override the file.

        Example:
            >>> Model.from_file("docs/examples/three_alleles.toml", r=0).backgrounds
            ('A', 'B', 'C')
        """
        options = merged_options(model_options(path), changes)
        try:
            return cls(**options)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None

    @property
    def backgrounds(self) -> tuple[str, ...]:
        return self._spec.names

    @property
    def parameters(self) -> dict[str, Plain]:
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

    def replace(self, **changes: object) -> "Model":
        """A model that differs in these options. A new form of mutation or of selection displaces the old one.

        Args:
            **changes: Arguments of `Model`.

        Example:
            >>> Model(mu=1, s=2).replace(balancing="16,1/2")
            Model(mu='1', balancing='16,1/2')
        """
        return Model(**merged_options(self._options, changes))

    @suggests_keywords
    def density(self, p: Numbers, *, digits: int = 12) -> Answer:
        """The stationary density of the frequency of P. It is infinite at an end where 2 mu < 1.

        With a history it is today's density, between the ends.

        Args:
            p: A frequency, or an array of them.
            digits: The correct significant digits.

        Example:
            >>> Model(mu=1).density([0.25, 0.5]).round(9).tolist()
            [1.125, 1.5]
        """
        if len(self.backgrounds) > 2:
            raise InputError("the stationary density is computed for two backgrounds; averages over it work for more")
        points, digits = spread(p, lambda x: read_point(2, x)[0]), read_whole("digits", digits, 1, MAX_DIGITS)
        if self._history is not None:
            return points.shaped(present_density(self._history, points.items, digits), digits)
        return points.shaped(stationary_density(self._spec.diffusion, points.items, digits), digits)

    def __repr__(self) -> str:
        shown = {key: "..." if key == "events" and not isinstance(x, str) else x for key, x in self._options.items()}
        return f"Model({', '.join(f'{key}={value!r}' for key, value in shown.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self._spec.names)

    def __getstate__(self) -> dict[str, Plain]:
        return self._options

    def __setstate__(self, options: dict[str, Plain]) -> None:
        vars(self).update(vars(Model(**options)))


# What the rest of the package needs of a model, and its users do not.


def specification_of(model: Model) -> Specification:
    return model._spec


def history_of(model: Model) -> History | None:
    return model._history


def check_stationary(model: object, what: str) -> None:
    if isinstance(model, Model) and model._history is not None:
        raise InputError(f"{what} is for a stationary population; leave out the epochs and demes")


def neutral_rate(model: Model, nu: Number | None = None) -> tuple[str, Fraction]:
    """As given, or else the model's own; and scaled."""
    nu = model._options.get("nu") if nu is None else plain_option("nu", nu)
    return str(nu), model._spec.neutral_rate(nu)


def events_in(model: Model) -> "derive.MoranModel":
    return events_of(len(model.backgrounds), model._spec.events)


def symbolic_values(model: Model) -> dict[str, "Formula"]:
    """Scaled parameters and fitnesses, by the names that a derivation gives them."""
    from derive.symbols import formula_expression, frequencies

    m = len(model.backgrounds)
    names = {node.args[0]: x for node, x in zip(list(frequency_names(m).values())[-m:], frequencies(m))}
    fitness = [formula_expression(formula, names) for formula in model._spec.fitness]
    selection = {"s": fitness[0] - fitness[1]} if m == 2 else {f"s{i + 1}": x for i, x in enumerate(fitness)}
    return dict(model._spec.diffusion.parameters) | selection
