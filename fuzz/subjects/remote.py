"""A subject in a child process: starting it, starting it again, and knowing that it is still the same."""

import contextlib
import functools
import itertools
import time
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from pathlib import Path
from typing import Any, Protocol, TypeVar

from fuzz.core import clock
from fuzz.core.baseline import ADAPTER
from fuzz.core.budget import Patience
from fuzz.core.check import AdapterMistake
from fuzz.core.errors import UsageError
from fuzz.core.failure import CRASH, EXCEPTION, HANG, Difference
from fuzz.core.history import EarlierCall, Log
from fuzz.core.processes import describe_exit
from fuzz.core.reproduction import Adapter
from fuzz.core.speed import Speed, Waits
from fuzz.subjects import provenance
from fuzz.subjects.adapter_mistakes import Correction, corrections
from fuzz.subjects.base import Subject
from fuzz.subjects.child import Child, Silence
from fuzz.subjects.hosted import PROTOCOL
from fuzz.subjects.naming import Target
from fuzz.subjects.provenance import adapter_of
from fuzz.subjects.timeouts import Timeouts

_HELLO = "hello 1"  # the oldest version that we speak, which is all that the oldest programs expect
_PROMPT_SECONDS = 0.005  # a hundred times what a message costs
_WITHDRAWAL_SECONDS = 1.0  # after this, starting the subject again is likely to be quicker than waiting
SOURCE_DIGEST = "source digest"
OPERATIONS_PER_REQUEST = 1000  # as docs/protocol.md promises
# On another machine, these mean that a file was not sent, and not that the simulator is wrong.
_MISSING_FILE = ("ModuleNotFoundError", "ImportError", "FileNotFoundError", "OSError")


class Unanswered(Exception):
    """The subject raised an exception, died or hung."""

    def __init__(self, difference: Difference, kinds: frozenset[str] = frozenset()) -> None:
        super().__init__(difference.actual[0])
        self.difference = difference
        self.kinds = kinds  # the names of the exception's class and of its bases


class Attempt(Protocol):
    """What came of putting one case to a subject."""

    failure: Difference | None

    @property
    def used(self) -> Set[Hashable]:
        """The operations that it got through."""


AnyAttempt = TypeVar("AnyAttempt", bound=Attempt)


class Absent(UsageError):
    """A built-in variant is about a function that the installed release of its package does not have."""


