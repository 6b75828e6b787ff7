import keyword
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import derive
from derive import Derivation, Event, MoranModel, moran
from solve import InputError, Model, identity, moran_chain, tmrca
from tests.helpers import BALANCING, assert_digits, extrapolated

SIZES = (3000, 6000, 12_000)
SMOOTH = {"mu1": 1, "mu2": "1.5", "s": "3 - 7*p", "r": "0.3"}


def one_more(rate, **scaling):
    return moran().with_events(Event(name="extra", rate=rate, dies="Q", born="P"), scaling=scaling)


def more_drift(factor, m=2):
    """Further neutral births, which multiply the variance by 1 + factor."""
    x = ["p", "q"] if m == 2 else ["p1", "p2", "p3"]
    births = [
        Event(name="birth", rate=f"N*({factor})*{x[i]}*({x[j]} - {int(i == j)}/(2*N))", dies=i, born=j, donor=j)
        for i in range(m)
        for j in range(m)
    ]
    return moran(m).with_events(*births, scaling={"c": 1})


def assert_matches_the_moran_chain(model):
    f, chains = tmrca(model, 3), [moran_chain(model, quantity="tmrca", n=3, size=size) for size in SIZES]
    assert_digits(extrapolated(SIZES, [x.average for x in chains]), f.average, 7)
    assert_digits(extrapolated(SIZES, [x[2, 1][size] for x, size in zip(chains, SIZES)]), f[2, 1]("1/2"), 7)


def test_more_mutation_under_the_name_k():
    f = identity(Model(**BALANCING, events=one_more("N*k*q"), parameters={"k": "0.4"}), "0.1")
    same = identity(Model(mu1="0.05", mu2="0.45", s=BALANCING["s"]), "0.1")
    assert_digits([f["PP"](0), f.average], [same["PP"](0), same.average], 12)
    assert round(float(f["PP"](0)), 6) == 0.897136


def words_of_our_own():
    """Every short word that the derivation's source holds, since any of them might be a symbol."""
    text = " ".join(path.read_text(encoding="utf-8") for path in Path(derive.__file__).parent.rglob("*.py"))
    words = set(re.findall(r"\b[A-Za-z]\w{0,6}\b", text, flags=re.ASCII))
    return sorted(words - set(keyword.kwlist))


def with_names(first, second):
    events = moran().with_events(
        Event(name="mutation", rate=f"N*{first}*q", dies="Q", born="P"),
        Event(name="conversion", rate=f"N*{second}*p*q", dies="P", born="Q"),
    )
    f = identity(Model(**BALANCING, events=events, parameters={first: "0.4", second: "0.7"}), "0.1", digits=8)
    series = Derivation(events).series(0, order=1)
    values = {sp.Symbol(first): sp.Rational(2, 5), sp.Symbol(second): sp.Rational(7, 10), sp.Symbol("mu2"): 1}
    log_term = series.coefficient("PQ", 1, 1).subs(values)
    (constant,) = log_term.free_symbols
    return f["PP"](0), f["PQ"]("0.3"), f.average, log_term.subs(constant, 3), series.exponents("PP")[1].subs(values)


NAMES = st.sampled_from(words_of_our_own()) | st.from_regex(r"[a-zA-Z][a-z0-9_]{0,2}", fullmatch=True)
TAKEN = {"N", "p", "q", "s", "r", "mu1", "mu2", *keyword.kwlist}


@pytest.fixture(scope="module")
def under_plain_names():
    return with_names("first", "second")


@pytest.mark.slow
@settings(max_examples=3)
@given(st.lists(NAMES.filter(lambda name: name not in TAKEN), min_size=2, max_size=2, unique=True))
@example(["k", "z"])
@example(["C_QQ", "s_0"])
@example(["one", "x"])
@example(["near", "par_near"])
@example(["E", "mu_x"])
def test_renaming_parameters_changes_nothing(under_plain_names, names):
    try:
        found = with_names(*names)
    except InputError as error:
        assert "cannot name a parameter" in str(error)
        assert not {"k", "z", "C_QQ", "s_0", "one", "x", "near", "E", "mu_x"} >= set(names)
    else:
        assert_digits(found, under_plain_names, 8)


@pytest.mark.parametrize(
    ("events", "parameters"),
    [
        (one_more("N*g*p*q/(1 + p)"), {"g": 2}),
        (one_more("N*g*p*q/(c + p)", c=1), {"g": 2, "c": "0.05"}),
        (more_drift("c*p*q"), {"c": 3}),
        (more_drift("c*p"), {"c": "0.5"}),
        (more_drift("c/(1 + p)"), {"c": 2}),
    ],
)
def test_rational_rates_and_a_changed_variance_against_the_moran_chain(events, parameters):
    assert_matches_the_moran_chain(Model(**SMOOTH, events=events, parameters=parameters))


def test_a_constant_factor_on_the_variance_is_a_smaller_population():
    faster = tmrca(Model(mu="0.15", s="48*(1/2 - p)", r=3, events=more_drift("c"), parameters={"c": 2}), digits=25)
    usual = tmrca(Model(**BALANCING, r=1), digits=25)
    for read in (lambda x: x.average, lambda x: x["PQ"]("1e-9")):
        assert_digits(sp.Float(read(usual), 40) / 3, read(faster), 25)


