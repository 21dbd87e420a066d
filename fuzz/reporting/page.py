"""The campaign's page for the morning: one HTML file that needs nothing else."""

import base64
import datetime
import functools
import math
import time
from pathlib import Path

import jinja2

from fuzz.core.coverage import Coverage
from fuzz.core.events import Event, FailureSaved, Tick
from fuzz.core.summary import Summary
from fuzz.core.verdict import decide
from fuzz.core.words import duration, printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.files import write_whole
from fuzz.reporting.summary import checked, not_checked, notes

PAGE_FILE = "index.html"
_REFRESH_SECONDS = 10.0
_SHADES = 5
_LINES_SHOWN, _ROWS_SHOWN = 40, 6


class Page:
    """A listener that keeps the page up to date."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._due = folder, 0.0

    def __call__(self, event: Event) -> None:
        """Write the page now and then, and as soon as a failure is saved."""
        if isinstance(event, FailureSaved):
            self._due = 0.0
        elif isinstance(event, Tick) and time.monotonic() >= self._due:
            self.write(event.summarise())

    def write(self, summary: Summary) -> None:
        """Write the page."""
        findings = [
            {
                "hits": finding.hits,
                "headline": describe.headline(finding),
                "facts": [*describe.adapter_mistake(finding), *describe.facts(finding)],
                "circuit": "\n".join(describe.listing(finding, _LINES_SHOWN)),
                "comparison": "\n".join(
                    [*describe.comparison(finding, _ROWS_SHOWN), finding.failure.difference.detail]
                ),
                "picture": _encoded(finding.failure.picture()),
                "exhibits": [
                    (each.title, each.lines[:_LINES_SHOWN], _encoded(each.picture))
                    for each in describe.exhibits(finding)
                ],
                "folder": name,
            }
            for finding, name in summary.reports
        ]
        html = _template().render(
            summary=summary,
            verdict=decide(summary),
            checked=checked(summary),
            not_checked=not_checked(summary) + notes(summary),
            tables=ledger_tables.tables(summary),
            refusals=ledger_tables.refusals_as_lines(summary),
            findings=findings,
            coverages=[(coverage, functools.partial(_shade, _most(coverage))) for coverage in summary.coverage()],
            written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
        write_whole(self._folder / PAGE_FILE, printable(html))
        self._due = time.monotonic() + _REFRESH_SECONDS


def _encoded(svg: str) -> str:
    return base64.b64encode(svg.encode()).decode()


def _most(coverage: Coverage) -> int:
    return max((cell or 0 for heat_map in coverage.maps for row in heat_map.counts for cell in row), default=0)


def _shade(most: int, count: int | None) -> str:
    """Return the style of a cell, on a logarithmic scale."""
    return "none" if count is None else str(math.ceil(_SHADES * math.log1p(count) / math.log1p(max(most, 1)) - 1e-9))


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fuzz.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number="{:,}".format, duration=duration)
    return environment.get_template("page.html.jinja")
