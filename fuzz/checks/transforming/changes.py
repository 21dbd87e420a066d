"""Tells how much a transformer has done to a circuit.

A transformer that returns its input passes every case, and yet none of its rules has been tested. The same holds if
it only converts the circuit to another package's gates and back. The verdict says so, from what is found here.
"""

from collections import defaultdict
from typing import NamedTuple

from fuzz.circuits import text
from fuzz.circuits.text import OBSERVABLE_INCLUDE, Circuit, Instruction, Loop, editing, gate

_MOST_UNROLLED = 2000  # operations of one loop


class Changes(NamedTuple):
    """How an output differs from its input."""

    differs: bool  # in more than how it is printed
    is_rewritten: bool  # it is shorter or wired differently, which converting it and back would not explain
    loses_detectors: bool  # or observables


def between(before: Circuit, after: Circuit) -> Changes:
    """Compare an input with its output."""
    differs = _normalised(before) != _normalised(after)
    is_rewritten = differs and (_operations(after) < _operations(before) or _wiring(after) != _wiring(before))
    has_fewer_detectors = _num_detectors(after) < _num_detectors(before)
    lost_observables = _observables(before) - _observables(after)
    return Changes(differs, is_rewritten, loses_detectors=has_fewer_detectors or bool(lost_observables))


def _normalised(circuit: Circuit) -> Circuit:
    """Return a circuit without what mere printing changes: aliases, line breaks, and digits past the sixth."""

    def normalised(each: Instruction) -> Instruction:
        targets = tuple(map(_with_one_sign, each.targets))
        arguments = tuple(float(f"{value:.6g}") for value in each.arguments)
        return Instruction(gate(each.name).name, targets, arguments)

    items = editing.fused(text.mapped(circuit, normalised))
    return tuple(item._replace(body=_normalised(item.body)) if isinstance(item, Loop) else item for item in items)


def _with_one_sign(target: str) -> str:
    """Write a target so that it does not matter which factors of a product are inverted."""
    unsigned = target.replace("!", "")
    return f"{unsigned}!" if target.count("!") % 2 else unsigned


def _operations(circuit: Circuit) -> int:
    """Count the operations of one shot, without those that converters often drop."""
    return text.expanded_size(editing.without_any(circuit, lambda each, _: _does_nothing(each)))


def _does_nothing(instruction: Instruction) -> bool:
    return gate(instruction.name).is_annotation or instruction.name in ("I", "II")


def _wiring(circuit: Circuit) -> dict[int, list[frozenset[int]]]:
    """Return, for each qubit, the sets of qubits that it meets in turn. Spelling a gate another way keeps these."""
    meetings: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    for each in text.instructions(editing.split_everywhere(editing.unrolled(circuit, _MOST_UNROLLED))):
        qubits = frozenset(text.qubits_of(each))
        if len(qubits) < 2 or _does_nothing(each):
            continue
        for qubit in qubits:
            so_far = meetings[qubit]
            if not so_far or so_far[-1] != qubits:  # a run on the same qubits counts once, as a SWAP may become 3 CX
                so_far.append(qubits)
    return meetings


def _num_detectors(circuit: Circuit) -> int:
    return sum(map(editing.num_detectors, circuit))


def _observables(circuit: Circuit) -> set[float]:
    """Return the indices of a circuit's observables."""
    return {each.arguments[0] for each in text.instructions(circuit) if each.name == OBSERVABLE_INCLUDE}
