from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from derive import Derivation, InputError, moran
from derive.lineages import count_states
from derive.symbols import mu2, p, q, substitute, vanishes

VALUES = {"mu1": "1/5", "mu2": "7/100", "r": "3/10", "nu": "1/10", "s": "3 - 7*p"}
STAGES = [
    "events",
    "finite",
    "limit",
    "correction",
    "stationary",
    "evolution",
    "equations",
    "iteration",
    "fixed",
    "boundary",
    "adjoint",
    "code",
]


def lowest_power(expression, end):
    z, log = sp.symbols("z log", positive=True)
    expression = sp.expand_log(expression.subs(p, 1 - z if end else z)).subs(sp.log(z), log)
    top, bottom = sp.fraction(sp.together(expression))
    return min(k for (k,) in sp.Poly(top, z).monoms()) - min(k for (k,) in sp.Poly(bottom, z).monoms())


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize(
    ("quantity", "n", "mu"), [("identity", 2, "7/100"), ("identity", 2, "1/2"), ("length", 3, "1"), ("sfs", 3, "3/2")]
)
def test_series_satisfy_the_equations(quantity, n, mu, end):
    derivation, values = Derivation(quantity=quantity, n=n), VALUES | {"mu1": mu, "mu2": mu}
    series, equations = derivation.series(end, order=3, values=values), derivation.equations
    trial = {equations.unknown(state): series[state].subs(q, 1 - p) for state in equations.right_sides}
    for side in equations.right_sides.values():
        assert lowest_power(substitute(side, values).xreplace(trial).doit(), end) >= 3


@pytest.mark.parametrize("value", ["sqrt(2)", "pi"])
def test_irrational_values_enter_the_series_exactly(value):
    given, general = Derivation().series(0, order=1, values={"mu2": value}), Derivation().series(0, order=1)
    at = {mu2: sp.sympify(value)}
    assert sp.simplify(given["PP"] - general["PP"].subs(at)) == 0
    assert sp.simplify(given.excluded_solution("QQ") - general.excluded_solution("QQ").subs(at)) == 0


def test_logarithms():
    series = Derivation().series(0)
    assert vanishes(series.coefficient("PQ", 1, 1) - 2 * (1 - sp.Symbol("C_QQ")) / (1 + 2 * mu2))
    assert series.coefficient("PP", 2, 2) != 0
    assert Derivation(n=4).series(0, order=4, values=VALUES).coefficient((4, 0), 4, 4) != 0


@pytest.mark.parametrize(
    ("mu", "state", "has_log"), [("1/2", "QQ", True), ("1", "QQ", True), ("1/2", "PQ", True), ("1/3", "QQ", False)]
)
def test_excluded_solutions_solve_their_own_equation(mu, state, has_log):
    derivation, values = Derivation(), VALUES | {"mu2": mu}
    series = derivation.series(0, order=4, values=values)
    solution, side = series.excluded_solution(state), substitute(derivation.iteration[state].rhs, values)
    f = sp.Function(f"f_{state}")(p)
    residual = (side.xreplace({f: solution}) - side.xreplace({f: sp.S.Zero})).doit()
    assert solution.has(sp.log) == has_log
    assert lowest_power(sp.expand(residual / p ** series.exponents(state)[1]), 0) >= 4


def test_conditions_on_a_face_exclude_the_other_exponent():
    boundary = Derivation(moran(3)).boundary
    admissible, excluded = boundary.faces[0].exponents
    p2, p3, m21, m31, n1 = sp.symbols("p2 p3 mu21 mu31 n1")
    assert (admissible, sp.expand(excluded)) == (n1, 1 - 2 * m21 * p2 - 2 * m31 * p3 - n1)


@pytest.mark.parametrize("number", [Fraction, mpmath.mpf, lambda x: np.array([float(Fraction(x))])])
def test_generated_residual_runs_in_any_arithmetic(number):
    code = Derivation().code.functions()
    parameters = {name: number(x) for name, x in {"mu1": "1/4", "mu2": "1/8", "r": "1/2", "nu": "1/16"}.items()}
    f = {(2, 0): number("3/4"), (1, 1): number("1/4"), (0, 2): number("1/2")}
    found = code["residual"]((number("1/2"), number("1/2")), [number("2")], parameters, f, f, f)[2, 0]
    # -3/32 + 1/4 - 3/16 + 21/128 + 3/64, term by term in (24).
    assert found == number("23/128")
    assert type(found) is type(number("1"))
    assert type(code["adjoint_jumps"]((number("1/2"),) * 2, [0], parameters)[0, 0]) is type(found)


@pytest.mark.parametrize("name", STAGES)
def test_every_stage_shows_itself(name):
    stage = getattr(Derivation(), name)
    assert str(stage).startswith(stage.title) and len(str(stage).splitlines()) > 2
    assert stage.latex().count("{") == stage.latex().count("}") > 0
    assert "$$" in stage._repr_markdown_() or name == "code"


def test_counts_of_equations():
    assert len(Derivation(moran(3), n=3).equations.right_sides) == count_states(3, 3) == 16
    assert len(Derivation(quantity="sfs", n=4).equations.right_sides) == count_states(2, 4) == 12
    with pytest.raises(InputError, match="5148 equations"):
        Derivation(n=100)
