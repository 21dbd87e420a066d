"""What a person sees: a live view on a terminal, and plain lines in a log."""

import math
import time
from pathlib import Path
from typing import TextIO

import rich.console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from fuzz.core import events
from fuzz.core.settings import Limits
from fuzz.core.summary import Summary
from fuzz.core.verdict import decide
from fuzz.core.words import count, duration, printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.summary import checked, not_checked, notes, path_of

_COMPILING = "compiling the kernels: this happens once after an install or an edit, and takes about half a minute"
_LIVE_SECONDS = 0.5
# A log gets a line every few seconds at first, and then after each quarter of the time so far, up to a limit.
_LOG_SECONDS, _LOG_SHARE = (5.0, 300.0), 0.25
_BAR_WIDTH, _FINDINGS_LIVE, _UNMET_LISTED = 60, 8, 3


class Console:
    """A listener that prints."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._live: Live | None = None
        self._told: set[str] = set()
        self._limits = Limits()
        self._started = self._next_update = 0.0
        self._operations_before: int | None = None

    def say(self, text: str) -> None:
        """Print a line."""
        if self._live:
            self._live.console.print(Text(printable(text)), soft_wrap=True)
        else:
            print(printable(text), file=self._stream, flush=True)

    def say_once(self, text: str) -> None:
        """Print a line, unless it has been printed before."""
        if text not in self._told:
            self._told.add(text)
            self.say(text)

    def __call__(self, event: events.Event) -> None:
        """Show an event."""
        match event:
            case events.Compiling():
                self.say_once(_COMPILING)
            case events.WorkerReplaced(reason):
                self.say(f"replacing a worker: {reason}")
            case events.SeedChosen(seed):
                self.say(f"seed {seed}")
            case events.SearchStarted(subjects, references, limits):
                self.say(f"checking {', '.join(subjects)} against {references}")
                self._start(limits)
            case events.FailureSaved(report):
                difference = report.finding.failure.difference
                self.say_once(f"{difference.simulator} failed a check ({difference.kind}): saved, and shrinking it now")
            case events.Tick() if time.monotonic() >= self._next_update:
                self._update(event)
            case events.SearchEnded() if self._live:
                self._live.stop()
                self._live = None

    def _start(self, limits: Limits) -> None:
        self._limits, self._started = limits, time.monotonic()
        terminal = self._stream.isatty() and rich.console.Console(file=self._stream)
        if terminal and not terminal.is_dumb_terminal:
            self._live = Live(
                console=terminal, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()

    def _update(self, tick: events.Tick) -> None:
        summary, elapsed, is_first = tick.summarise(), time.monotonic() - self._started, self._operations_before is None
        log_seconds = min(max(_LOG_SECONDS[0], _LOG_SHARE * elapsed), _LOG_SECONDS[1])
        self._next_update = time.monotonic() + (_LIVE_SECONDS if self._live else log_seconds)
        if self._operations_before is None:
            self._operations_before = summary.evidence.operations
        done = summary.evidence.operations + tick.under_way
        rate = (done - self._operations_before) / max(elapsed, 1e-3)
        by_work = (self._limits.operations - done) / rate if rate > 0 else math.inf
        left = max(0, min(self._limits.seconds - elapsed, by_work))
        parts = [
            f"{duration(elapsed)}: {done:,} operations",
            f"{rate:,.0f} a second" if tick.workers else "waiting for workers",
            *([f"{duration(left)} left"] if left < math.inf and not summary.search["files"] else []),
            *(f"coverage {each.met / each.reachable:.1%}" for each in summary.coverage()[:1]),
            count(len(summary.reports), "finding"),
        ]
        if self._live:
            bar = ProgressBar(total=1, completed=elapsed / (elapsed + left + 1e-9), width=_BAR_WIDTH)
            found = [
                Text(printable(f"  {finding.hits:,} hits: {describe.headline(finding)}"), "red")
                for finding, _ in summary.reports[:_FINDINGS_LIVE]
            ]
            self._live.update(rich.console.Group(bar, Text(), Text(", ".join(parts)), *found), refresh=True)
        elif not is_first:
            self.say(", ".join(parts))

    def conclude(self, summary: Summary, out: Path | None, has_page: bool) -> None:
        """Print the findings, what was and was not checked, and last the verdict."""
        for report in summary.reports:
            hits = f" (met {report.finding.hits:,} times)" if report.finding.hits > 1 else ""
            self.say(f"\n{describe.as_text(report.finding)}\n  report: {path_of(report, out)}{hits}\n")
        for known in summary.known:
            hits = f" (met {count(known.hits, 'time')})" if known.hits else ""
            self.say(f"known: {known.path} {known.status}{hits}")
        sections = {"not checked": not_checked(summary), "notes": notes(summary), "checked": checked(summary)}
        sections |= {table.title: table.lines() for table in ledger_tables.tables(summary)}
        # A check that has stopped at a finding has not tried to reach everything.
        for coverage in summary.coverage() if has_page or not (summary.search["files"] or summary.reports) else ():
            sections["reached"] = coverage.in_short
            if coverage.unmet and (has_page or coverage.in_short):
                rest = "the page shows all" if has_page else "the table shows all"
                sections[f"not reached ({len(coverage.unmet):,}; {rest})"] = coverage.unmet[:_UNMET_LISTED]
        for title, lines in sections.items():
            if lines:
                self.say("\n  ".join([f"{title}:", *lines]))
        self.say(decide(summary).line + (" (still running)" if summary.ending.running else ""))
