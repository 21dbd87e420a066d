"""A case that is a list of steps, any of which may act on many qubits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, line
from fuzz.core.failure import SEEDS
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT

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
        return replace(self, seed=(self.seed + offset) % SEEDS)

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
