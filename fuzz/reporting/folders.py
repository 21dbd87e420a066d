"""Report folders: keeping them up to date, and finding them again."""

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
    """A listener that writes the folders under --out.

    With `warn`, a report that cannot be written does not end the run, which still has its finding to print.
    """

    def __init__(self, out: Path, python: str | None, warn: Callable[[str], None] | None) -> None:
        if in_the_way := obstacle(out):
            raise UsageError(f"--out {out}: {in_the_way} is not a folder that can be written to")
        self._out, self._python, self._warn = out, python, warn
        self._adapters: dict[str, Adapter] = {}
        self._written: dict[str, tuple[int, object]] = {}

    def __call__(self, event: Event) -> None:
        """Write or remove what an event calls for."""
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


def checked(record: object, source: object) -> Finding:
    """Read a record, or say what is wrong with it."""
    try:
        return read_finding(record)
    except ValueError as error:
        raise UsageError(f"{source}: not a report that can be replayed: {error}") from None


def find_reports(path: Path, may_be_empty: bool = False) -> list[Report]:
    """Read a report's folder, its record, or a folder with reports somewhere in it. Each is named by its path."""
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
    return checked(record, file)


def saved_failures(folder: Path) -> list[Report]:
    """Return the failures that were saved in a campaign's folder, each named by its own folder."""
    found = []
    for file in sorted(folder.glob(f"unshrunk-*/{RECORD_FILE}")):
        with contextlib.suppress(UsageError):  # a campaign that is running may just have cleared it
            found.append(Report(_read(file), file.parent.name))
    return found
