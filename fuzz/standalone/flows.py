"""The exact mean of one parity of a noisy Clifford circuit, found by walking backward through the circuit.

A parity is a product of ±1 values: a Pauli product on the input, a Pauli product on the output, and recorded bits. If
its mean is ±1, it is a flow of the circuit. A transformer must keep the mean of each parity that it promises to
preserve, so reproduce.py can check a transformer's output with one walk, and needs neither a simulator nor shots.

The walk works in the Heisenberg picture. At each point it holds a Pauli product, a set of recorded bits and a factor,
such that the mean of the parity is the factor times the mean of that product and of those bits that are already
recorded. Each step back keeps this true:

- A unitary conjugates the product. Feedback that anticommutes with the product adds its control bit to the set.
- Noise that flips the parity with probability p scales the factor by 1 - 2p.
- A measurement whose bit is in the set multiplies the product by the measured observable.
- A reset removes its qubit from the product, since the qubit is then in a +1 eigenstate.
- A measurement or reset that anticommutes with the product makes the parity uniformly random, with a mean of 0.

At the start, what is left must equal the given product on the input qubits, and be Z or the identity on the other
qubits, which start in |0>. Its sign times the factor is then the mean. Otherwise the mean is 0.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from .loops import unrolled
from .paulis import Pauli
from .running import Wrong

# For each noise channel, the Paulis that it can apply, in the order of its arguments.
PAIRS = ["".join(pair) for pair in itertools.product("_XYZ", repeat=2)][1:]
CHANNELS = {"X_ERROR": ["X"], "Y_ERROR": ["Y"], "Z_ERROR": ["Z"], "DEPOLARIZE2": PAIRS, "PAULI_CHANNEL_2": PAIRS}
CHANNELS.update({name: list("XYZ") for name in ("DEPOLARIZE1", "PAULI_CHANNEL_1")})
CHANNELS.update({name: list("_XYZ") for name in ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")})
WITHOUT_EFFECT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR")
CORRELATED = ("E", "CORRELATED_ERROR", "ELSE_CORRELATED_ERROR")
# For each controlled gate, the basis of its first and of its second qubit. A classical bit can stand in for Z.
CONTROLLED = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", "XCZ": "XZ", "YCZ": "YZ", "CNOT": "ZX"}
CONTROLLED.update({"ZCX": "ZX", "ZCY": "ZY", "ZCZ": "ZZ"})


def product_on(letters: str, targets: list[str]) -> Pauli:
    """Return the Pauli product with one letter on each target. An inverted target, such as "!3", negates it."""
    product = Pauli()
    for place, target in enumerate(targets):
        sign = "-" if target.startswith("!") else ""
        factor = f"{letters[place]}{int(target.lstrip('!'))}" if letters[place] != "_" else ""
        product = product.times(Pauli.of(sign + factor))
    return product


def parse_product(text: str) -> Pauli:
    """Read a Pauli product such as "X0*!Z1"."""
    sign = "-" if text.count("!") % 2 else ""
    return Pauli.of(sign + text.replace("!", "").upper())


def classical_places(targets: list[str]) -> list[int]:
    """Return the places of the targets that are classical bits, such as "rec[-1]" or "sweep[0]"."""
    return [place for place, target in enumerate(targets) if "[" in target]


class Operation(NamedTuple):
    """One application of an instruction."""

    name: str
    arguments: list[float]
    targets: list[str]
    records_before: int  # the number of bits recorded earlier, which is also the index of any bit that it records


class Circuit:
    """A circuit in stim's language. Qubits other than `inputs` start in |0>.

    `gates` gives, for each unitary, the images of X and Z on each of its qubits under its inverse.
    """

    def __init__(self, text: str, gates: dict[str, list[str]], inputs: list[int]) -> None:
        self.text = text
        self.gates = gates
        self.input_mask = sum(1 << qubit for qubit in inputs)
        self.operations: list[Operation] = []
        self.annotations: list[tuple[str, list[int]]] = []  # each name, such as "D0", with some of its records
        self.records = 0  # a count, as are `detectors` and `observables`
        self.detectors = 0
        try:
            self.parse()
        except ValueError as error:
            raise Wrong("The output cannot be read.", "a Clifford circuit in stim's language", error) from None
        indices = [int(each.arguments[0]) for each in self.operations if each.name == "OBSERVABLE_INCLUDE"]
        self.observables = 1 + max(indices, default=-1)

    def parse(self) -> None:
        """Split the text into operations. Raise ValueError if one is not valid."""
        for name, arguments, targets in unrolled(self.text):
            size = self.group_size(name)
            groups = [targets[k : k + size] for k in range(0, len(targets), size)] if size else [targets]
            for group in groups:
                distinct = {target.lstrip("!") for target in group}
                if len(distinct) < size and "[" not in group[0]:
                    raise ValueError(f"{name} has the targets {group}")
                bases = CONTROLLED.get(name, "__")
                if name in self.gates and any(bases[place] != "Z" for place in classical_places(group)):
                    raise ValueError(f"{name} {' '.join(group)} would change a recorded bit")
                self.note_records(name, arguments, group)
                self.operations.append(Operation(name, arguments, group, self.records))
                if name.startswith(("M", "HERALDED")):
                    self.records += 1

    def note_records(self, name: str, arguments: list[float], targets: list[str]) -> None:
        """Check an operation's look-backs, and keep those of a detector or an observable."""
        records = [self.records + int(target[len("rec[") : -1]) for target in targets if target.startswith("rec")]
        if not all(0 <= record < self.records for record in records):
            raise ValueError(f"{name} {' '.join(targets)} names no measurement")
        if name == "DETECTOR":
            self.annotations.append((f"D{self.detectors}", records))
            self.detectors += 1
        elif name == "OBSERVABLE_INCLUDE":
            self.annotations.append((f"L{int(arguments[0])}", records))

    def records_of(self, annotation: str) -> list[int]:
        """Return the records that a detector or an observable has an odd number of times."""
        records = [record for name, some in self.annotations if name == annotation for record in some]
        return sorted(record for record in set(records) if records.count(record) % 2)

    def expect_nothing_beyond(self, qubits: list[int]) -> None:
        """Take every qubit as an input, and raise Wrong unless all but these are left as they were."""
        scratch = re.search(r"# graphsim: scratch qubits from (\d+)\s*$", self.text)  # a bridge's own qubits
        targets = [target for each in self.operations if each.name != "MPAD" for target in each.targets]
        named = {int(number) for target in targets if "[" not in target for number in re.findall(r"\d+", target)}
        others = [qubit for qubit in named - set(qubits) if not scratch or qubit < int(scratch[1])]
        self.input_mask |= sum(1 << qubit for qubit in others)
        for pauli in (f"{letter}{qubit}" for qubit in others for letter in "XZ"):
            self.expect(pauli, pauli, [], 1.0, 0.0)

    def group_size(self, name: str) -> int:
        """Return how many targets of an instruction make one operation, or 0 if all of them together do."""
        if name in (*WITHOUT_EFFECT, *CORRELATED, "DETECTOR", "OBSERVABLE_INCLUDE"):
            return 0
        if name in self.gates:
            return len(self.gates[name]) // 2
        if name in CHANNELS:
            return len(CHANNELS[name][0])
        if name in ("MXX", "MYY", "MZZ"):
            return 2
        if name in ("MPP", "MPAD", "SPP", "SPP_DAG") or re.fullmatch("(M|R|MR)[XYZ]?", name):
            return 1
        raise ValueError(f"{name} is no instruction of a Clifford circuit")

    def expect(self, before: str, after: str, bits: list[str], expected: float, slack: float) -> None:
        """Raise Wrong unless a parity has the expected mean, to within `slack`.

        The parity is the product of the Paulis `before` on the input, the Paulis `after` on the output, and `bits`.
        """
        walk = Walk(self, Pauli.of(after), bits)
        rest = walk.pauli.times(Pauli.of(before))
        is_random = walk.is_random or walk.sweeps or rest.x or rest.z & self.input_mask
        sign = 0 if is_random else 1 - rest.power  # a power of 0 is +1, and of 2 is -1
        if walk.annotations:
            sign = abs(sign)  # as in stim, detectors and observables report flips of their noiseless values
        mean = walk.factor * sign + 0.0  # adding 0.0 turns -0.0 into 0.0
        if abs(mean - expected) > slack:
            paulis = [f"{pauli} {when}" for pauli, when in ((before, "before"), (after, "after")) if pauli]
            print(f"The output:\n{self.text[:2000]}")
            raise Wrong(f"The mean of {' * '.join(paulis + bits)} is wrong.", f"{expected:.8g}", f"{mean:.8g}")


