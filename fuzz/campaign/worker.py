"""A worker process: runs the tasks that its supervisor sends, and keeps its simulators loaded between them."""

import contextlib
import os
import resource
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from fuzz.adapters.naming import Target, targets
from fuzz.campaign.pace import Pace
from fuzz.campaign.settings import Description, Simulator
from fuzz.engine.bench import Bench, harness_versions
from fuzz.errors import UsageError
from fuzz.generation.plans import ignore_loaded_source
from graphsim import GraphRegister
from graphsim.algorithm import convert
from graphsim.jit import announce_compilation
from graphsim.ops import Stream
from graphsim.reader.scan import scan
from oracle.canonical import canonical
from oracle.chp import Chp
from oracle.stim_adapter import Stim

_BEAT_SECONDS = 0.5


class Context:
    def __init__(self, emit: Callable[[str, Any], None]) -> None:
        self.emit = emit
        self.isolated = False
        self.progress: tuple[int, int] | None = None  # a shard, and its operations so far
        self._loaded: Simulator | None = None
        self._paces: dict[Bench, Pace] = {}
        self._cleanup = contextlib.ExitStack()
        self._last_beat = 0.0

    def beat(self) -> None:
        if (now := time.monotonic()) - self._last_beat > _BEAT_SECONDS:
            self._last_beat = now
            self.emit("beat", self.progress)

    def benches(self, simulator: Simulator, versions: dict[str, Any] | None = None) -> list[Bench]:
        """One for each variant of the simulator. `versions` are those that the campaign began with."""
        if simulator != self._loaded:
            self.close()
            for target in self._targets(simulator) or [None]:
                bench = Bench(target, simulator.timeout, self.beat)
                self._cleanup.callback(bench.close)
                self._paces[bench] = Pace(bench)
            self._loaded = simulator
        for bench in self._paces:
            bench.isolated = self.isolated
            if versions and bench.versions != versions.get(bench.name):
                raise UsageError(
                    f"a worker has another version of {bench.name} ({bench.versions}) than this run began with "
                    f"({versions.get(bench.name)}). Install the same everywhere, and leave it unchanged during a run"
                )
        return list(self._paces)

    def _targets(self, simulator: Simulator) -> Sequence[Target | None]:
        if not simulator.shipped:
            path = (("PYTHONPATH", os.pathsep.join(simulator.import_path)),) if simulator.import_path else ()
            return [replace(target, environment=path) for target in targets(simulator.sim, simulator.python)]
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="graphsim-"))
        for name, content in simulator.shipped:
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        self._cleanup.enter_context(contextlib.chdir(folder))
        return [replace(target, sim=simulator.sim) for target in targets(simulator.shipped_sim, simulator.python)]

    def pace(self, bench: Bench) -> Pace:
        return self._paces[bench]

    def close(self) -> None:
        self._cleanup.close()
        self._loaded, self._paces = None, {}


def describe(context: Context, simulator: Simulator) -> Description:
    benches = context.benches(simulator)
    notes = [(bench.name, note) for bench in benches if bench.subject for note in bench.abilities.unchecked()]
    return Description(
        names=tuple(bench.name for bench in benches),
        versions={bench.name: bench.versions for bench in benches},
        harness=harness_versions(),
        unchecked=tuple(f"{name}: {note}" if len(benches) > 1 else note for name, note in notes),
        local_files=tuple(file for bench in benches if bench.subject for file in bench.subject.local_files),
        is_ours=not benches[0].subject,
    )


def compile_graph(_context: Context) -> None:
    """Compile, or load from the cache, on input so trivial that a fault waits for the search."""
    register = GraphRegister(1)
    register._run(Stream.of([]), np.zeros(0, np.int8))
    register.hadamard([])
    register.peek(0)
    register.edges()
    convert.tableau(register._graph)
    scan("")


def compile_references(_context: Context) -> None:
    for reference in (Chp(1, 0), Stim(1, 0)):
        reference.run(Stream.of([]), np.zeros(0, np.int8))
        with contextlib.suppress(ValueError):
            canonical(reference.tableau())


def main() -> None:
    connection = Connection(int(sys.argv[2]))
    context = Context(lambda kind, value: connection.send((kind, value)))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ignore_loaded_source()
    announce_compilation(lambda: context.emit("compiling", None))
    with contextlib.suppress(EOFError, ConnectionError), contextlib.closing(context):
        while True:
            task, arguments, context.isolated = connection.recv()
            context.emit("beat", None)
            try:
                if context.isolated:  # or every fork would load the kernels again
                    compile_graph(context)
                    compile_references(context)
                result = task(context, *arguments)
            except UsageError as error:
                context.emit("refused", str(error))
            except Exception:
                context.emit("failed", traceback.format_exc())
            else:
                context.emit("done", result)
    os._exit(0)  # tearing Numba down would take longer than a short run
