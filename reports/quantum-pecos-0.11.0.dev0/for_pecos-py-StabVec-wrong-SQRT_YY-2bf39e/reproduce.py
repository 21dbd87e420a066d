"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_pecos.py:StabVec: MX 1 gives the wrong outcome, in a circuit with SQRT_YY
# expected: 1 (determined)
# actual:   0

from __future__ import annotations
import faulthandler
import importlib.util
import os
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any
from typing import Any, Callable, NamedTuple


def run(Adapter, seed):
    sim = Adapter(2, seed)
    sim.apply('Z', 0)
    sim.apply('SQRT_YY', 1, 0)
    m0 = either("m0 = sim.measure(0, 'Y')", sim.measure(0, 'Y'))
    expect("m1 = sim.measure(1, 'X')", sim.measure(1, 'X'), m0)


def experiment(Adapter):
    for offset in range(19):
        yield run(Adapter, (1834412126 + offset) % 2**32)


# The adapter, through which the experiment calls the package.
COPIES = {
'for_pecos.py': r'''"""The stabilizer simulators of PECOS."""

import pecos
from pecos import simulators

NAMES = {name: name for name in ("X", "Y", "Z", "H", "CX", "CY", "CZ", "SWAP")}
for axis in ("X", "Y", "Z", "XX", "YY", "ZZ"):
    NAMES |= {f"SQRT_{axis}": f"S{axis}", f"SQRT_{axis}_DAG": f"S{axis}dg"}
NAMES |= {"C_XYZ": "F", "C_ZYX": "Fdg"}


def hermitian(row):
    """PECOS prints XZ as Y, and keeps the factors of i in the sign."""
    letters = row.lstrip("+-i ").replace("W", "Y")
    power = 2 * ("-" in row) + ("i" in row) - letters.count("Y")
    return ("+", "+i", "-", "-i")[power % 4] + letters


class StabVec:
    gates = tuple(NAMES)
    bases = "XYZ"
    measurement, preparation = "M{}", "PZ"

    def __init__(self, num_qubits, seed):
        self.sim = getattr(simulators, type(self).__name__)(num_qubits, seed=seed)

    def apply(self, gate, *qubits):
        self.sim.run_gate(NAMES[gate], {qubits if qubits[1:] else qubits[0]})

    def measure(self, qubit, basis):
        return self.sim.run_gate(self.measurement.format(basis), {qubit}).get(qubit, 0)

    def reset(self, qubit):
        self.sim.run_gate(self.preparation, {qubit})


class Stabilizer(StabVec):
    def stabilizers(self):
        return [hermitian(row) for row in self.sim.stab_tableau().splitlines()]


class SparseStab(Stabilizer):
    pass


class SparseStabPy(StabVec):
    measurement, preparation = "Measure +{}", "Init +Z"

    def __init__(self, num_qubits, seed):
        pecos.random.seed(seed)
        self.sim = simulators.SparseStabPy(num_qubits)

    def postselect(self, qubit, basis, outcome):
        self.sim.run_gate(self.measurement.format(basis), {qubit}, forced_outcome=outcome)

    def stabilizers(self):
        return [hermitian(row) for row in self.sim.print_stabs(verbose=False, print_y=False)]

    def copy(self):
        twin = SparseStabPy.__new__(SparseStabPy)
        twin.sim = self.sim.copy()
        return twin
''',
}


# The rest is the same in every report of this kind.


FIXED, PRESENT, CANNOT_RUN = 0, 1, 2
# The experiment's process adds this to its exit code, as the package may call exit() itself.
FINISHED = 80


class Wrong(Exception):
    """An answer is not what it must be."""

    def __init__(self, what: str, expected: object, actual: object) -> None:
        super().__init__(f"{what}\n  expected: {expected}\n  actual:   {actual}")


