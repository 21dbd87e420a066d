"""The text of a Python adapter, for a report to carry."""

import ast
import contextlib
import re
import tokenize
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fuzz.core.reproduction import Adapter
from fuzz.subjects.naming import Target

# Characters. Neighbours that are longer than this together are taken to be the package under test.
_MOST_IN_HELPERS = 100_000
_ENCODING_LINE = re.compile(r"\A((?:.*\n)?[ \t\f]*#.*?coding[:=][ \t]*)[-\w.]+")


def adapter_of(target: Target, description: dict[str, Any]) -> Adapter | None:
    """Read the adapter's file, and those in the same folder that it imports. Return None for a program."""
    if target.is_program:
        return None
    loaded = description["loaded"]
    file, depth = Path(loaded["file"]), loaded["module"].count(".")
    folder = file.parents[depth + (file.stem == "__init__")] if file.is_absolute() else file.parent
    sources = {str(path.relative_to(folder)): text for path, text in _with_helpers(file).items()}
    for package in file.relative_to(folder).parents[:-1] if sources else ():
        sources.setdefault(str(package / "__init__.py"), "")
    home = None if target.install else str(folder)
    return Adapter(description, loaded["module"], loaded["class"], str(file.relative_to(folder)), home, sources)


def _with_helpers(file: Path) -> dict[Path, str]:
    found: dict[Path, str] = {}
    waiting = [file]
    for path in waiting:
        if path not in found and path.suffix == ".py":
            with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(path) as opened:
                found[path] = _ENCODING_LINE.sub(r"\1utf-8", opened.read())
                waiting += [file.with_name(f"{name}.py") for name in _imported_names(found[path])]
    is_too_much = sum(len(text) for path, text in found.items() if path != file) > _MOST_IN_HELPERS
    return {file: found[file]} if is_too_much else found


def _imported_names(source: str) -> Iterator[str]:
    """Yield each word that an import could mean a neighbour by."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            yield from (name.rpartition(".")[2] for name in names if name)


# The compiled code that a process has loaded, however it did so. Only Linux tells this.

# What the system and Python bring along changes with every update, and is not the simulator.
_NOT_THE_SIMULATOR = re.compile(
    r"^/(usr/)?(lib|lib32|lib64|libexec|bin|sbin)/|/lib-dynload/|/(lib)?python[\d.]*\w?(\.so[\d.]*)?$"
)


def mapped_by(pid: int) -> set[Path]:
    """Return the executable files in the memory of a process and of its descendants."""
    files: set[Path] = set()
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/maps").read_text(errors="surrogateescape").splitlines():
            _, permissions, _, _, _, *name = line.split(maxsplit=5)
            if "x" in permissions and name and name[0].startswith("/") and not _NOT_THE_SIMULATOR.search(name[0]):
                files.add(Path(name[0]))
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            files.update(*map(mapped_by, map(int, children.read_text().split())))
    return files
