"""A subject in a child process: starting it, sending it requests under a time limit, and replacing it when it dies.

A `Remote` outlives its processes. After a crash or a hang, the next request starts a new process. That process must
report the same versions and source digest as the first, so that one run never mixes the results of two programs.

Surviving crashes by forking. Shrinking a crash crashes the subject again and again, and a new Python process may need
seconds to import its package. So once an adapter has crashed or has had to restart, its next process is asked to
`fork` right after `hello`. The fork serves the requests, and its parent waits. When the fork dies, the parent answers
the request with the exit code, and is asked to fork again, which needs no import. hosted/forking.py is the other end,
and declines when forking is unsafe. A hang still ends both processes.
"""

import contextlib
import functools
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
from fuzz.subjects.child import Child, NoReply
from fuzz.subjects.hosted import PROTOCOL
from fuzz.subjects.naming import Target
from fuzz.subjects.timeouts import Timeouts

SOURCE_DIGEST = "source digest"  # a key of `Subject.versions`
OPERATIONS_PER_REQUEST = 1000  # as docs/protocol.md promises

_HELLO = "hello 1"  # always version 1, which is all that the oldest programs expect
# A subject is worth running ahead if it replies within this time, which is a hundred times what a message costs.
_PROMPT_SECONDS = 0.005
# The longest wait for a reply that is no longer wanted. After it, a restart is likely to be quicker than waiting on.
_WITHDRAWAL_SECONDS = 1.0
# On a cluster's worker, these exceptions mean that a file was not sent there, and not that the subject has a bug.
_MISSING_FILE_ERRORS = ("ModuleNotFoundError", "ImportError", "FileNotFoundError", "OSError")
_NO_WAITS = Waits(longest=0.0, total=0.0)


class CallFailed(Exception):
    """The subject raised an exception, crashed or hung. `difference` says which."""

    def __init__(self, difference: Difference, kinds: frozenset[str] = frozenset()) -> None:
        super().__init__(difference.actual[0])
        self.difference = difference
        self.kinds = kinds  # for an exception: the names of its class and of its base classes


class MissingFunction(UsageError):
    """A built-in variant tests a function that the installed release of its package does not have."""


class Attempt(Protocol):
    """The result of running one case on a subject, as far as the time limits need to know it."""

    failure: Difference | None

    @property
    def used(self) -> Set[Hashable]:
        """The operations that the subject has completed."""


AnyAttempt = TypeVar("AnyAttempt", bound=Attempt)


