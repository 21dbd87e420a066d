"""What is under test, behind one method: `trial(case)`."""

import contextlib
import math
import platform
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

import graphsim
import oracle
from fuzz.adapters.abilities import OUR_ABILITIES
from fuzz.adapters.lowering import Lowering
from fuzz.adapters.naming import Target
from fuzz.adapters.subject import Subject
from fuzz.engine.case import Case, Trial
from fuzz.engine.isolation import isolated_lockstep
from fuzz.engine.lockstep import Simulator, lockstep
from fuzz.engine.recording import Recording, forcible
from graphsim import ops
from graphsim.algorithm.execute import NO_TALLY
from graphsim.jit import source_digest
from graphsim.ops import Array

_SHORTEST_LIMIT = 0.25


def harness_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("graphsim-harness", "stim", "numba", "numpy", "hypothesis"):
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _our_versions() -> dict[str, str]:
    folders = {package.__name__: Path(package.__path__[0]) for package in (graphsim, oracle)}
    return {
        **{f"{name} source digest": source_digest(path) for name, path in folders.items()},
        "stim": version("stim"),
    }


class Bench:
    """Our three simulators, led by a simulator under test if there is one."""

    def __init__(self, target: Target | None, timeout: float, beat: Callable[[], None] = lambda: None) -> None:
        self.subject = Subject(target, timeout, beat) if target else None
        self.name, self.sim = (target.name, target.sim) if target else ("graphsim", "graphsim")
        self.abilities = self.subject.abilities if self.subject else OUR_ABILITIES
        self.versions = self.subject.versions if self.subject else _our_versions()
        self.lowering = Lowering(self.abilities)
        self.timeout = self._limit = timeout
        self.isolated = False
        self.last_wait = 0.0
        self._beat = beat
        self._longest_waits: dict[int, float] = {}

    def trial(self, case: Case, tally: Array = NO_TALLY, stop_at: float = math.inf) -> Trial:
        if not self.subject:
            return self._lockstep(case, None, tally, stop_at)
        trace = self.subject.play(forcible(case), self._limit_for(case), stop_at)
        self.last_wait = trace.longest_wait
        if not trace.failure:
            size = case.num_qubits.bit_length()
            self._longest_waits[size] = max(self._longest_waits.get(size, 0), trace.longest_wait)
        # What it answered before it failed is checked too, and comes first.
        done = case.with_stream(case.stream[: trace.reached])
        trial = self._lockstep(done, Recording(self.name, done, trace), tally)
        trial.checks["outcomes"] -= int(np.count_nonzero(ops.KIND[done.stream.codes] == ops.RESET))
        if trace.failure and not trial.discrepancy:
            trace.results[: trace.reached] = trial.results
            return Trial(case, trace.results, trace.failure)
        return trial

    def outcomes(self, case: Case) -> Array | None:
        """The leader's outcomes, unchecked and so sooner; None if it failed."""
        if not self.subject:
            trial = self.trial(case)
            return None if trial.discrepancy else trial.results
        trace = self.subject.play(forcible(case), self.timeout, math.inf, inspect=False)
        return None if trace.failure else trace.results

    def _lockstep(self, case: Case, subject: Simulator | None, tally: Array, stop_at: float = math.inf) -> Trial:
        if self.isolated:
            return isolated_lockstep(case, subject, tally, self._limit_for(case), self._beat)
        return lockstep(case, subject, tally, lambda _name: self._beat(), stop_at)

    def _limit_for(self, case: Case) -> float:
        usual = max(
            (wait for size, wait in self._longest_waits.items() if size <= case.num_qubits.bit_length()),
            default=0,
        )
        return min(self.timeout, self._limit + 3 * usual) if self._limit < self.timeout else self._limit

    def impatient(self, active: bool = True) -> contextlib.AbstractContextManager[None]:
        """Call it a hang sooner. For work on a hang that the full limit has shown, and will confirm."""
        return self.limited_to(min(_SHORTEST_LIMIT, self.timeout) if active else self._limit)

    @contextlib.contextmanager
    def limited_to(self, seconds: float) -> Iterator[None]:
        before, self._limit = self._limit, seconds
        try:
            yield
        finally:
            self._limit = before

    def close(self) -> None:
        if self.subject:
            self.subject.close()
