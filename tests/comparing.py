"""Comparing circuits that are written with ; for a new line, and circuits to compare."""

import stim

from fuzz.core.settings import CircuitFile
from fuzz.equivalence.answer import compare_files

NOISES = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
_QUBITS = " ".join(map(str, range(20)))
# These do the same. But their sites have factors of 0 and are not paired, and there are too many flows to compare all.
UNDECIDED = (
    f"PAULI_CHANNEL_1(0.25, 0, 0.25) {_QUBITS}\nX_ERROR(0.1) {_QUBITS}",
    f"PAULI_CHANNEL_1(0.275, 0.025, 0.225) {_QUBITS}",
)


def answer(first, second, preserves="operation", **options):
    """Returns what --json prints. Each circuit is text, or a list of lines."""
    texts = ("\n".join(each) if isinstance(each, list) else str(each).replace(";", "\n") for each in (first, second))
    return compare_files(*map(CircuitFile, ("a.stim", "b.stim"), texts), preserves, **options).fields


def said(first, second, preserves="operation"):
    """Returns the witness's first sentence, or "same" or "undecided"."""
    found = answer(first, second, preserves)
    if found["witness"]:
        return found["witness"].split(". ")[0]
    return "same" if found["proved"] else "undecided"


def code(name="surface_code:rotated_memory_z", distance=5, rounds=5, probability=0.001):
    return stim.Circuit.generated(name, distance=distance, rounds=rounds, **dict.fromkeys(NOISES, probability))


def one_to_a_line(circuit):
    """Returns a circuit's lines, without loops and with one operation to each but for products."""
    lines = []
    for each in circuit.flattened():
        if "*" in str(each):
            lines.append(str(each))
            continue
        groups = [each.targets_copy()] if each.name in ("DETECTOR", "OBSERVABLE_INCLUDE") else each.target_groups()
        lines += [str(stim.CircuitInstruction(each.name, group, each.gate_args_copy())) for group in groups or [[]]]
    return lines


def respelled(line):
    """Returns lines that do what this one does, in other gates and channels."""
    if line.startswith("DEPOLARIZE"):
        (instruction,) = stim.Circuit(line)
        cases = 4 ** int(instruction.name[-1]) - 1
        probabilities = [instruction.gate_args_copy()[0] / cases] * cases
        name = f"PAULI_CHANNEL_{instruction.name[-1]}"
        return [str(stim.CircuitInstruction(name, instruction.targets_copy(), probabilities))]
    if line.startswith("CX ") and "[" not in line:
        _, control, target = line.split()
        return [f"H {target}", f"CZ {control} {target}", f"H {target}"]
    if "(" in line or "[" in line:
        return [line]
    return str(stim.Circuit(line).decomposed()).splitlines()