class Remote:
    """The connection to one Python adapter or program, across any number of its processes."""

    def __init__(self, target: Target, timeout: float, beat: Callable[[], None]) -> None:
        self.target = target
        self.timeouts = Timeouts(timeout)
        self.beat = beat
        self.waits = _NO_WAITS  # in the latest case
        self.log = Log()  # what the current process has been asked
        self.is_answering = False  # whether a request was sent ahead, and its reply is still to be read
        self.correction: Correction | None = None  # set while an adapter mistake is being tried as an explanation
        self._child: Child | None = None
        self._limit = timeout  # seconds for the next reply
        self._recent_wait = 2 * _PROMPT_SECONDS  # a moving average, which starts out as not prompt
        self._has_crashed_or_hung = False
        self._should_fork = False  # set once a restart was needed, since many more are then likely
        self._is_forked = False
        self._on_withdrawal: Callable[[], None] = lambda: None
        self.description = self._start()  # the answer to `hello`
        self.versions = self._versions(self.description)

    @property
    def is_prompt(self) -> bool:
        """Whether the subject is worth running ahead: it is reliable, and so fast that the harness's time matters."""
        return not self._has_crashed_or_hung and not self.correction and self._recent_wait < _PROMPT_SECONDS

    def attempt(
        self,
        play: Callable[[], AnyAttempt],
        patience: Patience,
        size: int,
        uses: Set[Hashable],
        is_begun: bool = False,
    ) -> AnyAttempt:
        """Run one case under the right time limit, and return what `play` returns.

        `play` sends the case through `ask`. It is called a second time if the first run needed extra time to warm up.
        `size` and `uses` describe the case to `Timeouts`. `is_begun` says that the case was sent ahead.
        """
        if not is_begun:
            self.withdraw()
        self._running_child()  # a restart makes all operations cold, so it must come before the limit is chosen
        timeouts = self.timeouts
        attempt = self._play_within(play, timeouts.for_case(patience, size, uses))
        if attempt.failure and attempt.failure.kind == HANG:
            timeouts.note_hang(patience, uses)
            return attempt
        was_cold = timeouts.note_use(attempt.used)
        longest_wait = self.waits.longest
        warm_limit = timeouts.when_warm(patience, size)
        if longest_wait > warm_limit and not attempt.failure:
            # If the extra time really went into warming up, the same case now fits the usual limit.
            attempt = self._play_within(play, warm_limit)
        if not attempt.failure:
            timeouts.note_wait(longest_wait, size, was_cold)
        return attempt

    def _play_within(self, play: Callable[[], AnyAttempt], limit: float) -> AnyAttempt:
        self._limit = limit
        self.waits = _NO_WAITS
        return play()

    def ask(self, operations: list[str]) -> list[Any]:
        """Send operations in one request, and return their answers. Raise CallFailed on a crash or a hang.

        There may be fewer answers than operations: a slow subject replies with what it has done so far, and an
        exception ends the reply. An exception is an answer too, which the caller passes to `exception_in`.
        """
        if self.correction:
            return self.correction.ask(self._ask_uncorrected, operations)
        return self._ask_uncorrected(operations)

    def _ask_uncorrected(self, operations: list[str]) -> list[Any]:
        child = self._running_child()
        started = time.monotonic()
        try:
            if not self.is_answering:
                child.send(";".join(operations))
            self.is_answering = False
            answers = child.receive(self._limit)
        except NoReply as no_reply:
            self.log.add(operations)
            self._child = None
            self._has_crashed_or_hung = True
            if no_reply.kind == CRASH:
                self._should_fork = True
            raise self._unanswered(no_reply.kind, str(no_reply), no_reply.output) from None
        self.log.add(operations[: len(answers)])
        if self._is_forked and isinstance(answers[0], dict) and type(answers[0].get("died")) is int:
            crash = self._unanswered(CRASH, describe_exit(answers[0]["died"]), child.printed)
            self._fork()
            raise crash
        wait = time.monotonic() - started
        self.waits = Waits(max(self.waits.longest, wait), self.waits.total + wait)
        self._recent_wait = (self._recent_wait + wait) / 2
        if len(answers) > len(operations):
            raise UsageError(
                f"{self.target.name} gave {len(answers)} answers to {len(operations)} operations: give one each"
            )
        return answers

    def _unanswered(self, kind: str, message: str, output: str) -> CallFailed:
        """Return the exception for a crash or a hang."""
        return CallFailed(Difference(kind, self.target.name, expected=["an answer"], actual=[message], detail=output))

    def exception_in(self, answer: dict[str, Any]) -> CallFailed:
        """Return the subject's exception that an answer reports, for the caller to raise.

        Raise UsageError if the answer shows a broken contract or a missing file, and so no bug of the subject.
        """
        name = self.target.name
        if "error" not in answer:
            raise UsageError(f"{name}: {answer.get('contract', answer)}")
        error = str(answer["error"])
        class_name = error.partition(":")[0]
        if self.target.is_shipped and class_name in _MISSING_FILE_ERRORS:
            raise UsageError(
                f"{name} raised {error} on a cluster's worker, which has only the files that the adapter loaded "
                "in the first pass. Import them at the top of the adapter, or install them on every worker"
            )
        bases = answer["kinds"] if isinstance(answer.get("kinds"), list) else []
        traceback = str(answer.get("trace", ""))
        difference = Difference(EXCEPTION, name, expected=["no exception"], actual=[error], detail=traceback)
        return CallFailed(difference, frozenset(map(str, [class_name, *bases])))

    def send_ahead(self, operations: list[str], on_withdrawal: Callable[[], None]) -> None:
        """Send a request without waiting for its reply.

        The next call of `ask` reads that reply, so it must be for the same operations. If the subject is needed for
        something else first, `withdraw` calls `on_withdrawal`, which must make that call of `ask`.
        """
        self._running_child().send(";".join(operations))
        self.is_answering = True
        self._on_withdrawal = on_withdrawal

    def has_reply(self) -> bool:
        """Return whether the reply to a request that was sent ahead has arrived, without waiting."""
        return self.is_answering and self._running_child().has_reply()

    def withdraw(self) -> None:
        """Free the subject for another request. If one was sent ahead, its sender reads the reply now."""
        if self.is_answering:
            self._limit = min(_WITHDRAWAL_SECONDS, self.timeouts.timeout)
            self._on_withdrawal()

    def restart(self, earlier: Sequence[EarlierCall], stop_at: float) -> bool:
        """Get a fresh process, and repeat the earlier calls in it. Return whether all were made before `stop_at`."""
        self.withdraw()
        if self._child and self.log.mark().end:  # a process that has been asked nothing is still fresh
            self._discard_process()
        for call in earlier:
            for _ in range(call.times):
                if clock.now() > stop_at:
                    return False
                self._repeat(list(call.operations))
        return True

    def _discard_process(self) -> None:
        self._should_fork = True
        if not self._is_forked:
            self.close()
            return
        self._limit = self.timeouts.for_loading(is_program=False)
        with contextlib.suppress(CallFailed):
            self._ask_uncorrected(["exit"])  # this is handled like a crash of the fork, which brings a new fork

    def _repeat(self, operations: list[str]) -> None:
        """Repeat a call for the state that it leaves in the process. Its answers were judged the first time."""
        self._running_child()
        self._limit = self.timeouts.for_loading(is_program=False)
        with contextlib.suppress(CallFailed):
            while operations:
                answers = self._ask_uncorrected(operations[:OPERATIONS_PER_REQUEST])
                if isinstance(answers[-1], dict):  # an exception, or a table of shots: either ends the call
                    return
                operations = operations[len(answers) :]

    def loaded_files(self) -> list[Path]:
        """Return the modules, libraries and programs that the running process has loaded."""
        self.withdraw()
        files = provenance.mapped_executables(self._running_child().pid)
        if not self.target.is_program:
            limit = self.timeouts.for_loading(is_program=False)
            try:
                files.update(map(Path, self._running_child().ask("files", limit)[0]))
            except NoReply:
                self._child = None
        return sorted(files)

    def close(self) -> None:
        """End the process, if one is running."""
        if self._child:
            self._child.close()
            self._child = None
            self.is_answering = False

    def _running_child(self) -> Child:
        """Return the subject's process, after starting a new one if none is running."""
        while not self._child:  # a second round is needed only if the process is lost while forking
            if self._versions(self._start()) != self.versions:
                raise UsageError(f"{self.target.name} changed while it was being checked. Run the command again")
            if self._should_fork and not self.target.is_program:
                self._fork()
        return self._child

    def _start(self) -> dict[str, Any]:
        """Start a process, and return its answer to `hello`. Raise UsageError if it cannot be checked."""
        target = self.target
        self._child = Child(target.command, self.beat, dict(target.environment))
        self._is_forked = False
        self.log = Log()
        self.timeouts.note_restart()
        try:
            description = self._child.ask(_HELLO, self.timeouts.for_loading(target.is_program))[0]
        except NoReply as no_reply:
            self._child = None
            hint = ". It must answer `hello`, and flush: see docs/protocol.md" if target.is_program else ""
            raise UsageError(f"{target.name} did not start: {no_reply}{hint}\n{no_reply.output}".strip()) from None
        if problem := _problem_with_hello(target, description):
            self.close()
            if isinstance(description, dict) and "lacks" in description:
                raise MissingFunction(f"{target.name}: {problem}")
            raise UsageError(f"{target.name}: {problem}")
        return description

    def _fork(self) -> None:
        """Ask a Python adapter's process to serve from a fork of itself. If that kills it, do without a fork."""
        assert self._child
        self.timeouts.note_restart()
        self.log = Log()
        try:
            self._is_forked = self._child.ask("fork", self.timeouts.for_loading(is_program=False)) == [True]
        except NoReply:
            self._child = None
            self._should_fork = False

    def _versions(self, description: dict[str, Any]) -> dict[str, str]:
        """Return what identifies the subject's code: the versions in its answer to `hello`, and a source digest."""
        listed = description.get("versions")
        versions = {}
        if isinstance(listed, dict):
            versions = {str(package): str(version) for package, version in sorted(listed.items())}
        digest = self.target.program_digest() if self.target.is_program else str(description.get("digest"))
        return {**versions, SOURCE_DIGEST: digest}


