from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derive import InputError
from derive.syntax import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1", "1/10"),
        ("1/3", "1/3"),
        ("1e-8", "1/100000000"),
        ("-2^2", "-4"),
        ("2**-1 + .5", "1"),
        ("1_000.5*2", "2001"),
    ],
)
def test_numbers_are_exact(text, value):
    assert parse(text, ()).args == (Fraction(value),)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "p.__class__",
        "(lambda: 1)()",
        "[p][0]",
        "'1'",
        "1j",
        "True",
        "0x10",
        "p # 2",
        "1/2p",
        "x",
        "exp(p, p)",
        "1/0",
        "0**-1",
        "9**9**9",
        "1e99999999",
        "((p**9)**9)**9",
        "(" * 300 + "p" + ")" * 300,
        "-" * 500 + "p",
        "p+" * 2000 + "p",
        "p\0",
        "",
    ],
)
def test_anything_else_is_refused_in_one_line(text):
    with pytest.raises(InputError) as error:
        parse(text, ["p"])
    assert "\n" not in str(error.value)


@given(st.text("pq019.e+-*/^(), <>_absxif", max_size=25))
def test_any_text_parses_or_is_refused(text):
    try:
        node = parse(text, "pq")
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert isinstance(node.op, str)
