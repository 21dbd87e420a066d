"""Writes a campaign's page: one self-contained HTML file with the verdict, findings, coverage and progress."""

import base64
import datetime
import functools
import math
import time
from pathlib import Path
from typing import Any

import jinja2

from fuzz.core import stored_names
from fuzz.core.coverage import Coverage
from fuzz.core.events import Event, FailureSaved, Tick
from fuzz.core.summary import Report, Summary
from fuzz.core.verdict import decide
from fuzz.core.words import duration, printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.files import write_whole
from fuzz.reporting.summary import checked, last_line, not_checked, notes

PAGE_FILE = "index.html"
_REFRESH_SECONDS = 10.0  # between two writes of the page during a run
_SHADES = 5  # of a cell that was met: the template's classes s1 to s5
# How much of a finding the page shows. Its report has more.
_LINES_LISTED = 40  # of the circuit, and of each exhibit
_LINES_COMPARED = 6  # of the expected answer, and of the actual one


class Page:
    """A listener that keeps the page in a campaign's folder up to date."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._next_write = 0.0

    def __call__(self, event: Event) -> None:
        """Write the page at intervals, and at the first Tick after a failure is saved."""
        if isinstance(event, FailureSaved):
            self._next_write = 0.0
        elif isinstance(event, Tick) and time.monotonic() >= self._next_write:
            self.write(event.summarise())

    def write(self, summary: Summary) -> None:
        """Write the page now."""
        coverages = [(coverage, functools.partial(_shade, _highest_count(coverage))) for coverage in summary.coverage()]
        html = _template().render(
            summary=summary,
            verdict=decide(summary).name,
            last_line=last_line(summary),
            checked=checked(summary),
            not_checked=not_checked(summary) + notes(summary),
            tables=ledger_tables.tables(summary),
            refusals=ledger_tables.refusals_as_lines(summary),
            findings=[_for_the_template(report) for report in summary.reports],
            coverages=coverages,
            written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
        write_whole(self._folder / PAGE_FILE, printable(html))
        self._next_write = time.monotonic() + _REFRESH_SECONDS


def _for_the_template(report: Report) -> dict[str, Any]:
    finding = report.finding
    return {
        "hits": finding.hits,
        "headline": describe.headline(finding),
        "facts": [*describe.adapter_warning(finding), *describe.facts(finding)],
        "circuit": "\n".join(describe.listing(finding, _LINES_LISTED)),
        "comparison": "\n".join([*describe.comparison(finding, _LINES_COMPARED), finding.failure.difference.detail]),
        "picture": _base64(finding.failure.picture()),
        "exhibits": [
            (exhibit.title, exhibit.lines[:_LINES_LISTED], _base64(exhibit.picture))
            for exhibit in describe.exhibits(finding)
        ],
        "folder": report.name,
    }


def _base64(svg: str) -> str:
    return base64.b64encode(svg.encode()).decode()


def _highest_count(coverage: Coverage) -> int:
    rows = [row for heat_map in coverage.maps for row in heat_map.counts]
    return max((cell or 0 for row in rows for cell in row), default=0)


def _shade(highest: int, count: int | None) -> str:
    """Return the shade of a cell: "none" if it cannot occur, "0" if it was not met, or else up to _SHADES."""
    if count is None:
        return "none"
    on_a_log_scale = _SHADES * math.log1p(count) / math.log1p(max(highest, 1))
    return str(math.ceil(on_a_log_scale - 1e-9))  # a rounding error must not lift the highest count past _SHADES


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fuzz.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number="{:,}".format, duration=duration, shown=stored_names.shown)
    return environment.get_template("page.html.jinja")