def _problem_with_hello(target: Target, description: Any) -> str | None:
    """Return why an answer to `hello` is unusable, in words for the user, or None if it is usable."""
    if not isinstance(description, dict):
        return f"it answered hello with {description!r}, not with an object"
    if "lacks" in description:
        return f"this release of the package has no {description['lacks']}"
    if "contract" in description:
        return description["contract"]
    if target.is_built_in and str(description.get("error")).startswith("ModuleNotFoundError"):
        return f"{description['error']}. Install it: {target.command[0]} -m pip install {target.install}"
    if "error" in description:
        return f"loading it raised {description['error']}\n{description.get('trace', '')}".strip()
    if description.get("protocol") not in range(1, PROTOCOL + 1):
        return f"it speaks protocol {description.get('protocol')!r}, and this graphsim speaks up to {PROTOCOL}"
    if not isinstance(description.get("methods", []), list):
        return f'"methods" must be a list of names, not {description["methods"]!r}'
    return None


class RemoteSubject(Subject):
    """The base class of the kinds of subject that speak the line protocol."""

    def __init__(self, remote: Remote) -> None:
        target = remote.target
        self.remote = remote
        self.process = remote
        self.name = target.name
        self.sim = target.sim
        self.versions = remote.versions
        self.timeout = remote.timeouts.timeout
        self.unused = () if target.is_program else remote.description["unused"]
        self.name_in_a_baseline = self.name if target.is_built_in else ADAPTER
        if target.is_built_in:
            # The digest covers the adapter's file, which is a part of graphsim.
            self.harness_parts = frozenset([SOURCE_DIGEST])
        self._speeds: dict[str, Speed] = {}

    @classmethod
    @abstractmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Return whether an answer to `hello` comes from a subject of this kind."""

    def speed(self, method: str) -> Speed:
        """Return what is known of the speed of one of the subject's methods."""
        if method not in self._speeds:
            self._speeds[method] = Speed(self.timeout, lambda: self.remote.waits)
        return self._speeds[method]

    def loaded_files(self) -> list[Path]:
        """Return the files of code that the subject has loaded so far, besides Python's and the system's own."""
        return self.remote.loaded_files()

    def adapter(self) -> Adapter | None:
        """Return the adapter's source and location for a report, or None if the subject is a program."""
        return provenance.read_adapter(self.remote.target, self.remote.description)

    def adapter_mistakes(self, names: Set[str]) -> list[AdapterMistake]:
        """Return the mistakes that an adapter with these methods could make in a case with the instructions `names`.

        A built-in adapter is taken to make none, so that its findings are reported as bugs of its package.
        """
        if self.remote.target.is_built_in:
            return []
        return [
            AdapterMistake(correction.mistake, functools.partial(self._corrected, correction))
            for correction in corrections(self.remote.description.get("methods", []), names)
        ]

    @contextlib.contextmanager
    def _corrected(self, correction: Correction) -> Iterator[None]:
        """Apply a correction to every request within the context."""
        self.remote.withdraw()
        self.remote.correction = correction
        try:
            yield
        finally:
            self.remote.correction = None

    def close(self) -> None:
        """End the subject's process."""
        self.remote.close()