class Walk:
    """Carries a parity from the end of a circuit to its start, in the Heisenberg picture.

    At each point, the parity's mean is `factor` times the mean of `pauli` and of the `records` made so far, or 0 if
    `is_random`. Each of `bits` is a measurement such as "rec[0]", a detector "D2", an observable "L0", or a sweep
    bit. A sweep bit is an input, so a parity that is left with one counts as random.
    """

    def __init__(self, circuit: Circuit, pauli: Pauli, bits: list[str]) -> None:
        self.gates = circuit.gates
        self.pauli = pauli
        self.factor = 1.0
        self.is_random = False
        self.records = {int(bit[len("rec[") : -1]) for bit in bits if bit.startswith("rec")}
        self.sweeps = {bit for bit in bits if bit.startswith("sweep")}
        self.annotations = {bit for bit in bits if "[" not in bit}
        self.detectors_before = circuit.detectors
        self.chain_factor = 1.0  # of the later errors in a chain of correlated errors, if no earlier one occurs
        for operation in reversed(circuit.operations):
            self.step_back(*operation)

    def step_back(self, name: str, arguments: list[float], targets: list[str], records_before: int) -> None:
        """Go back past one operation."""
        if name in self.gates and classical_places(targets):
            self.feedback(name, targets, records_before)
        elif name in self.gates:
            self.unitary(name, targets)
        elif name in CHANNELS:
            has_herald = name.startswith("HERALDED") and records_before in self.records
            self.channel(name, arguments, targets, has_herald)
        elif name in CORRELATED:
            self.correlated_error(name, arguments[0], targets)
        elif name == "DETECTOR":
            self.detectors_before -= 1
            if f"D{self.detectors_before}" in self.annotations:
                self.include(targets, records_before)
        elif name == "OBSERVABLE_INCLUDE":
            if f"L{int(arguments[0])}" in self.annotations:
                self.include(targets, records_before)
        elif name.startswith("SPP"):
            axis = parse_product(targets[0])
            if self.pauli.anticommutes(axis):
                self.pauli = Pauli(power=1 if name == "SPP" else 3).times(axis).times(self.pauli)
        elif name not in WITHOUT_EFFECT:
            self.measurement_or_reset(name, arguments, targets, records_before)

    def include(self, targets: list[str], records_before: int) -> None:
        """Multiply the parity by classical bits such as "rec[-1]", or by Paulis."""
        for target in targets:
            if target.startswith("rec"):
                self.records ^= {records_before + int(target[len("rec[") : -1])}
            elif target.startswith("sweep"):
                self.sweeps ^= {target}
            else:
                self.pauli = self.pauli.times(parse_product(target))

    def feedback(self, name: str, targets: list[str], records_before: int) -> None:
        """Go back past a Pauli that a classical bit controls."""
        places = classical_places(targets)
        control, qubit = places[0], 1 - places[0]
        if len(places) == 1:
            applied = product_on(CONTROLLED[name][qubit], [targets[qubit]])
            if self.pauli.anticommutes(applied):
                self.include([targets[control]], records_before)

    def unitary(self, name: str, targets: list[str]) -> None:
        """Go back past a unitary: replace each X and Z on its qubits by their images."""
        x, z, power = self.pauli
        qubits = [int(target) for target in targets]
        others = ~sum(1 << qubit for qubit in qubits)
        self.pauli = Pauli(x & others, z & others, power)
        for (qubit, x_or_z), image in zip(itertools.product(qubits, (x, z)), self.gates[name]):
            if x_or_z >> qubit & 1:
                sign, letters = image[0], image[1:]
                self.pauli = self.pauli.times(Pauli.of(sign)).times(product_on(letters, targets))

    def channel(self, name: str, probabilities: list[float], targets: list[str], has_herald: bool) -> None:
        """Go back past noise. If the parity has the channel's herald bit, every error flips it once more."""
        errors = CHANNELS[name]
        flip_probability = 0.0
        for place, letters in enumerate(errors):
            if self.pauli.anticommutes(product_on(letters, targets)) != has_herald:
                flip_probability += probabilities[place] if len(probabilities) > 1 else probabilities[0] / len(errors)
        self.factor *= 1 - 2 * flip_probability

    def correlated_error(self, name: str, probability: float, targets: list[str]) -> None:
        """Go back past one error in a chain, of which at most one occurs."""
        sign = -1 if self.pauli.anticommutes(parse_product("*".join(targets))) else 1
        self.chain_factor = (1 - probability) * self.chain_factor + probability * sign
        if not name.startswith("ELSE"):  # the first of its chain
            self.factor *= self.chain_factor
            self.chain_factor = 1.0

    def measurement_or_reset(self, name: str, arguments: list[float], targets: list[str], records_before: int) -> None:
        """Go back past a measurement, a reset, or both. An argument is the probability of a measurement error."""
        basis = name.lstrip("MR") or "Z"
        if name == "MPAD":
            observable = Pauli(power=2 * int(targets[0]))
        elif name == "MPP":
            observable = parse_product(targets[0])
        else:
            observable = product_on(basis, targets)
        if self.pauli.anticommutes(observable):
            self.is_random = True
        shares_a_qubit = (self.pauli.x | self.pauli.z) & (observable.x | observable.z)
        if "R" in name and shares_a_qubit:  # after a reset, the qubit's Pauli is +1
            self.pauli = self.pauli.times(product_on(basis, [targets[0].lstrip("!")]))
        if name.startswith("M") and records_before in self.records:
            self.pauli = self.pauli.times(observable)
            self.factor *= 1 - 2 * sum(arguments)
