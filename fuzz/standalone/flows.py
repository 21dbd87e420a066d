"""What a circuit in stim's language does to one parity, found by carrying that backward through it."""

from __future__ import annotations

import itertools
import re

from .loops import unrolled
from .paulis import Pauli
from .running import Wrong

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

    def channel(self, name: str, probabilities: list[float], targets: list[str], has_herald: bool) -> None:
        """Go back past noise."""
        cases, flipping = CHANNELS[name], 0.0
        for place, letters in enumerate(cases):
            if self.pauli.clashes(on_qubits(letters, targets)) != has_herald:
                flipping += probabilities[place] if probabilities[1:] else probabilities[0] / len(cases)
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
