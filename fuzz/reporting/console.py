"""What a person sees: a live view on a terminal, and plain lines in a log."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any, TextIO

import rich.console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from fuzz.campaign.settings import Budget
from fuzz.generation import situations
from fuzz.reporting import describe
from fuzz.reporting.summary import REACHABLE, Summary, duration

COMPILING = "compiling the kernels: this happens once after an install or an edit, and takes about half a minute"


class Console:
    """With `stream` None it is silent."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._live: Live | None = None
        self._told: set[str] = set()
        self._budget = Budget()
        self._started = self._next_update = 0.0
        self._operations_before: int | None = None

    def say(self, text: str) -> None:
        if self._live:
            self._live.console.print(Text(describe.printable(text)), soft_wrap=True)
        elif self._stream:
            print(describe.printable(text), file=self._stream, flush=True)

    def say_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.say(text)

    def notice(self, kind: str, value: Any) -> None:
        if kind == "compiling":
            self.say_once(COMPILING)
        elif kind == "replaced":
            self.say(f"replacing a worker: {value}")
        elif kind == "unshrunk":
            self.say_once(f"{value[0]['simulator']} failed a check ({value[0]['kind']}): saved, and shrinking it now")

    @contextlib.contextmanager
    def progress(self, budget: Budget) -> Iterator[None]:
        self._budget, self._started = budget, time.monotonic()
        terminal = self._stream and self._stream.isatty() and rich.console.Console(file=self._stream)
        if not terminal or terminal.is_dumb_terminal:
            yield
            return
        try:
            with Live(
                console=terminal,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as self._live:
                yield
        finally:
            self._live = None

    def wants_update(self) -> bool:
        return bool(self._stream) and time.monotonic() >= self._next_update

    def update(self, summary: Summary, workers: int, under_way: int) -> None:
        elapsed, first = time.monotonic() - self._started, self._operations_before is None
        # A log gets a line every five seconds at first, and every five minutes in the end.
        self._next_update = time.monotonic() + (0.5 if self._live else min(max(5, elapsed / 4), 300))
        self._operations_before = summary.operations if self._operations_before is None else self._operations_before
        done = summary.operations + under_way
        rate = (done - self._operations_before) / max(elapsed, 1e-3)
        by_work = (self._budget.operations - done) / rate if rate else math.inf
        left = max(0, min(self._budget.seconds - elapsed, by_work))
        parts = [
            f"{duration(elapsed)}: {done:,} operations",
            f"{rate:,.0f} a second" if workers else "waiting for workers",
            *([f"{duration(left)} left"] if left < math.inf and not summary.search["files"] else []),
            f"coverage {summary.met / REACHABLE:.1%}",
            describe.count(len(summary.findings), "finding"),
        ]
        if self._live:
            bar = ProgressBar(total=1, completed=elapsed / (elapsed + left + 1e-9), width=60)
            found = [
                Text(describe.printable(f"  {record['hits']:,} hits: {describe.headline(record)}"), "red")
                for record, _ in summary.findings[:8]
            ]
            self._live.update(rich.console.Group(bar, Text(), Text(", ".join(parts)), *found), refresh=True)
        elif not first:
            self.say(", ".join(parts))

    def conclude(self, summary: Summary, list_unmet: bool) -> None:
        for record, path in summary.findings:
            hits = f" (met {record['hits']:,} times)" if record["hits"] > 1 else ""
            self.say(f"\n{describe.as_text(record)}\n  report: {path}{hits}\n")
        for entry in summary.known:
            hits = f" (met {describe.count(entry['hits'], 'time')})" if entry["hits"] else ""
            self.say(f"known: {entry['path']} {entry['status']}{hits}")
        for title, lines in (
            ("not checked", summary.unchecked),
            ("notes", summary.notes()),
            ("checked", summary.checked()),
        ):
            if lines:
                self.say("\n  ".join([f"{title}:", *lines]))
        if list_unmet and len(unmet := situations.unmet(summary.totals.tally)):
            self.say(
                "\n  ".join([f"not met ({len(unmet):,}; the page shows all):", *map(situations.describe, unmet[:3])])
            )
        self.say(summary.conclusion() + " (still running)" * summary.running)
