"""`graphsim compare`: compares the circuits in two files, and puts the answer into words."""

from typing import Any

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, Circuit
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, OPERATION, RECORD, STATE, CircuitFile
from fuzz.equivalence.compare import Comparison, compare
from fuzz.parts.text.case import read_file

# What each value of --preserves compares.
_COMPARED = {
    OPERATION: "operation",
    STATE: "record and state from |0…0⟩",
    RECORD: "record from |0…0⟩",
    DETECTORS: "detectors and observables",
}


def compare_files(first: CircuitFile, second: CircuitFile, preserves: str) -> dict[str, Any]:
    """Compare two files, and return the fields that --json prints. Raise UsageError if there is nothing to compare."""
    circuits = read_file(first), read_file(second)
    if not any(_has_something_to_compare(circuit, preserves) for circuit in circuits):
        raise UsageError(f"neither {first.name} nor {second.name} has any {_COMPARED[preserves]} to compare")
    comparison = compare(*circuits, preserves)
    return {
        "verdict": "fail" if comparison.witness else "pass",
        "error": None,
        "conclusion": _conclusion(comparison, preserves),
        "preserves": preserves,
        "proved": comparison.is_proof,
        "parities": comparison.parities,
        "witness": _in_one_sentence(*comparison.witness) if comparison.witness else None,
    }


def _in_one_sentence(first: str, second: str) -> str:
    """Join the two sides of a witness, as in "A takes X0 to Z0; B takes it to -Z0"."""
    takes_what, separator, _ = first.partition(" to ")
    if separator:
        second = second.replace(f"{takes_what} to ", "takes it to ")
    return f"A {first}; B {second}"


def _has_something_to_compare(circuit: Circuit, preserves: str) -> bool:
    if preserves == DETECTORS:
        return any(instruction.name in DETECTING for instruction in text.instructions(circuit))
    if text.num_records(circuit):
        return True
    return preserves != RECORD and bool(text.qubits(circuit))


def _conclusion(comparison: Comparison, preserves: str) -> str:
    if comparison.witness:
        return f"DIFFERENT: B does not preserve the {_COMPARED[preserves]}"
    if not comparison.is_proof:
        return f"NO DIFFERENCE FOUND in a sample of {comparison.parities:,} parities: this is not a proof"
    tolerance = ", with each probability within one part in 10,000" if comparison.is_noisy else ""
    return f"PROVED: the same {_COMPARED[preserves]}{tolerance}"
