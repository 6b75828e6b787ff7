"""The ways to state selection, each turned into marginal fitnesses."""

from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

from derive.errors import InputError
from derive.notices import warn
from derive.syntax import quoted
from solve.inputs.kinds import Options, Plain
from solve.inputs.lists import listed, rows_in, square_matrix
from solve.inputs.numbers import read_number
from solve.numbers.decimals import exact_text

FORMS = ("s", "selection", "fitness", "balancing", "directional")
SELECTION_KEYS = (*FORMS, "h", "relative_to")
# If another genotype as the reference would move s by more than this share, the user should choose.
_NOTABLE_CHANGE = Fraction(1, 100)
Matrix = list[list[Fraction]]


class Selection(NamedTuple):
    """Each background's marginal fitness as a number or a formula, with a label for errors.

    `words` spell out a named form. If `against_q`, P has the fitness 1 + s where Q has 1.
    """

    formulas: list[tuple[str, str | Fraction]]
    words: str | None = None
    against_q: bool = False


def read_selection(options: Options, backgrounds: tuple[str, ...]) -> Selection:
    given, m = [form for form in FORMS if form in options], len(backgrounds)
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} both state the selection; keep one")
    form = given[0] if given else None
    if "h" in options and form != "s":
        raise InputError("the dominance h goes with s; give s as a number too")
    if "relative_to" in options and not ("population_size" in options and (form == "fitness" or "h" in options)):
        raise InputError("relative_to is for diploid fitnesses per generation; give those and a population size")
    if form is None:
        return Selection([("s", Fraction(0))] * m)
    if form == "selection":
        formulas = listed("selection", options[form], m, "one marginal fitness for each background")
        return Selection([(f"selection entry {i + 1}", x) for i, x in enumerate(formulas)])
    if form == "fitness":
        return _from_genotypes(_fitness_matrix(options[form], m), options, backgrounds)
    if m > 2:
        raise InputError(f"{form} is for two backgrounds; with {m}, give selection or a fitness matrix")
    if "h" in options:
        return _with_dominance(options, backgrounds)
    s, words = _difference(form, options[form])
    return Selection([("s", s), ("s", Fraction(0))], words, against_q=True)


def _difference(form: str, value: Plain) -> tuple[str | Fraction, str | None]:
    if form == "s":
        return value, None
    if form == "directional":
        return read_number(form, value), f"s = {exact_text(read_number(form, value))}"
    s0, p0 = (read_number(form, x) for x in listed(form, value, 2, "s0 and p0 in s = s0*(p0 - p)"))
    if s0 < 0 or not 0 < p0 < 1:
        raise InputError("balancing selection needs s0 >= 0 and 0 < p0 < 1; give other selection as s")
    formula = f"{exact_text(s0)}*({exact_text(p0)} - p)"
    return formula, f"s = {formula}"


def _with_dominance(options: Options, backgrounds: tuple[str, ...]) -> Selection:
    s, h = read_number("s, beside h,", options["s"]), read_number("h", options["h"])
    matrix = [[1 + s, 1 + h * s], [1 + h * s, Fraction(1)]]
    if "population_size" in options and (least := min(matrix[0])) < 0:
        raise InputError(
            f"s and h give a genotype the fitness {exact_text(least)}; keep 1 + s and 1 + h s at 0 or more"
        )
    if "relative_to" in options:
        return _from_genotypes(matrix, options, backgrounds)
    words = _two_alleles(matrix).replace("QQ = ", "QQ = 1+s : 1+hs : 1 = ")
    return Selection([("s", f"({s * (1 - h)})*p + ({h * s})*q"), ("s", Fraction(0))], words)


def _fitness_matrix(value: Plain, m: int) -> Matrix:
    if m == 2 and rows_in(value) is None:
        both, one, none = listed("fitness", value, 3, "those of PP, PQ and QQ")
        value = [[both, one], [one, none]]
    matrix = [
        [read_number(f"fitness row {i + 1}, column {j + 1}", x) for j, x in enumerate(row)]
        for i, row in enumerate(square_matrix("fitness", value, m))
    ]
    if unequal := [(i, j) for i in range(m) for j in range(i) if matrix[i][j] != matrix[j][i]]:
        i, j = unequal[0]
        raise InputError(
            f"fitness differs between row {i + 1}, column {j + 1} and its mirror; a genotype has one fitness"
        )
    return matrix


