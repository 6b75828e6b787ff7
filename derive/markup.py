"""Text that stays text in LaTeX and Markdown."""

import re
import textwrap
import unicodedata

_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "\N{EN DASH}": r"\textendash{}",
    "\N{EM DASH}": r"\textemdash{}",
    "\N{MINUS SIGN}": r"\ensuremath{-}",
    "\N{RIGHTWARDS ARROW}": r"\ensuremath{\to}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    **{
        letter: f"\\{name}{{}}" for letter, name in zip("ßæÆœŒøØłŁ", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L"))
    },
}
# Unicode's combining accents, and LaTeX's commands for them.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc"))
# Both alphabets in Unicode's order. TeX has no command for a letter that looks like a Latin one.
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho "
    r"\varsigma \sigma \tau \upsilon \phi \chi \psi \omega"
)
_CAPITAL_GREEK = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega"
)
GREEK_LETTERS = {
    chr(ord(alpha) + place): command
    for alpha, commands in (
        ("\N{GREEK SMALL LETTER ALPHA}", _SMALL_GREEK),
        ("\N{GREEK CAPITAL LETTER ALPHA}", _CAPITAL_GREEK),
    )
    for place, command in enumerate(commands.split())
} | {"\N{MICRO SIGN}": r"\mu"}
# A word longer than any English one may break anywhere.
_LONG_WORD = re.compile(r"(\S{25,})")
# Columns of small typewriter type on the page of `latex_document`, with room to spare.
_CODE_COLUMNS = 132


def _latex_character(character: str) -> str:
    """In ASCII. What basic LaTeX cannot set shows as its code point."""
    if character in _LATEX_ESCAPES:
        return _LATEX_ESCAPES[character]
    if character in GREEK_LETTERS:
        return rf"\ensuremath{{{GREEK_LETTERS[character]}}}"
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    decomposed = unicodedata.normalize("NFD", character)
    letter, accent = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def latex_text(text: str) -> str:
    """Text that LaTeX sets as it stands, whatever it holds."""
    latex = "".join(map(_latex_character, unicodedata.normalize("NFC", text)))
    # TeX would join two of these into one sign.
    return re.sub(r"([-,'])(?=\1)", r"\1{}", latex)


def latex_prose(text: str) -> str:
    """The same for a paragraph, in which even a long word must stay on the page."""
    pieces = _LONG_WORD.split(unicodedata.normalize("NFC", text))
    return "".join(
        r"\allowbreak{}".join(map(latex_text, piece)) if _LONG_WORD.fullmatch(piece) else latex_text(piece)
        for piece in pieces
    )


def latex_code(source: str) -> str:
    """Source code, line by line. Unlike verbatim, this takes any letter and folds long lines."""
    lines = []
    for line in source.splitlines():
        indent = " " * (len(line) - len(line.lstrip()) + 8)
        for folded in textwrap.wrap(line, _CODE_COLUMNS, subsequent_indent=indent, break_on_hyphens=False) or [""]:
            # Other letters may be wider than a column, so their lines are free to break further.
            text = latex_text(folded).replace(" ", "~") if line.isascii() else latex_prose(folded).replace(" ", r"\ ")
            lines.append(rf"\noindent\mbox{{}}{text}\par")
    return "\n".join([r"{\small\ttfamily\raggedright", *lines, "}"])


def markdown_text(text: str) -> str:
    special = "\\`*_[]<>|$&#"
    return "".join(f"&#{ord(c)};" if c in special else c if c.isprintable() else " " for c in text)


def latex_document(body: str) -> str:
    return "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage{amsmath,longtable}",
            r"\usepackage[margin=15mm,landscape]{geometry}",
            r"\begin{document}",
            body,
            r"\end{document}",
        ]
    )
