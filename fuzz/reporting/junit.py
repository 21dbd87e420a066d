"""The result as a JUnit file, for CI systems to show."""

from pathlib import Path
from xml.etree import ElementTree

from fuzz.reporting import describe
from fuzz.reporting.folders import write_whole
from fuzz.reporting.replay import PRESENT
from fuzz.reporting.summary import Summary


def write(path: Path, summary: Summary | None, error: str | None) -> None:
    """A run that ended without a result is an error there, never a pass."""
    cases: list[tuple[str, str | None, str, str]] = []  # name, outcome, message, text
    if summary:
        for record, folder in summary.findings:
            cases.append(
                (
                    record["signature"],
                    "failure",
                    describe.headline(record),
                    f"{describe.as_text(record)}\n  report: {folder}",
                )
            )
        cases += [
            (entry["path"], "skipped", "a known fault", "") for entry in summary.known if entry["status"] == PRESENT
        ]
        if summary.verdict == "pass":
            cases.append((", ".join(summary.simulators), None, "", ""))
        elif summary.verdict != "fail":
            error = summary.conclusion()
    if error:
        cases.append(("run", "error", error, error))

    counts = {
        f"{name}{'s' * (name != 'skipped')}": str(sum(case[1] == name for case in cases))
        for name in ("failure", "error", "skipped")
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        counts,
        name="graphsim",
        tests=str(len(cases)),
        time=f"{summary.seconds if summary else 0:.3f}",
    )
    for name, outcome, message, text in cases:
        case = ElementTree.SubElement(suite, "testcase", classname="graphsim", name=describe.printable(name))
        if outcome:
            ElementTree.SubElement(case, outcome, message=describe.printable(message)).text = describe.printable(text)
    if summary:
        ElementTree.SubElement(suite, "system-out").text = "\n".join(
            [f"seed {summary.search['--seed']}", *summary.checked()]
        )
    ElementTree.indent(root)
    write_whole(path, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
