"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_qibo.py:Collapsing: the state is wrong after M 0
# expected: -Z
# actual:   +X

from __future__ import annotations
import faulthandler
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from typing import Any, Callable, NamedTuple
from typing import NamedTuple


def run(Adapter, seed):
    sim = Adapter(1, seed)
    record = list(sim.run([
        ('H', [0]),
        ('M', [0]),
    ]))
    m0 = either('m0 = record[0]', record[0])
    state = State(sim.stabilizers())
    state.expect('Z', negated=m0)


def experiment(Adapter):
    for offset in range(19):
        yield run(Adapter, (30 + offset) % 2**32)


# The adapter, through which the experiment calls the package.
COPIES = {
'for_qibo.py': r'''"""Qibo's Clifford backend, on NumPy."""

from math import pi

import numpy as np
from qibo import Circuit, gates
from qibo.backends import CliffordBackend
from stim_lines import PAULI_CHANNELS, operations, width

BACKEND = CliffordBackend("numpy")
NAMES = {name: name for name in ("I", "X", "Y", "Z", "H", "S", "CY", "CZ", "SWAP")}
NAMES |= {"S_DAG": "SDG", "SQRT_X": "SX", "SQRT_X_DAG": "SXDG", "CX": "CNOT", "ISWAP": "iSWAP"}
# Each with its class, its angles, and what it stands for.
OWN = {
    f"R{axis}({turns}pi/2)": (f"R{axis}", [turns * pi / 2], "\n".join([f"SQRT_{axis} 0"] * (turns % 4)))
    for axis in "XYZ"
    for turns in (1, 2, 3, -1)
}
OWN |= {f"CR{axis}(pi)": (f"CR{axis}", [pi], f"C{axis} 0 1\nS_DAG 0") for axis in "XYZ"}
OWN |= {"FSWAP": ("FSWAP", [], "CZSWAP 0 1"), "ECR": ("ECR", [], "S 0\nSQRT_X 1\nCX 0 1\nX 0")}
OWN |= {"GPI2(0)": ("GPI2", [0.0], "SQRT_X 0"), "GPI2(pi/2)": ("GPI2", [pi / 2], "SQRT_Y 0")}


def split(circuit):
    """Yield the operations of a whole-circuit adapter's input one by one."""
    for name, targets in circuit:
        size = len(targets) if name in OWN else 2 if name[0] == "C" or "SWAP" in name else 1
        yield from ((name, targets[start : start + size]) for start in range(0, len(targets), size))


def gate(name, qubits):
    return getattr(gates, OWN[name][0])(*qubits, *OWN[name][1]) if name in OWN else getattr(gates, NAMES[name])(*qubits)


class Collapsing:
    """Measurements in the middle of a circuit."""

    gates = (*NAMES, "M")

    def __init__(self, num_qubits, seed):
        np.random.seed(seed)  # the backend tosses NumPy's global coin
        self.circuit = Circuit(num_qubits)

    def run(self, circuit):
        added = [
            self.circuit.add(gates.M(*qubits, collapse=True) if name == "M" else gate(name, qubits))
            for name, qubits in split(circuit)
        ]
        self.state = BACKEND.execute_circuit(self.circuit, nshots=1)
        return [int(np.ravel(result.samples())[0]) for result in added if result is not None]

    def stabilizers(self):
        rows = ["+-"[int(sign < 0)] + row for row, sign in zip(*self.state.generators(), strict=True)]
        return rows[len(rows) // 2 :]


class Final(Collapsing):
    """Measurements at the end, which are sampled from the last state."""

    measures_last, stabilizers = True, None
    own_gates = {name: definition for name, (_, _, definition) in OWN.items()}  # noqa: RUF012

    def run(self, circuit):
        self.circuit.add(gate(name, qubits) for name, qubits in split(circuit) if name != "M")
        measured = [qubits[0] for name, qubits in split(circuit) if name == "M"]
        if not measured:
            return []
        self.circuit.add(gates.M(*measured))
        return BACKEND.execute_circuit(self.circuit, nshots=1).samples()[0]


class Noisy:
    """Pauli noise. Each measurement is copied to a qubit of its own, and those are sampled at the end."""

    gates = (*NAMES, "M", *PAULI_CHANNELS)
    max_qubits = 20

    def sample(self, circuit, shots, seed):
        np.random.seed(seed)
        BACKEND.set_seed(seed)
        steps, first = list(operations(circuit)), width(circuit)
        copies = range(first, first + sum(name == "M" for name, _, _ in steps))
        built, unused = Circuit(copies.stop), iter(copies)
        for name, chances, qubits in steps:
            if name in PAULI_CHANNELS:
                built.add(gates.PauliNoiseChannel(qubits, list(zip(PAULI_CHANNELS[name], chances, strict=True))))
            else:
                built.add(gates.CNOT(*qubits, next(unused)) if name == "M" else gate(name, qubits))
        built.add(gates.M(*copies))
        return BACKEND.execute_circuit(built, nshots=shots).samples()


class Synthesis:
    """Clifford.to_circuit, by the method of Aaronson and Gottesman."""

    gates = tuple(NAMES)

    def transform(self, circuit):
        built, names = Circuit(width(circuit)), {theirs: ours for ours, theirs in NAMES.items()}
        built.add(gate(name, qubits) for name, _, qubits in operations(circuit))
        done = BACKEND.execute_circuit(built).to_circuit("AG04")
        return "\n".join(" ".join([names[type(each).__name__], *map(str, each.init_args)]) for each in done.queue)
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


class Pauli(NamedTuple):
    """i^power X^x Z^z, where bit q of x and z belongs to qubit q."""

    x: int = 0
    z: int = 0
    power: int = 0

    @staticmethod
    def of(text: str) -> Pauli:
        """Read "-XZ_Y", or the same as "-X0*Z1*Y3"."""
        letters = text.lstrip("+-i")
        factors = re.findall(r"([XYZ])(\d+)", letters) or [(letter, q) for q, letter in enumerate(letters)]
        product = Pauli(power=2 * ("-" in text) + ("i" in text))
        for letter, qubit in factors:
            x, z = letter in "XY", letter in "YZ"
            product = product.times(Pauli(x << int(qubit), z << int(qubit), x & z))
        return product

    def times(self, other: Pauli) -> Pauli:
        """Return the product, with this one on the left."""
        power = self.power + other.power + 2 * bin(self.z & other.x).count("1")
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)

    def clashes(self, other: Pauli) -> int:
        """Return 1 if the two anticommute, and 0 if they commute."""
        return bin(self.x & other.z ^ self.z & other.x).count("1") % 2


class State:
    """The group that some generators span."""

    def __init__(self, generators: Iterable[Any]) -> None:
        self.generators = [str(each) for each in generators]
        self.rows: dict[tuple[int, int], Pauli] = {}
        for generator in self.generators:
            if (rest := self.reduced(Pauli.of(generator))).x or rest.z:
                self.rows[self.pivot(rest)] = rest

    @staticmethod
    def pivot(pauli: Pauli) -> tuple[int, int]:
        """Return the place of the highest X, or without any, that of the highest Z."""
        return pauli.x.bit_length(), 0 if pauli.x else pauli.z.bit_length()

    def reduced(self, pauli: Pauli) -> Pauli:
        """Multiply generators into a product, until no more of it cancels."""
        while self.pivot(pauli) in self.rows:
            pauli = pauli.times(self.rows[self.pivot(pauli)])
        return pauli

    def wrong(self, stabilizer: str) -> Wrong:
        """Say that a stabilizer is missing."""
        shown = " ".join(self.generators)
        return Wrong("The state is wrong.", f"{stabilizer} is a stabilizer", f"the generators are {shown[:2000]}")

    def sign_of(self, letters: str) -> int:
        """Return 0 if a product is a stabilizer, and 1 if its negative is."""
        rest = self.reduced(Pauli.of(letters))
        if rest not in (Pauli(), Pauli(power=2)):
            raise self.wrong(f"+{letters} or -{letters}")
        return rest.power // 2

    def expect(self, letters: str, negated: int) -> None:
        """Raise Wrong unless a product is a stabilizer, with a minus sign if `negated`."""
        if self.reduced(Pauli.of(letters)) != Pauli(power=2 * negated):
            raise self.wrong("+-"[negated] + letters)

    def expect_zeros(self, num_qubits: int, besides: list[int]) -> None:
        """Raise Wrong unless all other qubits are in |0>."""
        for qubit in sorted(set(range(num_qubits)) - set(besides)):
            self.expect(f"Z{qubit}", 0)


if __name__ == "__main__":
    main(Source('for_qibo', 'Collapsing', 'for_qibo.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
