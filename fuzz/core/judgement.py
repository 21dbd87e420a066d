"""The three things that can come of a case. A caller matches all three: "it did not fail" is not "it passed"."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fuzz.core.evidence import Detail
from fuzz.core.failure import Failure
from fuzz.core.ledger import Reach, Reason


@dataclass(frozen=True, eq=False, kw_only=True)
class _Counted:
    operations: int = 0  # that the case adds to the run's total
    details: tuple[Detail, ...] = ()  # what its check counts of its own
    refusals: dict[str, str] = field(default_factory=dict)  # the forms that it showed to be refused, and how


@dataclass(frozen=True, eq=False)
class Passed(_Counted):
    """The subject answered, and each answer was right."""

    reach: Reach | None = None  # None if no answer was certain enough to compare
    shortfall: Reason = Reason.NONE  # what the case was spared. Only a search takes that for a pass
    is_random: bool = True  # False if another seed would change nothing


@dataclass(frozen=True, eq=False)
class Failed(_Counted):
    """The subject was wrong, or gave no answer."""

    failure: Failure[Any]


@dataclass(frozen=True, eq=False)
class NotJudged(_Counted):
    """Nothing can be said of the case."""

    reason: Reason
    lacks: str = ""  # what the subject would need in order to run it


Judgement: TypeAlias = Passed | Failed | NotJudged
