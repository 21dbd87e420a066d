"""`Trigger`: what a case must have for a known bug to show, in terms that every check shares.

A trigger is a necessary condition, such as "CX, with 44 or more qubits". It lets a search go on past a known bug: a
failure whose case has the trigger is run again without it, and is excused if it then passes (`search/known.py`).

The work is divided so that the rule lives in one place. A check lists the `Features` of a case, and can rewrite a case
to be without a trigger. Whether those features contain a trigger is decided here alone.

A trigger is found by experiment when the report is written, and is stored with the report. It does not widen later. So
if a bug spreads to another instruction, that is reported as a new bug.
"""

import enum
from collections.abc import Callable, Container
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, TypeAlias

# A shrunk case need not be the smallest that fails, so a trigger asks only for this share of its width or length.
_WIDTH_MARGIN = 0.7
_LENGTH_MARGIN = 0.5
_PARTS_NAMED = 4  # when a trigger is put into words, further parts are only counted


class Rerun(enum.Enum):
    """What came of running a variation of a bug's case. Only PASSES is evidence that the variation lacks the bug."""

    SHOWS_THE_BUG = enum.auto()
    PASSES = enum.auto()
    UNCLEAR = enum.auto()  # it fails in another way, or cannot be judged


# Runs a variation of a bug's case.
Shows: TypeAlias = Callable[[Any], Rerun]


class Features(NamedTuple):
    """What a case contains, as far as a trigger can ask for it."""

    parts: frozenset[str]  # its operations, forms of instructions, and ways of calling the subject
    qubits: Container[int]  # the qubits that it acts on
    width: int
    length: int
    turns: int = 0  # the repetitions of its longest loop
    shots: int = 0  # in one call


@dataclass(frozen=True)
class Trigger:
    """What a case must have for a bug to show. Every field that is set must be met.

    A trigger with no field set is in no case, so it excuses nothing.
    """

    parts: frozenset[str] = frozenset()  # the case has at least one of these
    qubit: int | None = None  # the case acts on this qubit
    # The least values of the case's `Features`.
    width: int = 0
    length: int = 0
    turns: int = 0
    shots: int = 0
    # Any case may have had earlier calls. The way to take them out is to run the case in a fresh process.
    needs_earlier_calls: bool = False
    # The methods that pass the bug's own case. The bug excuses no failure of theirs. `is_in` does not look at this.
    spares: frozenset[str] = field(default=frozenset(), compare=False)

    def is_in(self, features: Features) -> bool:
        """Tell whether a case with these features could set the bug off."""
        return (
            self != Trigger()
            and (not self.parts or not self.parts.isdisjoint(features.parts))
            and (self.qubit is None or self.qubit in features.qubits)
            and features.width >= self.width
            and features.length >= self.length
            and features.turns >= self.turns
            and features.shots >= self.shots
        )

    def __str__(self) -> str:
        """Return the trigger in words. Forms keep their stored words, which `stored_names.shown` translates."""
        names = sorted(self.parts)
        if len(names) > _PARTS_NAMED:
            names = [*names[:_PARTS_NAMED], f"{len(names) - _PARTS_NAMED} more"]
        phrases = [" or ".join(names)] if names else []
        if self.qubit is not None:
            phrases.append(f"qubit {self.qubit}")
        sizes = {"qubits": self.width, "operations": self.length, "turns": self.turns, "shots in a call": self.shots}
        phrases += [f"{least:,} or more {unit}" for unit, least in sizes.items() if least]
        if self.needs_earlier_calls:
            phrases.append("earlier calls in the same process")
        exceptions = "".join(f", but not in {method}()" for method in sorted(self.spares))
        return ", with ".join(phrases) + exceptions

    def to_record(self) -> dict[str, Any]:
        """Return the fields that are set, as a JSON object. Qubit 0 counts as set."""
        fields = {**asdict(self), "parts": sorted(self.parts), "spares": sorted(self.spares)}
        return {name: value for name, value in fields.items() if value or (name == "qubit" and value is not None)}


def trigger_width(width_class: int, num_qubits: int) -> int:
    """Return `Trigger.width` for a bug, given its `Bug.width` and the qubits of its shrunk case."""
    return min(num_qubits, int(_WIDTH_MARGIN * width_class))


def trigger_length(operations: int) -> int:
    """Return `Trigger.length` for a bug whose shrunk case has this many operations."""
    return int(_LENGTH_MARGIN * operations)