class Remote:
    """The conversation with one adapter or program, across any number of its processes."""

    def __init__(self, target: Target, timeout: float, beat: Callable[[], None]) -> None:
        self.target, self.timeouts, self.beat = target, Timeouts(timeout), beat
        self.waits = Waits(0.0, 0.0)  # in the latest case
        self._child: Child | None = None
        self._limit, self._recent_wait = timeout, 2 * _PROMPT_SECONDS
        self._was_silent = False
        self._wants_a_fork = False  # it has had to start again, and may have to many times
        self._is_forked = False
        self.log = Log()
        self.is_answering = False  # whether a request was sent ahead, and its reply is still to be read
        self._on_withdrawal: Callable[[], None] = lambda: None
        self.correction: Correction | None = None  # while a slip is being tried
        self.description = self._start()
        self.versions = self._versions(self.description)

    @property
    def is_prompt(self) -> bool:
        """Whether it has never crashed or hung, and lately answers so quickly that our own time counts."""
        return not self._was_silent and not self.correction and self._recent_wait < _PROMPT_SECONDS

    def _versions(self, description: dict[str, Any]) -> dict[str, str]:
        listed = description.get("versions")
        versions = {str(k): str(v) for k, v in sorted(listed.items())} if isinstance(listed, dict) else {}
        digest = self.target.program_digest() if self.target.is_program else str(description.get("digest"))
        return {**versions, SOURCE_DIGEST: digest}

    def _start(self) -> dict[str, Any]:
        target = self.target
        self._child = Child(target.command, self.beat, dict(target.environment))
        self._is_forked, self.log = False, Log()
        self.timeouts.note_restart()
        try:
            description = self._child.ask(_HELLO, self.timeouts.for_loading(target.is_program))[0]
        except Silence as silence:
            self._child = None
            hint = ". It must answer `hello`, and flush: see docs/protocol.md" if target.is_program else ""
            raise UsageError(f"{target.name} did not start: {silence}{hint}\n{silence.output}".strip()) from None
        if problem := self._problem_with(description):
            self.close()
            raise (Absent if isinstance(description, dict) and "lacks" in description else UsageError)(
                f"{target.name}: {problem}"
            )
        return description

    def _problem_with(self, description: Any) -> str | None:
        target = self.target
        if not isinstance(description, dict):
            return f"it answered hello with {description!r}, not with an object"
        if "lacks" in description:
            return f"this release of the package has no {description['lacks']}"
        if "contract" in description:
            return description["contract"]
        if target.install and str(description.get("error")).startswith("ModuleNotFoundError"):
            return f"{description['error']}. Install it: {target.command[0]} -m pip install {target.install}"
        if "error" in description:
            return f"loading it raised {description['error']}\n{description.get('trace', '')}".strip()
        if description.get("protocol") not in range(1, PROTOCOL + 1):
            return f"it speaks protocol {description.get('protocol')!r}, and this graphsim speaks up to {PROTOCOL}"
        if not isinstance(description.get("methods", []), list):
            return f'"methods" must be a list of names, not {description["methods"]!r}'
        return None

    def _running(self) -> Child:
        if not self._child:
            if self._versions(self._start()) != self.versions:
                raise UsageError(f"{self.target.name} changed while it was being checked. Run the command again")
            if self._wants_a_fork and not self.target.is_program:
                self._fork()
        return self._child or self._running()

    def _fork(self) -> None:
        """Have a Python adapter served by a fork of its process, which is quick to replace after the next crash."""
        assert self._child
        self.timeouts.note_restart()
        self.log = Log()
        try:
            self._is_forked = self._child.ask("fork", self.timeouts.for_loading(is_program=False)) == [True]
        except Silence:
            self._child, self._wants_a_fork = None, False

    def restart(self, earlier: Sequence[EarlierCall], stop_at: float) -> bool:
        """Start afresh, and make these calls. Tell whether they were all made before `stop_at`."""
        self.withdraw()
        if self._child and self.log.mark().end:
            self._wants_a_fork = True
            if self._is_forked:
                self._limit = self.timeouts.for_loading(is_program=False)
                with contextlib.suppress(Unanswered):
                    self._ask(["exit"])  # that is taken for a crash, after which there is a new fork
            else:
                self.close()
        for call in itertools.chain.from_iterable(itertools.repeat(each, each.times) for each in earlier):
            if clock.now() > stop_at:
                return False
            self._repeat(list(call.operations))
        return True

    def _repeat(self, operations: list[str]) -> None:
        """Make a call for what it leaves behind in the process. Its answers were judged when it was first made."""
        self._running()
        self._limit = self.timeouts.for_loading(is_program=False)
        with contextlib.suppress(Unanswered):
            while operations:
                answers = self._ask(operations[:OPERATIONS_PER_REQUEST])
                operations = [] if isinstance(answers[-1], dict) else operations[len(answers) :]

    def send_ahead(self, operations: list[str], on_withdrawal: Callable[[], None]) -> None:
        """Send a request without waiting. The next `ask` must be for the same, and `on_withdrawal` makes that call."""
        self._running().send(";".join(operations))
        self.is_answering, self._on_withdrawal = True, on_withdrawal

    def has_reply(self) -> bool:
        """Tell whether a request that was sent ahead has its reply, without waiting."""
        return self.is_answering and self._running().has_reply()

    def withdraw(self) -> None:
        """Have the reply to a request that was sent ahead read now, as the subject is needed for another."""
        if self.is_answering:
            self._limit = min(_WITHDRAWAL_SECONDS, self.timeouts.timeout)
            self._on_withdrawal()

    def attempt(
        self, play: Callable[[], AnyAttempt], patience: Patience, size: int, uses: Set[Hashable], is_begun: bool = False
    ) -> AnyAttempt:
        """Put one case to the subject, under the right time limit. `play` makes the calls to `ask`."""
        if not is_begun:
            self.withdraw()
        self._running()
        timeouts = self.timeouts
        self._limit, self.waits = timeouts.for_case(patience, size, uses), Waits(0.0, 0.0)
        attempt = play()
        if attempt.failure and attempt.failure.kind == HANG:
            timeouts.note_hang(patience, uses)
            return attempt
        was_cold, wait = timeouts.note_use(attempt.used), self.waits.longest
        usual_limit = timeouts.when_warm(patience, size)
        if wait > usual_limit and not attempt.failure:
            # It needed the time to warm up. If that was what it was for, the same case is quick now.
            self._limit, self.waits = usual_limit, Waits(0.0, 0.0)
            attempt = play()
        if not attempt.failure:
            timeouts.note_wait(wait, size, was_cold)
        return attempt

    def ask(self, operations: list[str]) -> list[Any]:
        """Return answers to as many of these operations as it did in one go. Raise Unanswered if none came."""
        return self.correction.ask(self._ask, operations) if self.correction else self._ask(operations)

    def _ask(self, operations: list[str]) -> list[Any]:
        child, started, name = self._running(), time.monotonic(), self.target.name
        try:
            if not self.is_answering:
                child.send(";".join(operations))
            self.is_answering = False
            answers = child.receive(self._limit)
        except Silence as silence:
            self.log.add(operations)
            self._child, self._wants_a_fork = None, self._wants_a_fork or silence.kind == CRASH
            self._was_silent = True
            raise Unanswered(Difference(silence.kind, name, ["an answer"], [str(silence)], silence.output)) from None
        self.log.add(operations[: len(answers)])
        if self._is_forked and isinstance(answers[0], dict) and type(answers[0].get("died")) is int:
            difference = Difference(CRASH, name, ["an answer"], [describe_exit(answers[0]["died"])], child.printed)
            self._fork()
            raise Unanswered(difference)
        wait = time.monotonic() - started
        self.waits = Waits(max(self.waits.longest, wait), self.waits.total + wait)
        self._recent_wait = (self._recent_wait + wait) / 2
        if len(answers) > len(operations):
            raise UsageError(f"{name} gave {len(answers)} answers to {len(operations)} operations: give one each")
        return answers

    def exception_in(self, answer: dict[str, Any]) -> Unanswered:
        """Read an answer that is an object. It must report an exception."""
        name = self.target.name
        if "error" not in answer:
            raise UsageError(f"{name}: {answer.get('contract', answer)}")
        error = str(answer["error"])
        if self.target.is_shipped and error.partition(":")[0] in _MISSING_FILE:
            raise UsageError(
                f"{name} raised {error} on a cluster's worker, which has only the files that the adapter loaded "
                "in the first pass. Import them at the top of the adapter, or install them on every worker"
            )
        bases = answer["kinds"] if isinstance(answer.get("kinds"), list) else []
        difference = Difference(EXCEPTION, name, ["no exception"], [error], str(answer.get("trace", "")))
        return Unanswered(difference, frozenset(map(str, [error.partition(":")[0], *bases])))

    def loaded_files(self) -> list[Path]:
        """Return the modules, libraries and programs that the running process has loaded."""
        self.withdraw()
        files = provenance.mapped_by(self._running().pid)
        if not self.target.is_program:
            limit = self.timeouts.for_loading(is_program=False)
            try:
                files.update(map(Path, self._running().ask("files", limit)[0]))
            except Silence:
                self._child = None
        return sorted(files)

    def close(self) -> None:
        """End the process, if one is running."""
        if self._child:
            self._child.close()
            self._child, self.is_answering = None, False


