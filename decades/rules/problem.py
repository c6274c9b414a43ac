"""Why a rule, or a file of rules, is not in use."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    BROKEN = "broken"
    REFUSED = "refused"
    """It is beyond a limit on size, time or memory."""
    UNSUPPORTED = "unsupported"
    """It may be sound Sigma, but decades cannot run it."""
    RETIRED = "retired"
    """Its own status is `deprecated` or `unsupported`."""
    DUPLICATE = "duplicate"


class Problem(NamedTuple):
    file: str
    reason: str
    """A sentence."""
    rule_id: str = ""
    title: str = ""
    cause: Cause = Cause.BROKEN

    @property
    def is_a_fault(self) -> bool:
        """Tell whether somebody should mend it. A sound set of public rules has problems of the other causes."""
        return self.cause in (Cause.BROKEN, Cause.REFUSED)

    def __str__(self) -> str:
        return f'{self.file}: "{self.title}": {self.reason}' if self.title else f"{self.file}: {self.reason}"


class Unusable(Exception):
    """Raised while a rule or a file is loaded. It becomes a Problem."""

    def __init__(self, reason: str, cause: Cause = Cause.BROKEN) -> None:
        super().__init__(reason)
        self.cause = cause
