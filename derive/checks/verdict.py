"""A verdict on a claim, with its evidence."""

from dataclasses import dataclass, replace

from derive.markup import markdown_text


@dataclass(frozen=True)
class Verdict:
    """What a test made of one statement.

    Attributes:
        id: The claim's name.
        statement: What is judged. Words in double quotes are the paper's.
        verdict: "holds", "fails" or "undecided".
        evidence: What the test found.
        correction: What is true in place of a statement that fails.
        remark: An inference of our own. It is no part of the statement.
        ours: Whether the statement itself is our own, and not one that the paper prints.
        changes_numbers: Whether a reader who missed the correction or the remark would get other numbers.
        section: The part of the paper; empty for a user's claim.
    """

    id: str
    statement: str
    verdict: str
    evidence: str
    correction: str = ""
    remark: str = ""
    ours: bool = False
    changes_numbers: bool = False
    section: str = ""

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def __str__(self) -> str:
        notes = [f"{label.lower()}: {text}" for label, text in self.notes()]
        return "\n  ".join([f"{self.verdict}: {self.attributed()}", self.evidence, *notes])

    def _repr_markdown_(self) -> str:
        notes = [f"{label}: {text}" for label, text in self.notes()]
        paragraphs = map(markdown_text, [self.attributed(), self.evidence, *notes])
        return f"**{self.verdict}**: " + "\n\n".join(paragraphs)

    def attributed(self) -> str:
        """The statement, marked if it is our own."""
        return f"Ours, not the paper's: {self.statement}" if self.ours else self.statement

    def notes(self) -> list[tuple[str, str]]:
        """The correction and the remark, where there is one, each with its label."""
        labelled = (("Corrected", self.correction), ("Our remark", self.remark))
        return [(label, text) for label, text in labelled if text]

    def with_remark(self, remark: str) -> "Verdict":
        return replace(self, remark=remark)


def tested(identifier: str, statement: str, passed: bool, evidence: str, correction: str = "") -> Verdict:
    return Verdict(identifier, statement, "holds" if passed else "fails", evidence, "" if passed else correction)
