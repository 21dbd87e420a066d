"""Text circuits: circuits in the whole stim language, which samplers and transformers are checked on.

Unlike a stream, a text circuit may have noise, loops, feedback, detectors and annotations. It is held as a tuple of
`Instruction` and `Loop` items, and not as a `stim.Circuit`, since stim joins neighbouring instructions and replaces
aliases. A subject must get each line as it was written. This module has those types, and the means to write, read and
measure a circuit.

An *operation* is one use of an instruction: `CX 0 1 2 3` has two. A *record* is one bit that a shot measures, and a
*look-back* is a target such as `rec[-2]`, which names a record by its distance from the latest.

Working on circuits:

- `editing`: splits, joins and removes instructions, and keeps each look-back on its record.
- `language`: the forms of an instruction, and which of them one subject takes.
- `source`: a text as the exact distribution reads it, with its lines.
- `validity`: whether an edited circuit can still be run.

Where circuits come from:

- `examples`: the smallest circuit for each form, to ask a subject whether it takes that form.
- `experiments`: small circuits that each try one thing. They make up a sampler's first pass.
- `mixtures`: random circuits in the whole language.
- `large`: long records, wide registers, and error-correcting codes.
- `patterns`: the sequences that a transformer's rewrite rules look for.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import stim

CORRELATED_ERROR = "E"
ELSE_CORRELATED_ERROR = "ELSE_CORRELATED_ERROR"
# A chain is an E and the ELSE_CORRELATED_ERROR lines after it. At most one of its errors happens.
CHAIN = (CORRELATED_ERROR, ELSE_CORRELATED_ERROR)
DETECTOR = "DETECTOR"
OBSERVABLE_INCLUDE = "OBSERVABLE_INCLUDE"
DETECTING = (DETECTOR, OBSERVABLE_INCLUDE)
REPEAT = "REPEAT"

_ANNOTATIONS = (*DETECTING, "TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_REMEMBERED = 16  # circuits: a case, and the parts that it is packed from
_NUMBER = re.compile(r"\d+")
_NAME_TAG_AND_ARGUMENTS = re.compile(r"\w+(\[[^]]*\])?(\([^)]*\))?")


class Gate(NamedTuple):
    """What the language says of an instruction's name. As in stim, any instruction is a "gate" here."""

    name: str  # the main one of its aliases
    group: int  # how many targets make one operation: 1, 2, or 0 if all of an instruction's targets belong together
    records: bool  # each operation adds a record
    is_unitary: bool
    is_channel: bool  # it is noise. A heralded channel is one, and a measurement with an error is not
    is_annotation: bool
    names_qubits: bool  # false for MPAD, whose targets are bits


@functools.cache
def gate(name: str) -> Gate:
    """Look up an instruction's name, which may be an alias."""
    data = stim.gate_data(name)
    is_annotation = data.name in _ANNOTATIONS
    if is_annotation or data.name in CHAIN:
        group = 0
    elif data.is_two_qubit_gate:
        group = 2
    else:
        group = 1
    is_only_noise = data.is_noisy_gate and not data.produces_measurements
    return Gate(
        name=data.name,
        group=group,
        records=data.produces_measurements,
        is_unitary=data.is_unitary,
        is_channel=is_only_noise or data.name.startswith("HERALDED") or data.name.endswith("_ERROR"),
        is_annotation=is_annotation,
        names_qubits=data.name != "MPAD",
    )


class Instruction(NamedTuple):
    """One line. Each target is written as in stim: "3", "!3", "rec[-1]" or "X0*!Z1"."""

    name: str
    targets: tuple[str, ...] = ()
    arguments: tuple[float, ...] = ()  # the numbers in parentheses: probabilities, coordinates or an index

    def __str__(self) -> str:
        head = self.name
        if self.arguments:
            # The arguments have no space between them, so that splitting a line at its spaces gives its targets.
            head += f"({','.join(map(_written_number, self.arguments))})"
        return " ".join([head, *self.targets])

    def groups(self) -> list[tuple[str, ...]]:
        """Return the targets of each of the instruction's operations."""
        size = gate(self.name).group
        if not size:
            return [self.targets]
        return [self.targets[start : start + size] for start in range(0, len(self.targets), size)]


def _written_number(value: float) -> str:
    """Write a whole number without a decimal point, and any other with all its digits."""
    return str(int(value)) if value == int(value) else repr(value)


class Loop(NamedTuple):
    """A REPEAT block."""

    times: int
    body: "Circuit"


Item: TypeAlias = Instruction | Loop
Circuit: TypeAlias = tuple[Item, ...]
Result = TypeVar("Result")


def remembered(measure: Callable[[Circuit], Result]) -> Callable[[Circuit], Result]:
    """Keep a function's results for the latest circuits. They are told by identity, since a hash would take as long.

    A case is measured many times on its way, by generators, pacing and the ledger.
    """
    recent: dict[int, tuple[Circuit, Result]] = {}  # holding the circuit keeps its identity from being used again

    @functools.wraps(measure)
    def remembering(circuit: Circuit) -> Result:
        known = recent.get(id(circuit))
        if known is None:
            if len(recent) >= _REMEMBERED:
                recent.clear()
            known = recent[id(circuit)] = circuit, measure(circuit)
        return known[1]

    return remembering


def line(name: str, *targets: object, p: float | Sequence[float] = ()) -> Instruction:
    """Make an instruction from plain values. `p` holds its arguments: `line("M", 0, p=0.1)` is `M(0.1) 0`."""
    arguments = (float(p),) if isinstance(p, int | float) else tuple(map(float, p))
    return Instruction(name, tuple(map(str, targets)), arguments)


