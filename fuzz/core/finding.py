"""A failure that has been looked into, and what makes two failures the same fault."""

import hashlib
import math
import re
from dataclasses import dataclass, field
from typing import Any

from fuzz.core.failure import Failure, Rate
from fuzz.core.history import EarlierCall
from fuzz.core.trigger import Trigger

# Culprits that name no operation: none stands out, or none was looked for.
ANYTHING, NOTHING = "any", "none"
EARLIER_CALLS = "earlier-calls"  # the culprit of a bug that a fresh process does not have
# How far shrinking got.
FULLY, PARTLY, NOT_YET = "fully", "partly", "not yet"

_STATISTICAL_SYMPTOMS = ("bias", "correlation", "seeding")  # their signatures leave the culprit out
_LONGEST_SLUG = 40
_NOT_MEASURED = Rate(failures=0, tries=0, steady=False)
_NARROW = 6  # a case on so few qubits says nothing about the register's size


@dataclass(frozen=True)
class Bug:
    """The identity of a finding."""

    simulator: str
    symptom: str
    culprit: str  # an operation, a group of them, ANYTHING or NOTHING
    width: int = 0  # if it needs a wide register: the nearest power of two
    length: int = 0  # if it needs a long stream
    located: bool = False  # whether the culprit is always the first wrong operation
    number: int = 0  # tells it from known faults that agree in all the above, and do not explain it

    @property
    def signature(self) -> str:
        """A name that is the same whenever this fault is found. Stored campaigns rely on how it is made."""
        parts = [
            self.simulator,
            self.symptom,
            "" if self.symptom in _STATISTICAL_SYMPTOMS else self.culprit,
            f"{self.width}q" if self.width else "",
            "long" if self.length else "",
        ]
        if self.number:
            parts.append(str(self.number + 1))
        slugs = [re.sub(r"[^A-Za-z0-9_]+", "-", part).strip("-")[:_LONGEST_SLUG] for part in parts if part]
        return "-".join([*slugs, hashlib.sha256(repr(parts).encode()).hexdigest()[:6]]).lstrip("-")


def width_class(num_qubits: int) -> int:
    """Return the `width` of a fault whose shrunk case has this many qubits."""
    return 2 ** round(math.log2(num_qubits)) if num_qubits > _NARROW else 0


@dataclass(frozen=True)
class Blame:
    """What a check makes of a shrunk failure."""

    culprit: str = NOTHING
    width: int = 0
    length: int = 0
    located: bool = False
    cured: bool = False  # whether the case passes once the culprit is made from other operations
    failure: Failure[Any] | None = None  # the same failure, if the check now knows better where it lies


@dataclass(frozen=True)
class Setting:
    """The run in which a failure was met."""

    sim: str  # the value of --sim that names the subject alone
    timeout: float
    origin: dict[str, Any] = field(default_factory=dict)  # the seed, shard, profile and files
    versions: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Finding:
    """All that a report says."""

    failure: Failure[Any]
    bug: Bug
    setting: Setting
    original_size: int
    shrunk: str = NOT_YET
    rate: Rate = _NOT_MEASURED
    cause: str | None = None  # an operation, if the case passes when that is made from others
    hits: int = 1
    adapter_mistake: str | None = None  # a usual mistake in an adapter, if undoing that one makes all pass
    same_as: str | None = None  # the signature of an earlier finding, if this is its fault in another operation
    trigger: Trigger | None = None  # None until it is shrunk, and in the reports of earlier releases
    earlier_calls: tuple[EarlierCall, ...] = ()  # without which a fresh process does not show it
    is_elusive: bool = False  # it did not show in a fresh process, with or without the calls before it

    @property
    def signature(self) -> str:
        """That of its fault."""
        return self.bug.signature
