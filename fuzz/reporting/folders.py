"""Keeps the report folders under --out up to date, and reads reports back. `report` makes the files in a folder."""

import contextlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path

from fuzz.checks import read_finding
from fuzz.core.errors import UsageError
from fuzz.core.events import Event, FailureCleared, FailureSaved, FindingsStored, SearchStarted
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter
from fuzz.core.summary import Report
from fuzz.reporting.files import obstacle, write_whole
from fuzz.reporting.report import RECORD_FILE, Place, texts
from graphsim.reader.circuit import CircuitError
from graphsim.reader.stimfile import read_text


class Folders:
    """A listener that writes a folder under `out` for each finding, and for each failure that is not yet shrunk.

    `python` is the value of --python, which a report needs for its replay command. If a report cannot be written, the
    message goes to `warn`, and the run goes on to print its finding. Without `warn`, that ends the run.
    """

    def __init__(self, out: Path, python: str | None, warn: Callable[[str], None] | None) -> None:
        if in_the_way := obstacle(out):
            raise UsageError(f"--out {out}: {in_the_way} is not a folder that can be written to")
        self._out = out
        self._python = python
        self._warn = warn
        self._adapters: dict[str, Adapter] = {}
        # The hits and origin with which each report was last written. It is written again only if they change.
        self._written: dict[str, tuple[int, object]] = {}

    def __call__(self, event: Event) -> None:
        """Write or remove folders, as the event requires."""
        if isinstance(event, SearchStarted):
            self._adapters = event.adapters
        elif isinstance(event, FailureSaved):
            self._write(event.report)
        elif isinstance(event, FailureCleared):
            shutil.rmtree(self._out / event.name, ignore_errors=True)
        elif isinstance(event, FindingsStored):
            for report in event.reports:
                state = report.finding.hits, report.finding.setting.origin
                if self._written.get(report.name) != state:
                    self._write(report)
                    self._written[report.name] = state

    def _write(self, report: Report) -> None:
        try:
            place = Place(self._out / report.name, self._python, self._adapters.get(report.finding.setting.sim))
            for name, text in texts(report.finding, place):
                write_whole(place.folder / name, text)
        except UsageError as error:
            if not self._warn:
                raise
            self._warn(str(error))


def finding_from(record: object, source: object) -> Finding:
    """Return the finding that a record holds. If it holds none, raise a UsageError that names `source`."""
    try:
        return read_finding(record)
    except ValueError as error:
        raise UsageError(f"{source}: not a report that can be replayed: {error}") from None


def find_reports(path: Path, may_be_empty: bool = False) -> list[Report]:
    """Read the reports at a path, and name each by its folder's path.

    The path may be a report's folder, its finding.json, or any folder above reports.
    """
    if not path.exists():
        raise UsageError(f"{path}: no such report or folder")
    files = [path] if path.is_file() else sorted(path.rglob(RECORD_FILE))
    if not files and not may_be_empty:
        raise UsageError(f"{path}: it holds no {RECORD_FILE}, so there is nothing to replay")
    return [Report(_read(file), str(file.parent)) for file in files]


def _read(file: Path) -> Finding:
    try:
        if not file.is_file():
            raise ValueError("not a regular file")
        record = json.loads(read_text(file))
    except CircuitError as error:
        raise UsageError(str(error)) from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file}: not a report, as it is not JSON: {error}") from None
    return finding_from(record, file)


def saved_failures(folder: Path) -> list[Report]:
    """Read the reports of unshrunk failures in a campaign's folder, and name each by its own folder's name."""
    found = []
    for file in sorted(folder.glob(f"unshrunk-*/{RECORD_FILE}")):
        with contextlib.suppress(UsageError):  # a campaign that is running may just have removed the folder
            found.append(Report(_read(file), file.parent.name))
    return found
