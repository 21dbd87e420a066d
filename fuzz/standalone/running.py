"""The frame of every reproduce.py: loading the adapter, running the experiment, and giving the exit code.

The bug may be a crash or a hang. So the script starts itself again with `--here`, and that second process runs the
experiment. The first process only waits for it, and reports how it ended.
"""

from __future__ import annotations

import faulthandler
import importlib.util
import os
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any, Callable, NamedTuple

# The exit codes of this script.
FIXED, PRESENT, CANNOT_RUN = 0, 1, 2
# The experiment's process adds this to its exit code, to tell a result from the package's own call of exit().
FINISHED = 80
CONCLUSIONS = {
    FIXED: "The bug is fixed: each answer was as expected.",
    PRESENT: "The bug is there.",
    CANNOT_RUN: "It cannot be run here.",
}


class Wrong(Exception):
    """The package gave a wrong answer, so the bug is there."""

    def __init__(self, what: str, expected: object, actual: object) -> None:
        super().__init__(f"{what}\n  expected: {expected}\n  actual:   {actual}")


class CannotTell(Exception):
    """The experiment passed, but that does not show that the bug is fixed."""


class Source(NamedTuple):
    """Where the adapter was when the bug was found, and a copy of its files."""

    module: str
    name: str  # of the class
    file: str  # relative to `folder`
    folder: str | None  # relative to this script. None for a built-in adapter, of which only the copy is used
    copies: dict[str, str]  # the text of each file, by its path


def load_adapter(source: Source, copies: Path) -> Any:
    """Return the adapter's class. The original file is preferred to the copy, since the fix may be in the adapter."""
    for name, text in source.copies.items():
        (copies / name).parent.mkdir(parents=True, exist_ok=True)
        (copies / name).write_text(text, encoding="utf-8")
    originals = []
    if source.folder is not None:
        sys.path += [str(Path.cwd()), str(Path(__file__).parent / source.folder)]
        originals = [Path(folder, source.file) for folder in sys.path]
    sys.path.append(str(copies))
    found = import_adapter_file(source, originals, copies) if source.copies else importlib.import_module(source.module)
    for module in list(sys.modules.values()):
        path = str(getattr(module, "__dict__", {}).get("__file__"))
        if source.folder is not None and path.startswith(str(copies)):
            print(f"{Path(path).relative_to(copies)} was not found, so the copy in this script is used.")
    for name in source.name.split("."):
        found = getattr(found, name)
    return found


def import_adapter_file(source: Source, originals: list[Path], copies: Path) -> Any:
    """Import the first of the `originals` that mentions the adapter's class, or else the copy."""
    class_name = source.name.partition(".")[0].encode()
    usable = (each for each in originals if each.is_file() and class_name in each.read_bytes())
    file = next(usable, copies / source.file)
    packages = source.module.split(".")[:-1]
    for depth in range(1, len(packages) + 1):
        # A package may be installed without the tests that hold the adapter, so it also searches the copies.
        package = importlib.import_module(".".join(packages[:depth]))
        package.__path__.append(str(copies.joinpath(*packages[:depth])))
    spec: Any = importlib.util.spec_from_file_location(source.module, file)
    sys.path.append(str(file.parent))
    module = sys.modules[source.module] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run_in_this_process(source: Source, experiment: Callable[[Any], Any], seconds: float, copies: Path) -> int:
    """Run an experiment, and return the exit code. It is a generator, and each of its steps may take `seconds`."""
    try:
        adapter = load_adapter(source, copies)
    except Exception:
        traceback.print_exc()
        return CANNOT_RUN
    faulthandler.enable()
    try:
        faulthandler.dump_traceback_later(seconds, exit=True)
        for _ in experiment(adapter):
            faulthandler.dump_traceback_later(seconds, exit=True)
    except Wrong as wrong:
        print(wrong)
        return PRESENT
    except CannotTell as reason:
        print(reason)
        return CANNOT_RUN
    except BaseException as error:  # a panic in Rust is no Exception
        traceback.print_exc()
        print(Wrong("A call raised an exception.", "no exception", f"{type(error).__name__}: {error}"))
        return CANNOT_RUN if isinstance(error, (ImportError, FileNotFoundError)) else PRESENT
    return FIXED


def run_in_a_new_process() -> tuple[int, str]:
    """Run this file's experiment in a process that may crash or hang. Return the exit code, and the text to print."""
    with tempfile.TemporaryDirectory() as copies:
        command = [sys.executable, "-u", __file__, "--here", copies]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    result = done.returncode - FINISHED
    printed = done.stdout.decode(errors="replace")
    if result not in CONCLUSIONS:
        has_hung = "Timeout (" in printed  # as faulthandler says before it ends the process
        how = "no answer in time" if has_hung else f"the process ended with status {done.returncode}"
        printed += f"{Wrong('A call did not return.', 'an answer', how)}\n"
        result = PRESENT
    return result, printed + CONCLUSIONS[result]


def main(source: Source, experiment: Callable[[Any], Any], seconds: float) -> None:
    """Run the experiment in a new process, and exit with its result. With --here, be that new process."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if sys.argv[1:2] == ["--here"]:
        copies = Path(sys.argv[2])
        del sys.argv[1:]  # the package may read the command line
        os._exit(FINISHED + run_in_this_process(source, experiment, seconds, copies))
    result, printed = run_in_a_new_process()
    print(printed)
    sys.exit(result)


def test_the_bug_is_fixed() -> None:
    """Fail under pytest while the bug is there."""
    result, printed = run_in_a_new_process()
    assert result == FIXED, printed
