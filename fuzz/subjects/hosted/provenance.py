"""Which code an adapter is made of, so that a campaign notices when that code changes.

A campaign adds up evidence over many runs, which is valid only if all of them tested the same code. So the subject is
identified twice. At `hello`, `versions_and_digest` identifies each installed package in use by its version, and all
other loaded modules, such as the adapter and a checkout of its package, by one hash of their files. But more code may
be loaded once cases run. So `loaded_files` can later list every module, library and program that has been used, for
the campaign to record.
"""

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
_opened: set[str] = set()  # the libraries that ctypes has loaded, and the programs that subprocess has run


def watch_libraries() -> None:
    """From now on, record each library that is loaded through ctypes, and each program that is started."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("ctypes.dlopen", "subprocess.Popen"):
            return
        file = arguments[0]
        if isinstance(file, (str, bytes, os.PathLike)):
            name = os.fsdecode(file)
            _opened.add(os.path.realpath(shutil.which(name) or name))

    sys.addaudithook(hook)


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def _loaded_modules() -> Iterator[tuple[str, str]]:
    """Yield the name and file of each loaded module that belongs neither to Python nor to this host."""
    paths = sysconfig.get_paths()
    for name, module in sorted(sys.modules.copy().items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name == "__main__" or name.startswith(("__editable__", __package__)):
            continue
        if _is_installed(file) or not file.startswith((paths["stdlib"], paths["platstdlib"])):
            yield name, file


def versions_and_digest(own_module: str) -> dict[str, Any]:
    """Return the versions of the installed packages in use, and a hash of all other loaded modules.

    `own_module` is the adapter's module, which is hashed even if it is installed. Stored campaigns hold the hash, so
    the way in which it is made must not change.
    """
    installed_packages = set()
    digest = hashlib.sha256()
    for name, file in _loaded_modules():
        if _is_installed(file):
            installed_packages.add(name.partition(".")[0])
        if (not _is_installed(file) or name == own_module) and Path(file).is_file():
            digest.update(Path(file).read_bytes())
    installed_packages -= {"_distutils_hack", "__pycache__"}  # these say nothing about what the adapter uses
    versions = {"python": sys.version.split()[0]}
    for distribution in importlib.metadata.distributions():
        if installed_packages & _top_level_names(distribution):
            versions[distribution.metadata["Name"]] = distribution.version
    return {"versions": versions, "digest": digest.hexdigest()[:16]}


def _top_level_names(distribution: importlib.metadata.Distribution) -> set[str]:
    """Return the names of the packages and modules that a distribution has installed."""
    listing = distribution.read_text("RECORD") or distribution.read_text("top_level.txt") or ""
    return {line.partition("/")[0].partition(".")[0] for line in listing.splitlines()}


def loaded_files() -> list[str]:
    """Return every module, library and program that the adapter has used so far, besides graphsim's own adapters."""
    modules = {
        os.path.realpath(file) for name, file in _loaded_modules() if not name.startswith(("_distutils", "_virtualenv"))
    }
    others = {file for file in _opened if not file.startswith(_SYSTEM_FOLDERS)} - {os.path.realpath(sys.executable)}
    return sorted(file for file in modules | others if Path(file).parent != BUILT_IN_FOLDER)
