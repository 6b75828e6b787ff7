"""Verdicts on the paper, or on a file of claims."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import overload

from derive import Derivation, check
from derive.checks.verdict import Verdict
from derive.errors import InputError
from derive.names import check_keys, suggests_keywords
from derive.syntax import quoted
from solve.inputs.kinds import Plain
from solve.inputs.paths import FilePath
from solve.inputs.storage import read_toml
from solve.models.files import EVENT_KEYS, check_version, events_from_table
from solve.models.options import quantity_from
from solve.verification.layouts import CLAIMS_FORMAT, LAYOUTS, summary

_CLAIM_KEYS = ("id", "statement", "kind", "formula", "state", "end", "order", "values", "limit")


class Verdicts(Sequence[Verdict]):
    """Indexed by position or by id."""

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        self._verdicts = tuple(verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    @overload
    def __getitem__(self, key: int | str) -> Verdict: ...

    @overload
    def __getitem__(self, key: slice) -> Sequence[Verdict]: ...

    def __getitem__(self, key: int | str | slice) -> Verdict | Sequence[Verdict]:
        return {x.id: x for x in self._verdicts}[key] if isinstance(key, str) else self._verdicts[key]

    def __repr__(self) -> str:
        return summary(self)

    def __str__(self) -> str:
        return self.render("table")

    def _repr_markdown_(self) -> str:
        return self.render("markdown")

    def render(self, layout: str = "table") -> str:
        """As "table", "json", "markdown" or "latex"."""
        if layout not in LAYOUTS:
            raise InputError(f"unknown layout {quoted(layout)}; use table, json, markdown or latex")
        return LAYOUTS[layout](self)


def _whole(value: Plain) -> Plain:
    """A whole number in quotes, or written 1.0, is that number. Anything else is left for its own check."""
    return int(float(value)) if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,9}(\.0*)?\s*", value) else value


def _in_file(path: FilePath) -> Iterator[Verdict]:
    data = read_toml(path)
    check_version(data, path, CLAIMS_FORMAT)
    check_keys(data, ("claim", "backgrounds", "quantity", "n", *EVENT_KEYS), str(path))
    claims = data.get("claim")
    if not isinstance(claims, list) or not claims or not all(isinstance(x, dict) for x in claims):
        raise InputError(f"{path} holds no claims; write each as a [[claim]] table")
    place = str(path)
    try:
        events = events_from_table(data, _whole(data.get("backgrounds", 2)))
        named = data.get("quantity", "identity")
        quantity = quantity_from(named, "the quantity") if isinstance(named, dict) else str(named)
        derivation = Derivation(events, quantity=quantity, n=_whole(data.get("n", 2)))
        for position, claim in enumerate(claims, start=1):
            place = f"{path}, claim {position}"
            check_keys(claim, _CLAIM_KEYS, "in its table")
            if not {"kind", "formula"} <= claim.keys() or not isinstance(claim.get("values", {}), dict):
                raise InputError("give a kind and a formula, and any values as a table")
            statement = claim.pop("statement", None)
            identifier = " ".join(str(claim.pop("id", f"claim-{position}")).split())
            claim |= {key: _whole(claim[key]) for key in ("end", "order") if key in claim}
            verdict = check(**claim, derivation=derivation, id=identifier)
            yield verdict if statement is None else replace(verdict, statement=str(statement))
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


@suggests_keywords
def verify(path: FilePath | None = None) -> Verdicts:
    """Checks the paper's computable claims, or those in a file.

    The paper is judged only by what it prints. An inference of our own is a verdict's `remark`, or a verdict
    whose `ours` is true.

    Args:
        path: A TOML file of `[[claim]]` tables. Without one, the claims are the paper's.

    Returns:
        The verdicts, by position or by id. `render(layout)` gives them as text, JSON, Markdown or LaTeX.

    Raises:
        InputError: The file cannot be read, or a claim in it is malformed.

    Example:
        >>> from solve import verify
        >>> verdicts = verify()
        >>> verdicts["eq-24-PQ"].verdict
        'holds'
        >>> verdicts["boundary-PQ-0"].correction
        'f_PQ(0) = g_QQ(0)'
    """
    if path is not None:
        return Verdicts(_in_file(path))
    # The paper's claims bring in the solvers, which a file of claims does not need.
    from solve.verification.paper import paper_claims

    return Verdicts(paper_claims())
