"""What some cases showed, in a form that adds up. The verdict is computed from this alone."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from fuzz.core.figures import Coverage
from fuzz.core.uses import Uses


class Reach(NamedTuple):
    """The widest register, and the longest stream."""

    qubits: int = 0
    operations: int = 0

    def union(self, other: "Reach") -> "Reach":
        """Return the larger of each."""
        return Reach(max(self.qubits, other.qubits), max(self.operations, other.operations))


@dataclass(eq=False)
class Counts:
    """Fields that add up: integers, arrays, counters and sets.

    All the counts of a run are stored side by side under the names of their fields, so those names
    must differ from class to class, and are part of the campaign's format.
    """

    def add(self, other: Self) -> None:
        """Add another of the same class to this one."""
        fields = vars(self)
        for name, value in vars(other).items():
            if isinstance(value, (int, np.ndarray)):
                fields[name] += value
            elif value and isinstance(value, (Counter, set)):
                fields[name].update(value)

    def store(self, stored: dict[str, Any]) -> None:
        """Write the fields into a JSON object."""
        for name, value in vars(self).items():
            if isinstance(value, int):
                stored["counts"][name.replace("_", " ")] = value
            elif isinstance(value, Counter):
                stored[name] = dict(value)
            elif isinstance(value, set):
                stored[name] = sorted(value)
            elif isinstance(value, np.ndarray):
                stored[name] = value.tolist()

    def load(self, stored: dict[str, Any]) -> None:
        """Read those fields that a JSON object has."""
        for name, value in vars(self).items():
            if isinstance(value, int):
                setattr(self, name, int(stored["counts"].get(name.replace("_", " "), 0)))
            elif isinstance(value, Counter | set):
                value.update(stored.get(name, ()))
            elif isinstance(value, np.ndarray) and name in stored:
                value[:] = stored[name]


@dataclass(eq=False)
class Detail(Counts):
    """The part of the evidence that only one check understands."""

    published: ClassVar[tuple[str, ...]] = ()  # the fields that the JSON output lists under "checked"

    def lines(self) -> list[str]:
        """Say what was checked."""
        return []

    def blind_spots(self) -> list[str]:
        """Name what turned out not to be checkable."""
        return []

    def carry_over(self, first_pass: Self) -> None:
        """Keep what the first pass learned. Its counts are not added."""

    def uses(self) -> Uses:
        """Return how often each of a simulator's instructions was used, on each size and kind of state."""
        return {}

    def coverage(self) -> Coverage | None:
        """Return what was reached and what was not, if this check counts that."""
        return None


AnyDetail = TypeVar("AnyDetail", bound=Detail)


@dataclass(eq=False)
class Evidence(Counts):
    """What a case, a shard or a whole campaign has checked."""

    operations: int = 0
    cases: int = 0
    passed: int = 0  # cases in which something was compared, and all agreed
    files: int = 0  # runs of a user's file
    skipped: int = 0  # cases that a slow subject was spared
    cut_short: int = 0  # cases that it was spared a part of
    too_slow: int = 0  # cases that passed --timeout because of their size
    stalls: int = 0  # hangs and kills that did not happen again
    hits: Counter[str] = field(default_factory=Counter)  # by signature
    notes: Counter[str] = field(default_factory=Counter)
    done: set[str] = field(default_factory=set)  # labels of work that must be done once
    reach: dict[str, Reach] = field(default_factory=dict)  # of the cases that passed, by subject
    details: dict[type[Detail], Detail] = field(default_factory=dict)

    def detail(self, kind: type[AnyDetail]) -> AnyDetail:
        """Return one check's own part, which starts empty."""
        if kind not in self.details:
            self.details[kind] = kind()
        return self.details[kind]  # type: ignore[return-value]

    def add(self, other: Self) -> None:
        """Add other evidence to this."""
        super().add(other)
        self.add_reach(other)
        for kind, detail in other.details.items():
            self.detail(kind).add(detail)

    def add_reach(self, other: Self) -> None:
        """Add only how far the other evidence reached."""
        for name, reach in other.reach.items():
            self.reach[name] = reach.union(self.reach.get(name, reach))

    def to_json(self) -> dict[str, Any]:
        """Return the form that a campaign stores."""
        stored: dict[str, Any] = {"counts": {}, "reach": self.reach}
        for counts in (self, *self.details.values()):
            counts.store(stored)
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any], kinds: Iterable[type[Detail]]) -> Self:
        """Read that form, with a part for each of these kinds."""
        evidence = cls(reach={name: Reach(*reach) for name, reach in stored.get("reach", {}).items()})
        evidence.load(stored)
        for kind in kinds:
            evidence.detail(kind).load(stored)
        return evidence
