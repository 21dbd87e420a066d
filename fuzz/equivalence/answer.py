"""The answer that a user gets from `graphsim compare` or `assert_same`."""

from typing import Any, NamedTuple

from fuzz.circuits.text.source import Source
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, EVERYTHING, OPERATION, RECORD, STATE, CircuitFile
from fuzz.equivalence.compare import Comparison, compare
from fuzz.equivalence.differences import Difference, Witness
from fuzz.equivalence.flow_words import introduce, joined
from fuzz.equivalence.where import MOST_STATEMENTS
from oracle.distribution.channels import RELATIVE_ROUNDING

# What each value of --preserves compares.
_COMPARED = {
    OPERATION: "operation",
    STATE: "record and state from |0…0⟩",
    RECORD: "record from |0…0⟩",
    DETECTORS: "detectors and observables",
    EVERYTHING: "operation on all qubits, detectors and observables",
}
_WITHOUT_NOISE = "; without noise this shows little, since a determined detector is then 0: try preserving everything"
_NAMES = "AB"
_MOST_BITS_INTRODUCED = 3
_LONGEST_QUOTED = 80  # characters of a line


class Answer(NamedTuple):
    """The result of a comparison."""

    fields: dict[str, Any]  # that --json prints
    lines: list[str]  # for people. The last is the conclusion
    shows_little: bool  # it is about detectors, and there is no noise to flip them


def compare_files(first: CircuitFile, second: CircuitFile, preserves: str, require_proof: bool = False) -> Answer:
    """Compare two circuits. Raise UsageError if nothing can be compared."""
    sources = Source.read(first), Source.read(second)
    if not any(_has_something_to_compare(source, preserves) for source in sources):
        raise UsageError(f"neither {first.name} nor {second.name} has any {_COMPARED[preserves]} to compare")
    comparison = compare(*sources, preserves)
    conclusion = _conclusion(comparison, sources, preserves)
    shows_little = preserves == DETECTORS and not comparison.is_noisy and not comparison.difference
    if shows_little:
        conclusion += _WITHOUT_NOISE
    fields: dict[str, Any] = {
        "verdict": "pass",
        "error": None,
        "conclusion": conclusion,
        "preserves": preserves,
        "proved": comparison.is_proof,
        "parities": comparison.parities,
        "witness": None,
        "where": [],
    }
    lines = []
    if difference := comparison.difference:
        witness = difference.witness()
        lines = [_in_one_sentence(witness)]
        lines += [introduce(difference.pair[0], bit, _NAMES[0]) for bit in witness.bits[:_MOST_BITS_INTRODUCED]]
        places = _places(difference)
        where = [{"file": _NAMES[side], "line": line} for side, line in places]
        fields |= {"verdict": "fail", "witness": ". ".join(lines), "where": where}
        if places:
            lines += ["They part at:", *(_quoted(sources[side].file, _NAMES[side], line) for side, line in places)]
    elif require_proof and not comparison.is_proof:
        fields |= {"verdict": "error", "error": conclusion}
    return Answer(fields, [*lines, conclusion], shows_little)


def _in_one_sentence(witness: Witness) -> str:
    """Join the two sides of a witness, as in "A takes X0 to Z0; B takes it to -Z0"."""
    first, second = witness.first, witness.second
    takes_what, separator, _ = first.partition(" to ")
    if separator and first.startswith("takes"):
        second = second.replace(f"{takes_what} to ", "takes it to ")
    return f"B {second}; A {first}" if witness.is_second_first else f"A {first}; B {second}"


def _places(difference: Difference) -> list[tuple[int, int]]:
    """Return where the circuits part, as the side and the user's line."""
    places = []
    for side, statements in enumerate(difference.statements()):
        lines = dict.fromkeys(filter(None, map(difference.pair[side].source.line, statements)))
        places += [(side, line) for line in list(lines)[:MOST_STATEMENTS]]
    return places


def _quoted(file: CircuitFile, name: str, place: int) -> str:
    """Name a place in a circuit, and show what is there. For another form than stim text, that is its translation."""
    lines = file.text.split("\n")
    if file.places is None:
        found = lines[place - 1].strip()
    else:
        found = "; ".join(line for line, origin in zip(lines, file.places, strict=False) if origin == place)
    return f"  {name}, {file.unit} {place}: {found[:_LONGEST_QUOTED]}{'…' if len(found) > _LONGEST_QUOTED else ''}"


def _has_something_to_compare(source: Source, preserves: str) -> bool:
    if preserves in (DETECTORS, EVERYTHING) and source.listing.annotations.number:
        return True
    if preserves == DETECTORS:
        return False
    return bool(source.listing.num_measurements or (preserves != RECORD and len(source.qubits)))


def _conclusion(comparison: Comparison, sources: tuple[Source, Source], preserves: str) -> str:
    """Return the last line, with all that a proof does not cover."""
    if comparison.difference:
        return f"DIFFERENT: B does not preserve the {_COMPARED[preserves]}"
    if comparison.is_proof:
        line = f"PROVED: the same {_COMPARED[preserves]}"
        if comparison.is_noisy:
            line += f", and the same errors, each with its probability within one part in {1 / RELATIVE_ROUNDING:,.0f}"
    else:
        line = f"NO DIFFERENCE FOUND in {comparison.parities:,} parities: this is not a proof"

    scratch = sorted(set(sources[1].qubits.tolist()).difference(sources[0].qubits.tolist()))
    if scratch and preserves in (OPERATION, STATE):
        names = f"{'qubit' if len(scratch) == 1 else 'qubits'} {joined(list(map(str, scratch)), ', ')}"
        line += f"; only B names {names}, taken as scratch: |0⟩ at the start, and discarded at the end"
    return line
