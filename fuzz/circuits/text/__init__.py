"""Circuits in the whole stim language, as samplers and transformers get them."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import stim

_NUMBER = re.compile(r"\d+")
_NAME_TAG_AND_ARGUMENTS = re.compile(r"\w+(\[[^]]*\])?(\([^)]*\))?")
CORRELATED_ERROR = "E"
ELSE_CORRELATED_ERROR = "ELSE_CORRELATED_ERROR"
CHAIN = (CORRELATED_ERROR, ELSE_CORRELATED_ERROR)
DETECTOR = "DETECTOR"
OBSERVABLE_INCLUDE = "OBSERVABLE_INCLUDE"
DETECTING = (DETECTOR, OBSERVABLE_INCLUDE)
REPEAT = "REPEAT"


class Gate(NamedTuple):
    """What the language says of an instruction's name. None of this is about what the instruction does."""

    name: str  # the main one of its aliases
    group: int  # targets that belong together; 0 if all of an instruction's do
    records: bool
    is_unitary: bool
    is_channel: bool
    is_annotation: bool
    names_qubits: bool


@functools.cache
def gate(name: str) -> Gate:
    """Look up a name."""
    data = stim.gate_data(name)
    is_annotation = data.name in (*DETECTING, "TICK", "QUBIT_COORDS", "SHIFT_COORDS")
    return Gate(
        name=data.name,
        group=0 if is_annotation or data.name in CHAIN else 2 if data.is_two_qubit_gate else 1,
        records=data.produces_measurements,
        is_unitary=data.is_unitary,
        is_channel=data.name.startswith("HERALDED")
        or (data.is_noisy_gate and not data.produces_measurements)
        or data.name.endswith("_ERROR"),
        is_annotation=is_annotation,
        names_qubits=data.name != "MPAD",
    )


class Instruction(NamedTuple):
    """One line. Each target is written as in stim: "3", "!3", "rec[-1]" or "X0*!Z1"."""

    name: str
    targets: tuple[str, ...] = ()
    arguments: tuple[float, ...] = ()

    def __str__(self) -> str:
        # With no space in it, the name and its arguments are one word.
        numbers = ",".join(str(int(value)) if value == int(value) else repr(value) for value in self.arguments)
        return " ".join([f"{self.name}({numbers})" if self.arguments else self.name, *self.targets])

    def groups(self) -> list[tuple[str, ...]]:
        """Return the targets of each operation in it."""
        size = gate(self.name).group
        return [self.targets[k : k + size] for k in range(0, len(self.targets), size)] if size else [self.targets]


class Loop(NamedTuple):
    """A REPEAT block."""

    times: int
    body: "Circuit"


Item: TypeAlias = Instruction | Loop
Circuit: TypeAlias = tuple[Item, ...]


def line(name: str, *targets: object, p: float | Sequence[float] = ()) -> Instruction:
    """Make an instruction from plain values."""
    return Instruction(name, tuple(map(str, targets)), tuple(map(float, p)) if isinstance(p, Sequence) else (float(p),))


def rec(look_back: int) -> str:
    """Return the target that looks this far back."""
    return f"rec[-{look_back}]"


def look_back(target: str) -> int:
    """Return how far a target looks back, or 0 if it names no record."""
    return int(target[len("rec[-") : -1]) if target.startswith("rec") else 0


def as_lines(circuit: Circuit) -> Iterator[str]:
    """Yield the circuit's lines."""
    for item in circuit:
        if isinstance(item, Loop):
            yield from (f"{REPEAT} {item.times} {{", *as_lines(item.body), "}")
        else:
            yield str(item)


def as_text(circuit: Circuit) -> str:
    """Return the text that a subject gets."""
    return "".join(f"{each}\n" for each in as_lines(circuit))


