"""`Finding`: a failure and all that is known about it so far. Its `Bug` gives its signature."""

import hashlib
import math
import re
from dataclasses import dataclass, field
from typing import Any

from fuzz.core.failure import Failure, Rate
from fuzz.core.history import EarlierCall
from fuzz.core.trigger import Trigger

# Culprits that name no operation.
ANYTHING = "any"  # no operation stands out
NOTHING = "none"  # none was looked for
EARLIER_CALLS = "earlier-calls"  # the case passes in a fresh process

# How far shrinking got.
FULLY = "fully"
PARTLY = "partly"
NOT_YET = "not yet"

_STATISTICAL_SYMPTOMS = ("bias", "correlation", "seeding")  # their signatures leave the culprit out
_LONGEST_SLUG = 40  # characters in each part of a signature, which also names a folder
_DIGEST_LENGTH = 6  # hex digits at the end of a signature, which tell apart parts that give the same slugs
_NOT_MEASURED = Rate(failures=0, tries=0, steady=False)
_NARROW = 6  # a shrunk case on up to this many qubits does not suggest that the register's size matters


@dataclass(frozen=True)
class Bug:
    """The identity of a finding: what should come out the same whichever case the bug is met in."""

    simulator: str
    symptom: str
    culprit: str  # an operation, a group of operations, ANYTHING, NOTHING or EARLIER_CALLS
    width: int = 0  # if the bug needs a wide register: the power of two that is nearest to its width
    length: int = 0  # if the bug needs a long case: the operations in the shrunk one
    located: bool = False  # whether the culprit is always the first wrong operation
    number: int = 0  # tells this bug from known ones that have the same signature otherwise, and do not explain it

    @property
    def signature(self) -> str:
        """A name that is the same whenever this bug is found. Stored campaigns rely on how it is made."""
        parts = [
            self.simulator,
            self.symptom,
            "" if self.symptom in _STATISTICAL_SYMPTOMS else self.culprit,
            f"{self.width}q" if self.width else "",
            "long" if self.length else "",
        ]
        if self.number:
            parts.append(str(self.number + 1))
        slugs = [_slug(part) for part in parts if part]
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]
        return "-".join([*slugs, digest]).lstrip("-")


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:_LONGEST_SLUG]


def width_class(num_qubits: int) -> int:
    """Return `Bug.width` for a bug whose shrunk case has this many qubits."""
    return 2 ** round(math.log2(num_qubits)) if num_qubits > _NARROW else 0


@dataclass(frozen=True)
class Blame:
    """What a check holds responsible for a shrunk failure. The first four fields become those of the `Bug`."""

    culprit: str = NOTHING
    width: int = 0
    length: int = 0
    located: bool = False
    cured: bool = False  # whether the case passes once the culprit is made from other operations
    failure: Failure[Any] | None = None  # a replacement for the failure, if blaming has made it more precise


@dataclass(frozen=True)
class Setting:
    """The circumstances of the run in which a failure was met."""

    sim: str  # the value of --sim that selects this one variant of the subject
    timeout: float
    origin: dict[str, Any] = field(default_factory=dict)  # the seed, shard, profile and files
    versions: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Finding:
    """A failure with all that is known about it. A report is written from this alone."""

    failure: Failure[Any]
    bug: Bug
    setting: Setting
    original_size: int  # the operations in the case before shrinking
    shrunk: str = NOT_YET
    rate: Rate = _NOT_MEASURED
    cause: str | None = None  # the culprit, if the case passes when the culprit is made from other operations
    hits: int = 1  # how often the search has met the bug
    adapter_mistake: str | None = None  # a common mistake in an adapter, if correcting for it makes everything pass
    same_as: str | None = None  # the signature of an earlier finding, if this is the same bug in another operation
    trigger: Trigger | None = None  # None until the failure is shrunk, and in the reports of earlier releases
    earlier_calls: tuple[EarlierCall, ...] = ()  # the calls that a fresh process needs first, to show the bug
    is_elusive: bool = False  # whether no fresh process showed the bug, with or without the earlier calls

    @property
    def signature(self) -> str:
        """The signature of the bug."""
        return self.bug.signature

    @property
    def is_self_contained(self) -> bool:
        """Whether the case shows the bug by itself. If not, running variations of the case proves nothing."""
        return not self.earlier_calls and not self.is_elusive