class RemoteSubject(Subject):
    """The base of each kind of subject that speaks the line protocol."""

    def __init__(self, remote: Remote) -> None:
        self.remote = self.process = remote
        self.versions, self.timeout = remote.versions, remote.timeouts.timeout
        self.name, self.sim = remote.target.name, remote.target.sim
        # A built-in adapter's own file is in its digest.
        self.harness_parts = frozenset([SOURCE_DIGEST] if remote.target.install else [])
        self.unused = () if remote.target.is_program else remote.description["unused"]
        self.name_in_a_baseline = self.name if remote.target.install else ADAPTER
        self._speeds: dict[str, Speed] = {}

    @classmethod
    @abstractmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Tell whether an answer to `hello` is from a subject of this kind."""

    def speed(self, method: str) -> Speed:
        """Return what is known of one method's speed."""
        if method not in self._speeds:
            self._speeds[method] = Speed(self.timeout, lambda: self.remote.waits)
        return self._speeds[method]

    def loaded_files(self) -> list[Path]:
        """Return the code that it has loaded so far, besides Python's and the system's own."""
        return self.remote.loaded_files()

    def adapter(self) -> Adapter | None:
        """Return its source, if it is a Python adapter."""
        return adapter_of(self.remote.target, self.remote.description)

    def adapter_mistakes(self, names: Set[str]) -> list[AdapterMistake]:
        """Return the slips that its methods allow. A built-in adapter has none, so its findings are the package's."""
        possible = () if self.remote.target.install else corrections(self.remote.description.get("methods", []), names)
        return [AdapterMistake(each.words, functools.partial(self._corrected, each)) for each in possible]

    @contextlib.contextmanager
    def _corrected(self, correction: Correction) -> Iterator[None]:
        self.remote.withdraw()
        self.remote.correction = correction
        try:
            yield
        finally:
            self.remote.correction = None

    def close(self) -> None:
        """End its process."""
        self.remote.close()