def from_stim(circuit: stim.Circuit) -> Circuit:
    """Convert stim's form, with every digit of each chance. Tags are dropped."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            items.append(Loop(item.repeat_count, from_stim(item.body_copy())))
        else:
            targets = _NAME_TAG_AND_ARGUMENTS.sub("", str(item), count=1).split()
            items.append(Instruction(item.name, tuple(targets), tuple(item.gate_args_copy())))
    return tuple(items)


def from_lines(lines: Sequence[str]) -> Circuit:
    """Read back what `as_lines` wrote, without joining like instructions or changing names as stim would."""
    outer: list[tuple[int, list[Item]]] = []
    items: list[Item] = []
    for each in lines:
        head, *targets = each.split()
        name, _, numbers = head.removesuffix(")").partition("(")
        if name == REPEAT:
            outer.append((int(targets[0]), items))
            items = []
        elif name == "}":
            (times, enclosing), body = outer.pop(), tuple(items)
            items = [*enclosing, Loop(times, body)]
        else:
            items.append(Instruction(name, tuple(targets), tuple(map(float, numbers.split(","))) if numbers else ()))
    return tuple(items)


def instructions(circuit: Circuit) -> Iterator[Instruction]:
    """Yield each instruction once, those in loops too."""
    for item in circuit:
        if isinstance(item, Loop):
            yield from instructions(item.body)
        else:
            yield item


def _operations(instruction: Instruction) -> int:
    group = gate(instruction.name).group
    return len(instruction.targets) // group if group else 1


def size(circuit: Circuit) -> int:
    """Count the operations as they are written. A loop is one, besides its body."""
    return sum(1 + size(item.body) if isinstance(item, Loop) else _operations(item) for item in circuit)


def expanded_size(circuit: Circuit) -> int:
    """Count the operations that one shot runs."""
    return sum(
        item.times * expanded_size(item.body) if isinstance(item, Loop) else _operations(item) for item in circuit
    )


def most_turns(circuit: Circuit) -> int:
    """Return the turns of its longest loop, or 0."""
    return max((max(item.times, most_turns(item.body)) for item in circuit if isinstance(item, Loop)), default=0)


def num_records(circuit: Circuit) -> int:
    """Count the bits that one shot records."""
    return sum(
        item.times * num_records(item.body) if isinstance(item, Loop) else _operations(item) * gate(item.name).records
        for item in circuit
    )


@functools.lru_cache(maxsize=2**14)
def qubits_of(instruction: Instruction) -> tuple[int, ...]:
    """Return the qubits that an instruction names, in order and with repeats."""
    if not gate(instruction.name).names_qubits:
        return ()
    return tuple(map(int, _NUMBER.findall(" ".join(target for target in instruction.targets if target[-1] != "]"))))


def qubits(circuit: Circuit) -> list[int]:
    """Return the qubits that a circuit names, sorted."""
    return sorted({qubit for each in instructions(circuit) for qubit in qubits_of(each)})


def width(circuit: Circuit) -> int:
    """Return the size of the register that it needs."""
    return 1 + max(qubits(circuit), default=0)


def mapped(circuit: Circuit, change: Callable[[Instruction], Instruction]) -> Circuit:
    """Return the circuit with each instruction changed."""
    return tuple(
        item._replace(body=mapped(item.body, change)) if isinstance(item, Loop) else change(item) for item in circuit
    )


def relabelled(circuit: Circuit, new: Callable[[int], int]) -> Circuit:
    """Return the circuit with its qubits renamed."""

    def target(text: str) -> str:
        if text.isdigit():
            return str(new(int(text)))
        return text if text[-1] == "]" else _NUMBER.sub(lambda number: str(new(int(number[0]))), text)

    def change(each: Instruction) -> Instruction:
        return each._replace(targets=tuple(map(target, each.targets))) if gate(each.name).names_qubits else each

    return mapped(circuit, change)


def packed(circuit: Circuit, start: int = 0) -> Circuit:
    """Return the circuit on neighbouring qubits from `start` on."""
    return relabelled(circuit, {qubit: start + k for k, qubit in enumerate(qubits(circuit))}.__getitem__)
