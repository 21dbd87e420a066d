"""A circuit as a case, and a failure on one.

A case's circuit may also come from outside: from a record or a user's file. The functions here check such text before
it is used, and adapt a user's file to what a subject takes.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from fuzz.circuits import notation, text
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS
from fuzz.circuits.streams.files import MAX_FILE_OPERATIONS
from fuzz.circuits.text import DETECTING, DETECTOR, OBSERVABLE_INCLUDE, REPEAT, Circuit, Instruction, editing, gate
from fuzz.circuits.text.language import IN_A_LOOP, NAMES, SEVERAL, Language, form_of
from fuzz.circuits.text.source import Source
from fuzz.core import stored_names
from fuzz.core.failure import CRASH, EXCEPTION, HANG, SEED_LIMIT, Failure, Record
from fuzz.core.finding import ANYTHING, NOTHING
from fuzz.core.record import get
from fuzz.core.settings import CircuitFile
from graphsim.reader import stimfile

_HEADLINES = {EXCEPTION: "{}() raises an exception", CRASH: "the process dies in {}()", HANG: "{}() does not return"}
_LONGEST_CULPRIT = 60  # characters in a headline

# A record's lines are pasted into reproduce.py, so each must be just an instruction, or the start or end of a loop.
_PLAIN_LINE = re.compile(r"[A-Z][A-Z0-9_]*(\([-+0-9.,e]+\))?( [][!*A-Za-z0-9-]+)*|REPEAT [0-9]+ \{|\}")

_WITHOUT_EFFECT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I", "II", "I_ERROR", "II_ERROR")
_MOST_UNROLLED = 10**6  # operations of a user's file: their text takes some 10 MB


@dataclass(frozen=True, eq=False)
class TextCase:
    """A circuit for one method of a subject."""

    circuit: Circuit
    method: str
    seed: int = 0
    focus: tuple[int, ...] = ()  # the columns of the answer in which a failure showed
    is_given: bool = False  # True for a user's file or a report's case, from which nothing may be cut
    may_be_refused: bool = True  # False if the subject is known to take it in a fresh process

    @cached_property
    def text(self) -> str:
        """The circuit as the subject gets it."""
        return text.as_text(self.circuit)

    @cached_property
    def num_qubits(self) -> int:
        """One more than the highest qubit that the circuit names."""
        return text.width(self.circuit)

    @cached_property
    def size(self) -> int:
        """The number of operations as they are written."""
        return text.size(self.circuit)

    def reseeded(self, offset: int) -> Self:
        """Return the case with another seed."""
        return replace(self, seed=(self.seed + offset) % SEED_LIMIT) if offset else self

    def with_circuit(self, circuit: Circuit) -> Self:
        """Return the case with another circuit, and without what was known about the old one."""
        return replace(self, circuit=circuit, focus=(), is_given=False, may_be_refused=True)


@dataclass(frozen=True, eq=False)
class TextFailure(Failure[Any]):
    """The base of the failures on a circuit's text."""

    record_format = 2

    def what(self) -> str:
        """Say what is wrong, without saying with which instruction."""
        return _HEADLINES.get(self.difference.kind, "{}() gives a wrong answer").format(self.case.method)

    def headline(self, culprit: str) -> str:
        """Say what is wrong, and with which instruction."""
        # A culprit may come from anyone's record, so it is shown only if it looks like a form.
        if culprit in (ANYTHING, NOTHING) or not re.fullmatch(r"[\w /]+", culprit):
            return self.what()
        return f"{self.what()}, for {stored_names.shown(culprit)[:_LONGEST_CULPRIT]}"

    def remarks(self) -> list[str]:
        """After an exception, say how an adapter turns down what its package does not support."""
        if self.difference.kind != EXCEPTION:
            return []
        return [
            "If the package does not support this by design, have the adapter decline the case: "
            "`return NotImplemented`. That is counted, and is no finding."
        ]

    def listing(self) -> list[str]:
        """Return the circuit's lines."""
        return list(text.as_lines(self.case.circuit))

    def picture(self) -> str:
        """Return the circuit as SVG."""
        return notation.picture_of_text(self.case.circuit)

    def to_record(self) -> Record:
        """Return the method and the circuit."""
        return {"method": self.case.method, "case": {"seed": self.case.seed}, "circuit": self.listing()}


def circuit_as_python(case: TextCase) -> list[str]:
    """Return lines of Python that define CIRCUIT. A case's text has nothing that needs escaping."""
    return ['CIRCUIT = """\\', *case.text.splitlines(), '"""', "", ""]


