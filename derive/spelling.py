"""Formulas as people type them, respelled as Python's parser reads them: 16p(1-p) becomes 16*p*(1-p)."""

import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator

from derive.errors import UnreadableError

_SIGNS = str.maketrans(
    {
        "^": "**",
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{DOT OPERATOR}": "*",
        "\N{DIVISION SIGN}": "/",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{SUPERSCRIPT TWO}": "**2",
        "\N{SUPERSCRIPT THREE}": "**3",
        "\N{VULGAR FRACTION ONE HALF}": "(1/2)",
        "[": "(",
        "]": ")",
    }
)
_INDEXING = re.compile(r"\]\s*\[")
_NUMBER = r"(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|\*\*|[<>=!]=|\S")
# The keywords that formulas use. Any other, such as lambda, may name a parameter.
_GRAMMAR = ("if", "else", "and", "or", "True")
# 1/2p and e^2p have two readings, but p^2q has one.
_AMBIGUOUS = ("/", "e^")
# Stands before such a name while Python parses it. No user's name starts with an underscore.
_KEYWORD_PREFIX = "_"


def is_plain_name(name: str) -> bool:
    """A letter of any alphabet, then letters, digits and underscores; in the form that formulas are read in."""
    letters = name.isidentifier() and name[0].isalpha() and re.fullmatch(r"\w+", name) is not None
    return letters and name not in _GRAMMAR and name == normal_name(name)


def normal_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(normal_name(text.translate(_SIGNS)))


def _is_word(token: str) -> bool:
    return token.isidentifier() and token not in _GRAMMAR


def _is_number(token: str) -> bool:
    return re.fullmatch(_NUMBER, token) is not None


def words_in(text: str) -> list[str]:
    """The names in a formula, those of functions included."""
    return list(filter(_is_word, _tokens(text)))


def _split_words(text: str, names: Collection[str]) -> Iterator[str]:
    """The frequencies may be run together, as in pq."""
    for token in _tokens(text):
        joined = token not in names and re.fullmatch("[pq]{2,}", token) and all(letter in names for letter in token)
        yield from token if joined else [token]


def respelled(text: str, names: Collection[str]) -> str:
    """With a * wherever a product is implied. A word before a bracket is a function, unless it is one of `names`."""
    if _INDEXING.search(text):
        raise UnreadableError("square brackets follow each other, as in an index; put a * between them")
    words: list[str] = []
    # For each open bracket, the operator before the last factor.
    operators = [""]
    for token in _split_words(text, names):
        last = words[-1] if words else ""
        after_value = _is_number(last) or last == ")" or _is_word(last)
        is_call = token == "(" and _is_word(last) and last not in names
        starts_value = _is_word(token) or token == "(" or (_is_number(token) and not _is_number(last))
        if after_value and starts_value and not is_call:
            if operators[-1] in _AMBIGUOUS:
                raise UnreadableError(
                    f"a product with no * follows {operators[-1]}, and could be read in two ways; "
                    "add brackets, as in 1/(2*p) or e^(2*p)"
                )
            words.append("*")
        if token == "(":
            operators.append("")
        elif token == ")":
            operators = operators[:-1] or [""]
        elif not (_is_word(token) or _is_number(token) or (token in "+-" and not after_value)):
            operators[-1] = "e^" if token == "**" and last in ("e", "E") else token
        words.append(token)
    return " ".join(_KEYWORD_PREFIX + word if _is_word(word) and keyword.iskeyword(word) else word for word in words)


def without_prefix(name: str) -> str:
    """A name of a respelled formula, as it was typed."""
    return bare if keyword.iskeyword(bare := name.removeprefix(_KEYWORD_PREFIX)) else name
