"""Verdicts as text, JSON, Markdown and LaTeX: a summary, the findings that matter, and the rest by section."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import NamedTuple

from derive.checks.verdict import Verdict
from derive.markup import latex_document, latex_text, markdown_text

# The version of both the files of claims and the JSON verdicts.
CLAIMS_FORMAT = 1
# The width of a standard terminal.
_WIDTH = 80
_INDENT = "    "
_HEADER = ("id", "verdict", "statement", "evidence")
# Shares of the line for those columns. What is left over is the space between them.
_LATEX_COLUMNS = (0.19, 0.07, 0.31, 0.35)
# Within a section, what needs attention comes first.
_PRECEDENCE = ("fails", "undecided", "holds")


class Group(NamedTuple):
    """The title is empty for a user's claims, which stay in their order."""

    title: str
    verdicts: Sequence[Verdict]


def summary(verdicts: Sequence[Verdict]) -> str:
    tally = Counter(x.verdict for x in verdicts)
    return f"{len(verdicts)} claims: {tally['holds']} hold, {tally['fails']} fail, {tally['undecided']} undecided"


def _introduction(verdicts: Sequence[Verdict]) -> list[str]:
    """What the summary leaves out about the paper; nothing for a user's claims."""
    if not any(x.section for x in verdicts):
        return []
    failures = Counter(x.changes_numbers for x in verdicts if x.verdict == "fails")
    return [
        f"Of the failures, {failures[True]} change numbers and {failures[False]} leave the paper's results standing. "
        "The paper is judged only by what it prints. Our own inferences are marked as ours: remarks, and "
        f"{sum(x.ours for x in verdicts)} of the claims."
    ]


def _groups(verdicts: Sequence[Verdict]) -> list[Group]:
    failures = [x for x in verdicts if x.changes_numbers and x.verdict == "fails"]
    remarks = [x for x in verdicts if x.changes_numbers and x.verdict != "fails"]
    groups = [
        Group("Failures that change numbers", failures),
        Group("Our own remarks that change numbers (no failure of the paper)", remarks),
    ]
    for section in sorted({x.section for x in verdicts}):
        rest = [x for x in verdicts if x.section == section and not x.changes_numbers]
        if section:
            rest.sort(key=lambda x: _PRECEDENCE.index(x.verdict))
        groups.append(Group(section, rest))
    return [group for group in groups if group.verdicts]


def _findings(verdict: Verdict) -> list[str]:
    return [verdict.evidence, *(f"{label}: {text}" for label, text in verdict.notes())]


def _wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def _entry(verdict: Verdict, id_width: int) -> Iterator[str]:
    heading = f"{verdict.id:{id_width}}  {verdict.verdict}"
    paragraphs = [verdict.attributed(), *_findings(verdict)]
    # Most claims hold for a short reason, which then needs no line of its own.
    if verdict and len(brief := f"{heading}  {verdict.evidence}") <= _WIDTH:
        heading = brief
        del paragraphs[1]
    yield heading
    for paragraph in paragraphs:
        yield from _wrapped(paragraph, _INDENT, _INDENT + "  ")
    if verdict.notes():
        yield ""


def _as_table(verdicts: Sequence[Verdict]) -> str:
    blocks = [[summary(verdicts)], *map(_wrapped, _introduction(verdicts))]
    for title, members in _groups(verdicts):
        heading = [title, "-" * len(title)] if title else []
        id_width = max(len(x.id) for x in members)
        blocks.append(heading + [line for verdict in members for line in _entry(verdict, id_width)])
    return "\n\n".join("\n".join(block).rstrip() for block in blocks) + "\n"


def _record(verdict: Verdict) -> dict[str, str | bool]:
    """In JSON, `evidence` ends with the correction."""
    ending = f". Corrected: {verdict.correction}" if verdict.correction else ""
    return asdict(verdict) | {"evidence": verdict.evidence + ending}


def _as_json(verdicts: Sequence[Verdict]) -> str:
    claims = [_record(x) for x in verdicts]
    data = {"format_version": CLAIMS_FORMAT, "summary": summary(verdicts), "claims": claims}
    return json.dumps(data, indent=2) + "\n"


def _cells(verdict: Verdict, escaped: Callable[[str], str], between: str) -> list[str]:
    plain = (verdict.id, verdict.verdict, verdict.attributed())
    return [*map(escaped, plain), between.join(map(escaped, _findings(verdict)))]


def _as_markdown(verdicts: Sequence[Verdict]) -> str:
    blocks = [summary(verdicts), *_introduction(verdicts)]
    for title, members in _groups(verdicts):
        if title:
            blocks.append(f"## {markdown_text(title)}")
        rows = [_HEADER, ["---"] * len(_HEADER), *(_cells(x, markdown_text, ". ") for x in members)]
        blocks.append("\n".join("| " + " | ".join(row) + " |" for row in rows))
    return "\n\n".join(blocks) + "\n"


def _breakable_latex(text: str) -> str:
    """A formula without spaces may break after an operator, and its primes do not become quotation marks."""
    pieces = re.split(r"(?<=[-+*/,])(?=[\w(])", text)
    return r"\allowbreak{}".join(map(latex_text, pieces)).replace("'", r"\textquotesingle{}")


def _latex_table(verdicts: Sequence[Verdict]) -> list[str]:
    columns = "".join(rf"p{{{share}\linewidth}}" for share in _LATEX_COLUMNS)

    def row(cells: Sequence[str]) -> str:
        return " & ".join(rf"\raggedright {cell}" for cell in cells) + r" \tabularnewline \hline"

    return [
        rf"\begin{{longtable}}{{{columns}}}",
        row([rf"\textbf{{{name}}}" for name in _HEADER]) + r" \endhead",
        *(row(_cells(x, _breakable_latex, r"\par ")) for x in verdicts),
        r"\end{longtable}",
    ]


def _as_latex(verdicts: Sequence[Verdict]) -> str:
    lines = [
        r"\renewcommand{\arraystretch}{1.3}",
        rf"\section*{{{summary(verdicts)}}}",
        *map(latex_text, _introduction(verdicts)),
    ]
    for title, members in _groups(verdicts):
        if title:
            lines.append(rf"\subsection*{{{latex_text(title)}}}")
        lines += _latex_table(members)
    return latex_document("\n".join(lines)) + "\n"


LAYOUTS = {"table": _as_table, "json": _as_json, "markdown": _as_markdown, "latex": _as_latex}
