"""Makes the files in one finding's report folder.

- finding.json is the record, which `replay` and --known read.
- README.md tells a maintainer what is wrong, and how to see it.
- circuit.stim and circuit.svg hold the case.
- reproduce.py shows the bug without graphsim. Only a finding on a Python adapter has one.
- test_*.py is a regression test that replays the record.
"""

import json
import os
import pprint
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fuzz.core.failure import Exhibit, Record
from fuzz.core.finding import Finding
from fuzz.core.record import to_record
from fuzz.core.reproduction import Adapter
from fuzz.core.words import count, printable
from fuzz.reporting import describe, reproducer
from fuzz.reporting.reproducer import REPRODUCER_FILE
from fuzz.reporting.snippets import snippet

RECORD_FILE = "finding.json"
_LINES_IN_THE_README = 200  # of the circuit, and of each exhibit
_SHORTEST_FENCE = 3  # backticks around a block of code in Markdown


class Place(NamedTuple):
    """Where a report is written, and what it needs to know about the subject beyond the finding."""

    folder: Path
    python: str | None = None  # the value of --python
    adapter: Adapter | None = None  # None unless the adapter is written in Python


def texts(finding: Finding, place: Place) -> Iterator[tuple[str, str]]:
    """Yield each file's name and text. The record comes first, since it matters most if writing fails midway."""
    failure = finding.failure
    record = to_record(finding)
    yield RECORD_FILE, _as_json(record)
    yield "circuit.stim", describe.as_circuit_file(finding)
    yield "circuit.svg", failure.picture()
    for exhibit in failure.exhibits():
        if exhibit.picture:
            yield f"{exhibit.name}.svg", exhibit.picture
    snippet_lines = []
    if place.adapter:
        reproduction = failure.reproduction(place.adapter.description, finding.rate)
        snippet_lines = snippet(finding, reproduction, place.adapter)
        yield REPRODUCER_FILE, reproducer.text_of(finding, reproduction, place.adapter, place.folder)
    yield "README.md", _as_markdown(finding, place, snippet_lines)
    module_name = re.sub(r"[^a-z0-9]", "_", place.folder.name.lower())
    yield f"test_{module_name}.py", _as_test(record, place)


def _as_json(record: Record) -> str:
    """Write a record as JSON that a person can read: a line for each field, and for each operation of the case."""
    fields = [f'  "{name}": {_field_as_json(name, value)}' for name, value in record.items()]
    return "{\n" + ",\n".join(fields) + "\n}\n"


def _field_as_json(name: str, value: object) -> str:
    if not isinstance(value, list) or not value:
        return json.dumps(value)
    if name == "circuit" or isinstance(value[0], list):
        return "[" + ",".join(f"\n    {json.dumps(item)}" for item in value) + "\n  ]"
    return json.dumps(value)


def _longest_run_of_backticks(text: str) -> int:
    return max(map(len, re.findall("`+", text)), default=0)


def _code_block(lines: list[str], language: str = "") -> str:
    """Return a Markdown block that no text from the subject can break out of."""
    text = printable("\n".join(lines))
    fence = "`" * max(_SHORTEST_FENCE, 1 + _longest_run_of_backticks(text))
    return f"{fence}{language}\n{text}\n{fence}"


def _inline_code(text: str) -> str:
    """Return inline Markdown code that no text from the subject can break out of."""
    text = " ".join(printable(text).split())
    fence = "`" * (1 + _longest_run_of_backticks(text))
    return f"{fence} {text} {fence}" if len(fence) > 1 else f"`{text}`"


def _exhibit_section(exhibit: Exhibit) -> list[str]:
    paragraphs = [f"## {exhibit.title}", _code_block(exhibit.lines[:_LINES_IN_THE_README])]
    if exhibit.picture:
        paragraphs.append(f"![{exhibit.title}]({exhibit.name}.svg)")
    return paragraphs


def _how_to_reproduce(finding: Finding, place: Place) -> list[str]:
    python = ["--python", place.python] if place.python else []
    replay = shlex.join(["graphsim", "replay", str(place.folder), "--sim", finding.setting.sim, *python])
    with_graphsim = [
        "With graphsim-harness installed, in the folder where the search ran:",
        _code_block([replay], "sh"),
    ]
    if not place.adapter:
        return with_graphsim
    without_graphsim = (
        f"[{REPRODUCER_FILE}]({REPRODUCER_FILE}) needs only the package under test. It prints the expected and the "
        "actual answer, and exits 1 while the bug is there and 0 once it is fixed. pytest can run it too."
    )
    return [without_graphsim, _code_block([f"python {REPRODUCER_FILE}"], "sh"), *with_graphsim]


def _as_markdown(finding: Finding, place: Place, snippet_lines: list[str]) -> str:
    """Return README.md. It opens with the snippet, if there is one: the bug in the package's own API."""
    failure = finding.failure
    versions = [
        f"{who}: " + ", ".join(f"{package} {version}" for package, version in listed.items())
        for who, listed in finding.setting.versions.items()
    ]
    paragraphs = [
        f"# {_inline_code(describe.who_is_wrong(finding))}: {describe.what_is_wrong(finding)}",
        *describe.adapter_warning(finding),
        _code_block(snippet_lines, "python") if snippet_lines else "",
        " ".join(describe.facts(finding)),
        "## Circuit",
        f"In stim's notation. All qubits start in |0⟩. {failure.pointer(finding.bug.located)}".strip(),
        _code_block(describe.listing(finding, _LINES_IN_THE_README)),
        "## Expected and actual",
        failure.legend(),
        _code_block([*describe.comparison(finding), *failure.difference.detail.splitlines()]),
        *(paragraph for exhibit in describe.exhibits(finding) for paragraph in _exhibit_section(exhibit)),
        "## To reproduce",
        *_how_to_reproduce(finding, place),
        f"The search met this bug {count(finding.hits, 'time')}.",
        "## Versions",
        _code_block(versions),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _as_test(record: Record, place: Place) -> str:
    """Return the regression test. It has its own copy of the record, so it still works if it is moved."""
    folder = os.path.realpath(place.folder)
    return f'''"""A regression test, for where graphsim-harness is installed. It fails while the bug is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", {record["sim"]!a})
PYTHON = os.environ.get("GRAPHSIM_PYTHON", {place.python!a})
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / {os.path.relpath(Path.cwd(), folder)!a}
REPORT = START / {os.path.relpath(folder)!a}
FINDING = {pprint.pformat(record, width=100, compact=True, sort_dicts=False)}
# fmt: on


def test_the_bug_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
'''
