"""A worker process: runs the tasks that it is sent, and keeps its subjects loaded between them."""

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
from fuzz.campaign.messages import Beat, Done, Order, Refused
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.events import Compiling, Event, Progress
from fuzz.core.evidence import Caveat
from fuzz.core.settings import SubjectOptions
from fuzz.subjects import open_subject
from fuzz.subjects.base import Subject
from fuzz.subjects.naming import Target, targets
from fuzz.subjects.remote import Absent
from graphsim.jit import announce_compilation

_BEAT_SECONDS = 0.5


class Context:
    """What a task has of its worker."""

    def __init__(self, emit: Callable[[Event | Beat], None]) -> None:
        self.emit = emit
        self.isolated = False
        self.crash: str | None = None  # how an earlier attempt at this task ended, if it crashed
        self.progress: Progress | None = None
        self._options: SubjectOptions | None = None
        self._subjects: list[Subject] = []
        self.absent: list[Caveat] = []  # the variants of a built-in name that were left out
        self._cleanup = contextlib.ExitStack()
        self._last_beat = 0.0

    def beat(self) -> None:
        """Show that the worker is alive. This is cheap, and is to be called often."""
        if (now := time.monotonic()) - self._last_beat > _BEAT_SECONDS:
            self._last_beat = now
            self.emit(self.progress or Beat())

    def subjects(self, options: SubjectOptions) -> list[Subject]:
        """Return each variant of what is under test, loading it if need be."""
        if options != self._options:
            self.close()
            self.absent = []
            for target in self._targets(options):
                try:
                    subject = open_subject(replace(target, environment=options.environment), options.timeout, self.beat)
                except Absent as absent:
                    if target.sim == options.sim:
                        raise
                    self.absent.append(
                        Caveat(target.name, "left out", "as " + str(absent).removeprefix(f"{target.name}: "))
                    )
                else:
                    self._subjects.append(self._cleanup.enter_context(contextlib.closing(subject)))
            self._options = options
        for subject in self._subjects:
            subject.isolated = self.isolated
        return self._subjects

    def _targets(self, options: SubjectOptions) -> list[Target]:
        if not options.shipment:
            return targets(options.sim, options.python)
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="graphsim-"))
        for name, content in options.shipment.files:
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700)  # it may be a program that the adapter runs
        self._cleanup.enter_context(contextlib.chdir(folder))
        shipped = targets(options.shipment.sim, options.python)
        return [replace(target, sim=options.sim, is_shipped=True) for target in shipped]

    def close(self) -> None:
        """End the subjects."""
        self._cleanup.close()
        self._options, self._subjects = None, []


def _carry_out(order: Order, context: Context) -> Done | Refused:
    context.isolated, context.crash, context.progress = order.isolated, order.crash, None
    try:
        if order.isolated:  # or every fork would load the kernels again
            kernels.compile_graph(context)
            kernels.compile_references(context)
        return Done(order.task.function(context, *order.task.arguments))
    except UsageError as error:
        return Refused(error)
    except MemoryError as error:
        return Refused(UsageError(str(error) or "out of memory"))
    except Exception as error:
        return Refused(HarnessError.of(error))


def main() -> None:
    """Serve the connection whose descriptor is on the command line, until it closes."""
    connection = Connection(int(sys.argv[1]))
    context = Context(connection.send)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    announce_compilation(lambda: context.emit(Compiling()))
    with contextlib.suppress(EOFError, ConnectionError), contextlib.closing(context):
        while True:
            order = connection.recv()
            connection.send(Beat())
            connection.send(_carry_out(order, context))
    os._exit(0)  # tearing Numba down would take longer than a short run
