"""The calls that a subject's process has answered. A bug in a cache or a counter shows only after some of them.

They are kept as operations of the line protocol, so that this works for every kind of subject.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

_MOST_CHARACTERS = 8_000_000  # that a log keeps: a second or two of the quickest simulator, or minutes of a sampler
_MOST_TIMES = 10**6
_STARTS_A_CALL = ("new ", "sample ", "detect ", "error_model ", "transform ")
_SHOTS = re.compile(r"^(sample|detect) \d+ ")
_CIRCUIT = r"[][A-Za-z0-9_(),.+*!{}| -]*"
_OPERATION = re.compile(
    "|".join(
        [
            r"new [1-9]\d{0,4} \d{1,10}",
            r"[A-Z][A-Z_]* \d{1,5}( \d{1,5})?",
            r"(measure|peek) \d{1,5} [XYZ]|postselect \d{1,5} [XYZ] [01]|reset \d{1,5}|stabilizers|copy|switch",
            r"(measure_product|expectation) [+-][_XYZ]+",
            r"own [\w%.~-]+( \d{1,5})+",
            r"run ([\w%.~-]+( \d{1,5})+(,|$))*",
            rf"(sample|detect) \d{{1,7}} \d{{1,10}} {_CIRCUIT}",
            rf"(error_model|transform) {_CIRCUIT}",
        ]
    ),
    re.ASCII,
)


class EarlierCall(NamedTuple):
    """One call of a method on text, or all that one instance of a simulator was asked."""

    operations: tuple[str, ...]
    times: int = 1

    def with_few_shots(self) -> "EarlierCall":
        """Return the call with two shots, if it asks for any. What it leaves behind seldom depends on their number."""
        return self._replace(operations=tuple(_SHOTS.sub(r"\1 2 ", each) for each in self.operations))


class Mark(NamedTuple):
    """A moment in a log. It stays valid as the log grows."""

    operations: list[str]
    end: int

    def calls(self) -> list[EarlierCall]:
        """Return the calls before that moment."""
        starts = [place for place in range(self.end) if self.operations[place].startswith(_STARTS_A_CALL)]
        stops = [*starts[1:], self.end]
        return [EarlierCall(tuple(self.operations[start:stop])) for start, stop in zip(starts, stops, strict=False)]


class Log:
    """What one process has been asked. When it is full, the older half is dropped."""

    def __init__(self) -> None:
        self._operations: list[str] = []
        self._characters = 0

    def add(self, operations: list[str]) -> None:
        """Note operations that were sent."""
        self._operations += operations
        self._characters += sum(map(len, operations))
        if self._characters > _MOST_CHARACTERS:
            self._operations = self._operations[len(self._operations) // 2 :]
            self._characters = sum(map(len, self._operations))

    def mark(self) -> Mark:
        """Return this moment."""
        return Mark(self._operations, len(self._operations))


class Process(Protocol):
    """A subject's own process."""

    log: Log

    def restart(self, earlier: Sequence[EarlierCall], stop_at: float) -> bool:
        """Start afresh, and make these calls. Tell whether they were all made before `stop_at`."""


def count_calls(earlier: Sequence[EarlierCall]) -> int:
    """Count them with their repeats."""
    return sum(call.times for call in earlier)


def read_earlier_calls(stored: list[Any]) -> tuple[EarlierCall, ...]:
    """Read those of a stranger's record. Raise ValueError unless each is a plain call."""
    calls = []
    for entry in stored:
        fields: list[Any] = entry if isinstance(entry, list) and entry else [None]
        times, *operations = fields
        is_plain = all(isinstance(each, str) and _OPERATION.fullmatch(each) for each in operations)
        is_one_call = is_plain and Mark(operations, len(operations)).calls() == [EarlierCall(tuple(operations))]
        if type(times) is not int or not 1 <= times <= _MOST_TIMES or not is_one_call:
            raise ValueError(
                f'"earlier_calls" has {str(entry)[:60]}, which is not a count and the operations of one call'
            )
        calls.append(EarlierCall(tuple(operations), times))
    return tuple(calls)
