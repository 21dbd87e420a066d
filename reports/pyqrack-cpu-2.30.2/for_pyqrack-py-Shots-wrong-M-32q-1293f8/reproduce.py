"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_pyqrack.py:Shots: M 32 gives the wrong outcome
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
    sim = Adapter(33, seed)
    record = list(sim.run([
        ('X', [32]),
        ('M', [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32]),
    ]))
    expect('m0 = record[0]', record[0], 0)
    expect('m1 = record[1]', record[1], 0)
    expect('m2 = record[2]', record[2], 0)
    expect('m3 = record[3]', record[3], 0)
    expect('m4 = record[4]', record[4], 0)
    expect('m5 = record[5]', record[5], 0)
    expect('m6 = record[6]', record[6], 0)
    expect('m7 = record[7]', record[7], 0)
    expect('m8 = record[8]', record[8], 0)
    expect('m9 = record[9]', record[9], 0)
    expect('m10 = record[10]', record[10], 0)
    expect('m11 = record[11]', record[11], 0)
    expect('m12 = record[12]', record[12], 0)
    expect('m13 = record[13]', record[13], 0)
    expect('m14 = record[14]', record[14], 0)
    expect('m15 = record[15]', record[15], 0)
    expect('m16 = record[16]', record[16], 0)
    expect('m17 = record[17]', record[17], 0)
    expect('m18 = record[18]', record[18], 0)
    expect('m19 = record[19]', record[19], 0)
    expect('m20 = record[20]', record[20], 0)
    expect('m21 = record[21]', record[21], 0)
    expect('m22 = record[22]', record[22], 0)
    expect('m23 = record[23]', record[23], 0)
    expect('m24 = record[24]', record[24], 0)
    expect('m25 = record[25]', record[25], 0)
    expect('m26 = record[26]', record[26], 0)
    expect('m27 = record[27]', record[27], 0)
    expect('m28 = record[28]', record[28], 0)
    expect('m29 = record[29]', record[29], 0)
    expect('m30 = record[30]', record[30], 0)
    expect('m31 = record[31]', record[31], 0)
    expect('m32 = record[32]', record[32], 1)


def experiment(Adapter):
    for offset in range(19):
        yield run(Adapter, (1 + offset) % 2**32)


# The adapter, through which the experiment calls the package.
COPIES = {
'for_pyqrack.py': r'''"""PyQrack's QrackStabilizer."""

import copy

from pyqrack import Pauli, QrackStabilizer

METHODS = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "SWAP", "ISWAP")}
METHODS |= {"S_DAG": "adjs", "SQRT_X": "sx", "SQRT_X_DAG": "adjsx", "ISWAP_DAG": "adjiswap"}
CONTROLLED = {"CX": "mcx", "CY": "mcy", "CZ": "mcz"}


def apply(sim, gate, qubits):
    if gate in CONTROLLED:
        getattr(sim, CONTROLLED[gate])([qubits[0]], qubits[1])
    else:
        getattr(sim, METHODS[gate])(*qubits)


class Steps:
    gates = (*METHODS, *CONTROLLED)

    def __init__(self, num_qubits, seed):
        self.sim = QrackStabilizer(num_qubits)
        self.sim.seed(seed)

    def apply(self, gate, *qubits):
        apply(self.sim, gate, qubits)

    def measure(self, qubit, basis):
        return self.sim.m(qubit)

    def peek(self, qubit, basis):
        return {0: 0, 1: 1, 0.5: None}[round(self.sim.prob(qubit), 4)]

    def postselect(self, qubit, basis, outcome):
        self.sim.force_m(qubit, outcome)

    def copy(self):
        twin = copy.copy(self)
        twin.sim = QrackStabilizer(clone_sid=self.sim.sid)
        return twin


class Products(Steps):
    """An expectation takes time that grows exponentially, so the register is kept small."""

    max_qubits = 10

    def expectation(self, pauli):
        factors = {qubit: Pauli["Pauli" + letter] for qubit, letter in enumerate(pauli[1:]) if letter != "_"}
        value = round(self.sim.pauli_expectation(list(factors), list(factors.values())), 4) if factors else 1
        return value if pauli[0] == "+" else -value


class Shots:
    """measure_shots, which packs up to 64 qubits into each shot."""

    gates = (*Steps.gates, "M")
    measures_last, max_qubits = True, 64

    def __init__(self, num_qubits, seed):
        self.sim = Steps(num_qubits, seed).sim

    def run(self, circuit):
        measured = [qubit for name, targets in circuit if name == "M" for qubit in targets]
        for name, targets in circuit:
            size = 2 if name in CONTROLLED or "SWAP" in name else 1
            for start in range(0, len(targets) * (name != "M"), size):
                apply(self.sim, name, targets[start : start + size])
        shot = self.sim.measure_shots(measured, 2)[1] if measured else 0
        return [shot >> place & 1 for place in range(len(measured))]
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
    main(Source('for_pyqrack', 'Shots', 'for_pyqrack.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
