"""Starts the harness in a process of its own, in which no module of the user's can take its place.

Many projects have an `oracle.py` or a `fuzz/`. In such a process our packages are loaded
from where they are installed, whatever is on the path. This file needs only the standard library.
"""

import contextlib
import functools
import gc
import importlib
import importlib.machinery
import importlib.util
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

_PACKAGES = ("graphsim", "oracle", "fuzz")
BRIDGES = "_graphsim_bridges"  # the name of `fuzz.bridges` in a user's process
FOR_THE_SUBJECT_ALONE = ("PYTHONPATH", "NUMBA_DISABLE_JIT")  # variables that the harness's processes do not get
_KEPT_OUTPUT = 2000  # characters, of a child that gave no answer


class _Pinned:
    """An import hook that finds each of our packages in one folder."""

    def __init__(self, parents: dict[str, str]) -> None:
        self._parents = parents

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        return importlib.machinery.PathFinder.find_spec(name, [self._parents[name]]) if name in self._parents else None


def _beside_this_package() -> dict[str, str]:
    return dict.fromkeys(_PACKAGES, str(Path(__file__).parents[1]))


def _command(module: str, parents: dict[str, str], path_is_whole: bool, arguments: Sequence[str]) -> list[str]:
    path = [str(Path(entry).absolute()) for entry in sys.path]
    return [sys.executable, "-P", __file__, json.dumps([module, parents, path, path_is_whole]), *arguments]


class NoAnswer(Exception):
    """A process of the harness has ended without an answer."""


def start_apart(module: str, printed: IO[str]) -> "subprocess.Popen[bytes]":
    """Start a process that calls a module's `main`, with pipes to ask it through. Our path comes last in its own."""
    environment = {name: value for name, value in os.environ.items() if name not in FOR_THE_SUBJECT_ALONE}
    command, pipe = _command(module, _beside_this_package(), False, ()), subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=printed, env=environment, start_new_session=True)


def ask(child: "subprocess.Popen[bytes]", line: bytes, printed: IO[str]) -> dict[str, Any]:
    """Send a line to a process from `start_apart`, and return the JSON object that it answers with."""
    assert child.stdin and child.stdout
    with contextlib.suppress(BrokenPipeError):
        child.stdin.write(line)
        child.stdin.flush()
        for answer in child.stdout:
            with contextlib.suppress(ValueError):  # a library may print too
                if answer.startswith(b"{"):
                    return json.loads(answer)
    printed.seek(0)
    raise NoAnswer(f"the harness ended without an answer:\n{printed.read()[-_KEPT_OUTPUT:]}")


@functools.cache
def bridges() -> Any:
    """Import `fuzz.bridges` into a user's process, under a private name and without `fuzz`."""
    folder = Path(__file__).parents[1] / "fuzz" / "bridges"
    spec = importlib.util.spec_from_file_location(BRIDGES, folder / "__init__.py")
    assert spec and spec.loader
    if spec.name not in sys.modules:
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules[spec.name]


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
