"""Writes a run's result as JUnit XML, for CI systems to show."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from fuzz.core import stored_names
from fuzz.core.summary import PRESENT, Summary
from fuzz.core.verdict import decide
from fuzz.core.words import printable
from fuzz.reporting import describe, ledger_tables
from fuzz.reporting.files import write_through
from fuzz.reporting.summary import checked, last_line, not_checked, notes, path_of

# The element that marks each outcome, with the attribute in which the suite counts it.
_COUNTED_AS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


class _Test(NamedTuple):
    name: str
    outcome: str | None = None  # a key of _COUNTED_AS, or None for a pass
    message: str = ""
    text: str = ""


def write(path: Path, summary: Summary, out: Path | None) -> None:
    """Write a failed test for each finding, and a skipped one for each known bug. `out` holds the reports.

    There is a passing test only if the whole run passed. A run with neither a pass nor a finding is an error.
    """
    tests = []
    for report in summary.reports:
        message = describe.headline(report.finding)
        text = f"{describe.as_text(report.finding)}\n  report: {path_of(report, out)}"
        tests.append(_Test(report.finding.signature, "failure", message=message, text=text))
    for known in summary.known:
        if known.status == PRESENT:
            tests.append(_Test(known.path, "skipped", message="a known bug"))
    verdict = decide(summary)
    if verdict.name == "pass":
        tests.append(_Test(", ".join(summary.subjects)))
    elif verdict.name != "fail":
        tests.append(_run_error(last_line(summary)))
    _write(path, tests, seconds=summary.seconds, output=_output(summary))


def write_error(path: Path, error: str) -> None:
    """Write the result of a run that ended before it had a summary, so that CI cannot take it for a pass."""
    _write(path, [_run_error(error)], seconds=0, output="")


def _run_error(message: str) -> _Test:
    return _Test("run", "error", message=message, text=message)


def _output(summary: Summary) -> str:
    """Return the text of <system-out>: what was and was not checked, and the verdict."""
    lines = [f"seed {summary.seed}", *checked(summary)]
    lines += [f"not checked: {note}" for note in not_checked(summary)]
    lines += notes(summary)
    for table in ledger_tables.tables(summary):
        lines += [f"{table.title}:", *table.lines()]
    return stored_names.shown("\n".join([*lines, last_line(summary)]))


def _write(path: Path, tests: list[_Test], *, seconds: float, output: str) -> None:
    counts = {
        attribute: str(sum(test.outcome == outcome for test in tests)) for outcome, attribute in _COUNTED_AS.items()
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", counts, name="graphsim", tests=str(len(tests)), time=f"{seconds:.3f}"
    )
    for test in tests:
        # All the tests come from one search, so each gets an equal share of its time.
        time = f"{seconds / len(tests):.3f}"
        case = ElementTree.SubElement(suite, "testcase", classname="graphsim", name=printable(test.name), time=time)
        if test.outcome:
            ElementTree.SubElement(case, test.outcome, message=printable(test.message)).text = printable(test.text)
    if output:
        ElementTree.SubElement(suite, "system-out").text = printable(output)
    ElementTree.indent(root)
    write_through(path, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
