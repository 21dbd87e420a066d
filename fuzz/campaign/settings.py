"""What a run was asked to do."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

PROFILES = ("full", "uniform")
DEFAULT_TIMEOUT = 10.0
DEFAULT_SHRINK_TIME = 30.0


class CircuitFile(NamedTuple):
    name: str
    text: str


@dataclass(frozen=True)
class Simulator:
    """The simulator under test, as every worker is told of it."""

    sim: str = "graphsim"
    python: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    import_path: tuple[str, ...] = ()
    # For a worker on another machine: the adapter's own source files, and its name among them.
    shipped: tuple[tuple[str, bytes], ...] = ()
    shipped_sim: str = ""


@dataclass(frozen=True)
class Search:
    """With a shard's number, this decides its cases."""

    seed: int
    profile: str = "full"
    qubits: tuple[int, int] | None = None
    files: tuple[CircuitFile, ...] = ()


@dataclass(frozen=True)
class Budget:
    operations: float = math.inf  # in all, over every invocation
    seconds: float = math.inf  # in this one
    shrink_time: float = DEFAULT_SHRINK_TIME
    keep_going: bool = False


@dataclass(frozen=True)
class Description:
    """What a worker says of the simulators that it loaded."""

    names: tuple[str, ...]
    versions: dict[str, Any]  # must stay the same through a campaign
    harness: dict[str, str]
    unchecked: tuple[str, ...]
    local_files: tuple[str, ...]
    is_ours: bool
