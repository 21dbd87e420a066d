"""The base class of all subjects, and the one subject that runs in the harness's own process."""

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
from fuzz.core.settings import DEFAULT_SIM
from graphsim.jit import source_digest


class Subject(ABC):
    """One simulator, sampler or transformer under test. Each variant of a built-in package is a subject of its own."""

    name: str
    sim: str  # the value of --sim that selects this subject and no other variant
    name_in_a_baseline = ADAPTER
    timeout: float
    # Package versions and source digests. A campaign resumes only while they stay the same.
    versions: dict[str, str]
    # The keys of `versions` that describe graphsim's own code, and so may change with a new release of graphsim.
    harness_parts: frozenset[str] = frozenset()
    references = "graphsim, chp and stim"  # what the subject is compared with, in words for the user
    unused: Sequence[str] = ()  # methods and attributes of the adapter that its kind of subject never uses
    process: Process | None = None  # None if the subject runs in the worker's own process
    # Whether each case must run in a forked process, because running one inside a worker has killed that worker.
    isolated = False

    def loaded_files(self) -> list[Path]:
        """Return the files of code that the subject has loaded so far, besides Python's and the system's own."""
        return []

    def adapter(self) -> Adapter | None:
        """Return the adapter's source and location for a report, or None if the subject is no Python adapter."""
        return None

    def adapter_mistakes(self, names: Set[str]) -> list[AdapterMistake]:
        """Return the common adapter mistakes that could explain a failure of a case with the instructions `names`."""
        return []

    @abstractmethod
    def close(self) -> None:
        """End any process that the subject has started."""


class ReferenceSimulators(Subject):
    """The graph simulator, the tableau simulator and stim, checked against each other."""

    name = DEFAULT_SIM
    sim = DEFAULT_SIM
    references = "chp and stim"

    def __init__(self, timeout: float, beat: Callable[[], None]) -> None:
        self.timeout = timeout
        self.beat = beat
        digests = {
            f"{package.__name__} source digest": source_digest(Path(package.__path__[0]))
            for package in (graphsim, oracle)
        }
        self.versions = {**digests, "stim": version("stim")}
        self.harness_parts = frozenset(self.versions)

    def close(self) -> None:
        """Do nothing, as the reference simulators start no process."""
