"""`graphsim init`: writes a working adapter and its pytest file, for the user to edit."""

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from fuzz.bridges import FORMATS
from fuzz.core.errors import UsageError
from fuzz.reporting.console import Console
from fuzz.reporting.files import write_whole

_TEST = """from pathlib import Path

from graphsim.testing import check

ADAPTER = Path(__file__).with_name("{adapter}")


def test_the_{kind}_adapter_agrees_with_the_references():
    check(f"{{ADAPTER}}:Adapter", seconds=30)
"""


def scaffold(kind: str, folder: Path, format_name: str | None = None) -> list[str]:
    """Write the adapter and its test, and return lines for the user. Raise UsageError if either file exists."""
    if format_name and kind != "transformer":
        raise UsageError(f"only a transformer has a --format, and a {kind} adapter takes stim's instructions")
    is_bridged = format_name in FORMATS
    adapter = folder / f"{kind}_adapter.py"
    test = folder / f"test_{kind}_adapter.py"
    for path in (adapter, test):
        if os.path.lexists(path):
            raise UsageError(f"{path} is there already, and init overwrites nothing: move it, or give another --out")
    template = Path(__file__).parent / "templates" / (f"{kind}_{format_name}.py" if is_bridged else f"{kind}.py")
    write_whole(adapter, template.read_text(encoding="utf-8"))
    write_whole(test, _TEST.format(adapter=adapter.name, kind=kind))
    if is_bridged:
        advice = "Both work as they are, where the adapter's imports are installed. Put in your own pass"
    else:
        advice = "Both work as they are, on stim. Put your own package in its place"
    return [
        f"wrote {adapter} and {test}",
        f"{advice}, and run either of these:",
        "  " + shlex.join(["graphsim", "check", "--sim", f"{adapter}:Adapter"]),
        "  " + shlex.join(["pytest", str(test)]),
    ]


def init(options: Namespace) -> int:
    """Write an adapter to start from, and return the exit code."""
    Console(sys.stdout).say("\n".join(scaffold(options.kind, options.out, options.format)))
    return 0
