"""`graphsim run`: prints shots of a circuit, in stim's 01 format.

By default the graph simulator takes one noiseless reference shot, and stim's Pauli frame simulator derives all the
shots from it, which is much faster. With --full, the graph simulator takes every shot.
"""

import contextlib
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator

import numpy as np
import rich.console
import rich.progress
import stim

from fuzz.circuits.loading import load
from fuzz.core.errors import UsageError
from fuzz.core.events import Compiling
from fuzz.reporting.console import Console
from graphsim.jit import announce_compilation
from graphsim.ops import Array
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError, read_circuit
from graphsim.register.shots import sample_shots

_QUIET_SECONDS = 2.0  # a shorter run shows no progress
_LOG_SECONDS = 10.0  # between two lines of progress
_BAR_SECONDS = 0.2  # between two updates of a progress bar

_LANES = 256  # the shots that stim's widest vectors hold. Fewer cost as much, so a batch is a multiple of this
_LARGEST_BATCH = 4096  # shots. More are no faster, and Ctrl-C has to wait for a batch to end
# How much is held at once, of Pauli frames and of output. Each fits in a core's cache.
_FRAME_BITS = 2**23
_TEXT_BYTES = 2**19


class _Progress:
    """Shows on standard error how many shots are done, once the run has turned out to be long."""

    def __init__(self, shots: int, console: Console, stack: contextlib.ExitStack) -> None:
        self._shots = shots
        self._console = console
        self._stack = stack  # closes the bar
        self._next_update = time.monotonic() + _QUIET_SECONDS
        self._bar: rich.progress.Progress | None = None

    def show(self, done: float) -> None:
        now = time.monotonic()
        if now < self._next_update:
            return
        # A bar needs a terminal, and would be mixed up with shots that go to a terminal too.
        if sys.stderr.isatty() and not sys.stdout.isatty():
            self._update_bar(done)
            self._next_update = now + _BAR_SECONDS
        else:
            self._console.say(f"{int(done):,} of {self._shots:,} shots, {done / self._shots:.0%}")
            self._next_update = now + _LOG_SECONDS

    def _update_bar(self, done: float) -> None:
        if self._bar is None:
            terminal = rich.console.Console(stderr=True)
            bar = rich.progress.Progress(console=terminal, transient=True, redirect_stdout=False, auto_refresh=False)
            self._bar = self._stack.enter_context(bar)
            self._bar.add_task("sampling", total=self._shots)
        (task,) = self._bar.task_ids
        self._bar.update(task, completed=done, refresh=True)


def run(options: Namespace) -> int:
    """Write shots to standard output as they come, and return the exit code."""
    console = Console(sys.stderr)
    with contextlib.ExitStack() as stack:
        stop_announcing = announce_compilation(lambda: console(Compiling()))
        stack.callback(stop_announcing)
        file = load(options.file)
        try:
            circuit, program = stimfile.parse_both(file.text, file.name)
        except CircuitError as error:
            raise UsageError(str(error)) from None
        on_progress = _Progress(options.shots, console, stack).show
        # The reference shot costs as much as a full one, so Pauli frames pay only from the second shot on.
        if options.full or options.shots <= 1:
            records = sample_shots(program, options.shots, options.seed, on_progress)
            batches: Iterator[Array] = (record[np.newaxis] for record in records)
        else:
            batches = _sample_by_frames(circuit, options.shots, options.seed, on_progress)
        for bits in batches:
            sys.stdout.buffer.write(_as_lines(bits).data)
    sys.stdout.buffer.flush()
    return 0


def _sample_by_frames(
    circuit: stim.Circuit, shots: int, seed: int | None, on_progress: Callable[[float], object]
) -> Iterator[Array]:
    """Yield arrays of bits with a row for each shot, made by stim from a reference shot of the graph simulator."""
    (reference,) = sample_shots(read_circuit(circuit.without_noise()), 1, seed, on_progress)
    sampler = circuit.compile_sampler(seed=seed, reference_sample=reference.astype(bool))
    measurements = len(reference)
    bits_per_shot = 2 * circuit.num_qubits + measurements + 1  # a frame and a record, and never 0
    batch_size = min(max(1, _FRAME_BITS // bits_per_shot // _LANES) * _LANES, _LARGEST_BATCH)
    lines_at_once = max(1, _TEXT_BYTES // (measurements + 1))
    for done in range(0, shots, batch_size):
        # A whole batch is sampled even at the end, so that a longer run with the same seed starts with the same shots.
        packed = sampler.sample(batch_size, bit_packed=True)[: shots - done]
        for first in range(0, len(packed), lines_at_once):
            yield np.unpackbits(packed[first : first + lines_at_once], axis=1, count=measurements, bitorder="little")
        on_progress(done + len(packed))


def _as_lines(bits: Array) -> Array:
    """Return the bytes of a line of 0s and 1s for each row of bits."""
    shots, measurements = bits.shape
    lines = np.empty((shots, measurements + 1), np.uint8)
    np.add(bits, ord("0"), out=lines[:, :-1])
    lines[:, -1] = ord("\n")
    return lines
