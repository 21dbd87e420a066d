"""Starts the harness in a process of its own, in which no module of the user's can take its place.

Many projects have an `oracle.py` or a `fuzz/`. In such a process our packages are loaded
from where they are installed, whatever is on the path. This file needs only the standard library.
"""

import contextlib
import gc
import importlib
import importlib.machinery
import importlib.util
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

_PACKAGES = ("graphsim", "oracle", "fuzz")


class _Pinned:
    """An import hook that finds each of our packages in one folder."""

    def __init__(self, parents: dict[str, str]) -> None:
        self._parents = parents

    def find_spec(self, name: str, _path: Any = None, _target: Any = None) -> Any:
        return importlib.machinery.PathFinder.find_spec(name, [self._parents[name]]) if name in self._parents else None


def _beside_this_package() -> dict[str, str]:
    return dict.fromkeys(_PACKAGES, str(Path(__file__).parents[1]))


def _command(module: str, parents: dict[str, str], path_is_whole: bool, arguments: Sequence[str]) -> list[str]:
    path = [str(Path(entry).absolute()) for entry in sys.path]
    return [sys.executable, "-P", __file__, json.dumps([module, parents, path, path_is_whole]), *arguments]


def apart_from_this_process(module: str) -> list[str]:
    """Return a command that calls a module's `main`. Run it without PYTHONPATH, and our path comes last in it."""
    return _command(module, _beside_this_package(), False, ())


def like_this_process(module: str, *arguments: str) -> list[str]:
    """Return a command that calls a module's `main`, and imports whatever this process of the harness would."""
    specs = {name: importlib.util.find_spec(name) for name in _PACKAGES}
    parents = {
        name: str(Path(spec.origin).absolute().parents[1]) for name, spec in specs.items() if spec and spec.origin
    }
    return _command(module, parents, True, arguments)


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off what is imported here, now and later: those objects stay, and are many."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def command_line() -> int:
    """Be the `graphsim` command."""
    sys.meta_path.insert(0, _Pinned(_beside_this_package()))
    return importlib.import_module("fuzz.cli").main()


def _start() -> None:
    module, parents, path, path_is_whole = json.loads(sys.argv.pop(1))
    sys.path[:] = path if path_is_whole else list(dict.fromkeys([*sys.path, *path]))
    sys.meta_path.insert(0, _Pinned(parents))
    with importing():
        loaded = importlib.import_module(module)
    loaded.main()


if __name__ == "__main__":
    _start()
