"""What some cases showed, in a form that adds up. The verdict is computed from this alone."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from fuzz.core import stored_names
from fuzz.core.coverage import Coverage, Uses
from fuzz.core.ledger import Ledger, Reach


class Caveat(NamedTuple):
    """Something that makes a pass mean less. The last line has `what`, and the summary both."""

    variant: str  # or nothing, if it is about the whole run
    what: str  # in a few words
    why: str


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
        for attribute, value in vars(self).items():
            name = stored_names.of_count(attribute)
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
        for attribute, value in vars(self).items():
            name = stored_names.of_count(attribute)
            if isinstance(value, int):
                setattr(self, attribute, int(stored["counts"].get(name.replace("_", " "), 0)))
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

    def caveats(self) -> list[Caveat]:
        """Name what the last line must say."""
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
    hits: Counter[str] = field(default_factory=Counter)  # by signature
    notes: Counter[str] = field(default_factory=Counter)
    done: set[str] = field(default_factory=set)  # labels of work that must be done once
    reach: dict[str, Reach] = field(default_factory=dict)  # of the cases that passed, by subject
    details: dict[type[Detail], Detail] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)

    def detail(self, kind: type[AnyDetail]) -> AnyDetail:
        """Return one check's own part, which starts empty."""
        if kind not in self.details:
            self.details[kind] = kind()
        return self.details[kind]  # type: ignore[return-value]

    def add(self, other: Self) -> None:
        """Add other evidence to this."""
        super().add(other)
        self.ledger.add(other.ledger)
        for name, reach in other.reach.items():
            self.extend(name, reach)
        for kind, detail in other.details.items():
            self.detail(kind).add(detail)

    def extend(self, subject: str, reach: Reach) -> None:
        """Note that a subject has passed a case of this size."""
        self.reach[subject] = reach.union(self.reach.get(subject, reach))

    def to_json(self) -> dict[str, Any]:
        """Return the form that a campaign stores."""
        stored: dict[str, Any] = {"counts": {}, "reach": self.reach, "ledger": self.ledger.to_json()}
        for counts in (self, *self.details.values()):
            counts.store(stored)
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any], kinds: Iterable[type[Detail]]) -> Self:
        """Read that form, with a part for each of these kinds."""
        evidence = cls(reach={name: Reach(*reach) for name, reach in stored.get("reach", {}).items()})
        evidence.load(stored)
        has_ledger = "ledger" in stored
        evidence.ledger = Ledger.from_json(stored["ledger"]) if has_ledger else Ledger.from_earlier_evidence(stored)
        for kind in kinds:
            evidence.detail(kind).load(stored)
        return evidence
