"""A case of the products check: a list of steps, any of which may act on many qubits."""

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

# The kinds of step, as records store them.
GATE = "gate"  # one of stim's
OWN = "own gate"  # one that the adapter defines by a stim circuit
MEASURE = "measure"  # of one qubit
KINDS = (GATE, OWN, MEASURE, MEASURE_PRODUCT, EXPECTATION)

# The operations of a stream that can be steps.
_STEP_KIND_OF = {ops.GATE1: GATE, ops.GATE2: GATE, ops.MEASURE: MEASURE, ops.MEASURE_RESET: MEASURE}


class Step(NamedTuple):
    """One call into the simulator, such as Step(GATE, "CX", (0, 1)) or Step(EXPECTATION, "-XZ", (4, 70))."""

    kind: str
    name: str  # stim's or the adapter's name for it. For a product: the sign, and a letter for each of `qubits`
    qubits: tuple[int, ...]

    @property
    def is_product(self) -> bool:
        """Whether the step measures a Pauli product, or asks for the expectation of one."""
        return self.kind in (MEASURE_PRODUCT, EXPECTATION)

    @property
    def label(self) -> str:
        """The culprit that a finding names, if the bug is in this step."""
        if self.kind == OWN:
            return f"{OWN} {self.name}"
        return self.kind if self.is_product else self.name

    @property
    def sign(self) -> str:
        """The sign, "+" or "-", of the Pauli that a measurement or a product observes."""
        return "+" if self.kind == MEASURE else self.name[0]

    @property
    def letters(self) -> str:
        """The Pauli that a measurement or a product observes, with a letter for each of `qubits`."""
        if self.kind == MEASURE:
            return self.name[-1] if self.name[-1] in "XY" else "Z"
        return self.name[1:]

    def dense(self, num_qubits: int) -> str:
        """Return the observed Pauli with a letter for each qubit of the register, such as "-X_Z"."""
        letters = ["_"] * num_qubits
        for qubit, letter in zip(self.qubits, self.letters, strict=True):
            letters[qubit] = letter
        return self.sign + "".join(letters)

    def as_call(self, num_qubits: int) -> Call:
        """Return the step as a call of a step-by-step adapter."""
        if self.kind in (GATE, OWN):
            return Call("apply", (self.name, *self.qubits))
        if self.kind == MEASURE:
            return Call(MEASURE, (*self.qubits, self.letters))
        return Call(self.kind, (self.dense(num_qubits),))


@dataclass(frozen=True, eq=False)
class ProductCase:
    """Steps on a register. Every answer is checked, and so is the state after the last step."""

    num_qubits: int
    steps: tuple[Step, ...]
    definitions: Mapping[str, Circuit]  # of the simulator's own gates
    seed: int = 0
    shows_a_bias: bool = False  # then every random outcome is evidence, and shrinking removes no step

    @property
    def size(self) -> int:
        """The number of steps."""
        return len(self.steps)

    def used_qubits(self) -> set[int]:
        """Return the qubits that the steps name."""
        return {qubit for step in self.steps for qubit in step.qubits}

    def reseeded(self, offset: int) -> Self:
        """Return the case with another seed."""
        return replace(self, seed=(self.seed + offset) % SEED_LIMIT)

    def in_stim(self, step: Step) -> Circuit:
        """Return what a step does to the state, as stim instructions."""
        if step.kind == OWN:
            return text.relabelled(self.definitions[step.name], step.qubits.__getitem__)
        if step.kind in (GATE, MEASURE):
            return (line(step.name, *step.qubits),)
        if step.kind == EXPECTATION:
            return ()
        factors = "*".join(f"{letter}{qubit}" for letter, qubit in zip(step.letters, step.qubits, strict=True))
        is_negative = step.sign == "-"
        if not factors:
            return (line("MPAD", 1 if is_negative else 0),)  # MPP has no way to write the identity
        return (line("MPP", f"!{factors}" if is_negative else factors),)

    def as_circuit(self) -> Circuit:
        """Return what all the steps do to the state, as stim instructions."""
        return tuple(instruction for step in self.steps for instruction in self.in_stim(step))


def lowered_steps(stream: Stream, lowering: Lowering) -> list[Step]:
    """Rewrite a stream in a simulator's operations, and return its gates and one-qubit measurements as steps."""
    lowered, _ = lowering.lower(stream)
    steps = []
    for name, *qubits in lowered.operations():
        if kind := _STEP_KIND_OF.get(int(ops.KIND[ops.CODE[name]])):
            steps.append(Step(kind, name, tuple(qubits)))
    return steps


def with_probe(case: ProductCase, lowering: Lowering) -> list[Step]:
    """Return the case's steps, and after them a probe if the simulator does not show its state."""
    if lowering.abilities.stabilizers:
        return list(case.steps)
    circuit = stim.Circuit(text.as_text(case.as_circuit()))
    stream = read_circuit(circuit).draw(np.random.default_rng(0)).stream
    probe = probes.best(stream, np.array(sorted(case.used_qubits()), int), lowering)
    return [*case.steps, *lowered_steps(probe, lowering)]
