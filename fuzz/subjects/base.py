"""What every subject has, and the one subject that lives in the harness's own process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Set
from importlib.metadata import version
from pathlib import Path

import graphsim
import oracle
from fuzz.core.baseline import ADAPTER
from fuzz.core.check import AdapterMistake
from fuzz.core.history import Process
from fuzz.core.reproduction import Adapter
from fuzz.core.settings import OUR_NAME
from graphsim.jit import source_digest


class Subject(ABC):
    """One simulator under test, or one variant of it."""

    name: str
    sim: str  # the value of --sim that names it alone
    name_in_a_baseline = ADAPTER
    timeout: float
    versions: dict[str, str]  # these must stay the same through a campaign
    harness_parts: frozenset[str] = frozenset()  # those of them that a new release of graphsim may change
    references = "graphsim, chp and stim"
    unused: Sequence[str] = ()  # what an adapter has, and one of its kind is never asked for
    process: Process | None = None  # None if it runs in the worker's own
    isolated = False  # whether what it runs in this process must be forked, since that has killed a worker

    def loaded_files(self) -> list[Path]:
        """Return the code that it has loaded so far, besides Python's and the system's own."""
        return []

    def adapter(self) -> Adapter | None:
        """Return what a report needs of it, if it is a Python adapter."""
        return None

    def adapter_mistakes(self, names: Set[str]) -> list[AdapterMistake]:
        """Return the usual mistakes in an adapter that could show in a case with these instructions."""
        return []

    @abstractmethod
    def close(self) -> None:
        """End whatever it has started."""


class ReferenceSimulators(Subject):
    """The graph simulator, the tableau and stim, against each other."""

    name = sim = OUR_NAME
    references = "chp and stim"

    def __init__(self, timeout: float, beat: Callable[[], None]) -> None:
        self.timeout, self.beat = timeout, beat
        digests = {
            f"{package.__name__} source digest": source_digest(Path(package.__path__[0]))
            for package in (graphsim, oracle)
        }
        self.versions = {**digests, "stim": version("stim")}
        self.harness_parts = frozenset(self.versions)

    def close(self) -> None:
        """Do nothing, as it has started nothing."""
