"""`Failure`: a case on which a subject was seen to be wrong, and the types that go with it.

Each check has its own subclass, which says how such a failure is described, drawn, reproduced and stored. Triage and
reports use only the methods here, and so work for every check.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

from fuzz.core.reproduction import Reproduction

Record: TypeAlias = dict[str, Any]  # a JSON object

SEED_LIMIT = 2**32  # the adapter contract promises that every seed is below this

# The kinds of difference in which the subject gave no answer.
EXCEPTION = "exception"
CRASH = "crash"
HANG = "hang"

_LONGEST_EXCEPTION_NAME = 40  # characters of an exception's class that go into a symptom
_MOST_TRIES = 20_000  # however rare a failure is, no more runs than this are spent on seeing it again
_LEAST_FAILURES = 0.5  # stands in for a count of 0, so that the estimate of a rate stays positive


class Case(Protocol):
    """One input for a subject. Only the check that made it knows more about it than this."""

    @property
    def num_qubits(self) -> int:
        """The size of the register."""

    @property
    def size(self) -> int:
        """The number of operations."""

    @property
    def seed(self) -> int:
        """The seed of the subject's random number generator."""

    def reseeded(self, offset: int) -> Self:
        """Return the same case with its seed moved on by `offset`. An offset of 0 changes nothing."""


AnyCase = TypeVar("AnyCase", bound=Case)


@dataclass(frozen=True)
class Difference:
    """What a simulator should have answered, and what it did answer."""

    kind: str  # EXCEPTION, CRASH, HANG, or a check's own word for a wrong answer
    simulator: str
    expected: list[str]
    actual: list[str]  # for an exception, the first line is "Class: message"
    detail: str = ""  # printed under the comparison: a traceback, the grounds of a vote, or how unlikely a count is


@dataclass(frozen=True)
class Rate:
    """How often a case failed when it was run again."""

    failures: int
    tries: int  # each with another seed
    steady: bool  # whether the case's own seed fails every time

    def tries_to_see(self, confidence: float) -> int:
        """Return how many runs it takes for the probability that all miss the bug to be about exp(-confidence)."""
        # To be safe, assume one standard deviation fewer failures than were seen.
        low_rate = max(self.failures - math.sqrt(self.failures), _LEAST_FAILURES) / max(self.tries, 1)
        return min(math.ceil(confidence / low_rate), _MOST_TRIES)


@dataclass(frozen=True)
class Exhibit:
    """An extra table or listing in a report, perhaps with a picture of it."""

    name: str  # one word, from which its file is named
    title: str
    lines: list[str]
    picture: str = ""  # SVG


@dataclass(frozen=True, eq=False)
class Failure(ABC, Generic[AnyCase]):
    """A case and the difference that it showed. A subclass says how it is described, drawn and stored."""

    case: AnyCase
    difference: Difference

    record_format: ClassVar[int] = 1  # the earliest format of record that can hold this class of failure
    is_about_its_case: ClassVar[bool] = True  # False if the case is only an example, whose size and seed say nothing

    @property
    def is_statistical(self) -> bool:
        """Whether the failure rests on a statistical test, and not on one impossible answer."""
        return False

    @property
    def symptom(self) -> str:
        """The kind of difference, with the class of any exception. It must stay the same while the case shrinks."""
        if self.difference.kind == EXCEPTION:
            class_name, _, _ = self.difference.actual[0].partition(":")
            return f"{EXCEPTION} {class_name[:_LONGEST_EXCEPTION_NAME]}"
        return self.difference.kind

    def resembles(self, other: "Failure[Any]") -> bool:
        """Tell whether two failures could be the same bug, as far as can be said without running anything."""
        return (self.difference.simulator, self.symptom) == (other.difference.simulator, other.symptom)

    def could_come_from(self, symptom: str) -> bool:
        """Tell whether a bug that is known by this symptom could also show as this failure."""
        return symptom == self.symptom

    @property
    def raised_at(self) -> str:
        """The file and line at which an exception was raised, or "" if the subject gave none."""
        if self.difference.kind != EXCEPTION:
            return ""
        _, _, innermost_frame = self.difference.detail.rpartition("\n")
        file_and_line, _, _ = innermost_frame.partition(" ")
        return file_and_line

    @property
    def message(self) -> str:
        """The text of an exception without its numbers, which vary from case to case. For other failures, ""."""
        return re.sub(r"\d+", "", self.difference.actual[0]) if self.difference.kind == EXCEPTION else ""

    def trimmed(self) -> Self:
        """Return the failure without the part of its case that comes after the point of failure."""
        return self

    @abstractmethod
    def headline(self, culprit: str) -> str:
        """Say what is wrong in a few words, such as "the state is wrong after CX 0 1"."""

    @abstractmethod
    def listing(self) -> list[str]:
        """Return the case as lines of stim's language, with comments that show where it went wrong."""

    @abstractmethod
    def picture(self) -> str:
        """Return the case as SVG."""

    def remarks(self) -> list[str]:
        """Return sentences on what else it takes to repeat the failure. They must hold none of the user's text."""
        return []

    def exhibits(self) -> list["Exhibit"]:
        """Return any tables or listings that a report shows besides the case."""
        return []

    def pointer(self, located: bool) -> str:
        """Return a sentence that says where in the listing to look, or "". `located` is that of the finding's `Bug`."""
        return ""

    def legend(self) -> str:
        """Return a sentence that says what the expected and actual values are, if that is not plain."""
        return ""

    @abstractmethod
    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the failure as Python, for an adapter that has answered `hello` with this description."""

    @abstractmethod
    def to_record(self) -> Record:
        """Return the fields of a record that hold the case."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read what `to_record` wrote, or return None if the record holds another class of failure.

        A record may come from anyone. Raise ValueError if it is of this class and malformed.
        """
