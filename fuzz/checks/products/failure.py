"""A wrong product, expectation or own gate, and the counts of those that were right."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

from fuzz.checks.products.case import GATE, KINDS, MEASURE, OWN, ProductCase, Step, with_probe
from fuzz.circuits import notation, text
from fuzz.circuits.streams.case import MAX_DENSE_QUBITS
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.text import Circuit
from fuzz.core.coverage import Use, Uses, size_class
from fuzz.core.evidence import Detail
from fuzz.core.failure import CRASH, EXCEPTION, HANG, SEED_LIMIT, Difference, Failure, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.words import count, printable
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.declaration import read_abilities, read_definition, read_own_gates
from graphsim import ops

CHECK = "products"
OUTCOME, VALUE, STATE, BIAS = "outcome", "expectation", "state", "bias"
_WHAT = {
    OUTCOME: "a determined outcome is wrong",
    VALUE: "an expectation is wrong",
    STATE: "the state is wrong",
    BIAS: "its random outcomes are unfair",
    EXCEPTION: "it raises an exception",
    CRASH: "the process dies",
    HANG: "it does not return",
}
_LONGEST_CULPRIT = 60
_RUNS_FOR_A_BIAS = 8  # one run has convicted it


@dataclass(frozen=True, eq=False)
class ProductFailure(Failure[ProductCase]):
    """`step` is where it showed: the number of steps, if that was in the last state."""

    step: int

    record_format = 2

    @property
    def is_statistical(self) -> bool:
        """Whether it is about the coin."""
        return self.difference.kind == BIAS

    @property
    def symptom(self) -> str:
        """What stays the same while the case shrinks: a wrong state may show as a wrong outcome."""
        return "wrong" if self.difference.kind in (OUTCOME, VALUE, STATE) else super().symptom

    def trimmed(self) -> Self:
        """Return the failure without the steps after it."""
        return replace(self, case=replace(self.case, steps=self.case.steps[: self.step + 1]))

    def headline(self, culprit: str) -> str:
        """Say what is wrong, and with which method or gate."""
        name = " ".join(printable(culprit).split())[:_LONGEST_CULPRIT]
        return _WHAT.get(self.difference.kind, "an answer is wrong") + f", with {name}" * (culprit != "none")

    def listing(self) -> list[str]:
        """Return the steps in stim's language, with the real call beside any that stim has no word for."""
        lines = []
        for step in self.case.steps:
            own = list(text.as_lines(self.case.in_stim(step)))
            if step.kind == OWN:
                own = [f"# {step.name!a} on {', '.join(map(str, step.qubits))}, which is defined as:", *own]
            elif step.kind not in (GATE, MEASURE):
                own = ["  ".join([*own, f'# {step.kind}("{step.dense(self.case.num_qubits)}")'])]
            lines += own
        return lines

    def picture(self) -> str:
        """Return the steps as SVG."""
        return notation.picture_of_text(tuple(item for step in self.case.steps for item in self.case.in_stim(step)))

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the steps' calls, with a check of each answer."""
        case, abilities = self.case, read_abilities(description)
        steps = with_probe(case, Lowering(abilities))
        calls = [step.as_call(case.num_qubits) for step in steps]
        if abilities.whole_circuit:
            calls = [Call("run", ([(step.name, list(step.qubits)) for step in steps],))]
        calls = [Call("new", (case.num_qubits, case.seed)), *calls, *[Call("stabilizers")] * abilities.stabilizers]
        script = Script(calls, read_own_gates(description))
        if not self.is_statistical:
            return script.repeated(rate)
        tosses = [[name] for name, is_random in script.outcomes if is_random]
        return script.weighed("a random outcome is 1", tosses, _RUNS_FOR_A_BIAS)

    def to_record(self) -> Record:
        """Return the steps, and the definitions that they use."""
        case = self.case
        used = {step.name: text.as_text(case.definitions[step.name]) for step in case.steps if step.kind == OWN}
        steps = [[step.kind, step.name, *step.qubits] for step in case.steps]
        return {"check": CHECK, "case": {"seed": case.seed}, "step": self.step, "steps": steps, "own_gates": used}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record of this check."""
        if record.get("check") != CHECK:
            return None
        n, own = get(record, "qubits", int, 1, MAX_DENSE_QUBITS), get(record, "own_gates", dict)
        definitions = {name: text.from_stim(read_definition(get(own, name, str), '"own_gates"')) for name in own}
        steps = tuple(_read_step(each, n, definitions) for each in get(record, "steps", list))
        case = ProductCase(n, steps, definitions, get(get(record, "case", dict), "seed", int, high=SEED_LIMIT - 1))
        return cls(case, difference, get(record, "step", int))


def _read_step(stored: Any, num_qubits: int, definitions: dict[str, Circuit]) -> Step:
    if isinstance(stored, list) and len(stored) >= 2 and stored[0] in KINDS and isinstance(stored[1], str):
        step = Step(stored[0], stored[1], tuple(stored[2:]))
        are_qubits = all(type(qubit) is int and 0 <= qubit < num_qubits for qubit in step.qubits)
        if are_qubits and len(set(step.qubits)) == len(step.qubits) == _arity(step, definitions):
            return step
    raise ValueError(f'"steps" has {str(stored)[:60]}, which is no step on {count(num_qubits, "qubit")}')


def _arity(step: Step, definitions: dict[str, Circuit]) -> int | None:
    if step.kind == OWN:
        return text.width(definitions[step.name]) if step.name in definitions else None
    if step.kind == GATE:
        return (
            int(ops.ARITY[ops.CODE[step.name]]) if step.name in ops.CODE and ops.IS_GATE[ops.CODE[step.name]] else None
        )
    if step.kind == MEASURE:
        return 1 if re.fullmatch("MR?[XY]?", step.name) else None
    return len(step.name) - 1 if re.fullmatch("[+-][XYZ]*", step.name) else None


def use_key(num_qubits: int, state: int, kind: str, name: str = "") -> str:
    """Return the key under which a step is counted."""
    return f"{size_class(num_qubits)} {state} {name if kind == OWN else kind + '()'}"


@dataclass(eq=False)
class ProductCounts(Detail):
    """This check's part of the evidence."""

    products: int = 0
    expectations: int = 0
    own_gates: int = 0
    product_uses: Counter[str] = field(default_factory=Counter)  # by "size state name", as in a `Use`

    published = ("products", "expectations", "own_gates")

    def uses(self) -> Uses:
        """Return the uses of the two methods, and of each own gate."""
        cells = ((key.split(" ", 2), number) for key, number in sorted(self.product_uses.items()))
        return {Use(name, int(size), int(state)): number for (size, state, name), number in cells}

    def lines(self) -> list[str]:
        """Say how many of each were checked."""
        counts = (
            (self.products, "product measurement"),
            (self.expectations, "expectation"),
            (self.own_gates, "own gate"),
        )
        return [f"{', '.join(count(*each) for each in counts if each[0])} checked"] * any(each[0] for each in counts)
