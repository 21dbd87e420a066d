"""The files of one report."""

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
_LINES_ON_THE_PAGE = 200


class Place(NamedTuple):
    """Where a report is written, and what is known there of its subject."""

    folder: Path
    python: str | None = None  # the interpreter that the adapter was loaded in, if that is not ours
    adapter: Adapter | None = None


def texts(finding: Finding, place: Place) -> Iterator[tuple[str, str]]:
    """Yield each file's name and text. The record comes first, as it is what must not be lost."""
    record, failure, opening = to_record(finding), finding.failure, []
    yield RECORD_FILE, _as_json(record)
    yield "circuit.stim", describe.as_circuit_file(finding)
    yield "circuit.svg", failure.picture()
    yield from ((f"{exhibit.name}.svg", exhibit.picture) for exhibit in failure.exhibits() if exhibit.picture)
    if place.adapter:
        reproduction = failure.reproduction(place.adapter.description, finding.rate)
        opening = snippet(finding, reproduction)
        yield REPRODUCER_FILE, reproducer.text_of(finding, reproduction, place.adapter, place.folder)
    yield "README.md", _as_markdown(finding, place, opening)
    yield f"test_{re.sub(r'[^a-z0-9]', '_', place.folder.name.lower())}.py", _as_test(record, place)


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


def _how_to_reproduce(finding: Finding, place: Place) -> list[str]:
    python = ["--python", place.python] if place.python else []
    replay = shlex.join(["graphsim", "replay", str(place.folder), "--sim", finding.setting.sim, *python])
    with_graphsim = ["With graphsim-harness installed, in the folder where the search ran:", _fenced([replay], "sh")]
    if not place.adapter:
        return with_graphsim
    alone = (
        f"[{REPRODUCER_FILE}]({REPRODUCER_FILE}) needs only the package under test. It prints what was expected and "
        "what came, and exits 1 while the bug is there and 0 once it is fixed. pytest can run it too."
    )
    return [alone, _fenced([f"python {REPRODUCER_FILE}"], "sh"), *with_graphsim]


def _as_markdown(finding: Finding, place: Place, opening: list[str]) -> str:
    failure = finding.failure
    versions = [
        f"{who}: " + ", ".join(f"{package} {version}" for package, version in listed.items())
        for who, listed in finding.setting.versions.items()
    ]
    paragraphs = [
        f"# {_inline(failure.difference.simulator)}: {describe.what(finding)}",
        *describe.adapter_mistake(finding),
        _fenced(opening, "python") if opening else "",
        " ".join(describe.facts(finding)),
        "## Circuit",
        f"In stim's notation. All qubits start in |0⟩. {failure.pointer(finding.bug.located)}".strip(),
        _fenced(describe.listing(finding, _LINES_ON_THE_PAGE)),
        "## Expected and actual",
        failure.legend(),
        _fenced([*describe.comparison(finding), *failure.difference.detail.splitlines()]),
        *(paragraph for exhibit in describe.exhibits(finding) for paragraph in _shown(exhibit)),
        "## To reproduce",
        *_how_to_reproduce(finding, place),
        f"The search met this bug {count(finding.hits, 'time')}.",
        "## Versions",
        _fenced(versions),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _as_test(record: Record, place: Place) -> str:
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
