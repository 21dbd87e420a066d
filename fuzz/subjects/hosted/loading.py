"""Importing an adapter's class, as its author would expect."""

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
_MARKS = ("gates", "sample", "detect", "error_model", "transform")  # of an adapter's class
_OUR_PACKAGES = ("graphsim", "oracle", "fuzz")


def load(target: str, hidden: Path | None) -> tuple[Any, dict[str, str]]:
    """Return the class that FILE.py:Class or module:Class names, and where it is. `hidden` is kept off the path."""
    where, _, class_name = target.rpartition(":")
    module = _import(where, hidden)
    file = getattr(module, "__file__", None)
    place = {"module": module.__name__, "class": class_name, "file": str(Path(file).absolute()) if file else "."}
    return _attribute(module, class_name), place


def _import(where: str, hidden: Path | None) -> Any:
    folder = Path(where).resolve().parent if where.endswith(".py") else Path.cwd()
    if folder == BUILT_IN_FOLDER:
        sys.path.append(str(folder))  # for what the built-in adapters share
        _hide(hidden)
        return _import_file(where)
    if where.endswith(".py") and _is_package(folder):
        # Its neighbours can still be imported by their bare names, but hide no installed package.
        sys.path.append(str(folder))
        where = Path(where).stem
        while _is_package(folder):
            where, folder = f"{folder.name}.{where}", folder.parent
    sys.path.insert(0, str(folder))
    _hide(hidden)
    if where.endswith(".py"):
        return _import_file(where)
    top = where.partition(".")[0]
    if folder == hidden and top not in _OUR_PACKAGES:
        spec = importlib.machinery.PathFinder.find_spec(top, [str(folder)])
        if spec:
            _import_from(spec)
    return importlib.import_module(where)


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file() and folder.name.isidentifier()


def _hide(folder: Path | None) -> None:
    if folder not in {Path(path).resolve() for path in sysconfig.get_paths().values()}:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != folder]


def _import_from(spec: Any) -> Any:
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if spec.loader:
        spec.loader.exec_module(module)
    return module


def _import_file(path: str) -> Any:
    stem = Path(path).stem
    return _import_from(
        importlib.util.spec_from_file_location(f"_adapter_{stem}" if stem in sys.modules else stem, path)
    )


def _attribute(module: Any, path: str) -> Any:
    found = module
    for name in path.split("."):
        if not hasattr(found, name):
            classes = [
                key
                for key, value in vars(module).items()
                if inspect.isclass(value) and any(hasattr(value, mark) for mark in _MARKS)
            ]
            raise ContractError(f"there is no class {path}. Adapters in that module: {', '.join(classes) or 'none'}")
        found = getattr(found, name)
    return found
