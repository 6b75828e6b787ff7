"""The ways to state selection, each turned into marginal fitnesses."""

from fractions import Fraction

from derive.errors import InputError
from derive.syntax import quoted
from solve.inputs.kinds import Options, Plain
from solve.inputs.numbers import read_number
from solve.numbers.decimals import exact_text

FORMS = ("s", "selection", "fitness", "balancing", "directional")


def listed(name: str, value: Plain, length: int, what: str) -> list[Plain]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list) or len(items) != length:
        found = f"has {len(items)} entries" if isinstance(items, list) else f"is {quoted(value)}"
        raise InputError(f"{name} {found}; give {length}: {what}")
    return items


def square_matrix(name: str, value: Plain, m: int) -> list[list[Plain]]:
    rows = listed(name, value, m, "one row for each background")
    return [listed(f"{name} row {i + 1}", row, m, "one for each background") for i, row in enumerate(rows)]


def _fitness_matrix(value: Plain, m: int, per_generation: bool) -> list[list[Fraction]]:
    if m == 2 and not (isinstance(value, list) and any(isinstance(row, list) for row in value)):
        both, one, none = listed("fitness", value, 3, "those of PP, PQ and QQ")
        value = [[both, one], [one, none]]
    rows = square_matrix("fitness", value, m)
    matrix = [
        [read_number(f"fitness row {i + 1}, column {j + 1}", x) for j, x in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    if unequal := [(i, j) for i in range(m) for j in range(i) if matrix[i][j] != matrix[j][i]]:
        i, j = unequal[0]
        raise InputError(
            f"fitness differs between row {i + 1}, column {j + 1} and its mirror; a genotype has one fitness"
        )
    entries = [x for row in matrix for x in row]
    if not per_generation:
        return matrix
    if min(entries) < 0 or max(entries) == 0:
        raise InputError(
            "a fitness per generation is negative, or all are zero; give relative fitnesses such as 0.99,1,0.99"
        )
    reference = 1 if 1 in entries else max(entries)
    return [[x / reference for x in row] for row in matrix]


def marginal_fitnesses(options: Options, m: int) -> tuple[list[tuple[str, Plain]], str | None]:
    """A label and a formula for each background, and words that spell out a named form."""
    given = [form for form in FORMS if form in options]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} both state the selection; keep one")
    form = given[0] if given else None
    if "h" in options and form != "s":
        raise InputError("the dominance h goes with s; give s as a number too")
    if form is None:
        return [("s", 0)] * m, None
    if form == "selection":
        formulas = listed("selection", options[form], m, "one marginal fitness for each background")
        return [(f"selection entry {i + 1}", x) for i, x in enumerate(formulas)], None
    if form == "fitness":
        matrix = _fitness_matrix(options[form], m, "population_size" in options)
        formulas = [" + ".join(f"({x})*p{j + 1}" for j, x in enumerate(row)) for row in matrix]
        words = _two_alleles(matrix[0][0], matrix[0][1], matrix[1][1]) if m == 2 else None
        return [("fitness", x) for x in formulas], words
    if m > 2:
        raise InputError(f"{form} is for two backgrounds; with {m}, give selection or a fitness matrix")
    if form == "balancing":
        s0, p0 = (read_number(form, x) for x in listed(form, options[form], 2, "s0 and p0 in s = s0*(p0 - p)"))
        if s0 < 0 or not 0 < p0 < 1:
            raise InputError("balancing selection needs s0 >= 0 and 0 < p0 < 1; give other selection as s")
        formula = f"{exact_text(s0)}*({exact_text(p0)} - p)"
        return [("s", formula), ("s", 0)], f"s = {formula}"
    if form == "directional":
        s = read_number(form, options[form])
        return [("s", s), ("s", 0)], f"s = {exact_text(s)}"
    if "h" not in options:
        return [("s", options["s"]), ("s", 0)], None
    s, h = read_number("s, beside h,", options["s"]), read_number("h", options["h"])
    words = _two_alleles(1 + s, 1 + h * s, Fraction(1)).replace("QQ = ", "QQ = 1+s : 1+hs : 1 = ")
    return [("s", f"({s * (1 - h)})*p + ({h * s})*q"), ("s", 0)], words


def _two_alleles(both: Fraction, one: Fraction, none: Fraction) -> str:
    fitnesses = " : ".join(map(exact_text, (both, one, none)))
    return f"PP : PQ : QQ = {fitnesses}, so s = ({exact_text(both - one)})*p + ({exact_text(one - none)})*q"
