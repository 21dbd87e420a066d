"""The files of one report."""

import json
import pprint
import re
import shlex

from fuzz.core.failure import Exhibit, Record
from fuzz.core.record import to_record
from fuzz.core.summary import Report
from fuzz.core.words import count, printable
from fuzz.reporting import describe

RECORD_FILE = "finding.json"
_LINES_ON_THE_PAGE = 200


def texts(report: Report, python: str | None) -> dict[str, str]:
    """Return each file's text by its name. `python` is the interpreter that the adapter was loaded in."""
    finding, record = report.finding, to_record(report.finding)
    return {
        RECORD_FILE: _as_json(record),
        "circuit.stim": describe.as_circuit_file(finding),
        "circuit.svg": finding.failure.picture(),
        **{f"{exhibit.name}.svg": exhibit.picture for exhibit in finding.failure.exhibits() if exhibit.picture},
        "README.md": _as_markdown(report),
        f"test_{re.sub(r'[^a-z0-9]', '_', report.name.lower())}.py": _as_test(record, python),
    }


def _as_json(record: Record) -> str:
    """Write one line for each field, and for each operation."""

    def text(name: str, value: object) -> str:
        if isinstance(value, list) and value and (isinstance(value[0], list) or name == "circuit"):
            return "[" + ",".join(f"\n    {json.dumps(item)}" for item in value) + "\n  ]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f'  "{name}": {text(name, value)}' for name, value in record.items()) + "\n}\n"


def _longest_backticks(text: str) -> int:
    return max(map(len, re.findall("`+", text)), default=0)


def _fenced(lines: list[str], language: str = "") -> str:
    text = printable("\n".join(lines))
    fence = "`" * max(3, 1 + _longest_backticks(text))
    return f"{fence}{language}\n{text}\n{fence}"


def _inline(text: str) -> str:
    text = " ".join(printable(text).split())
    fence = "`" * (1 + _longest_backticks(text))
    return f"{fence} {text} {fence}" if len(fence) > 1 else f"`{text}`"


def _shown(exhibit: Exhibit) -> list[str]:
    picture = f"![{exhibit.title}]({exhibit.name}.svg)" if exhibit.picture else ""
    return [f"## {exhibit.title}", _fenced(exhibit.lines[:_LINES_ON_THE_PAGE]), picture]


def _as_markdown(report: Report) -> str:
    finding, failure = report.finding, report.finding.failure
    versions = [
        f"{who}: " + ", ".join(f"{package} {version}" for package, version in listed.items())
        for who, listed in finding.setting.versions.items()
    ]
    paragraphs = [
        f"# {_inline(failure.difference.simulator)}: {failure.headline(finding.fault.culprit)}",
        " ".join(describe.facts(finding)),
        "## Circuit",
        f"In stim's notation. All qubits start in |0⟩. {failure.pointer(finding.fault.located)}".strip(),
        _fenced(describe.listing(finding, _LINES_ON_THE_PAGE)),
        "## Expected and actual",
        failure.legend(),
        _fenced([*describe.comparison(finding), *failure.difference.detail.splitlines()]),
        *(paragraph for exhibit in failure.exhibits() for paragraph in _shown(exhibit)),
        "## To reproduce",
        "With graphsim-harness installed, and this report's folder:",
        _fenced([shlex.join(["graphsim", "replay", report.name, "--sim", finding.setting.sim])], "sh"),
        f"The search met this fault {count(finding.hits, 'time')}.",
        "## Versions",
        _fenced(versions),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _as_test(record: Record, python: str | None) -> str:
    return f'''"""A regression test, written by graphsim. It fails while the fault is there."""

import os

from graphsim.testing import replay

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", {record["sim"]!a})
PYTHON = os.environ.get("GRAPHSIM_PYTHON", {python!a})
FINDING = {pprint.pformat(record, width=100, compact=True, sort_dicts=False)}
# fmt: on


def test_the_fault_is_fixed():
    replay(FINDING, sim=SIM, python=PYTHON)
'''
