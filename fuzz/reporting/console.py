"""The output for a person who watches a run: a live view on a terminal, or plain lines in a log."""

import math
import time
from pathlib import Path
from typing import TextIO

import rich.console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from fuzz.core import events, stored_names
from fuzz.core.settings import Limits
from fuzz.core.summary import Summary
from fuzz.core.words import count, duration, printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.summary import checked, last_line, not_checked, notes, path_of

_COMPILING = "compiling the kernels: this happens once after an install or an edit, and takes about half a minute"

_LIVE_SECONDS = 0.5  # between two updates of the live view
# A log gets lines ever more rarely, so that a night's log stays short. Each pause is a share of the time so far.
_LOG_PAUSE_SHARE = 0.25
_SHORTEST_LOG_PAUSE = 5.0
_LONGEST_LOG_PAUSE = 300.0

_BAR_WIDTH = 60  # columns
_MOST_FINDINGS_LIVE = 8  # so that the live view fits on a screen
_MOST_UNMET_LISTED = 3  # examples of what coverage has not reached


class Console:
    """A listener that prints to a stream."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._live: Live | None = None  # only during a search, and only on a terminal
        self._said_once: set[str] = set()
        self._limits = Limits()
        self._started = 0.0
        self._next_update = 0.0
        self._operations_at_start: int | None = None  # from earlier invocations. None until the first update

    def say(self, text: str) -> None:
        """Print a line, with control characters escaped."""
        if self._live:
            self._live.console.print(Text(printable(text)), soft_wrap=True)
        else:
            print(printable(text), file=self._stream, flush=True)

    def say_once(self, text: str) -> None:
        """Print a line, unless this method has printed it before."""
        if text not in self._said_once:
            self._said_once.add(text)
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
                subject = stored_names.shown_subject(difference.simulator)
                self.say_once(f"{subject} failed a check ({difference.kind}): saved, and shrinking it now")
            case events.Tick() if time.monotonic() >= self._next_update:
                self._show_progress(event)
            case events.SearchEnded() if self._live:
                self._live.stop()
                self._live = None

    def _start(self, limits: Limits) -> None:
        """Start the clock, and the live view if the stream is a terminal that can show one."""
        self._limits = limits
        self._started = time.monotonic()
        if not self._stream.isatty():
            return
        terminal = rich.console.Console(file=self._stream)
        if not terminal.is_dumb_terminal:
            self._live = Live(
                console=terminal, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()

    def _show_progress(self, tick: events.Tick) -> None:
        summary = tick.summarise()
        elapsed = time.monotonic() - self._started
        log_pause = min(max(_SHORTEST_LOG_PAUSE, _LOG_PAUSE_SHARE * elapsed), _LONGEST_LOG_PAUSE)
        self._next_update = time.monotonic() + (_LIVE_SECONDS if self._live else log_pause)
        is_first_update = self._operations_at_start is None
        if self._operations_at_start is None:
            self._operations_at_start = summary.evidence.operations

        done = summary.evidence.operations + tick.under_way
        rate = (done - self._operations_at_start) / max(elapsed, 1e-3)
        seconds_to_reach_ops = (self._limits.operations - done) / rate if rate > 0 else math.inf
        seconds_left = max(0, min(self._limits.seconds - elapsed, seconds_to_reach_ops))

        parts = [f"{duration(elapsed)}: {done:,} operations"]
        parts.append(f"{rate:,.0f} a second" if tick.workers else "waiting for workers")
        if seconds_left < math.inf and not summary.search["files"]:
            parts.append(f"{duration(seconds_left)} left")
        if coverage := next(iter(summary.coverage()), None):
            parts.append(f"coverage {coverage.met / coverage.reachable:.1%}")
        parts.append(count(len(summary.reports), "finding"))
        line = ", ".join(parts)

        if self._live:
            share_done = elapsed / (elapsed + seconds_left + 1e-9)
            self._live.update(_live_view(share_done, line, summary), refresh=True)
        elif not is_first_update:
            self.say(line)

    def conclude(self, summary: Summary, out: Path | None, has_page: bool) -> None:
        """Print the findings, then what was and was not checked, and last the verdict. `out` holds the reports."""
        for report in summary.reports:
            hits = f" (met {report.finding.hits:,} times)" if report.finding.hits > 1 else ""
            self.say(f"\n{describe.as_text(report.finding)}\n  report: {path_of(report, out)}{hits}\n")
        for known in summary.known:
            hits = f" (met {count(known.hits, 'time')})" if known.hits else ""
            self.say(f"known: {known.path} {known.status}{hits}")
        sections = {"not checked": not_checked(summary), "notes": notes(summary), "checked": checked(summary)}
        sections |= {table.title: table.lines() for table in ledger_tables.tables(summary)}
        # A check of files, or one that has stopped at a finding, has not tried to cover everything.
        has_aimed_at_coverage = has_page or not (summary.search["files"] or summary.reports)
        if has_aimed_at_coverage:
            sections |= _coverage_sections(summary, has_page=has_page)
        for title, lines in sections.items():
            if lines:
                self.say(stored_names.shown("\n  ".join([f"{title}:", *lines])))
        self.say(last_line(summary) + (" (still running)" if summary.ending.running else ""))


def _live_view(share_done: float, line: str, summary: Summary) -> rich.console.Group:
    """Return a progress bar, the line of figures, and a line for each finding."""
    bar = ProgressBar(total=1, completed=share_done, width=_BAR_WIDTH)
    findings = [
        Text(printable(f"  {count(finding.hits, 'hit')}: {describe.headline(finding)}"), style="red")
        for finding, _ in summary.reports[:_MOST_FINDINGS_LIVE]
    ]
    return rich.console.Group(bar, Text(), Text(line), *findings)


def _coverage_sections(summary: Summary, *, has_page: bool) -> dict[str, list[str]]:
    """Return the lines about coverage, by their titles. Gaps are listed only if the user can see the rest somewhere."""
    sections = {}
    for coverage in summary.coverage():
        sections["reached"] = coverage.in_short
        if coverage.unmet and (has_page or coverage.in_short):
            where = "the page" if has_page else "the table"
            sections[f"not reached ({len(coverage.unmet):,}; {where} shows all)"] = coverage.unmet[:_MOST_UNMET_LISTED]
    return sections
