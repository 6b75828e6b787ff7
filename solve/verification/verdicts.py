"""Verdicts on the paper, or on a file of claims, and their layouts."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from derive import Derivation, check
from derive.checks.verdict import Verdict
from derive.errors import InputError
from derive.markup import latex_document, latex_text, markdown_text
from derive.syntax import quoted
from solve.inputs.storage import FilePath, check_keys, read_toml
from solve.models.files import EVENT_KEYS, check_version, events_from_table

CLAIMS_FORMAT = 1
_CLAIM_KEYS = ("id", "statement", "kind", "formula", "state", "end", "order", "values")


class Verdicts(Sequence[Verdict]):
    """Indexed by position or by id."""

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        self._verdicts = tuple(verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def __getitem__(self, key: Any) -> Any:
        return {x.id: x for x in self._verdicts}[key] if isinstance(key, str) else self._verdicts[key]

    def __repr__(self) -> str:
        tally = Counter(x.verdict for x in self)
        return f"{len(self)} claims: {tally['holds']} hold, {tally['fails']} fail, {tally['undecided']} undecided"

    def __str__(self) -> str:
        return self.render("table")

    def _repr_markdown_(self) -> str:
        return self.render("markdown")

    def render(self, layout: str = "table") -> str:
        """As "table", "json", "markdown" or "latex"."""
        rows = [
            (x.id, x.verdict, x.statement, x.evidence + (x.correction and f". Corrected: {x.correction}")) for x in self
        ]
        header = ("id", "verdict", "statement", "evidence")
        if layout == "json":
            claims = [asdict(x) | {"evidence": row[3]} for x, row in zip(self, rows)]
            return json.dumps({"format_version": CLAIMS_FORMAT, "claims": claims}, indent=2) + "\n"
        if layout == "markdown":
            lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (header, ("---",) * 4, *rows)]
            return "\n".join([*lines, "", repr(self), ""])
        if layout == "latex":
            lines = [" & ".join(map(latex_text, row)) + r" \tabularnewline \hline" for row in (header, *rows)]
            return (
                latex_document("\n".join([r"\begin{longtable}{p{45mm}lp{80mm}p{90mm}}", *lines, r"\end{longtable}"]))
                + "\n"
            )
        if layout != "table":
            raise InputError(f"unknown layout {quoted(layout)}; use table, json, markdown or latex")
        width, lines = max(len(row[0]) for row in rows) + 2, []
        for identifier, verdict, *texts in rows:
            wrapped = [line for text in texts for line in textwrap.wrap(text, 80, subsequent_indent="  ")]
            lines += [
                f"{'' if i else identifier:{width}}{'' if i else verdict:11}{line}" for i, line in enumerate(wrapped)
            ]
        return "\n".join([*lines, "", repr(self), ""])


def _paper() -> Iterator[Verdict]:
    from derive.checks import diffusion_claims, finite_claims
    from solve.verification.numbers import numerical_claims

    derivation = Derivation()
    yield from finite_claims.event_claims(derivation)
    yield from finite_claims.wright_fisher_claims(derivation)
    yield from finite_claims.generator_claims(derivation)
    yield from diffusion_claims.existence_claims(derivation)
    yield from diffusion_claims.equation_claims(derivation)
    yield from diffusion_claims.extension_claims(derivation)
    yield from numerical_claims()


def _in_file(path: FilePath) -> Iterator[Verdict]:
    data = read_toml(path)
    check_version(data, path, CLAIMS_FORMAT)
    check_keys(data, ("claim", "backgrounds", "quantity", "n", *EVENT_KEYS), str(path))
    claims = data.get("claim")
    if not isinstance(claims, list) or not claims or not all(isinstance(x, dict) for x in claims):
        raise InputError(f"{path} holds no claims; write each as a [[claim]] table")
    place = str(path)
    try:
        events = events_from_table(data, data.get("backgrounds", 2))
        derivation = Derivation(events, quantity=str(data.get("quantity", "identity")), n=data.get("n", 2))
        for position, claim in enumerate(claims, start=1):
            place = f"{path}, claim {position}"
            check_keys(claim, _CLAIM_KEYS, "in its table")
            if not {"kind", "formula"} <= claim.keys() or not isinstance(claim.get("values", {}), dict):
                raise InputError("give a kind and a formula, and any values as a table")
            statement = claim.pop("statement", None)
            identifier = " ".join(str(claim.pop("id", f"claim-{position}")).split())
            verdict = check(**claim, derivation=derivation, id=identifier)
            yield verdict if statement is None else replace(verdict, statement=str(statement))
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def verify(path: FilePath | None = None) -> Verdicts:
    """Checks every computable claim of the paper, or those in a TOML file."""
    return Verdicts(_paper() if path is None else _in_file(path))
