"""Importing an adapter's class, with the import path that its author would expect.

A file's own folder comes first on the path, as for a script. If that folder is a package, the file is imported as a
module of the package. A module that is given by name is looked for in the current folder first.

`hidden` is the root of this project, when the adapter runs in another interpreter than the harness. That folder is
kept off the path, so that this project's packages cannot stand in for the adapter's packages of the same names.
"""

from __future__ import annotations

import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import sysconfig
from pathlib import Path
from typing import Any

from . import ContractError

BUILT_IN_FOLDER = Path(__file__).resolve().parents[1] / "builtin"
_ADAPTER_ATTRIBUTES = ("gates", "sample", "detect", "error_model", "transform")  # any one marks a class as an adapter
_PROJECT_PACKAGES = ("graphsim", "oracle", "fuzz")


def load(target: str, hidden: Path | None) -> tuple[Any, dict[str, str]]:
    """Return the class that FILE.py:Class or module:Class names, and its location for the answer to `hello`."""
    where, _, class_name = target.rpartition(":")
    module = _import_adapter_module(where, hidden)
    file = getattr(module, "__file__", None)
    location = {"module": module.__name__, "class": class_name, "file": str(Path(file).absolute()) if file else "."}
    return _find_class(module, class_name), location


def _import_adapter_module(where: str, hidden: Path | None) -> Any:
    """Set up the import path, and import the module that `where` gives as a file or by name."""
    folder = Path(where).resolve().parent if where.endswith(".py") else Path.cwd()
    if folder == BUILT_IN_FOLDER:
        sys.path.append(str(folder))  # so that the built-in adapters can import noisy_lines
        _remove_from_path(hidden)
        return _import_file(where)
    if where.endswith(".py") and _is_package(folder):
        # Last on the path, the file's neighbours can be imported by their bare names, but hide no installed package.
        sys.path.append(str(folder))
        where = Path(where).stem
        while _is_package(folder):
            where = f"{folder.name}.{where}"
            folder = folder.parent
    sys.path.insert(0, str(folder))
    _remove_from_path(hidden)
    if where.endswith(".py"):
        return _import_file(where)
    top_package = where.partition(".")[0]
    if folder == hidden and top_package not in _PROJECT_PACKAGES:
        # The adapter itself lies in the hidden folder, so its package is imported without the path.
        spec = importlib.machinery.PathFinder.find_spec(top_package, [str(folder)])
        if spec:
            _import_from_spec(spec)
    return importlib.import_module(where)


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file() and folder.name.isidentifier()


def _remove_from_path(folder: Path | None) -> None:
    """Take a folder off the import path, unless it is one of the interpreter's own, such as site-packages."""
    if folder not in {Path(path).resolve() for path in sysconfig.get_paths().values()}:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != folder]


def _import_from_spec(spec: Any) -> Any:
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if spec.loader:
        spec.loader.exec_module(module)
    return module


def _import_file(path: str) -> Any:
    """Import a file under its own name, or under another if a loaded module already has that name."""
    stem = Path(path).stem
    name = f"_adapter_{stem}" if stem in sys.modules else stem
    return _import_from_spec(importlib.util.spec_from_file_location(name, path))


def _find_class(module: Any, dotted_name: str) -> Any:
    found = module
    for name in dotted_name.split("."):
        if not hasattr(found, name):
            adapters = ", ".join(key for key, value in vars(module).items() if _looks_like_an_adapter(value))
            raise ContractError(f"there is no class {dotted_name}. Adapters in that module: {adapters or 'none'}")
        found = getattr(found, name)
    return found


def _looks_like_an_adapter(value: Any) -> bool:
    return inspect.isclass(value) and any(hasattr(value, name) for name in _ADAPTER_ATTRIBUTES)
