"""Which code an adapter is made of, so that a campaign notices when that changes."""

from __future__ import annotations

import hashlib
import importlib.metadata
import os
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .loading import BUILT_IN_FOLDER

_SYSTEM_FOLDERS = ("/bin/", "/sbin/", "/lib", "/usr/bin/", "/usr/sbin/", "/usr/lib", "/System/")
_opened: set[str] = set()  # libraries that were loaded, and programs that were run


def watch_libraries() -> None:
    """Note each library and program that the adapter opens from now on."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("ctypes.dlopen", "subprocess.Popen") and isinstance(arguments[0], (str, bytes, os.PathLike)):
            name = os.fsdecode(arguments[0])
            _opened.add(os.path.realpath(shutil.which(name) or name))

    sys.addaudithook(hook)


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def _modules() -> Iterator[tuple[str, str]]:
    """Yield the name and file of each loaded module that is neither Python's nor this host's."""
    paths = sysconfig.get_paths()
    for name, module in sorted(sys.modules.copy().items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name == "__main__" or name.startswith(("__editable__", __package__)):
            continue
        if _is_installed(file) or not file.startswith((paths["stdlib"], paths["platstdlib"])):
            yield name, file


def versions_and_digest(own_module: str) -> dict[str, Any]:
    """Return the versions of the installed packages in use, and a hash of all other loaded code.

    Stored campaigns hold this hash, so how it is made must not change.
    """
    installed, digest = set(), hashlib.sha256()
    for name, file in _modules():
        if _is_installed(file):
            installed.add(name.partition(".")[0])
        if (not _is_installed(file) or name == own_module) and Path(file).is_file():
            digest.update(Path(file).read_bytes())
    installed -= {"_distutils_hack", "__pycache__"}
    versions = {"python": sys.version.split()[0]}
    for package in importlib.metadata.distributions():
        record = (package.read_text("RECORD") or package.read_text("top_level.txt") or "").splitlines()
        if installed & {line.partition("/")[0].partition(".")[0] for line in record}:
            versions[package.metadata["Name"]] = package.version
    return {"versions": versions, "digest": digest.hexdigest()[:16]}


def loaded_files() -> list[str]:
    """Return every module, library and program that the adapter has used so far."""
    modules = {
        os.path.realpath(file) for name, file in _modules() if not name.startswith(("_distutils", "_virtualenv"))
    }
    others = {file for file in _opened if not file.startswith(_SYSTEM_FOLDERS)} - {os.path.realpath(sys.executable)}
    return sorted(file for file in modules | others if Path(file).parent != BUILT_IN_FOLDER)
