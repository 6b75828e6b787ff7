"""What the stages print: its wording, its value, and that it is a true claim."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derive import Derivation, Event, InputError, Quantity, check, moran
from derive.analysis.equations import state_name
from derive.analysis.faces import k
from derive.checks.vocabulary import Vocabulary
from derive.display import as_text
from derive.display.arrange import factored, scaled
from derive.symbols import N, mu1, mu2, n1, p, q, r, vanishes

PAPER = Derivation()
CHANGED = moran().with_events(
    Event(name="saturating", rate="N*g*p*q/(1 + p)", dies="Q", born="P"),
    Event(name="to P", rate="N*c*p*q", dies="Q", born="P", donor="P"),
    Event(name="to Q", rate="N*c*p*q", dies="P", born="Q", donor="Q"),
    scaling={"c": 1},
)
DERIVATIONS = {
    "paper": PAPER,
    "length": Derivation(quantity="length", n=4),
    "sfs": Derivation(quantity="sfs", n=3),
    "own reward": Derivation(quantity=Quantity("pairs", reward="(n == 2)/3"), n=3),
    "own killing": Derivation(quantity=Quantity("in_p", killing="nu*n_P")),
    "conversion": Derivation(moran(variant="gene-conversion"), quantity="tmrca"),
    "changed": Derivation(CHANGED),
    "three": Derivation(moran(3)),
    "four": Derivation(moran(4), quantity="tmrca"),
}


def printed(stage):
    """The label and the formula of each line that has both."""
    return [tuple(line.split(":  ")) for line in str(stage).splitlines() if ":  " in line]


def formulas(stage):
    return [formula for _, formula in printed(stage)]


def test_equations_read_as_24():
    motion = " + (-mu1*p + mu2*q + s*p*q)/2*f_{0}' + p*q/4*f_{0}''".format
    assert formulas(PAPER.equations) == [
        "0 = -2*nu*f_PP + (1 - f_PP)/(2*p) + (mu2*q/p + r*q)*(f_PQ - f_PP)" + motion("PP"),
        "0 = -2*nu*f_PQ + (mu1*p/q + r*p)/2*(f_PP - f_PQ) + (mu2*q/p + r*q)/2*(f_QQ - f_PQ)" + motion("PQ"),
        "0 = -2*nu*f_QQ + (1 - f_QQ)/(2*q) + (mu1*p/q + r*p)*(f_PQ - f_QQ)" + motion("QQ"),
    ]
    assert formulas(PAPER.evolution)[0].startswith("diff(F_PP, t) = (1 - F_PP)/(2*p) + (mu2*q/p + r*q)*(F_PQ - F_PP)")


def test_generator_reads_as_6_to_12():
    jump = "*(f(p, {}) - f(p, n1, n2))".format
    assert formulas(PAPER.limit) == [
        "1/(2*p)*binomial(n1, 2)" + jump("n1 - 1, n2"),
        "1/(2*q)*binomial(n2, 2)" + jump("n1, n2 - 1"),
        "mu1*n2*p/(2*q)" + jump("n1 + 1, n2 - 1"),
        "mu2*n1*q/(2*p)" + jump("n1 - 1, n2 + 1"),
        "r*n2*p/2" + jump("n1 + 1, n2 - 1"),
        "r*n1*q/2" + jump("n1 - 1, n2 + 1"),
        "(-mu1*p + mu2*q + s*p*q)/2*f'(p, n1, n2)",
        "p*q/4*f''(p, n1, n2)",
    ]


def test_conditions_read_as_section_6():
    assert formulas(PAPER.boundary)[:5] == [
        "(k - n1)*(k + 2*mu2 + n1 - 1) = 0",
        "(n1, 1 - 2*mu2 - n1)",
        "f_PP(0) = (1 + 2*mu2*f_PQ(0))/(1 + 2*mu2)",
        "f_PQ(0) = f_QQ(0)",
        "(1 + 4*nu)*f_QQ(0) - mu2*f_QQ'(0) = 1",
    ]
    on_a_face = dict(printed(DERIVATIONS["three"].boundary))["1_1_0 on p1 = 0"]
    assert on_a_face == "f_1_1_0 = (mu21*p2*f_0_2_0 + mu31*p3*f_0_1_1)/(mu21*p2 + mu31*p3)"
    whole = dict(printed(DERIVATIONS["four"].boundary))["0_2_0_0 on p1 = 0"]
    assert whole.split(" = ")[1].startswith("2 + ")


def test_a_changed_variance_reads_as_a_factor():
    changed = DERIVATIONS["changed"]
    assert formulas(changed.limit)[0].startswith("(1 + c*q)/(2*p)*binomial(n1, 2)*")
    assert formulas(changed.limit)[-1] == "p*q*(1 + c)/4*f''(p, n1, n2)"
    assert formulas(changed.boundary)[1] == "(n1, 1 - 2*mu2/(1 + c) - n1)"


@pytest.mark.parametrize("name", ["paper", "changed", "three"])
def test_printed_indicial_equation_keeps_its_value(name):
    derivation = DERIVATIONS[name]
    words, face = Vocabulary(derivation.events), derivation.boundary.faces[0]
    words.names["k"] = k
    assert vanishes(face.restricted(words.read(formulas(derivation.boundary)[0]) - face.indicial), face.m)


def test_series_run_from_the_lowest_power():
    series = formulas(PAPER.series(1, order=2, values={"mu1": "1/2", "mu2": 1, "r": 0, "nu": 1, "s": 0}))[-1]
    places = [series.index(power) for power in ("*q ", "*q*log(q) ", "*q**2 ", "*q**2*log(q) ", "*q**2*log(q)**2")]
    assert places == sorted(places)
    assert series.count("log") == 3


def test_corrections_read_as_the_stages_do():
    assert check("boundary", "f_PQ(0) = 0").correction == "f_PQ(0) = f_QQ(0)"
    assert check("equation", "0 = f_PP", state="PP").correction == formulas(PAPER.equations)[0]
    assert check("generator", "f'").correction == " + ".join(formulas(PAPER.limit))
    assert check("series", "p", state="PQ", end=0).correction == formulas(PAPER.series(0, order=1))[-2]


@pytest.mark.parametrize("name", DERIVATIONS)
def test_printed_generators_and_equations_are_true_claims(name):
    derivation = DERIVATIONS[name]
    assert check("generator", " + ".join(formulas(derivation.limit)), derivation=derivation)
    for kind, stage in (("equation", derivation.equations), ("evolution", derivation.evolution)):
        lines = dict(printed(stage))
        for state in map(state_name, stage.right_sides):
            assert check(kind, lines[state], state=state, derivation=derivation), lines[state]


@pytest.mark.parametrize("name", ["paper", "conversion", "three"])
def test_printed_correction_is_a_true_claim(name):
    derivation = DERIVATIONS[name]
    assert check("generator", " + ".join(formulas(derivation.correction)), order=1, derivation=derivation)


@pytest.mark.parametrize("name", DERIVATIONS)
def test_printed_exponents_and_conditions_are_true_claims(name):
    derivation = DERIVATIONS[name]
    lines, states = printed(derivation.boundary), len(derivation.equations.right_sides)
    assert len(lines) == derivation.events.backgrounds * (2 + states)
    for number, (label, formula) in enumerate(lines):
        end, place = divmod(number, 2 + states)
        if place == 1:
            assert check("exponents", formula, end=end, derivation=derivation), formula
        if place > 1:
            assert check("boundary", formula, state=label.split()[0], end=end, derivation=derivation), formula


def test_a_wrong_condition_on_a_face_fails():
    options = {"state": "1_1_0", "end": 0, "derivation": DERIVATIONS["three"]}
    assert check("boundary", "f_1_1_0 = (mu21*p2*f_0_2_0 + mu31*(1 - p2)*f_0_1_1)/(mu21*p2 + mu31*p3)", **options)
    swapped = "f_1_1_0 = (mu21*p2*f_0_1_1 + mu31*p3*f_0_2_0)/(mu21*p2 + mu31*p3)"
    assert check("boundary", swapped, **options).verdict == "fails"
    assert check("boundary", "0 = 0", **options).verdict == "fails"


@pytest.mark.parametrize(
    ("name", "end", "order", "values"),
    [
        *((name, 1, 1, {}) for name in DERIVATIONS if name not in ("three", "four")),
        ("paper", 0, 3, {}),
        ("paper", 0, 6, {"mu1": "1/5", "mu2": "1/2", "r": "3/10", "nu": "1/10", "s": "3 - 7*p"}),
    ],
)
def test_printed_series_are_true_claims(name, end, order, values):
    derivation = DERIVATIONS[name]
    lines = dict(printed(derivation.series(end, order=order, values=values)))
    for state in map(state_name, derivation.equations.right_sides):
        options = {"state": state, "end": end, "values": values, "derivation": derivation}
        assert check("exponents", lines[f"{state}, admissible and excluded exponents"], **options)
        assert check("series", lines[f"{state} through order {order}"], order=order, **options)


@pytest.mark.slow
def test_a_long_claim_is_still_checked_and_bounded():
    series = formulas(PAPER.series(0, order=3))[-3]
    assert len(series) > 5000
    middle = series.index(" + ", len(series) // 2)
    assert check("series", f"{series[:middle]} - {series[middle + 3 :]}", state="PP", end=0).verdict == "fails"
    bracket = "(" + " + ".join(["q**60"] * 80) + ")"
    for text, cause in ((f"{bracket}*{bracket}", "degree"), (f"{bracket}**2", "degree"), ("p + " * 30_000, "shorten")):
        with pytest.raises(InputError, match=cause):
            check("series", text, state="PP", end=0)


@pytest.mark.parametrize("name", ["paper", "sfs", "changed"])
def test_rows_that_are_no_claims_keep_their_values(name):
    derivation = DERIVATIONS[name]
    words = Vocabulary(derivation.events, derivation.iteration)
    for stage in (derivation.iteration, derivation.fixed):
        for formula, side in zip(formulas(stage), stage.right_sides.values(), strict=True):
            assert vanishes(words.read(formula) + side)
    for formula, event in zip(formulas(derivation.events), derivation.events.events):
        assert vanishes(words.read(formula) - event.rate)
    lines = [(label, words.read(formula.split(" = ")[1])) for label, formula in printed(derivation.finite)]
    reversals = [value for label, value in lines if label.startswith("reversal")]
    for value, genes in zip(reversals, [(-1, 1), (1, -1)], strict=True):
        assert vanishes(value - derivation.finite.reversal(genes))
    parts = [value for label, value in lines if label.startswith("to")]
    for value, (transition, rate) in zip(parts, derivation.finite.rates.items(), strict=True):
        assert vanishes(value * derivation.finite.reversal(transition.genes) - rate)


@pytest.mark.parametrize("name", ["changed", "three"])
def test_printed_adjoint_keeps_its_value(name):
    derivation = DERIVATIONS[name]
    m, form, words = derivation.events.backgrounds, derivation.adjoint.form, Vocabulary(derivation.events)
    action, *jumps = formulas(derivation.adjoint)
    f = words.names["f"]
    x = f.args[: m - 1]
    truth = form.potential * f + sum(b * f.diff(y) for b, y in zip(form.first, x))
    truth += sum(form.second[i, j] * f.diff(x[i], x[j]) for i in range(m - 1) for j in range(m - 1))
    assert vanishes(words.read(action.split(" = ")[1].replace("h", "f")) - truth, m)
    assert all(vanishes(words.read(text) - jump, m) for text, jump in zip(jumps, form.jumps.values(), strict=True))


def test_printed_excluded_solution_keeps_its_value():
    series = PAPER.series(0, order=2, values={"mu2": 1})
    text = dict(printed(series))["QQ, the exponents differ by an integer; excluded solution"]
    words = Vocabulary(PAPER.events)
    words.names |= {x.name: x for x in series.taylor}
    assert text.startswith("1/p ")
    assert vanishes(words.read(text) - series.excluded_solution("QQ"))


def _combined(parts):
    pairs = st.tuples(parts, parts)
    divided = pairs.filter(lambda x: not vanishes(x[1])).map(lambda x: x[0] / x[1])
    return st.one_of(pairs.map(sum), pairs.map(lambda x: x[0] - x[1]), pairs.map(sp.prod), divided)


_LEAVES = st.sampled_from([p, q, n1, mu1, mu2, r, N, *map(sp.Rational, ("1", "-1", "2", "-3/4", "1/2"))])
_EXPRESSIONS = st.recursive(_LEAVES, _combined, max_leaves=10)


@settings(max_examples=300, deadline=None)
@given(_EXPRESSIONS, _EXPRESSIONS)
def test_arranging_never_changes_a_value(a, b):
    read = Vocabulary(PAPER.events).read
    assert vanishes(read(as_text(a)) - a)
    assert vanishes(read(as_text(factored(a))) - a)
    assert vanishes(read(as_text(scaled(a, b))) - a * b)
