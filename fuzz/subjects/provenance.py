"""Which code a subject is made of, as seen from the harness's side.

This is needed twice. A report must run on a machine that has only the package under test, so it carries a copy of the
Python adapter and of the helper modules beside it: `read_adapter` collects those. And a campaign must not resume on
code that has changed, so it records the files that the subject has loaded: `mapped_executables` finds the compiled
ones, for a program as well as for an adapter. hosted/provenance.py adds what only the adapter's own process can see.
"""

import ast
import contextlib
import re
import tokenize
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fuzz.core.reproduction import Adapter
from fuzz.subjects.naming import Target

# Modules beside the adapter that are longer than this together are taken to be the package under test, not helpers.
_MAX_HELPER_CHARACTERS = 100_000
# The declaration of a source file's encoding. A report writes each copy as UTF-8, so the copy must declare that.
_ENCODING_LINE = re.compile(r"\A((?:.*\n)?[ \t\f]*#.*?coding[:=][ \t]*)[-\w.]+")
# The libraries of the system and of Python change with every update, and are not under test.
_SYSTEM_OR_PYTHON_FILE = re.compile(
    r"^/(usr/)?(lib|lib32|lib64|libexec|bin|sbin)/|/lib-dynload/|/(lib)?python[\d.]*\w?(\.so[\d.]*)?$"
)


def read_adapter(target: Target, description: dict[str, Any]) -> Adapter | None:
    """Return the source and location of a Python adapter, given its answer to `hello`. Return None for a program."""
    if target.is_program:
        return None
    loaded = description["loaded"]
    file = Path(loaded["file"])
    root = _import_root(file, loaded["module"])
    relative_file = file.relative_to(root)
    sources = {str(path.relative_to(root)): text for path, text in _read_with_helpers(file).items()}
    if sources:
        # The copy can be imported only if each package around it has an __init__.py.
        for package in relative_file.parents[:-1]:
            sources.setdefault(str(package / "__init__.py"), "")
    return Adapter(
        description=description,
        module=loaded["module"],
        name=loaded["class"],
        file=str(relative_file),
        folder=None if target.is_built_in else str(root),
        sources=sources,
    )


def _import_root(file: Path, module: str) -> Path:
    """Return the folder that must be on the import path for `file` to be imported as `module`."""
    if not file.is_absolute():  # the module has no file
        return file.parent
    depth = module.count(".")
    if file.stem == "__init__":
        depth += 1
    return file.parents[depth]


def _read_with_helpers(file: Path) -> dict[Path, str]:
    """Return the text of a file, and of the modules in its folder that it imports, directly or through each other."""
    sources: dict[Path, str] = {}
    queue = [file]
    for path in queue:
        if path in sources or path.suffix != ".py":
            continue
        # Most imports name no file in this folder, and end in an OSError.
        with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(path) as opened:
            sources[path] = _ENCODING_LINE.sub(r"\1utf-8", opened.read())
            queue += [file.with_name(f"{name}.py") for name in _imported_names(sources[path])]
    helper_characters = sum(len(text) for path, text in sources.items() if path != file)
    if helper_characters > _MAX_HELPER_CHARACTERS:
        return {file: sources[file]}
    return sources


def _imported_names(source: str) -> Iterator[str]:
    """Yield each name in an import statement that could be a module in the same folder."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            yield from (name.rpartition(".")[2] for name in names if name)


def mapped_executables(pid: int) -> set[Path]:
    """Return the programs and libraries in the memory of a process and of its descendants.

    This finds compiled code however it was loaded. It reads /proc, so the result is empty except on Linux.
    """
    files: set[Path] = set()
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/maps").read_text(errors="surrogateescape").splitlines():
            _addresses, permissions, _offset, _device, _inode, *rest = line.split(maxsplit=5)
            path = rest[0] if rest else ""
            if "x" in permissions and path.startswith("/") and not _SYSTEM_OR_PYTHON_FILE.search(path):
                files.add(Path(path))
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                files |= mapped_executables(int(child))
    return files