@pytest.mark.slow
def test_a_variance_that_nearly_vanishes_is_resolved():
    model = Model(**SMOOTH, events=more_drift("c*p*q"), parameters={"c": "-3.99"})
    assert_digits(tmrca(model, method="iteration", digits=10).average, tmrca(model, digits=10).average, 10)


@pytest.mark.parametrize(
    ("events", "parameters", "cause"),
    [
        (more_drift("c*p*q"), {"c": -4}, "vanishes near p = 0.5"),
        (more_drift("c"), {"c": -1}, "make 0"),
        (more_drift("c"), {"c": -2}, "variance.*negative"),
        (one_more("N*g*p*q/(c + p)", c=1), {"g": 1, "c": "-0.3"}, "vanishes near p = 0.3"),
        (one_more("N*g*p*q*(p - 1/3)**2*(p - 1/2)"), {"g": 9000}, "negative"),
        (one_more("N*g*q/p"), {"g": 1}, "as p goes to 0"),
        (one_more("N*s*q"), {}, "s enters the rate of mutation"),
    ],
)
def test_what_has_no_meaning_is_refused_for_its_real_cause(events, parameters, cause):
    with pytest.raises(InputError, match=cause):
        Model(**SMOOTH, events=events, parameters=parameters)


def test_three_backgrounds_with_a_variance_that_depends_on_the_frequency():
    options = {"mutation": [[0, 1, 2], [1.5, 0, 2], [1.5, 1, 0]], "r": "0.3", "parameters": {"c": 2}}
    three = Model(**options, events=more_drift("c*p1*(1 - p1)", 3))
    two = Model(mu1=3, mu2="1.5", r="0.3", events=more_drift("c*p*q"), parameters={"c": 2})
    assert_digits(tmrca(three, digits=8).given(2, 0, 0), tmrca(two).given(2, 0), 8)
    with pytest.raises(InputError, match="reversible"):
        tmrca(three, digits=4).mean("0:0.5:0.5")


@pytest.mark.slow
def test_values_on_the_triangle_when_every_rate_depends_on_the_frequency():
    """That only changes the clock, so the model stays reversible, and its lumped form has two backgrounds."""

    def hurried(m, x):
        pace = 1 + sp.Symbol("c") * sp.Symbol(x)
        events = [Event(**vars(event) | {"rate": event.rate * pace}) for event in moran(m).events]
        return {"events": MoranModel(events, backgrounds=m, scaling={"c": 1}), "parameters": {"c": 1}, "r": "0.3"}

    three = tmrca(Model(mutation=[[0, 0.5, 0.5], [1, 0, 0.5], [1, 0.5, 0]], **hurried(3, "p1")), digits=4)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    share = (nodes + 1) / 2
    values = three[2, 0, 0](np.column_stack([0.3 + 0 * share, 0.7 * share, 0.7 - 0.7 * share]))
    assert_digits(weights @ values / 2, tmrca(Model(mu=1, **hurried(2, "p")))["PP"]("0.3"), 4)


def test_rational_rates_in_three_backgrounds_are_refused_but_for_fixed_frequencies():
    events = moran(3).with_events(Event(name="extra", rate="N*g*p1*p2/(1 + p1)", dies=0, born=1))
    model = Model(backgrounds=3, mu=1, events=events, parameters={"g": 1})
    with pytest.raises(InputError, match=r"divide by p1 \+ 1"):
        _ = tmrca(model).average
    assert 1 < tmrca(model, fixed_frequency="0.2:0.3:0.5").average < 3


def bare_events(mutation):
    """No selection and no recombination."""
    x = {"P": "p", "Q": "q"}
    births = [
        Event(name="birth", rate=f"N*{x[a]}*({x[b]} - {int(a == b)}/(2*N))", dies=a, born=b, donor=b)
        for a in x
        for b in x
    ]
    changes = [
        Event(name="mutation", rate=f"N*{u}*{x[a]}", dies=a, born=b) for u, (a, b) in zip(mutation, ("PQ", "QP"))
    ]
    return MoranModel(births + changes)


def test_nothing_given_is_ignored_in_silence():
    events = bare_events(["mu1", "mu2"])
    assert_digits(tmrca(Model(mu=1, r=0, s=0, events=events)).average, 2, 12)
    for name, option in (("r", {"r": 1}), ("s", {"s": "p"}), ("s", {"fitness": "0,1,0"})):
        with pytest.raises(InputError, match=f"no event uses {name},"):
            Model(mu=1, events=events, **option)
    with pytest.warns(UserWarning, match="r drops out of the limit"):
        Model(mu=1, r=1, events=moran().with_events(scaling={"r": "1/N**2"}))


def test_mutation_of_ones_own_needs_no_mu():
    options = {"events": bare_events(["u", "v"]), "parameters": {"u": "0.3", "v": "0.1"}}
    assert_digits(tmrca(Model(**options))["PQ"]("0.2"), tmrca(Model(mu1="0.3", mu2="0.1"))["PQ"]("0.2"), 12)
    with pytest.warns(UserWarning, match="no event uses mu"):
        Model(mu=1, **options)
