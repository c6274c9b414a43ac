"""The closed sets of values in the review tables. Commands import this at start-up, so it loads no database code."""

from enum import StrEnum


class Verdict(StrEnum):
    MALICIOUS = "malicious"
    BENIGN = "benign"
    UNSURE = "unsure"


class VerdictChoice(StrEnum):
    """What an analyst can mark a row as: a verdict, or "none" to take one back."""

    MALICIOUS = "malicious"
    BENIGN = "benign"
    UNSURE = "unsure"
    NONE = "none"

    @property
    def verdict(self) -> Verdict | None:
        return None if self is VerdictChoice.NONE else Verdict(self)


class Severity(StrEnum):
    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"


class CaseState(StrEnum):
    OPEN = "open"
    INVESTIGATING = "investigating"
    RESOLVED = "resolved"
    BENIGN = "benign"
