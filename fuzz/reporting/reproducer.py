"""Assembles reproduce.py, which shows a bug to someone who has only the package under test.

The file has three parts: the experiment, which the failure supplies; a copy of the adapter's source; and the modules of
`fuzz.standalone` that the experiment needs, pasted in. An adapter with a `format` also gets a copy of its bridge.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

from fuzz import bridges, standalone
from fuzz.core.failure import HANG
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter, Reproduction
from fuzz.core.words import printable
from fuzz.reporting import describe, earlier_calls

REPRODUCER_FILE = "reproduce.py"

_SECONDS_FOR_A_RUN = 600.0  # generous, since the bug is not about time
# To show a hang, a run gets a few times --timeout, because the first run may also compile.
_TIMEOUTS_FOR_A_HANG = 3
_LEAST_SECONDS_FOR_A_HANG = 10.0

_LINES_COMPARED = 4  # of the expected answer and of the actual one, in the opening comment
# An import on one line. `sibling` is the module's name if the import is relative.
_IMPORT = re.compile(r"^(?:import |from (?:\.(?P<sibling>\S+)|\S+) import ).*", re.MULTILINE)

_HEAD = '''"""A bug that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the bug is there, 0 once it is fixed, and 2 if it cannot tell, as when the package is missing.
"""
# ruff: noqa
# fmt: off'''
# Wraps the experiment of a bug that never showed in a fresh process, so that a pass is not taken for a fix.
_ELUSIVE = """def without_a_verdict(Adapter):
    yield from experiment(Adapter)
    raise CannotTell("It passes, but so did a fresh process when the bug was found. Only a search can show a fix.")"""


class _Pasted(NamedTuple):
    """Modules of `fuzz.standalone`, ready to be put into one file."""

    imports: list[str]  # from the standard library
    bodies: list[str]  # each module after its imports, and after the modules that it needs


def text_of(finding: Finding, reproduction: Reproduction, adapter: Adapter, folder: Path) -> str:
    """Return the text of reproduce.py, for the report in `folder`."""
    pasted = _paste(["running", *reproduction.parts, *(["bridged"] if adapter.format else [])])
    summary = printable("\n".join([describe.headline(finding), *describe.comparison(finding, _LINES_COMPARED)]))
    comments = [f"# {line}" for line in summary.splitlines()]

    experiment = list(reproduction.source)
    entry_point = "experiment"
    if finding.earlier_calls:
        experiment += ["", "", *earlier_calls.source(finding.earlier_calls)]
        entry_point = "after_earlier_calls"
    if finding.is_elusive:
        experiment += ["", "", _ELUSIVE]
        entry_point = "without_a_verdict"

    bridge = []
    if adapter.format:
        files = {path.name: path.read_text(encoding="utf-8") for path in bridges.files_for(adapter.format)}
        bridge = [_as_table("BRIDGE", files, "This builds the package's circuit from stim text, and reads the output.")]
        entry_point = f"bridged({entry_point}, {adapter.format!a}, BRIDGE)"

    adapter_folder = os.path.relpath(adapter.folder, os.path.realpath(folder)) if adapter.folder else None
    location = ", ".join(map(ascii, (adapter.module, adapter.name, adapter.file, adapter_folder)))
    main_call = f"main(Source({location}, COPIES), {entry_point}, seconds={_seconds_for_a_run(finding):g})"
    sections = [
        "\n".join([_HEAD, "", *comments, "", *pasted.imports]),
        "\n".join(experiment),
        _as_table("COPIES", adapter.sources, "The adapter, through which the experiment calls the package."),
        "# The rest is the same in every report of this kind.",
        *pasted.bodies,
        *bridge,
        f'if __name__ == "__main__":\n    {main_call}',
    ]
    return "\n\n\n".join(sections) + "\n"


def _seconds_for_a_run(finding: Finding) -> float:
    """Return how long reproduce.py waits for one run of the experiment before it calls that a hang."""
    if finding.failure.difference.kind == HANG:
        return max(_LEAST_SECONDS_FOR_A_HANG, _TIMEOUTS_FOR_A_HANG * finding.setting.timeout)
    return _SECONDS_FOR_A_RUN


def _as_table(variable: str, sources: dict[str, str], comment: str) -> str:
    """Write the texts of some files as a Python dictionary."""
    entries = [f"{name!a}: {_as_literal(source)}," for name, source in sources.items()]
    return "\n".join([f"# {comment}", f"{variable} = {{", *entries, "}"])


def _as_literal(source: str) -> str:
    """Write a file's text as a Python string: verbatim if that is safe, and otherwise escaped line by line."""
    if "'''" not in source and printable(source) == source and source.endswith("\n"):
        return f"r'''{source}'''"
    lines = source.splitlines(keepends=True) or [""]
    return "\n".join(["(", *(f"    {line!a}" for line in lines), ")"])


def _paste(names: list[str]) -> _Pasted:
    """Gather the named modules of `fuzz.standalone`, and those that they import.

    Every module must have at least one import, and each import must be on one line. What comes before the last import,
    the docstring included, is left out.
    """
    imports: set[str] = set()
    bodies: dict[str, str] = {}

    def add_module(name: str) -> None:
        source = Path(standalone.__path__[0], f"{name}.py").read_text(encoding="utf-8")
        statements = list(_IMPORT.finditer(source))
        for statement in statements:
            if statement["sibling"]:
                add_module(statement["sibling"])
            else:
                imports.add(statement.group())
        bodies[name] = source[statements[-1].end() :].strip()

    for name in names:
        add_module(name)
    return _Pasted(sorted(imports, key=_import_order), list(bodies.values()))


def _import_order(line: str) -> tuple[bool, bool, str]:
    """Put `from __future__` first, as Python demands, then each `import`, and then each `from`."""
    return "__future__" not in line, line.startswith("from"), line
