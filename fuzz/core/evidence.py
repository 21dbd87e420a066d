"""The counts of what has been checked, in a form that adds up over cases, shards and invocations.

`Evidence` holds the counts that all checks share, and the ledger. A check that counts something of its own defines a
`Detail`, and returns one with each judgement. A campaign stores the sum, and the verdict is computed from it.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from fuzz.core import stored_names
from fuzz.core.coverage import Coverage, Uses
from fuzz.core.ledger import Ledger, Reach


class Caveat(NamedTuple):
    """Something that makes a pass mean less. The last line gives `what`, and the summary adds `why`."""

    variant: str  # empty if the caveat is about the whole run
    what: str  # in a few words
    why: str


@dataclass(eq=False)
class Counts:
    """A base for dataclasses whose fields add up: integers, arrays, counters and sets. Other fields are ignored.

    All the counts of a run are stored side by side under the names of their fields, so those names
    must differ from class to class, and are part of the campaign's format.
    """

    def add(self, other: Self) -> None:
        """Add the fields of another instance of the same class to this one's."""
        fields = vars(self)
        for name, value in vars(other).items():
            if isinstance(value, (int, np.ndarray)):
                fields[name] += value
            elif value and isinstance(value, (Counter, set)):
                fields[name].update(value)

    def store(self, stored: dict[str, Any]) -> None:
        """Write the fields into a JSON object. Integers go under "counts", with spaces in their names."""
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
        """Read what `store` wrote. A field that an earlier release did not store stays empty."""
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
        """Return lines for the summary that say what was checked."""
        return []

    def blind_spots(self) -> list[str]:
        """Describe each thing that the run found it could not check."""
        return []

    def caveats(self) -> list[Caveat]:
        """Return the limits of this check's work that the last line of a pass must mention."""
        return []

    def carry_over(self, first_pass: Self) -> None:
        """Copy what the first pass learned about the subject into this detail, without adding its counts."""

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
    hits: Counter[str] = field(default_factory=Counter)  # how often each bug was met, by signature
    notes: Counter[str] = field(default_factory=Counter)  # remarks for the summary, and how often each was made
    done: set[str] = field(default_factory=set)  # labels of finished work that is needed only once
    reach: dict[str, Reach] = field(default_factory=dict)  # of the cases that passed, by subject
    details: dict[type[Detail], Detail] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)

    def detail(self, kind: type[AnyDetail]) -> AnyDetail:
        """Return the detail of this class, adding an empty one if there is none yet."""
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
        """Read what `to_json` returned, in this release or an earlier one, with a detail of each of these classes."""
        evidence = cls(reach={name: Reach(*reach) for name, reach in stored.get("reach", {}).items()})
        evidence.load(stored)
        if "ledger" in stored:
            evidence.ledger = Ledger.from_json(stored["ledger"])
        else:
            evidence.ledger = Ledger.from_earlier_evidence(stored)
        for kind in kinds:
            evidence.detail(kind).load(stored)
        return evidence
