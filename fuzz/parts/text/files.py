"""Fitting a user's file to a subject, by changes that leave what it must give the same."""

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, REPEAT, Circuit, Instruction, editing, gate
from fuzz.circuits.text.language import IN_A_LOOP, NAMES, SEVERAL, Language, form_of

_WITHOUT_EFFECT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I", "II", "I_ERROR", "II_ERROR")
_MOST_UNROLLED = 10**6  # operations: their text takes some 10 MB


def fitted(circuit: Circuit, language: Language, reads_detectors: bool) -> tuple[Circuit, list[str]]:
    """Return the circuit without as much as can be of what the subject lacks, and a note on each change."""
    notes = []
    if text.width(circuit) > language.widest:
        circuit = text.packed(circuit)
        notes.append("its qubits were renumbered from 0")
    left_out: set[str] = set()

    def is_left_out(instruction: Instruction, in_a_loop: bool) -> bool:
        has_no_effect = instruction.name in _WITHOUT_EFFECT or (instruction.name in DETECTING and not reads_detectors)
        if has_no_effect and not language.allows(form_of(instruction, in_a_loop)):
            left_out.add(instruction.name)
            return True
        return False

    circuit = editing.without_any(circuit, is_left_out)
    if left_out:
        notes.append(f"what has no effect here was left out: {', '.join(sorted(left_out))}")
    if (renamed := text.mapped(circuit, lambda each: _respelt(each, language))) != circuit:
        circuit = renamed
        notes.append("instructions were given another of their names, or lost their coordinates")
    lacks_loops = any(form.name == REPEAT or IN_A_LOOP in form.features for form in language.lacking(circuit))
    if lacks_loops and text.most_turns(circuit) and text.expanded_size(circuit) <= _MOST_UNROLLED:
        circuit = editing.unrolled(circuit, 2 * _MOST_UNROLLED)
        notes.append("loops were unrolled")
    if any(SEVERAL in form.features for form in language.lacking(circuit)):
        circuit = editing.split_everywhere(circuit)
        notes.append("each operation got a line of its own")
    return circuit, notes


def _respelt(instruction: Instruction, language: Language) -> Instruction:
    if instruction.name == "DETECTOR" and not language.allows(form_of(instruction)):
        return instruction._replace(arguments=())
    if language.has(instruction.name):
        return instruction
    aliases = language.among(name for name in NAMES if gate(name).name == instruction.name)
    return instruction._replace(name=aliases[0]) if aliases else instruction
