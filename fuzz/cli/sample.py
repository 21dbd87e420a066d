"""`graphsim run`: shots of a circuit, in stim's 01 format."""

import contextlib
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator

import numpy as np
import rich.console
import rich.progress
import stim

from fuzz.core.errors import UsageError
from fuzz.core.events import Compiling
from fuzz.reporting.console import Console
from graphsim.jit import announce_compilation
from graphsim.ops import Array
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError, read_circuit
from graphsim.register.shots import sample_shots

_QUIET_SECONDS, _LOG_SECONDS, _BAR_SECONDS = 2.0, 10.0, 0.2
_LANES = 256  # shots that stim's widest vectors hold, so that fewer cost as much
_FRAME_BITS, _TEXT_BYTES = 2**23, 2**19  # held at once: each fits a core's cache
_LARGEST_BATCH = 4096  # shots: more are no faster, and a long circuit would be deaf to Ctrl-C


class _Progress:
    """On standard error, and only once the work has proved to be long."""

    def __init__(self, shots: int, console: Console, stack: contextlib.ExitStack) -> None:
        self._shots, self._console, self._stack = shots, console, stack
        self._next = time.monotonic() + _QUIET_SECONDS
        self._bar: tuple[rich.progress.Progress, rich.progress.TaskID] | None = None

    def show(self, done: float) -> None:
        if (now := time.monotonic()) < self._next:
            return
        # A bar would mingle with shots that go to the same terminal.
        if not sys.stderr.isatty() or sys.stdout.isatty():
            self._console.say(f"{int(done):,} of {self._shots:,} shots, {done / self._shots:.0%}")
            self._next = now + _LOG_SECONDS
            return
        if not self._bar:
            terminal = rich.console.Console(stderr=True)
            bar = rich.progress.Progress(console=terminal, transient=True, redirect_stdout=False, auto_refresh=False)
            self._bar = self._stack.enter_context(bar), bar.add_task("sampling", total=self._shots)
        self._bar[0].update(self._bar[1], completed=done, refresh=True)
        self._next = now + _BAR_SECONDS


def run(options: Namespace) -> int:
    """Write shots to standard output as they come, and return the exit code."""
    console = Console(sys.stderr)
    with contextlib.ExitStack() as stack:
        stop_announcing = announce_compilation(lambda: console(Compiling()))
        stack.callback(stop_announcing)
        try:
            circuit, program = stimfile.parse_both(stimfile.read_text(options.file), str(options.file))
        except CircuitError as error:
            raise UsageError(str(error)) from None
        show = _Progress(options.shots, console, stack).show
        # The reference is itself a full shot, so frames pay only from the second shot on.
        if options.full or options.shots <= 1:
            batches: Iterator[Array] = (
                record[None] for record in sample_shots(program, options.shots, options.seed, show)
            )
        else:
            batches = _by_frames(circuit, options.shots, options.seed, show)
        for bits in batches:
            sys.stdout.buffer.write(_as_lines(bits).data)
    sys.stdout.buffer.flush()
    return 0


def _by_frames(
    circuit: stim.Circuit, shots: int, seed: int | None, on_progress: Callable[[float], object]
) -> Iterator[Array]:
    """Yield shots, a few at a time. The graph simulator takes one without noise, and stim's Pauli frames vary it."""
    (reference,) = sample_shots(read_circuit(circuit.without_noise()), 1, seed, on_progress)
    sampler = circuit.compile_sampler(seed=seed, reference_sample=reference.astype(bool))
    frame_bits = 2 * circuit.num_qubits + len(reference) + 1
    batch = min(max(1, _FRAME_BITS // frame_bits // _LANES) * _LANES, _LARGEST_BATCH)
    together = max(1, _TEXT_BYTES // (len(reference) + 1))
    for done in range(0, shots, batch):
        # Always a whole batch, so that more shots with the same seed begin with the same ones.
        packed = sampler.sample(batch, bit_packed=True)[: shots - done]
        for first in range(0, len(packed), together):
            yield np.unpackbits(packed[first : first + together], axis=1, count=len(reference), bitorder="little")
        on_progress(done + len(packed))


def _as_lines(bits: Array) -> Array:
    lines = np.empty((len(bits), bits.shape[1] + 1), np.uint8)
    np.add(bits, ord("0"), out=lines[:, :-1])
    lines[:, -1] = ord("\n")
    return lines
