"""Names as mathematics: mu1 is a Greek letter with a subscript, and f_2_1 is f with the subscript 2,1."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

from derive.markup import GREEK_LETTERS

Escape = Callable[[str], str]

# A stem, its digits, further subscripts, and the underscores by which a name of ours gave way to a parameter.
_NAME = re.compile(r"([^\W\d_]+)([0-9]*)((?:_[^\W_]+)*)(_*)")
_GREEK_NAMES = {command[1:] for command in GREEK_LETTERS.values() if command.startswith("\\")}
# The unknowns of external branches end in the background of the marked lineage x.
_MARKED_UNKNOWN = re.compile(r"([fg]_[PQ0-9_]+)_x([PQ0-9])(_*)")
# A longer name is set in pieces of this many characters, between which a line may break.
_LONGEST_NAME = 24


def typeset_names(names: Iterable[str], escape: Escape) -> dict[str, str]:
    """LaTeX for each name. Names that would look alike, such as s0 and s_0, are set as they were typed."""
    typeset = {name: _typeset(name, escape) for name in set(names)}
    uses = Counter(typeset.values())
    return {name: latex if uses[latex] == 1 else _as_typed(name, escape) for name, latex in typeset.items()}


def _typeset(name: str, escape: Escape) -> str:
    marked = _MARKED_UNKNOWN.fullmatch(name)
    match = _NAME.fullmatch(marked[1] + marked[3] if marked else name)
    if match is None or len(name) > _LONGEST_NAME:
        return _as_typed(name, escape)
    stem, digits, further, underscores = match.groups()
    is_letter = len(stem) == 1 or stem in _GREEK_NAMES
    if not is_letter and (further or underscores):
        # gene_flow is one word, and no letter with a subscript.
        return _spaced(rf"\mathit{{{_letters(name, escape)}}}")
    latex = _word(stem, escape)
    for _ in underscores:
        latex = rf"\tilde{{{latex}}}"
    subscript = ",".join(_word(word, escape) for word in (digits, *further.split("_")) if word)
    if marked:
        subscript += rf";\,x \in {marked[2]}"
    latex += f"_{{{subscript}}}" if subscript else ""
    return latex if is_letter else _spaced(latex)


def _spaced(latex: str) -> str:
    """A word among the letters of a product needs space about it."""
    return rf"\mathinner{{{latex}}}"


def _word(word: str, escape: Escape) -> str:
    if word in _GREEK_NAMES:
        return "\\" + word
    letters = _letters(word, escape)
    # Spaced as one word, so that it is not read as a product.
    return letters if len(word) == 1 or re.fullmatch(r"[0-9]+|[PQ]+", word) else rf"\mathit{{{letters}}}"


def _as_typed(name: str, escape: Escape) -> str:
    pieces = (name[start : start + _LONGEST_NAME] for start in range(0, len(name), _LONGEST_NAME))
    return r"\allowbreak".join(_spaced(rf"\mathtt{{{_letters(piece, escape)}}}") for piece in pieces)


def _letters(word: str, escape: Escape) -> str:
    def letter(character: str) -> str:
        if character.isascii():
            return character if character.isalnum() else r"\_"
        if character not in GREEK_LETTERS:
            return rf"\textit{{{escape(character)}}}"
        return GREEK_LETTERS[character] if len(word) == 1 else f"{{{GREEK_LETTERS[character]}}}"

    return "".join(map(letter, word))