class Source(NamedTuple):
    """Where the adapter is, and a copy of it."""

    module: str
    name: str  # of the class
    file: str
    folder: str | None  # that held the file, as seen from here. None if only the copy is to be used
    copies: dict[str, str]


def load_adapter(source: Source, copies: Path) -> Any:
    """Return the adapter's class. A file that can be found is used, as it may have been mended, and else its copy."""
    for name, text in source.copies.items():
        (copies / name).parent.mkdir(parents=True, exist_ok=True)
        (copies / name).write_text(text, encoding="utf-8")
    if source.folder is not None:
        sys.path += [str(Path.cwd()), str(Path(__file__).parent / source.folder)]
    originals = [Path(folder, source.file) for folder in sys.path if source.folder is not None]
    sys.path.append(str(copies))
    if not source.copies:
        module = importlib.import_module(source.module)
    else:
        mark = source.name.partition(".")[0].encode()
        file = next((each for each in originals if each.is_file() and mark in each.read_bytes()), copies / source.file)
        spec: Any = importlib.util.spec_from_file_location(source.module, file)
        sys.path.append(str(file.parent))
        module = sys.modules[source.module] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    for each in list(sys.modules.values()):
        path = str(getattr(each, "__dict__", {}).get("__file__"))
        if source.folder is not None and path.startswith(str(copies)):
            print(f"{Path(path).relative_to(copies)} was not found, so the copy in this script is used.")
    found: Any = module
    for name in source.name.split("."):
        found = getattr(found, name)
    return found


def experiment_here(source: Source, experiment: Callable[[Any], Any], seconds: float, copies: Path) -> int:
    """Take each step of an experiment, which is a generator, within `seconds`. Return the result."""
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
    except BaseException as error:  # a panic in Rust is no Exception
        traceback.print_exc()
        print(Wrong("A call raised an exception.", "no exception", f"{type(error).__name__}: {error}"))
        return CANNOT_RUN if isinstance(error, (ImportError, FileNotFoundError)) else PRESENT
    return FIXED


def experiment_apart() -> tuple[int, str]:
    """Run this file's experiment in another process. Return the result, and what is to be said."""
    with tempfile.TemporaryDirectory() as copies:
        command = [sys.executable, "-u", __file__, "--here", copies]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    result, printed = done.returncode - FINISHED, done.stdout.decode(errors="replace")
    if result not in (FIXED, PRESENT, CANNOT_RUN):
        how = "no answer in time" if "Timeout (" in printed else f"the process ended with status {done.returncode}"
        result, printed = PRESENT, f"{printed}{Wrong('A call did not return.', 'an answer', how)}\n"
    endings = ["The fault is fixed: each answer was as expected.", "The fault is there.", "It cannot be run here."]
    return result, printed + endings[result]


def main(source: Source, experiment: Callable[[Any], Any], seconds: float) -> None:
    """Be the command, or the process that it starts."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if sys.argv[1:2] == ["--here"]:
        copies, sys.argv[1:] = Path(sys.argv[2]), []
        os._exit(FINISHED + experiment_here(source, experiment, seconds, copies))
    result, printed = experiment_apart()
    print(printed)
    sys.exit(result)


def test_the_fault_is_fixed() -> None:
    """Fail under pytest while the fault is there."""
    result, printed = experiment_apart()
    assert result == FIXED, printed


def expect(what: str, actual: Any, expected: int | None) -> None:
    """Raise Wrong unless an answer is the expected one."""
    if actual != expected:
        raise Wrong(f"{what} is wrong.", expected, {0: 0, 1: 1}.get(actual, actual))


def either(what: str, actual: Any, values: tuple[int, int] = (0, 1)) -> int:
    """Return which of two values an answer is, where the circuit allows both."""
    if actual not in values:
        raise Wrong(f"{what} is wrong.", f"{values[0]} or {values[1]}", actual)
    return values.index(actual)


if __name__ == "__main__":
    main(Source('for_pecos', 'StabVec', 'for_pecos.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
