"""The three things that can come of a case: `Passed`, `Failed` and `NotJudged`.

A caller should handle all three. A case that did not fail has not always passed: it may never have been run.
"""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fuzz.core.evidence import Detail
from fuzz.core.failure import Failure
from fuzz.core.ledger import Reach, Reason


@dataclass(frozen=True, eq=False, kw_only=True)
class _Counted:
    """What any judgement adds to the evidence."""

    operations: int = 0  # that the case adds to the run's total
    details: tuple[Detail, ...] = ()  # the check's own counts for this case
    refusals: dict[str, str] = field(default_factory=dict)  # forms that proved to be refused, each with its exception


@dataclass(frozen=True, eq=False)
class Passed(_Counted):
    """The subject answered, and each answer was right."""

    reach: Reach | None = None  # the size of the case, or None if no answer was certain enough to compare
    # Why a part of the case was left out, if one was. This counts as a pass only if the budget has `may_cut`.
    shortfall: Reason = Reason.NONE
    is_random: bool = True  # False if another seed would change nothing


@dataclass(frozen=True, eq=False)
class Failed(_Counted):
    """The subject was wrong, or gave no answer."""

    failure: Failure[Any]


@dataclass(frozen=True, eq=False)
class NotJudged(_Counted):
    """Nothing can be said of the case."""

    reason: Reason
    lacks: str = ""  # what the subject would need in order to run the case
    why: str = ""  # more on the reason, in the words of whatever could not judge the case


Judgement: TypeAlias = Passed | Failed | NotJudged
