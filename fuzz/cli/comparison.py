"""Comparing two files, and putting the answer into words."""

from typing import Any

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, Circuit
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, OPERATION, RECORD, STATE, CircuitFile
from fuzz.equivalence.compare import Comparison, compare
from fuzz.parts.text.case import read_file

_WHAT = {
    OPERATION: "operation",
    STATE: "record and state from |0…0⟩",
    RECORD: "record from |0…0⟩",
    DETECTORS: "detectors and observables",
}


def compare_files(first: CircuitFile, second: CircuitFile, preserves: str) -> dict[str, Any]:
    """Return the answer, in the fields that `--json` prints."""
    circuits = read_file(first), read_file(second)
    if not any(_has_something_to_compare(circuit, preserves) for circuit in circuits):
        raise UsageError(f"neither {first.name} nor {second.name} has any {_WHAT[preserves]} to compare")
    found = compare(*circuits, preserves)
    return {
        "verdict": "fail" if found.witness else "pass",
        "error": None,
        "conclusion": _conclusion(found, preserves),
        "preserves": preserves,
        "proved": found.is_proof,
        "parities": found.parities,
        "witness": found.witness and _in_one_sentence(*found.witness),
    }


def _in_one_sentence(first: str, second: str) -> str:
    subject, has_a_target, _ = first.partition(" to ")
    return f"A {first}; B {second.replace(f'{subject} to ', 'takes it to ') if has_a_target else second}"


def _has_something_to_compare(circuit: Circuit, preserves: str) -> bool:
    if preserves == DETECTORS:
        return any(each.name in DETECTING for each in text.instructions(circuit))
    return bool(text.num_records(circuit) or (preserves != RECORD and text.qubits(circuit)))


def _conclusion(found: Comparison, preserves: str) -> str:
    if found.witness:
        return f"DIFFERENT: B does not preserve the {_WHAT[preserves]}"
    if not found.is_proof:
        return f"NO DIFFERENCE FOUND in a sample of {found.parities:,} parities: this is not a proof"
    return f"PROVED: the same {_WHAT[preserves]}{', with each probability within one part in 10,000' * found.is_noisy}"
