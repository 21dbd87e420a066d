"""`graphsim run`: shots of a circuit, in stim's 01 format."""

import contextlib
import sys
import time

import rich.console
import rich.progress

from fuzz.reporting.console import Console
from graphsim.reader.program import Program
from graphsim.register.shots import sample_shots

_QUIET_SECONDS, _LOG_SECONDS, _BAR_SECONDS = 2.0, 10.0, 0.2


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


def sample(program: Program, shots: int, seed: int | None, console: Console) -> None:
    """Write shots to standard output, each simulated in full."""
    with contextlib.ExitStack() as stack:
        for record in sample_shots(program, shots, seed, _Progress(shots, console, stack).show):
            sys.stdout.buffer.write((record + ord("0")).tobytes() + b"\n")
    sys.stdout.buffer.flush()
