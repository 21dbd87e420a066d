"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# transformer.py:TwoBugs: transform() changes what the circuit does, for SQRT_X_DAG
# expected: the input takes Z0 to +Y0
# actual:   the output takes Z0 to -Y0

from __future__ import annotations
import faulthandler
import importlib.util
import itertools
import os
import re
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any
from typing import Any, Callable, NamedTuple
from typing import NamedTuple


CIRCUIT = """\
SQRT_X_DAG 0
"""


def run(transformer):
    output = Circuit(transformer.transform(CIRCUIT), GATES, inputs=[0])
    expect('The number of records', output.records, 0)
    # The input takes Z0 to +Y0.
    output.expect('Z0', 'Y0', [], 1.0, 1e-12)
    # The input takes X0 to +X0.
    output.expect('X0', 'X0', [], 1.0, 1e-12)


def experiment(Adapter):
    transformer = Adapter()
    for _ in range(1):
        yield run(transformer)


# What the inverse of each gate makes of X and Z on each of its qubits.
GATES = {
    'I': ['+X', '+Z'],
    'H': ['+Z', '+X'],
    'S': ['-Y', '+Z'],
    'X': ['+X', '-Z'],
    'Z': ['-X', '+Z'],
    'Y': ['-X', '-Z'],
    'S_DAG': ['+Y', '+Z'],
    'SQRT_X': ['+X', '+Y'],
    'SQRT_X_DAG': ['+X', '-Y'],
    'SQRT_Y': ['+Z', '-X'],
    'SQRT_Y_DAG': ['-Z', '+X'],
    'H_XY': ['+Y', '-Z'],
    'H_YZ': ['-X', '+Y'],
    'H_NXY': ['-Y', '-Z'],
    'H_NXZ': ['-Z', '-X'],
    'H_NYZ': ['-X', '-Y'],
    'C_XYZ': ['+Z', '+Y'],
    'C_ZYX': ['+Y', '+X'],
    'C_NXYZ': ['-Z', '+Y'],
    'C_NZYX': ['+Y', '-X'],
    'C_XNYZ': ['+Z', '-Y'],
    'C_XYNZ': ['-Z', '-Y'],
    'C_ZNYX': ['-Y', '+X'],
    'C_ZYNX': ['-Y', '-X'],
    'CZ': ['+XZ', '+Z_', '+ZX', '+_Z'],
    'CX': ['+XX', '+Z_', '+_X', '+ZZ'],
    'CY': ['+XY', '+Z_', '+ZX', '+ZZ'],
    'XCX': ['+X_', '+ZX', '+_X', '+XZ'],
    'XCY': ['+X_', '+ZY', '+XX', '+XZ'],
    'XCZ': ['+X_', '+ZZ', '+XX', '+_Z'],
    'YCX': ['+XX', '+ZX', '+_X', '+YZ'],
    'YCY': ['+XY', '+ZY', '+YX', '+YZ'],
    'YCZ': ['+XZ', '+ZZ', '+YX', '+_Z'],
    'II': ['+X_', '+Z_', '+_X', '+_Z'],
    'SWAP': ['+_X', '+_Z', '+X_', '+Z_'],
    'SQRT_XX': ['+X_', '+YX', '+_X', '+XY'],
    'SQRT_XX_DAG': ['+X_', '-YX', '+_X', '-XY'],
    'SQRT_YY': ['+ZY', '-XY', '+YZ', '-YX'],
    'SQRT_YY_DAG': ['-ZY', '+XY', '-YZ', '+YX'],
    'SQRT_ZZ': ['-YZ', '+Z_', '-ZY', '+_Z'],
    'SQRT_ZZ_DAG': ['+YZ', '+Z_', '+ZY', '+_Z'],
    'ISWAP': ['-ZY', '+_Z', '-YZ', '+Z_'],
    'ISWAP_DAG': ['+ZY', '+_Z', '+YZ', '+Z_'],
    'CXSWAP': ['+_X', '+ZZ', '+XX', '+Z_'],
    'SWAPCX': ['+XX', '+_Z', '+X_', '+ZZ'],
    'CZSWAP': ['+ZX', '+_Z', '+XZ', '+Z_'],
    'H_XZ': ['+Z', '+X'],
    'SQRT_Z': ['-Y', '+Z'],
    'SQRT_Z_DAG': ['+Y', '+Z'],
    'SWAPCZ': ['+ZX', '+_Z', '+XZ', '+Z_'],
    'CNOT': ['+XX', '+Z_', '+_X', '+ZZ'],
    'ZCX': ['+XX', '+Z_', '+_X', '+ZZ'],
    'ZCY': ['+XY', '+Z_', '+ZX', '+ZZ'],
    'ZCZ': ['+XZ', '+Z_', '+ZX', '+_Z'],
}


