"""A log of the calls that a subject's process has been sent.

A bug in a cache or a counter shows only after certain earlier calls. `search/earlier_calls.py` finds those calls in
this log, and a report stores them. They are kept as operations of the line protocol, so that this works for every
kind of subject.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

_MOST_CHARACTERS = 8_000_000  # that a log keeps: a second or two of the quickest simulator, or minutes of a sampler
_MOST_TIMES = 10**6  # that a record may ask for one call to be repeated
_LONGEST_QUOTE = 60  # characters of a bad entry that an error message shows
_STARTS_A_CALL = ("new ", "sample ", "detect ", "error_model ", "transform ")
_SHOTS = re.compile(r"^(sample|detect) \d+ ")

# The operations that a record may hold. They are sent to the subject as they are, so nothing else is let through.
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
    """One call of a method that takes circuit text, or all that one instance of a simulator was asked."""

    operations: tuple[str, ...]
    times: int = 1  # how often the call is made in a row

    def with_few_shots(self) -> "EarlierCall":
        """Return the call with two shots, if it asks for any. Their number seldom affects what a call leaves."""
        return self._replace(operations=tuple(_SHOTS.sub(r"\1 2 ", each) for each in self.operations))


class Mark(NamedTuple):
    """A moment in a log. It stays valid as the log grows."""

    operations: list[str]  # the log's own list, to which the log only ever appends
    end: int  # the length of that list at the moment

    def calls(self) -> list[EarlierCall]:
        """Return the calls before this moment, oldest first."""
        starts = [index for index in range(self.end) if self.operations[index].startswith(_STARTS_A_CALL)]
        stops = [*starts[1:], self.end]
        return [EarlierCall(tuple(self.operations[start:stop])) for start, stop in zip(starts, stops, strict=False)]


class Log:
    """The operations that one process has been sent. When the log is full, the older half is dropped."""

    def __init__(self) -> None:
        self._operations: list[str] = []
        self._characters = 0

    def add(self, operations: list[str]) -> None:
        """Note operations that were sent."""
        self._operations += operations
        self._characters += sum(map(len, operations))
        if self._characters > _MOST_CHARACTERS:
            # This makes a new list, so that earlier marks keep theirs.
            self._operations = self._operations[len(self._operations) // 2 :]
            self._characters = sum(map(len, self._operations))

    def mark(self) -> Mark:
        """Return a mark for the present end of the log."""
        return Mark(self._operations, len(self._operations))


class Process(Protocol):
    """What the search needs of the process in which a subject runs."""

    log: Log

    def restart(self, earlier: Sequence[EarlierCall], stop_at: float) -> bool:
        """Start a new process, and make these calls in it. Tell whether they were all made before `stop_at`."""


def count_calls(earlier: Sequence[EarlierCall]) -> int:
    """Count calls, including their repeats."""
    return sum(call.times for call in earlier)


def read_earlier_calls(stored: list[Any]) -> tuple[EarlierCall, ...]:
    """Read the "earlier_calls" of a record, which may come from anyone. Raise ValueError if an entry is malformed."""
    calls = []
    for entry in stored:
        if not _is_a_stored_call(entry):
            quoted = str(entry)[:_LONGEST_QUOTE]
            raise ValueError(f'"earlier_calls" has {quoted}, which is not a count and the operations of one call')
        times, *operations = entry
        calls.append(EarlierCall(tuple(operations), times))
    return tuple(calls)


def _is_a_stored_call(entry: Any) -> bool:
    """Tell whether an entry is a list of a count, and then the operations of exactly one call."""
    if not isinstance(entry, list) or not entry:
        return False
    times, *operations = entry
    if type(times) is not int or not 1 <= times <= _MOST_TIMES:
        return False
    if not all(isinstance(each, str) and _OPERATION.fullmatch(each) for each in operations):
        return False
    return Mark(operations, len(operations)).calls() == [EarlierCall(tuple(operations))]