def _from_genotypes(matrix: Matrix, options: Options, backgrounds: tuple[str, ...]) -> Selection:
    """Scaled fitnesses stand as they are. Those per generation are divided by one genotype's, or by their mean."""
    if "population_size" not in options:
        return Selection(_labelled(_marginals(matrix)), _two_alleles(matrix) if len(matrix) == 2 else None)
    entries = [x for row in matrix for x in row]
    if min(entries) < 0 or max(entries) == 0:
        raise InputError(
            "a fitness per generation is negative, or all are zero; give relative fitnesses such as 0.99,1,0.99"
        )
    if options.get("relative_to") == "mean":
        return _relative_to_the_mean(matrix)
    genotypes = _genotypes(matrix, backgrounds)
    name = _reference(genotypes, options.get("relative_to"))
    relative = [[x / genotypes[name] for x in row] for row in matrix]
    words = f"{_two_alleles(relative)}; " if len(matrix) == 2 else ""
    return Selection(_labelled(_marginals(relative)), f"{words}fitnesses are relative to {name}")


def _genotypes(matrix: Matrix, backgrounds: tuple[str, ...]) -> dict[str, Fraction]:
    between = "" if all(len(name) == 1 for name in backgrounds) else "/"
    pairs = combinations_with_replacement(range(len(matrix)), 2)
    return {backgrounds[i] + between + backgrounds[j]: matrix[i][j] for i, j in pairs}


def _reference(genotypes: dict[str, Fraction], chosen: Plain) -> str:
    """By default the genotype whose fitness is 1, or else the fittest."""
    if chosen is not None:
        if not isinstance(chosen, str) or not genotypes.get(chosen):
            viable = ", ".join(name for name, fitness in genotypes.items() if fitness)
            raise InputError(f"relative_to is {quoted(chosen)}; use mean, or one of {viable}")
        return chosen
    name = max(genotypes, key=lambda name: (genotypes[name] == 1, genotypes[name]))
    change = max(abs(fitness / genotypes[name] - 1) for fitness in genotypes.values())
    if change > _NOTABLE_CHANGE:
        warn(
            f"fitnesses are taken relative to {name}, and another choice would move s by {float(change):.1%} or so; "
            "choose with --relative-to, or relative_to=: mean does not depend on their scale"
        )
    return name


def _relative_to_the_mean(matrix: Matrix) -> Selection:
    if not all(matrix[i][i] for i in range(len(matrix))):
        raise InputError("a lethal homozygote lets the mean fitness reach 0; take fitnesses relative to a genotype")
    marginals = _marginals(matrix)
    mean = " + ".join(f"p{i + 1}*({marginal})" for i, marginal in enumerate(marginals))
    words = f"{_two_alleles(matrix)}, over the mean fitness" if len(matrix) == 2 else "over the mean fitness"
    # Differences from the last background keep the formulas small where selection is weak.
    last = [[x - y for x, y in zip(row, matrix[-1])] for row in matrix[:-1]]
    return Selection(_labelled([*(f"({x})/({mean})" for x in _marginals(last)), "0"]), words)


def _marginals(matrix: Matrix) -> list[str]:
    return [" + ".join(f"({x})*p{j + 1}" for j, x in enumerate(row)) for row in matrix]


def _labelled(formulas: list[str]) -> list[tuple[str, str | Fraction]]:
    return [("fitness", formula) for formula in formulas]


def _two_alleles(matrix: Matrix) -> str:
    (both, one), (_, none) = matrix
    fitnesses = " : ".join(map(exact_text, (both, one, none)))
    return f"PP : PQ : QQ = {fitnesses}, so s = ({exact_text(both - one)})*p + ({exact_text(one - none)})*q"
