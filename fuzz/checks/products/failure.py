"""What the products check reports: a wrong product, expectation or own gate, and counts of those that were right."""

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
from fuzz.core.finding import NOTHING
from fuzz.core.record import get
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.words import count, printable
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.declaration import read_abilities, read_definition, read_own_gates
from graphsim import ops

# The value of "check" in this check's records.
CHECK = "products"

# The kinds of difference.
OUTCOME = "outcome"
VALUE = "expectation"
STATE = "state"
BIAS = "bias"

_HEADLINES = {
    OUTCOME: "a determined outcome is wrong",
    VALUE: "an expectation is wrong",
    STATE: "the state is wrong",
    BIAS: "its random outcomes are unfair",
    EXCEPTION: "it raises an exception",
    CRASH: "the process dies",
    HANG: "it does not return",
}
# In characters. The name of an own gate is the user's text, and may have any length.
_LONGEST_CULPRIT = 60
# One run was enough to confirm the bias, so a script needs only a few.
_SCRIPT_RUNS_FOR_A_BIAS = 8


@dataclass(frozen=True, eq=False)
class ProductFailure(Failure[ProductCase]):
    """A case of steps on which the simulator was wrong, or gave no answer."""

    step: int  # the index of the step that had the wrong answer, or else the number of steps

    record_format = 2

    @property
    def is_statistical(self) -> bool:
        """Whether the failure is a bias in the random outcomes."""
        return self.difference.kind == BIAS

    @property
    def symptom(self) -> str:
        """What must stay the same while the case shrinks. A wrong state may turn into a wrong outcome."""
        return "wrong" if self.difference.kind in (OUTCOME, VALUE, STATE) else super().symptom

    def trimmed(self) -> Self:
        """Return the failure without the steps after it."""
        return replace(self, case=replace(self.case, steps=self.case.steps[: self.step + 1]))

    def headline(self, culprit: str) -> str:
        """Say what is wrong, and with which method or gate."""
        headline = _HEADLINES.get(self.difference.kind, "an answer is wrong")
        if culprit == NOTHING:
            return headline
        on_one_line = " ".join(printable(culprit).split())
        return f"{headline}, with {on_one_line[:_LONGEST_CULPRIT]}"

    def listing(self) -> list[str]:
        """Return the steps as stim instructions. Where the adapter's call is another, a comment names that."""
        lines = []
        for step in self.case.steps:
            instructions = list(text.as_lines(self.case.in_stim(step)))
            if step.kind == OWN:
                lines.append(f"# {step.name!a} on {', '.join(map(str, step.qubits))}, which is defined as:")
            if step.is_product:
                call = f'# {step.kind}("{step.dense(self.case.num_qubits)}")'
                lines.append("  ".join([*instructions, call]))
            else:
                lines += instructions
        return lines

    def picture(self) -> str:
        """Return the steps as SVG."""
        return notation.picture_of_text(self.case.as_circuit())

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the steps as calls of the adapter, with a check of each answer."""
        case = self.case
        abilities = read_abilities(description)
        steps = with_probe(case, Lowering(abilities))
        calls = [Call("new", (case.num_qubits, case.seed))]
        if abilities.whole_circuit:
            instructions = [(step.name, list(step.qubits)) for step in steps]
            calls.append(Call("run", (instructions,)))
        else:
            calls += [step.as_call(case.num_qubits) for step in steps]
        if abilities.stabilizers:
            calls.append(Call("stabilizers"))

        script = Script(calls, read_own_gates(description))
        if not self.is_statistical:
            return script.repeated_experiment(rate)
        # Each random outcome is a parity by itself.
        parities = [[name] for name, is_random in script.outcomes if is_random]
        return script.randomness_experiment("a random outcome is 1", parities, _SCRIPT_RUNS_FOR_A_BIAS)

    def to_record(self) -> Record:
        """Return the steps, and the definitions of the own gates that they use."""
        case = self.case
        own_gates = {step.name: text.as_text(case.definitions[step.name]) for step in case.steps if step.kind == OWN}
        steps = [[step.kind, step.name, *step.qubits] for step in case.steps]
        return {"check": CHECK, "case": {"seed": case.seed}, "step": self.step, "steps": steps, "own_gates": own_gates}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it is another check's. Raise ValueError if it is malformed."""
        if record.get("check") != CHECK:
            return None
        num_qubits = get(record, "qubits", int, low=1, high=MAX_DENSE_QUBITS)
        own_gates = get(record, "own_gates", dict)
        definitions = {
            name: text.from_stim(read_definition(get(own_gates, name, str), '"own_gates"')) for name in own_gates
        }
        steps = tuple(_read_step(stored, num_qubits, definitions) for stored in get(record, "steps", list))
        seed = get(get(record, "case", dict), "seed", int, high=SEED_LIMIT - 1)
        return cls(ProductCase(num_qubits, steps, definitions, seed), difference, get(record, "step", int))


def _read_step(stored: Any, num_qubits: int, definitions: dict[str, Circuit]) -> Step:
    """Read [kind, name, qubit, ...]. Raise ValueError unless it has as many distinct qubits as the name needs."""
    match stored:
        case [kind, str(name), *qubits] if kind in KINDS:
            are_in_range = all(type(qubit) is int and 0 <= qubit < num_qubits for qubit in qubits)
            if are_in_range and len(set(qubits)) == len(qubits) == _arity(kind, name, definitions):
                return Step(kind, name, tuple(qubits))
    raise ValueError(f'"steps" has {str(stored)[:60]}, which is no step on {count(num_qubits, "qubit")}')


def _arity(kind: str, name: str, definitions: dict[str, Circuit]) -> int | None:
    """Return the number of qubits that a step takes, or None if there is no step of this kind and name."""
    if kind == OWN:
        return text.width(definitions[name]) if name in definitions else None
    if kind == GATE:
        code = ops.CODE.get(name)
        return int(ops.ARITY[code]) if code is not None and ops.IS_GATE[code] else None
    if kind == MEASURE:
        return 1 if re.fullmatch("MR?[XY]?", name) else None
    return len(name) - 1 if re.fullmatch("[+-][XYZ]*", name) else None


def use_key(num_qubits: int, state: int, kind: str, name: str = "") -> str:
    """Return the key of `ProductCounts.product_uses` for a step whose qubits are in this kind of state."""
    what = name if kind == OWN else f"{kind}()"
    return f"{size_class(num_qubits)} {state} {what}"


@dataclass(eq=False)
class ProductCounts(Detail):
    """The products check's part of the evidence."""

    # Steps of each kind, in the cases that passed.
    products: int = 0
    expectations: int = 0
    own_gates: int = 0
    # By "size state name", which are the fields of a `Use`.
    product_uses: Counter[str] = field(default_factory=Counter)

    published = ("products", "expectations", "own_gates")

    def uses(self) -> Uses:
        """Return the counts for the two product methods and each own gate, by size and kind of state."""
        uses = {}
        for key, number in sorted(self.product_uses.items()):
            size, state, name = key.split(" ", 2)
            uses[Use(name, int(size), int(state))] = number
        return uses

    def lines(self) -> list[str]:
        """Say how many steps of each kind were checked."""
        numbers = {"product measurement": self.products, "expectation": self.expectations, "own gate": self.own_gates}
        phrases = [count(number, noun) for noun, number in numbers.items() if number]
        return [f"{', '.join(phrases)} checked"] if phrases else []