# The adapter, through which the experiment calls the package.
COPIES = {
'transformer.py': r'''"""The transformer that transformer-campaign is about. An edit here makes it another one."""

OPERANDS = {"H": 1, "X": 1, "S": 1, "SQRT_X_DAG": 1, "CX": 2, "M": 1}


def operations(circuit):
    """Yield (name with its arguments, targets). An unknown instruction is a KeyError."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name = head.partition("(")[0]
        if name in ("REPEAT", "MPP"):
            raise NotImplementedError(f"{name} is not supported")
        size = OPERANDS[name]
        if any("[" in target for target in targets):
            raise NotImplementedError("feedback is not supported")
        for k in range(0, len(targets), size):
            yield head, targets[k : k + size]


class Sound:
    """Cancels neighbouring equal gates, and then spells SQRT_X_DAG with other gates."""

    self_inverse = ("H", "X", "CX")
    spellings = {"SQRT_X_DAG": ("H", "S_DAG", "H")}

    def transform(self, circuit):
        kept = []
        for head, targets in operations(circuit):
            if head in self.self_inverse and kept[-1:] == [(head, targets)]:
                kept.pop()
            else:
                kept.append((head, targets))
        lines = [" ".join([name, *targets]) for head, targets in kept for name in self.spellings.get(head, [head])]
        return "\n".join(lines)


class TwoBugs(Sound):
    """Takes S for its own inverse, and spells SQRT_X_DAG as SQRT_X."""

    self_inverse = ("H", "X", "CX", "S")
    spellings = {"SQRT_X_DAG": ("H", "S", "H")}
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
        packages = source.module.split(".")[:-1]
        for depth in range(1, len(packages) + 1):  # a package may be installed without its tests
            importlib.import_module(".".join(packages[:depth])).__path__.append(str(copies.joinpath(*packages[:depth])))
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


LINE = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)(?:\[[^]]*\])?(?:\(([^)]*)\))?((?:\s+\S+)*)")


def unrolled(text: str) -> list[tuple[str, list[float], list[str]]]:
    """Return each instruction as (name in capitals, arguments, targets), with loops written out."""
    blocks: list[list[tuple[str, list[float], list[str]]]] = [[]]
    repeats = []
    for line in re.sub(r"\s*\*\s*", "*", re.sub("#.*", "", text)).replace("{", " {\n").replace("}", "}\n").splitlines():
        match = LINE.fullmatch(line.strip())
        if match and match[1].upper() == "REPEAT":
            repeats.append(int(match[3].split()[0]))
            blocks.append([])
        elif match:
            arguments = [float(each) for each in (match[2] or "").split(",") if each.strip()]
            blocks[-1].append((match[1].upper(), arguments, match[3].split()))
        elif line.strip() == "}" and repeats:
            body = blocks.pop()
            blocks[-1] += body * repeats.pop()
        elif line.strip():
            raise ValueError(f"{line!r} is no instruction")
    if repeats:
        raise ValueError("a loop does not end")
    return blocks[0]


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


PAIRS = ["".join(pair) for pair in itertools.product("_XYZ", repeat=2)][1:]
CHANNELS = {"X_ERROR": ["X"], "Y_ERROR": ["Y"], "Z_ERROR": ["Z"], "DEPOLARIZE2": PAIRS, "PAULI_CHANNEL_2": PAIRS}
CHANNELS.update({name: list("XYZ") for name in ("DEPOLARIZE1", "PAULI_CHANNEL_1")})
CHANNELS.update({name: list("_XYZ") for name in ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")})
WITHOUT_EFFECT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR")
CORRELATED = ("E", "CORRELATED_ERROR", "ELSE_CORRELATED_ERROR")
# For each controlled gate, the basis of its first and of its second qubit. A bit can stand in for Z.
CONTROLLED = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", "XCZ": "XZ", "YCZ": "YZ", "CNOT": "ZX"}
CONTROLLED.update({"ZCX": "ZX", "ZCY": "ZY", "ZCZ": "ZZ"})


def on_qubits(letters: str, targets: list[str]) -> Pauli:
    """Return a product with a letter on each of these targets, of which some may be inverted."""
    product = Pauli()
    for place, target in enumerate(targets):
        factor = f"{letters[place]}{int(target.lstrip('!'))}" if letters[place] != "_" else ""
        product = product.times(Pauli.of("-" * target.startswith("!") + factor))
    return product


def written_product(text: str) -> Pauli:
    """Read a product such as "X0*!Z1"."""
    return Pauli.of("-" * (text.count("!") % 2) + text.replace("!", "").upper())


class Circuit:
    """`gates` has what the inverse of each unitary makes of X and Z. Qubits other than `inputs` start in |0>."""

    def __init__(self, text: str, gates: dict[str, list[str]], inputs: list[int]) -> None:
        self.text, self.gates, self.records = text, gates, 0
        self.inputs = sum(1 << qubit for qubit in inputs)
        self.steps: list[tuple[str, list[float], list[str], int]] = []  # each with the number of bits before it
        try:
            self.read()
        except ValueError as error:
            raise Wrong("The output cannot be read.", "a Clifford circuit in stim's language", error) from None
        self.detectors = sum(name == "DETECTOR" for name, *_ in self.steps)
        indices = [int(arguments[0]) for name, arguments, *_ in self.steps if name == "OBSERVABLE_INCLUDE"]
        self.observables = 1 + max(indices, default=-1)

    def read(self) -> None:
        """Make a step of each operation. Raise ValueError if one is not valid."""
        for name, arguments, targets in unrolled(self.text):
            size = self.group_size(name)
            groups = [targets[k : k + size] for k in range(0, len(targets), size)] if size else [targets]
            for group in groups:
                if size and len({each.lstrip("!") for each in group}) < size and "[" not in group[0]:
                    raise ValueError(f"{name} has the targets {group}")
                bits = [place for place, each in enumerate(group) if "[" in each]
                if name in self.gates and any(CONTROLLED.get(name, "__")[place] != "Z" for place in bits):
                    raise ValueError(f"{name} {' '.join(group)} would change a recorded bit")
                self.steps.append((name, arguments, group, self.records))
                self.records += name.startswith(("M", "HERALDED"))

    def group_size(self, name: str) -> int:
        """Return how many targets make one operation, or 0 if all do."""
        if name in (*WITHOUT_EFFECT, *CORRELATED, "DETECTOR", "OBSERVABLE_INCLUDE"):
            return 0
        if name in self.gates or name in CHANNELS:
            return len(self.gates[name]) // 2 if name in self.gates else len(CHANNELS[name][0])
        if name in ("MPP", "MPAD", "SPP", "SPP_DAG") or re.fullmatch("(M|R|MR)[XYZ]?|MXX|MYY|MZZ", name):
            return 2 if name in ("MXX", "MYY", "MZZ") else 1
        raise ValueError(f"{name} is no instruction of a Clifford circuit")

    def expect(self, before: str, after: str, bits: list[str], expected: float, slack: float) -> None:
        """Raise Wrong unless a parity has this mean. It is made of products on the input and output, and of bits."""
        walk = Walk(self, Pauli.of(after), bits)
        rest = walk.pauli.times(Pauli.of(before))
        sign = 0 if walk.is_random or rest.x or rest.z & self.inputs else 1 - rest.power
        mean = walk.factor * (abs(sign) if walk.annotations else sign) + 0.0
        if abs(mean - expected) > slack:
            parts = [f"{before} before" * bool(before), f"{after} after" * bool(after), *bits]
            print(f"The output:\n{self.text[:2000]}")
            raise Wrong(f"The mean of {' * '.join(filter(None, parts))} is wrong.", f"{expected:.8g}", f"{mean:.8g}")


class Walk:
    """One parity on its way from the end of a circuit to the start."""

    def __init__(self, circuit: Circuit, pauli: Pauli, bits: list[str]) -> None:
        """A bit is named like "rec[0]", "D2" or "L0". As in stim, the last two report flips of their usual values."""
        self.gates, self.pauli, self.factor, self.is_random = circuit.gates, pauli, 1.0, False
        self.records = {int(bit[4:-1]) for bit in bits if bit.startswith("rec")}
        self.annotations = {bit for bit in bits if not bit.startswith("rec")}
        self.detectors, self.alternatives = circuit.detectors, 1.0
        for name, arguments, targets, earlier in reversed(circuit.steps):
            self.step(name, arguments, targets, earlier)

    def step(self, name: str, arguments: list[float], targets: list[str], earlier: int) -> None:
        """Go back past one operation, before which `earlier` bits were recorded."""
        if name in self.gates:
            self.gate(name, targets, earlier)
        elif name in CHANNELS:
            self.channel(name, arguments, targets, name.startswith("HERALDED") and earlier in self.records)
        elif name in CORRELATED:
            flips = self.pauli.clashes(written_product("*".join(targets)))
            self.alternatives = (1 - arguments[0]) * self.alternatives + arguments[0] * (1 - 2 * flips)
            if not name.startswith("ELSE"):
                self.factor, self.alternatives = self.factor * self.alternatives, 1.0
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self.detectors -= name == "DETECTOR"
            if (f"D{self.detectors}" if name == "DETECTOR" else f"L{int(arguments[0])}") in self.annotations:
                for target in targets:
                    self.include(target, earlier)
        elif name.startswith("SPP"):
            axis = written_product(targets[0])
            if self.pauli.clashes(axis):
                self.pauli = Pauli(power=1 if name == "SPP" else 3).times(axis).times(self.pauli)
        elif name not in WITHOUT_EFFECT:
            self.observe(name, arguments, targets, earlier)

    def include(self, target: str, earlier: int) -> None:
        """Add a recorded bit, or a Pauli, to the parity."""
        if not target.startswith("rec"):
            self.pauli = self.pauli.times(written_product(target))
        elif (index := earlier + int(target[4:-1])) >= 0:
            self.records ^= {index}
        else:
            raise ValueError(f"{target} looks back past the first measurement")

    def gate(self, name: str, targets: list[str], earlier: int) -> None:
        """Go back past a unitary, or feedback."""
        if bits := [place for place, target in enumerate(targets) if "[" in target]:
            bit, other = targets[bits[0]], targets[1 - bits[0]]
            acts = len(bits) == 1 and bit.startswith("rec")
            if acts and self.pauli.clashes(on_qubits(CONTROLLED[name][1 - bits[0]], [other])):
                self.include(bit, earlier)
            return
        (x, z, power), qubits = self.pauli, [int(target) for target in targets]
        others = ~sum(1 << qubit for qubit in qubits)
        self.pauli = Pauli(x & others, z & others, power)
        for (qubit, part), image in zip(itertools.product(qubits, (x, z)), self.gates[name]):
            if part >> qubit & 1:
                self.pauli = self.pauli.times(Pauli.of(image[0])).times(on_qubits(image[1:], targets))

    def channel(self, name: str, chances: list[float], targets: list[str], has_herald: bool) -> None:
        """Go back past noise."""
        cases, flipping = CHANNELS[name], 0.0
        for place, letters in enumerate(cases):
            if self.pauli.clashes(on_qubits(letters, targets)) != has_herald:
                flipping += chances[place] if chances[1:] else chances[0] / len(cases)
        self.factor *= 1 - 2 * flipping

    def observe(self, name: str, arguments: list[float], targets: list[str], earlier: int) -> None:
        """Go back past a measurement, a reset, or both."""
        if name == "MPAD":
            observable = Pauli(power=2 * int(targets[0]))
        else:
            observable = written_product(targets[0]) if name == "MPP" else on_qubits(name.lstrip("MR") or "Z", targets)
        self.is_random |= bool(self.pauli.clashes(observable))
        if "R" in name and (self.pauli.x | self.pauli.z) & (observable.x | observable.z):
            self.pauli = self.pauli.times(on_qubits(name.lstrip("MR") or "Z", [targets[0].lstrip("!")]))
        if name.startswith("M") and earlier in self.records:
            self.pauli = self.pauli.times(observable)
            self.factor *= 1 - 2 * sum(arguments)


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
    main(Source('transformer', 'TwoBugs', 'transformer.py', '../..', COPIES), experiment, seconds=600)
