"""reproduce.py: the experiment, the adapter, and the parts of fuzz/standalone that they need, in one file."""

import os
import re
from pathlib import Path

from fuzz import standalone
from fuzz.core.failure import HANG
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter, Reproduction
from fuzz.core.words import printable
from fuzz.reporting import describe, earlier_calls

REPRODUCER_FILE = "reproduce.py"
# Seconds for one run. A hang gets a few times --timeout, as the first run may also compile.
_PATIENCE, _LEAST_FOR_A_HANG, _TIMEOUTS_FOR_A_HANG = 600.0, 10.0, 3
_LINES_COMPARED = 4
_HEAD = '''"""A bug that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the bug is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off'''
_ELUSIVE = """def without_a_verdict(Adapter):
    yield from experiment(Adapter)
    raise CannotTell("It passes, but so did a fresh process when the bug was found. Only a search can show a fix.")"""


def text_of(finding: Finding, reproduction: Reproduction, adapter: Adapter, folder: Path) -> str:
    """Return the file, for a report in this folder."""
    imports, helpers = _pasted(["running", *reproduction.parts])
    told = printable("\n".join([describe.headline(finding), *describe.comparison(finding, _LINES_COMPARED)]))
    is_hang = finding.failure.difference.kind == HANG
    seconds = max(_LEAST_FOR_A_HANG, _TIMEOUTS_FOR_A_HANG * finding.setting.timeout) if is_hang else _PATIENCE
    home = adapter.folder and os.path.relpath(adapter.folder, os.path.realpath(folder))
    place = ", ".join(map(ascii, (adapter.module, adapter.name, adapter.file, home)))
    copies = [f"{name!a}: {_literal(source)}," for name, source in adapter.sources.items()]
    source, experiment = reproduction.source, "experiment"
    if finding.earlier_calls:
        source, experiment = [*source, "", "", *earlier_calls.source(finding.earlier_calls)], "after_earlier_calls"
    if finding.is_elusive:
        source, experiment = [*source, "", "", _ELUSIVE], "without_a_verdict"
    sections = [
        "\n".join([_HEAD, "", *(f"# {line}" for line in told.splitlines()), "", *imports]),
        "\n".join(source),
        "\n".join(["# The adapter, through which the experiment calls the package.", "COPIES = {", *copies, "}"]),
        "# The rest is the same in every report of this kind.",
        *helpers,
        f'if __name__ == "__main__":\n    main(Source({place}, COPIES), {experiment}, seconds={seconds:g})',
    ]
    return "\n\n\n".join(sections) + "\n"


def _literal(source: str) -> str:
    """Write a file's text as a string, and as it stands if that is safe."""
    if "'''" not in source and printable(source) == source and source.endswith("\n"):
        return f"r'''{source}'''"
    return "\n".join(["(", *(f"    {line!a}" for line in source.splitlines(keepends=True) or [""]), ")"])


def _pasted(names: list[str]) -> tuple[list[str], list[str]]:
    """Return the imports of these parts, and the rest of each, after those that it needs."""
    imports: set[str] = set()
    bodies: dict[str, str] = {}

    def paste(name: str) -> None:
        source = Path(standalone.__path__[0], f"{name}.py").read_text(encoding="utf-8")
        *_, last = statements = list(re.finditer(r"^(?:import |from (\.?)(\S+) import ).*", source, re.MULTILINE))
        for statement in statements:
            if statement[1]:
                paste(statement[2])
            else:
                imports.add(statement[0])
        bodies[name] = source[last.end() :].strip()

    for name in names:
        paste(name)
    return sorted(imports, key=lambda line: ("__future__" not in line, line.startswith("from"), line)), [
        *bodies.values()
    ]
