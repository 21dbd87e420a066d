"""What a run was asked to do."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fuzz.core.baseline import Baseline

OPERATION, STATE, RECORD, DETECTORS = PRESERVED = "operation", "state", "record", "detectors"
PROFILES = ("full", "uniform")
OUR_NAME = "graphsim"
DEFAULT_TIMEOUT = 10.0
DEFAULT_SHRINK_TIME = 30.0
WIDEST = 520  # unless --qubits says otherwise: just past the boundary at 512


class CircuitFile(NamedTuple):
    """A user's circuit, under the name that they gave."""

    name: str
    text: str


class Shipment(NamedTuple):
    """An adapter's own files, for a worker on another machine."""

    sim: str  # what names the adapter among them
    files: tuple[tuple[str, bytes], ...]


@dataclass(frozen=True)
class SubjectOptions:
    """What is under test, as every worker is told of it."""

    sim: str = OUR_NAME
    python: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    environment: tuple[tuple[str, str], ...] = ()  # variables for the subject's process alone
    shipment: Shipment | None = None


@dataclass(frozen=True)
class Search:
    """What decides the cases of a shard, together with its number."""

    seed: int
    profile: str = "full"
    qubits: tuple[int, int] | None = None
    files: tuple[CircuitFile, ...] = ()
    baseline: Baseline | None = None  # it changes no case, so a campaign may go on with another

    @property
    def sizes(self) -> tuple[int, int]:
        """The narrowest and the widest register that were asked for."""
        return self.qubits or (1, WIDEST)


@dataclass(frozen=True)
class Limits:
    """When a run ends."""

    operations: float = math.inf  # in all, over every invocation
    seconds: float = math.inf  # in this one
    shrink_time: float = DEFAULT_SHRINK_TIME
    keep_going: bool = False
