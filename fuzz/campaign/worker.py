"""The main loop of a worker process. It runs one task at a time, and keeps the subject loaded between tasks.

`pool` starts workers, and explains how they are watched.
"""

import contextlib
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from fuzz.campaign import kernels
from fuzz.campaign.messages import Beat, Done, Order, Raised
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.events import Compiling, Event, Progress
from fuzz.core.evidence import Caveat
from fuzz.core.settings import SubjectOptions
from fuzz.subjects import open_subject
from fuzz.subjects.base import Subject
from fuzz.subjects.naming import Target, targets
from fuzz.subjects.remote import MissingFunction
from graphsim.jit import announce_compilation

_BEAT_SECONDS = 0.5  # the least time between two heartbeats


class Context:
    """What a worker offers its tasks: the loaded subject, and `emit`, which sends an event to the main process."""

    def __init__(self, emit: Callable[[Event | Beat], None]) -> None:
        self.emit = emit
        # These two are copied from the `Order` that is being carried out.
        self.isolated = False
        self.crash: str | None = None
        self.progress: Progress | None = None  # a task sets this, and heartbeats carry it
        self.absent: list[Caveat] = []  # the variants of a built-in subject that could not be loaded
        self._options: SubjectOptions | None = None  # with which `_subjects` were loaded
        self._subjects: list[Subject] = []
        self._cleanup = contextlib.ExitStack()
        self._last_beat = 0.0

    def beat(self) -> None:
        """Send a heartbeat if one is due. This is cheap, so call it often."""
        now = time.monotonic()
        if now - self._last_beat > _BEAT_SECONDS:
            self._last_beat = now
            self.emit(self.progress or Beat())

    def subjects(self, options: SubjectOptions) -> list[Subject]:
        """Return each variant of the subject. They are loaded again only if the options have changed."""
        if options != self._options:
            self._load(options)
        for subject in self._subjects:
            subject.isolated = self.isolated
        return self._subjects

    def _load(self, options: SubjectOptions) -> None:
        self.close()
        self.absent = []
        for target in self._targets(options):
            try:
                subject = open_subject(replace(target, environment=options.environment), options.timeout, self.beat)
            except MissingFunction as absent:
                if target.sim == options.sim:  # the user asked for this very variant
                    raise
                reason = str(absent).removeprefix(f"{target.name}: ")
                self.absent.append(Caveat(target.name, "left out", f"as {reason}"))
            else:
                self._subjects.append(self._cleanup.enter_context(contextlib.closing(subject)))
        self._options = options

    def _targets(self, options: SubjectOptions) -> list[Target]:
        """Return the variants to load. On a cluster, first unpack the adapter's files, and change to their folder."""
        if not options.shipment:
            return targets(options.sim, options.python)
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="graphsim-"))
        for name, content in options.shipment.files:
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700)  # the file may be a program that the adapter runs
        self._cleanup.enter_context(contextlib.chdir(folder))
        shipped = targets(options.shipment.sim, options.python)
        return [replace(target, sim=options.sim, is_shipped=True) for target in shipped]

    def close(self) -> None:
        """Close the subjects, and remove any files that were unpacked for them."""
        self._cleanup.close()
        self._options = None
        self._subjects = []


def _carry_out(order: Order, context: Context) -> Done | Raised:
    """Run a task, and return the message that ends it."""
    context.isolated = order.isolated
    context.crash = order.crash
    context.progress = None
    try:
        if order.isolated:  # load the kernels once here, or every fork would load them again
            kernels.compile_graph(context)
            kernels.compile_references(context)
        return Done(order.task.function(context, *order.task.arguments))
    except UsageError as error:
        return Raised(error)
    except MemoryError as error:
        return Raised(UsageError(str(error) or "out of memory"))
    except Exception as error:
        return Raised(HarnessError.of(error))


def main() -> None:
    """Take orders from the connection whose file descriptor is the first argument, until it closes."""
    connection = Connection(int(sys.argv[1]))
    context = Context(connection.send)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is to leave no core dump
    announce_compilation(lambda: context.emit(Compiling()))
    with contextlib.suppress(EOFError, ConnectionError), contextlib.closing(context):
        while True:
            order = connection.recv()
            connection.send(Beat())  # ends the allowance for a slow start
            connection.send(_carry_out(order, context))
    os._exit(0)  # tearing Numba down would take longer than a short run