def read_circuit(record: Record, field: str = "circuit") -> Circuit:
    """Read the circuit in a record, which may come from anyone. Raise ValueError if it is malformed or too large."""
    lines = get(record, field, list)
    for each in lines:
        if not isinstance(each, str) or not _PLAIN_LINE.fullmatch(each):
            raise ValueError(f'"{field}" has {str(each)[:60]!r}, which is no plain line of a circuit')
    stimfile.parse("\n".join(lines), f'"{field}"', MAX_FILE_OPERATIONS)  # only for the errors that it raises
    circuit = text.from_lines(lines)
    _require_small_enough(circuit)
    return circuit


def read_file(file: CircuitFile) -> Circuit:
    """Read a user's file. Raise UsageError if it is no Clifford circuit that can be run, or is too large."""
    return text.from_stim(Source.read(file).as_stim)


def _require_small_enough(circuit: Circuit) -> None:
    """Raise ValueError if a circuit is too large for its exact distribution to be computed."""
    qubits = len(text.qubits(circuit))
    if qubits > MAX_ACTIVE_QUBITS:
        raise ValueError(f"it acts on {qubits:,} qubits, and the limit is {MAX_ACTIVE_QUBITS:,}")
    operations = text.expanded_size(circuit)
    if operations > MAX_FILE_OPERATIONS:
        raise ValueError(
            f"it expands to {operations:,} operations and annotations; the limit is {MAX_FILE_OPERATIONS:,}"
        )
    observables = [each.arguments[0] for each in text.instructions(circuit) if each.name == OBSERVABLE_INCLUDE]
    if max(observables, default=0) > MAX_FILE_OPERATIONS:
        raise ValueError(f"it has observable {max(observables):.0f}, and the limit is {MAX_FILE_OPERATIONS:,}")


def adapted_to(language: Language, circuit: Circuit, reads_detectors: bool) -> tuple[Circuit, list[str]]:
    """Rewrite a user's circuit to avoid what a subject lacks. Return it with a note for the user on each change.

    No change alters the answer that the subject must give, so the result may still have forms that the subject lacks.
    """
    notes = []
    if text.width(circuit) > language.widest:
        circuit = text.packed(circuit)
        notes.append("its qubits were renumbered from 0")

    circuit, left_out = _without_needless_forms(circuit, language, reads_detectors)
    if left_out:
        notes.append(f"what has no effect here was left out: {', '.join(sorted(left_out))}")

    respelled = text.mapped(circuit, lambda each: _respelled(each, language))
    if respelled != circuit:
        circuit = respelled
        notes.append("instructions were given another of their names, or lost their coordinates")

    lacks_loops = any(form.name == REPEAT or IN_A_LOOP in form.features for form in language.lacking(circuit))
    if lacks_loops and text.largest_repeat_count(circuit) and text.expanded_size(circuit) <= _MOST_UNROLLED:
        circuit = editing.unrolled(circuit, 2 * _MOST_UNROLLED)
        notes.append("loops were unrolled")

    if any(SEVERAL in form.features for form in language.lacking(circuit)):
        circuit = editing.split_everywhere(circuit)
        notes.append("each operation got a line of its own")
    return circuit, notes


def _without_needless_forms(circuit: Circuit, language: Language, reads_detectors: bool) -> tuple[Circuit, set[str]]:
    """Remove the instructions that the subject lacks and that cannot affect its answer. Return their names too."""
    left_out: set[str] = set()

    def is_left_out(instruction: Instruction, in_a_loop: bool) -> bool:
        is_unread = instruction.name in DETECTING and not reads_detectors
        has_no_effect = is_unread or instruction.name in _WITHOUT_EFFECT
        if has_no_effect and not language.allows(form_of(instruction, in_a_loop)):
            left_out.add(instruction.name)
            return True
        return False

    return editing.without_any(circuit, is_left_out), left_out


def _respelled(instruction: Instruction, language: Language) -> Instruction:
    """Drop a detector's coordinates, or use an alias such as CNOT for CX, if the subject needs that."""
    if instruction.name == DETECTOR and not language.allows(form_of(instruction)):
        return instruction._replace(arguments=())
    if language.has(instruction.name):
        return instruction
    aliases = language.among(name for name in NAMES if gate(name).name == instruction.name)
    return instruction._replace(name=aliases[0]) if aliases else instruction
