"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_pennylane.py:Samples: SQRT_X 0 raises an exception
# expected: no exception
# actual:   ValueError: Gate not found: 'SX'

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
    sim = Adapter(1, seed)
    record = list(sim.run([
        ('SQRT_X', [0]),
        ('M', [0]),
    ]))
    m0 = either('m0 = record[0]', record[0])


def experiment(Adapter):
    for offset in range(19):
        yield run(Adapter, (1 + offset) % 2**32)


# The adapter, through which the experiment calls the package.
COPIES = {
'for_pennylane.py': r'''"""PennyLane's default.clifford. It measures only at the end."""

import numpy as np
import pennylane as qml
from stim_lines import operations, width

GATES = {"X": qml.X, "Y": qml.Y, "Z": qml.Z, "H": qml.H, "S": qml.S, "SQRT_X": qml.SX, "CX": qml.CNOT}
GATES |= {"CY": qml.CY, "CZ": qml.CZ, "SWAP": qml.SWAP, "ISWAP": qml.ISWAP}
GATES |= {f"{name}_DAG": lambda wires, name=name: qml.adjoint(GATES[name](wires)) for name in ("S", "SQRT_X", "ISWAP")}
CHANNELS = {
    "X_ERROR": qml.BitFlip,
    "Z_ERROR": qml.PhaseFlip,
    "Y_ERROR": lambda chance, wires: qml.PauliError("Y", chance, wires),
    "DEPOLARIZE1": qml.DepolarizingChannel,
}


def execute(num_qubits, seed, steps, measurements, shots=None):
    device = qml.device("default.clifford", wires=num_qubits, seed=seed, tableau=True)
    idle = [qml.I(wire) for wire in range(num_qubits)]
    return qml.execute([qml.tape.QuantumScript(idle + steps, measurements, shots=shots)], device)[0]


def read(circuit):
    return operations("\n".join(" ".join([name, *map(str, targets)]) for name, targets in circuit))


class Samples:
    gates = (*GATES, "M")
    measures_last = True

    def __init__(self, num_qubits, seed):
        self.num_qubits, self.seed = num_qubits, seed

    def run(self, circuit):
        self.steps = [GATES[name](qubits) for name, _, qubits in read(circuit) if name != "M"]
        measured = [qubits[0] for name, _, qubits in read(circuit) if name == "M"]
        if not measured:
            return []
        return np.ravel(execute(self.num_qubits, self.seed, self.steps, [qml.sample(wires=measured)], shots=1))


class Expectations(Samples):
    """The letters of each generator come from qml.state(), and its sign from qml.expval()."""

    gates, max_qubits = tuple(GATES), 40

    def stabilizers(self):
        n = self.num_qubits
        tableau = execute(n, self.seed, self.steps, [qml.state()])[n:]
        words = ["".join(row) for row in np.array(list("IXZY"))[tableau[:, :n] + 2 * tableau[:, n : 2 * n]]]
        means = execute(n, self.seed, self.steps, [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in words])
        return [{1: "+", -1: "-"}[int(mean)] + word for mean, word in zip(np.ravel(means), words, strict=True)]


class Noisy:
    """Each measurement is copied to a wire of its own, and those are sampled at the end."""

    gates = (*GATES, "M", *CHANNELS)

    def sample(self, circuit, shots, seed):
        steps, copies, first = [], [], width(circuit)
        for name, chances, qubits in operations(circuit):
            if name == "M":
                copies.append(first + len(copies))
                steps.append(qml.CNOT([*qubits, copies[-1]]))
            else:
                steps.append((GATES | CHANNELS)[name](*chances, qubits))
        return np.reshape(execute(copies[-1] + 1, seed, steps, [qml.sample(wires=copies)], shots), (shots, -1))
''',
'stim_lines.py': r'''"""Reads stim text for a package that cannot."""

from itertools import product

PAULI_CHANNELS = {
    **{f"{letter}_ERROR": [letter] for letter in "XYZ"},
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": ["".join(pair) for pair in product("IXYZ", repeat=2)][1:],
}
ON_PAIRS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "ISWAP_DAG", "DEPOLARIZE2", "PAULI_CHANNEL_2")
ON_PAIRS += ("MXX", "MYY", "MZZ", "SQRT_XX", "SQRT_YY", "SQRT_ZZ")


def operations(circuit):
    """Yield (name, chances, qubits) for each operation. Any other target than a qubit raises, which is a refusal."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        chances = [float(number) for number in numbers.split(",") if number]
        if name.startswith("M") and chances:
            raise NotImplementedError("a measurement with noise")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            yield name, chances, [int(target[4:-1]) for target in targets]
            continue
        size = 2 if name in ON_PAIRS else 1
        for start in range(0, len(targets), size):
            yield name, chances, [int(target) for target in targets[start : start + size]]


def width(circuit):
    """Return the number of qubits."""
    return 1 + max((qubit for _, _, qubits in operations(circuit) for qubit in qubits), default=0)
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
    main(Source('for_pennylane', 'Samples', 'for_pennylane.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
