"""What sets off a known bug, in terms that every check shares.

A check lists the features of a case, and can make the case without a trigger. Whether a case has a
trigger is decided here alone. A trigger is found by experiment when the report is written, and is
stored with it. So a bug that later spreads to another instruction is a new one.
"""

from collections.abc import Callable, Container
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, TypeAlias

# A shrunk case need not be the least that fails, so a bug may show in one this much narrower, or shorter.
_WIDTH_MARGIN, _LENGTH_MARGIN = 0.7, 0.5
_PARTS_NAMED = 4

# Runs a case. True if it fails as the bug's own did, False if it passes, and None if neither can be said.
Shows: TypeAlias = Callable[[Any], bool | None]


class Features(NamedTuple):
    """What a case has."""

    parts: frozenset[str]  # operations, forms of instructions, and ways of calling
    qubits: Container[int]
    width: int
    length: int
    turns: int = 0  # of its longest loop
    shots: int = 0  # in one call


@dataclass(frozen=True)
class Trigger:
    """What a case must have for a bug to show: all that is given here. The default never shows."""

    parts: frozenset[str] = frozenset()  # any of these
    qubit: int | None = None
    # At least so many:
    width: int = 0
    length: int = 0
    turns: int = 0
    shots: int = 0
    needs_earlier_calls: bool = False  # any case may have those. It is rid of them in a fresh process
    # Methods that pass the bug's own case. They limit where it can show, and are no part of what it needs.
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
        names = sorted(self.parts)
        if len(names) > _PARTS_NAMED:
            names[_PARTS_NAMED:] = [f"{len(names) - _PARTS_NAMED} more"]
        phrases = [" or ".join(names)] if names else []
        if self.qubit is not None:
            phrases.append(f"qubit {self.qubit}")
        sizes = {"qubits": self.width, "operations": self.length, "turns": self.turns, "shots in a call": self.shots}
        phrases += [f"{least:,} or more {unit}" for unit, least in sizes.items() if least]
        if self.needs_earlier_calls:
            phrases.append("earlier calls in the same process")
        return ", with ".join(phrases) + "".join(f", but not in {method}()" for method in sorted(self.spares))

    def to_record(self) -> dict[str, Any]:
        """Return the fields that are given."""
        fields = {**asdict(self), "parts": sorted(self.parts), "spares": sorted(self.spares)}
        return {name: value for name, value in fields.items() if value or (name == "qubit" and value is not None)}


def width_for(width_class: int, num_qubits: int) -> int:
    """Return the width of a trigger, for a bug of this class of width whose shrunk case has so many qubits."""
    return min(num_qubits, int(_WIDTH_MARGIN * width_class))


def length_for(operations: int) -> int:
    """Return the length of a trigger, for a bug whose shrunk case is this long."""
    return int(_LENGTH_MARGIN * operations)
