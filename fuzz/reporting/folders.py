"""Report folders: writing them, and finding them again."""

import json
import os
import pprint
import re
import shlex
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from fuzz.errors import UsageError
from fuzz.reporting import describe
from fuzz.reporting.record import Record, fault_of, from_record
from graphsim.reader.circuit import CircuitError
from graphsim.reader.stimfile import read_text

RECORD_FILE = "finding.json"


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise UsageError(f"cannot write {path}: {error.strerror}. What was stored before is safe") from None


def _as_json(record: Record) -> str:
    """One line for each field, and for each operation."""
    fields = {name: json.dumps(value) for name, value in record.items()}
    fields["stream"] = "[" + ",".join(f"\n    {json.dumps(operation)}" for operation in record["stream"]) + "\n  ]"
    return "{\n" + ",\n".join(f'  "{name}": {text}' for name, text in fields.items()) + "\n}\n"


def _fenced(lines: list[str], language: str = "") -> str:
    text = describe.printable("\n".join(lines))
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}{language}\n{text}\n{fence}"


def _inline(text: str) -> str:
    text = " ".join(describe.printable(text).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if len(fence) > 1 else f"`{text}`"


def _as_markdown(record: Record, name: str) -> str:
    step = "The first wrong step" if record["fault"]["located"] else "The step at which it shows"
    where = f"{step} is number {record['step']}, {_inline(describe.failing_step(record))}."
    rows = "These are the rows of the canonical stabilizer tableau that differ." if record["kind"] == "state" else ""
    versions = [
        f"{who}: " + ", ".join(f"{k} {v}" for k, v in listed.items()) for who, listed in record["versions"].items()
    ]
    paragraphs = [
        f"# {_inline(record['simulator'])}:{describe.headline(record).removeprefix(record['simulator'] + ':')}",
        " ".join(describe.facts(record)),
        "## Circuit",
        f"In stim's notation. All qubits start in |0⟩. {'' if record['coin'] else where}".strip(),
        _fenced(describe.circuit_lines(record, 200)),
        "## Expected and actual",
        rows,
        _fenced([*describe.comparison(record), *record["detail"].splitlines()]),
        "## To reproduce",
        "With graphsim-harness installed, and this report's folder:",
        _fenced([shlex.join(["graphsim", "replay", name, "--sim", record["sim"]])], "sh"),
        f"The search met this fault {describe.count(record['hits'], 'time')}.",
        "## Versions",
        _fenced(versions),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _as_test(record: Record, python: str | None) -> str:
    return f'''"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", {record["sim"]!a})
PYTHON = os.environ.get("GRAPHSIM_PYTHON", {python!a})
FINDING = {pprint.pformat(record, width=100, compact=True, sort_dicts=False)}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
'''


class Reports:
    """The folders under --out. With `out` None, nothing is written."""

    def __init__(self, out: Path | None, python: str | None, warn: Callable[[str], None] | None) -> None:
        """With `warn`, a report that cannot be written does not end the run, which still has its finding to print."""
        self._out, self._python, self._warn = out, python, warn
        self._written: dict[str, Record] = {}
        self._unshrunk: dict[str, Record] = {}
        self.ignored: set[str] = set()

    def check_writable(self) -> None:
        if self._out:
            nearest = next(path for path in (self._out, *self._out.absolute().parents) if os.path.lexists(path))
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise UsageError(f"--out {self._out}: {nearest} is not a folder that can be written to")

    def _write(self, name: str, record: Record) -> str | None:
        if not self._out:
            return None
        folder = self._out / name
        texts = {
            RECORD_FILE: _as_json(record),
            "circuit.stim": describe.reproducer(record),
            "circuit.svg": describe.picture(record),
            "README.md": _as_markdown(record, name),
            f"test_{re.sub(r'[^a-z0-9]', '_', name.lower())}.py": _as_test(record, self._python),
        }
        try:
            for file, text in texts.items():
                write_whole(folder / file, text)
        except UsageError as error:
            if not self._warn:
                raise
            self._warn(str(error))
        return str(folder)

    def save_all(self, records: list[Record], hits: Mapping[str, int]) -> None:
        for stored in records:
            name = fault_of(stored).signature
            record = {**stored, "hits": hits.get(name, 1)}
            if name not in self.ignored and self._written.get(name) != record:
                self._write(name, record)
                self._written[name] = record

    def save_unshrunk(self, record: Record) -> str | None:
        prefix = f"unshrunk-{record['origin']['seed']}-{record['origin']['shard']}-"
        name = prefix + str(sum(saved.startswith(prefix) for saved in self._unshrunk))
        self._unshrunk[name] = record
        return self._write(name, record)

    def unshrunk(self) -> list[tuple[Record, str | None]]:
        return [(record, self._out and str(self._out / name)) for name, record in self._unshrunk.items()]  # type: ignore[misc]

    def drop_unshrunk(self, seed: int, shard: int) -> None:
        """Also those that a killed run left for this shard."""
        prefix = f"unshrunk-{seed}-{shard}-"
        self._unshrunk = {name: record for name, record in self._unshrunk.items() if not name.startswith(prefix)}
        for folder in self._out.glob(prefix + "*") if self._out else ():
            shutil.rmtree(folder, ignore_errors=True)


def checked(record: object, source: object) -> Record:
    try:
        from_record(record)
    except ValueError as error:
        raise UsageError(f"{source}: not a report that can be replayed: {error}") from None
    assert isinstance(record, dict)
    return record


def find_records(path: Path, may_be_empty: bool = False) -> list[tuple[Path, Record]]:
    """`path` is a report's folder, its record, or a folder with reports somewhere in it."""
    if not path.exists():
        raise UsageError(f"{path}: no such report or folder")
    found = []
    for file in [path] if path.is_file() else sorted(path.rglob(RECORD_FILE)):
        try:
            if not file.is_file():
                raise ValueError("not a regular file")
            record = json.loads(read_text(file))
        except CircuitError as error:
            raise UsageError(str(error)) from None
        except (ValueError, RecursionError) as error:
            raise UsageError(f"{file}: not a report, as it is not JSON: {error}") from None
        found.append((file.parent, checked(record, file)))
    if not found and not may_be_empty:
        raise UsageError(f"{path}: it holds no {RECORD_FILE}, so there is nothing to replay")
    return found