def rec(look_back: int) -> str:
    """Return the target that looks this far back: `rec(1)` names the latest record."""
    return f"rec[-{look_back}]"


def look_back(target: str) -> int:
    """Return how far a target looks back, or 0 if it names no record."""
    return int(target[len("rec[-") : -1]) if target.startswith("rec") else 0


def as_lines(circuit: Circuit) -> Iterator[str]:
    """Yield a circuit's lines, without indentation."""
    for item in circuit:
        if isinstance(item, Loop):
            yield f"{REPEAT} {item.times} {{"
            yield from as_lines(item.body)
            yield "}"
        else:
            yield str(item)


@remembered
def as_text(circuit: Circuit) -> str:
    """Return the text that a subject gets."""
    return "\n".join([*as_lines(circuit), ""])


def from_stim(circuit: stim.Circuit) -> Circuit:
    """Convert a `stim.Circuit`. Tags are dropped. Probabilities keep every digit, which stim's own text does not."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            items.append(Loop(item.repeat_count, from_stim(item.body_copy())))
        else:
            targets = _NAME_TAG_AND_ARGUMENTS.sub("", str(item), count=1).split()
            items.append(Instruction(item.name, tuple(targets), tuple(item.gate_args_copy())))
    return tuple(items)


def from_lines(lines: Sequence[str]) -> Circuit:
    """Read back what `as_lines` wrote. Unlike stim's parser, this joins no instructions and replaces no aliases."""
    open_loops: list[tuple[int, list[Item]]] = []  # the repeat count of each, and the items before it
    items: list[Item] = []
    for written in lines:
        head, *targets = written.split()
        name, _, numbers = head.removesuffix(")").partition("(")
        if name == REPEAT:
            open_loops.append((int(targets[0]), items))
            items = []
        elif name == "}":
            times, before = open_loops.pop()
            items = [*before, Loop(times, tuple(items))]
        else:
            arguments = tuple(map(float, numbers.split(","))) if numbers else ()
            items.append(Instruction(name, tuple(targets), arguments))
    return tuple(items)


def instructions(circuit: Circuit) -> Iterator[Instruction]:
    """Yield each instruction once, those in loops too."""
    for item in circuit:
        if isinstance(item, Loop):
            yield from instructions(item.body)
        else:
            yield item


def _num_operations(instruction: Instruction) -> int:
    group = gate(instruction.name).group
    return len(instruction.targets) // group if group else 1


@remembered
def size(circuit: Circuit) -> int:
    """Count the operations as they are written. A loop counts as one, plus its body once."""
    return sum(1 + size(item.body) if isinstance(item, Loop) else _num_operations(item) for item in circuit)


@remembered
def expanded_size(circuit: Circuit) -> int:
    """Count the operations that one shot runs."""
    return sum(
        item.times * expanded_size(item.body) if isinstance(item, Loop) else _num_operations(item) for item in circuit
    )


def largest_repeat_count(circuit: Circuit) -> int:
    """Return the largest repeat count of any loop in a circuit, or 0 if there is no loop."""
    return max(
        (max(item.times, largest_repeat_count(item.body)) for item in circuit if isinstance(item, Loop)), default=0
    )


def num_records(circuit: Circuit) -> int:
    """Count the bits that one shot records."""
    records = 0
    for item in circuit:
        if isinstance(item, Loop):
            records += item.times * num_records(item.body)
        elif gate(item.name).records:
            records += _num_operations(item)
    return records


@functools.lru_cache(maxsize=2**14)
def qubits_of(instruction: Instruction) -> tuple[int, ...]:
    """Return the qubits that an instruction names, in order and with repeats."""
    if not gate(instruction.name).names_qubits:
        return ()
    # The targets that end in a bracket are records and sweep bits.
    quantum_targets = " ".join([target for target in instruction.targets if target[-1] != "]"])
    return tuple(map(int, _NUMBER.findall(quantum_targets)))


@remembered
def _sorted_qubits(circuit: Circuit) -> tuple[int, ...]:
    return tuple(sorted(set().union(*map(qubits_of, instructions(circuit)))))


def qubits(circuit: Circuit) -> list[int]:
    """Return the qubits that a circuit names, sorted."""
    return list(_sorted_qubits(circuit))


def width(circuit: Circuit) -> int:
    """Return the size of the register that a circuit needs, which is at least 1."""
    return 1 + max(_sorted_qubits(circuit), default=0)


def mapped(circuit: Circuit, change: Callable[[Instruction], Instruction]) -> Circuit:
    """Return a circuit with `change` applied to each instruction, in loops too."""
    return tuple(
        item._replace(body=mapped(item.body, change)) if isinstance(item, Loop) else change(item) for item in circuit
    )


def relabelled(circuit: Circuit, new: Callable[[int], int]) -> Circuit:
    """Return a circuit with each qubit q renamed to `new(q)`."""

    def relabel_target(target: str) -> str:
        if target.isdigit():  # the usual case, without the cost of a regular expression
            return str(new(int(target)))
        if target[-1] == "]":  # a record or a sweep bit
            return target
        return _NUMBER.sub(lambda number: str(new(int(number[0]))), target)

    def relabel(instruction: Instruction) -> Instruction:
        if not gate(instruction.name).names_qubits:
            return instruction
        return Instruction(instruction.name, tuple(map(relabel_target, instruction.targets)), instruction.arguments)

    return mapped(circuit, relabel)


def packed(circuit: Circuit, start: int = 0) -> Circuit:
    """Return a circuit with its qubits renumbered from `start` on, in the same order and without gaps."""
    new_index = {qubit: index for index, qubit in enumerate(qubits(circuit), start)}
    if list(new_index) == list(new_index.values()):
        return circuit
    return relabelled(circuit, new_index.__getitem__)
