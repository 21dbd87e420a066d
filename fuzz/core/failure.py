"""A case on which a subject was seen to be wrong."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

from fuzz.core.reproduction import Reproduction

Record: TypeAlias = dict[str, Any]

SEED_LIMIT = 2**32  # the contract promises a subject no larger seed
EXCEPTION, CRASH, HANG = "exception", "crash", "hang"
_LONGEST_EXCEPTION_NAME = 40
_MOST_TRIES = 20_000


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
        """What decides the subject's coins."""

    def reseeded(self, offset: int) -> Self:
        """Return the same case with another seed."""


AnyCase = TypeVar("AnyCase", bound=Case)


@dataclass(frozen=True)
class Difference:
    """What was expected of whom, and what came."""

    kind: str  # EXCEPTION, CRASH, HANG, or a check's own word for a wrong answer
    simulator: str
    expected: list[str]
    actual: list[str]
    detail: str = ""


@dataclass(frozen=True)
class Rate:
    """How often a case failed when it was run again."""

    failures: int
    tries: int  # each with another seed
    steady: bool  # whether the case's own seed fails every time

    def tries_to_see(self, confidence: float) -> int:
        """Return how many runs miss the fault with a chance of about exp(-confidence)."""
        # One standard deviation below the rate that was seen.
        low = max(self.failures - math.sqrt(self.failures), 0.5) / max(self.tries, 1)
        return min(math.ceil(confidence / low), _MOST_TRIES)


@dataclass(frozen=True)
class Exhibit:
    """A table or a listing, perhaps with a picture of it."""

    name: str  # a word, for its file
    title: str
    lines: list[str]
    picture: str = ""


@dataclass(frozen=True, eq=False)
class Failure(ABC, Generic[AnyCase]):
    """A case and the difference that it showed. A subclass says how it is told, drawn and stored."""

    case: AnyCase
    difference: Difference

    record_format: ClassVar[int] = 1  # the earliest format that can hold it
    is_about_its_case: ClassVar[bool] = True  # False if the case is only an example, whose size and seed say nothing

    @property
    def is_statistical(self) -> bool:
        """Whether it rests on a statistical test."""
        return False

    @property
    def symptom(self) -> str:
        """What stays the same while the case shrinks."""
        if self.difference.kind == EXCEPTION:
            return f"{EXCEPTION} {self.difference.actual[0].partition(':')[0][:_LONGEST_EXCEPTION_NAME]}"
        return self.difference.kind

    def resembles(self, other: "Failure[Any]") -> bool:
        """Tell whether the two could be one fault, as far as can be said without running anything."""
        return (self.difference.simulator, self.symptom) == (other.difference.simulator, other.symptom)

    def could_come_from(self, symptom: str) -> bool:
        """Tell whether a bug that is known by this symptom could also show as this failure."""
        return symptom == self.symptom

    @property
    def raised_at(self) -> str:
        """The file and line of an exception, where the subject gave them."""
        trace = self.difference.detail if self.difference.kind == EXCEPTION else ""
        return trace.rpartition("\n")[2].partition(" ")[0]

    @property
    def message(self) -> str:
        """The words of an exception, without the numbers in them."""
        return re.sub(r"\d+", "", self.difference.actual[0]) if self.difference.kind == EXCEPTION else ""

    def trimmed(self) -> Self:
        """Return the failure without the part of its case that came after it."""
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
        """Return what else a reader must know to repeat it, as sentences that hold none of the user's text."""
        return []

    def exhibits(self) -> list["Exhibit"]:
        """Return what else a report shows."""
        return []

    def pointer(self, located: bool) -> str:
        """Return a sentence that says where in the listing to look, if there is such a place."""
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
        """Read those fields back, or return None if the record is of another kind. Raise ValueError if it is bad."""
