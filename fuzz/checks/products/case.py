"""A case that is a list of steps, any of which may act on many qubits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.text import Circuit, line
from fuzz.core.failure import SEED_LIMIT
from fuzz.core.reproduction import Call
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT
from graphsim import ops
from graphsim.ops import Stream
from graphsim.reader.circuit import read_circuit

GATE, OWN, MEASURE = "gate", "own gate", "measure"
KINDS = (GATE, OWN, MEASURE, MEASURE_PRODUCT, EXPECTATION)


class Step(NamedTuple):
    """One call into the simulator."""

    kind: str
    name: str  # of a gate or a measurement; or a product's sign, and a letter for each of `qubits`
    qubits: tuple[int, ...]

    @property
    def label(self) -> str:
        """What a fault in it is blamed on."""
        return {GATE: self.name, MEASURE: self.name, OWN: f"{OWN} {self.name}"}.get(self.kind, self.kind)

    @property
    def product(self) -> str:
        """The sign and the letters of what it observes."""
        return "+" + (self.name[-1] if self.name[-1] in "XY" else "Z") if self.kind == MEASURE else self.name

    def as_call(self, num_qubits: int) -> Call:
        """Return it as a simulator gets it that takes one operation at a time."""
        if self.kind in (GATE, OWN):
            return Call("apply", (self.name, *self.qubits))
        return Call(self.kind, (self.qubits[0], self.product[1]) if self.kind == MEASURE else (self.dense(num_qubits),))

    def dense(self, num_qubits: int) -> str:
        """Return its product with a letter for each qubit."""
        letters = ["_"] * num_qubits
        for qubit, letter in zip(self.qubits, self.product[1:], strict=True):
            letters[qubit] = letter
        return self.product[0] + "".join(letters)


@dataclass(frozen=True, eq=False)
class ProductCase:
    """The state is looked at after the last step."""

    num_qubits: int
    steps: tuple[Step, ...]
    definitions: Mapping[str, Circuit]  # of the simulator's own gates
    seed: int = 0
    shows_a_bias: bool = False  # then every toss is evidence, and none is removed

    @property
    def size(self) -> int:
        """The number of steps."""
        return len(self.steps)

    def reseeded(self, offset: int) -> Self:
        """Return the case with another seed."""
        return replace(self, seed=(self.seed + offset) % SEED_LIMIT)

    def in_stim(self, step: Step) -> Circuit:
        """Return what a step does to the state, in stim's language."""
        if step.kind == OWN:
            return text.relabelled(self.definitions[step.name], step.qubits.__getitem__)
        if step.kind in (GATE, MEASURE):
            return (line(step.name, *step.qubits),)
        if step.kind == EXPECTATION:
            return ()
        factors = "*".join(f"{letter}{qubit}" for letter, qubit in zip(step.name[1:], step.qubits, strict=True))
        is_negative = step.name[0] == "-"
        return (line("MPP", "!" * is_negative + factors) if factors else line("MPAD", int(is_negative)),)


def as_steps(stream: Stream) -> list[Step]:
    """Return the gates and the measurements of single qubits in a stream."""
    kinds = {ops.GATE1: GATE, ops.GATE2: GATE, ops.MEASURE: MEASURE, ops.MEASURE_RESET: MEASURE}
    found = ((kinds.get(int(ops.KIND[ops.CODE[name]])), name, qubits) for name, *qubits in stream.operations())
    return [Step(kind, name, tuple(qubits)) for kind, name, qubits in found if kind]


def with_probe(case: ProductCase, lowering: Lowering) -> list[Step]:
    """Return the case's steps, and after them a probe if the simulator does not show its state."""
    if lowering.abilities.stabilizers:
        return list(case.steps)
    circuit = stim.Circuit(text.as_text(tuple(item for step in case.steps for item in case.in_stim(step))))
    stream = read_circuit(circuit).draw(np.random.default_rng(0)).stream
    named = np.array(sorted({qubit for step in case.steps for qubit in step.qubits}), int)
    return [*case.steps, *as_steps(lowering.lower(probes.best(stream, named, lowering))[0])]
