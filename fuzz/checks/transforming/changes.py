"""How much a transformer has done to a circuit. A pass whose rules never fire has not been tested."""

from collections import defaultdict
from typing import NamedTuple

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Instruction, editing, gate

_MOST_UNROLLED = 2000  # operations of one loop


class Changes(NamedTuple):
    """What an output shows beside its input."""

    differs: bool  # in more than printing
    is_rewritten: bool  # in more than converting to another package's gates and back would explain
    loses_detectors: bool


def between(before: Circuit, after: Circuit) -> Changes:
    """Compare an input with its output."""
    differs = _as_printed(before) != _as_printed(after)
    is_rewritten = differs and (_operations(after) < _operations(before) or _wiring(after) != _wiring(before))
    had, has = _detectors_and_observables(before), _detectors_and_observables(after)
    return Changes(differs, is_rewritten, has[0] < had[0] or not has[1] >= had[1])


def _as_printed(circuit: Circuit) -> Circuit:
    """Return a circuit without what mere printing changes: aliases, line breaks, and digits past the sixth."""

    def printed(each: Instruction) -> Instruction:
        targets = tuple(target.replace("!", "") + "!" * (target.count("!") % 2) for target in each.targets)
        return Instruction(gate(each.name).name, targets, tuple(float(f"{value:.6g}") for value in each.arguments))

    items = editing.fused(text.mapped(circuit, printed))
    return tuple(
        item if isinstance(item, Instruction) else item._replace(body=_as_printed(item.body)) for item in items
    )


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
        for qubit in qubits if len(qubits) > 1 and not _does_nothing(each) else ():
            if meetings[qubit][-1:] != [qubits]:
                meetings[qubit].append(qubits)
    return meetings


def _detectors_and_observables(circuit: Circuit) -> tuple[int, set[float]]:
    observables = {each.arguments[0] for each in text.instructions(circuit) if each.name == "OBSERVABLE_INCLUDE"}
    return sum(map(editing.num_detectors, circuit)), observables
