"""What a run was asked to do: which subject to test, which cases to search, and when to stop."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fuzz.core.baseline import Baseline

# What a circuit transformer can promise to preserve.
OPERATION = "operation"
STATE = "state"
RECORD = "record"
DETECTORS = "detectors"
EVERYTHING = "everything"
PRESERVED = (OPERATION, STATE, RECORD, DETECTORS, EVERYTHING)
ON_ANY_INPUT = (OPERATION, EVERYTHING)  # the others are about what a circuit does from |0…0⟩

PROFILES = ("full", "uniform")  # the values of --profile
DEFAULT_SIM = "graphsim"  # the value of --sim that checks the reference simulators against each other
DEFAULT_TIMEOUT = 10.0  # seconds for one call
DEFAULT_SHRINK_TIME = 30.0  # seconds for one failure
WIDEST = 520  # the widest register unless --qubits says otherwise: just past the word boundary at 512


class CircuitFile(NamedTuple):
    """A user's circuit as stim text, under the name that they gave."""

    name: str
    text: str
    # If `text` was converted from another form: where in the original each of its lines comes from, if anywhere.
    places: tuple[int | None, ...] | None = None
    unit: str = "line"  # what a place counts


class Shipment(NamedTuple):
    """An adapter's own files, for a worker on another machine."""

    sim: str  # the value of --sim that names the adapter among these files
    files: tuple[tuple[str, bytes], ...]  # (path, content)


@dataclass(frozen=True)
class SubjectOptions:
    """What a worker needs to know in order to load the subject."""

    sim: str = DEFAULT_SIM
    python: str | None = None  # the interpreter for the subject's process, if it is not the harness's own
    timeout: float = DEFAULT_TIMEOUT
    environment: tuple[tuple[str, str], ...] = ()  # variables for the subject's process alone
    shipment: Shipment | None = None


@dataclass(frozen=True)
class Search:
    """The options that decide which cases a shard has, together with the shard's number."""

    seed: int
    profile: str = "full"
    qubits: tuple[int, int] | None = None  # the least and the most, if --qubits was given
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
    seconds: float = math.inf  # in this invocation
    shrink_time: float = DEFAULT_SHRINK_TIME  # seconds for each failure
    keep_going: bool = False  # whether the search goes on after its first finding
