"""The result as a JUnit file, for CI systems to show."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from fuzz.core.summary import PRESENT, Summary
from fuzz.core.verdict import decide
from fuzz.core.words import printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.files import write_through
from fuzz.reporting.summary import checked, not_checked, notes, path_of

_COUNTED_AS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


class _Test(NamedTuple):
    name: str
    outcome: str | None = None  # None for a pass
    message: str = ""
    text: str = ""


def write(path: Path, summary: Summary, out: Path | None) -> None:
    """Write a test for each finding. The subjects pass only if the whole run does."""
    verdict, tests = decide(summary), []
    for report in summary.reports:
        text = f"{describe.as_text(report.finding)}\n  report: {path_of(report, out)}"
        tests.append(_Test(report.finding.signature, "failure", describe.headline(report.finding), text))
    tests += [_Test(known.path, "skipped", "a known bug") for known in summary.known if known.status == PRESENT]
    if verdict.name == "pass":
        tests.append(_Test(", ".join(summary.subjects)))
    elif verdict.name != "fail":
        tests.append(_Test("run", "error", verdict.line, verdict.line))
    blind_spots = [f"not checked: {note}" for note in not_checked(summary)]
    tables = [line for table in ledger_tables.tables(summary) for line in (f"{table.title}:", *table.lines())]
    printed = [f"seed {summary.seed}", *checked(summary), *blind_spots, *notes(summary), *tables, verdict.line]
    _write(path, tests, summary.seconds, printed)


def write_error(path: Path, error: str) -> None:
    """Write a run that ended before it had a summary. That is an error there, and never a pass."""
    _write(path, [_Test("run", "error", error, error)], 0, [])


def _write(path: Path, tests: list[_Test], seconds: float, printed: list[str]) -> None:
    counts = {plural: str(sum(test.outcome == outcome for test in tests)) for outcome, plural in _COUNTED_AS.items()}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", counts, name="graphsim", tests=str(len(tests)), time=f"{seconds:.3f}"
    )
    for test in tests:
        # One search has made them all, so each gets an equal share of its time.
        time = f"{seconds / len(tests):.3f}"
        case = ElementTree.SubElement(suite, "testcase", classname="graphsim", name=printable(test.name), time=time)
        if test.outcome:
            ElementTree.SubElement(case, test.outcome, message=printable(test.message)).text = printable(test.text)
    if printed:
        ElementTree.SubElement(suite, "system-out").text = printable("\n".join(printed))
    ElementTree.indent(root)
    write_through(path, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
