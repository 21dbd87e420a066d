"""A circuit's text as the exact distribution reads it, such that each operation can be traced to the user's line."""

import bisect
import functools
import itertools
import re
from typing import Any

import numpy as np
import stim

from fuzz.bridges.record import SCRATCH_COMMENT
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS
from fuzz.circuits.streams.files import MAX_FILE_OPERATIONS
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from graphsim.ops import Array
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError
from oracle.distribution.blocks import Unrunnable
from oracle.distribution.channels import Leeway
from oracle.distribution.listing import Listing
from oracle.distribution.reading import read
from oracle.distribution.scanning import scan

_LEEWAY = Leeway(single_precision=False)
_SCRATCH = re.compile(re.escape(SCRATCH_COMMENT) + r"(\d{1,9})\s*")
_SPACED_PRODUCT = re.compile(r"[^\S\n]*\*[^\S\n]*")


class Source:
    """A circuit's text and its listing.

    The listing counts *statements*, which are the lines of the text once each brace of a loop ends one.
    """

    @classmethod
    def read(cls, file: CircuitFile) -> "Source":
        """Read anyone's text. Raise UsageError, with the line, if it is no circuit that can be run."""
        plain = statements = file.text  # `plain` has no comments and tags
        scanned = scan(statements)
        if scanned.others:  # a text of plain gates alone is sure to be well formed
            try:
                plain, _ = stimfile.parse_syntax(file.text, file.name)
            except CircuitError as error:
                raise UsageError(str(error)) from None
            statements = _as_statements(plain)
            if statements != file.text:
                scanned = scan(statements)
        try:
            source = cls(file, plain, statements, read(scanned, _LEEWAY, MAX_FILE_OPERATIONS))
        except Unrunnable as error:
            line = _line(file, _last_statements(plain), error.line)
            raise UsageError(f"{file.name}{f':{line}' if line else ''}: {error}") from None
        if source.listing.num_qubits > MAX_ACTIVE_QUBITS:
            found = f"it acts on {source.listing.num_qubits:,} qubits"
            raise UsageError(f"{file.name}: {found}, and the limit is {MAX_ACTIVE_QUBITS:,}")
        return source

    @classmethod
    def of_our_own(cls, file: CircuitFile) -> "Source":
        """Read text that `fuzz.circuits.text` has written. Raise ValueError if it cannot be run."""
        statements = _with_a_line_for_each_brace(file.text)
        return cls(file, file.text, statements, read(scan(statements), _LEEWAY))

    def __init__(self, file: CircuitFile, plain: str, statements: str, listing: Listing) -> None:
        self.file = file
        self.statements = statements
        self.listing = listing
        self._plain = plain
        # A bridge from another package's circuit may add qubits of its own, which are no part of the user's circuit.
        scratch = _SCRATCH.fullmatch(file.text, file.text.rfind("\n", 0, -1) + 1)
        qubits = self.listing.qubits
        self.users_qubits: Array = qubits[qubits < int(scratch[1])] if scratch else qubits

    @property
    def qubits(self) -> Array:
        """The user's qubits, without those that only annotations name."""
        if not self.listing.only_annotated:
            return self.users_qubits
        return np.setdiff1d(self.users_qubits, list(self.listing.only_annotated))

    def line(self, statement: int) -> int | None:
        """Return where a statement is in what the user gave, or None if it is nowhere."""
        return _line(self.file, self._last_statements, statement)

    @functools.cached_property
    def _last_statements(self) -> list[int]:
        return _last_statements(self._plain)

    @functools.cached_property
    def content(self) -> tuple[list[Any], list[float]]:
        """All that decides what the circuit does: the rest, and its probabilities. Spelling leaves no trace in it."""
        listing = self.listing
        tables = listing.rows, listing.terms, listing.qubits, self.users_qubits, *listing.annotations
        rest = [table.tobytes() for table in tables], listing.num_detectors, listing.only_annotated, listing.sweep_bits
        probabilities = [each for _, arguments in listing.channels for each in arguments]
        return [*rest, [name for name, _ in listing.channels]], probabilities + listing.probabilities.tolist()

    @functools.cached_property
    def as_stim(self) -> stim.Circuit:
        """The circuit as stim reads it."""
        return stim.Circuit(self._plain + "\n")


def _last_statements(plain: str) -> list[int]:
    """Return, for each line of a text, the number of its last statement."""
    return list(itertools.accumulate(1 + line.count("{") + line.count("}") for line in plain.split("\n")))


def _line(file: CircuitFile, last_statements: list[int], statement: int) -> int | None:
    if statement < 1:
        return None
    line = 1 + bisect.bisect_left(last_statements, statement)
    if file.places is None:
        return line
    # What a bridge has added is put down to the nearest place before it.
    return next((place for place in reversed(file.places[:line]) if place), None)


def _as_statements(text: str) -> str:
    """Write text that stim has parsed in the one spelling that the exact distribution reads."""
    text = text.upper()
    if "[" in text:
        text = text.replace("REC[", "rec[").replace("SWEEP[", "sweep[")
    if "*" in text:
        text = _SPACED_PRODUCT.sub("*", text)
    return _with_a_line_for_each_brace(text)


def _with_a_line_for_each_brace(text: str) -> str:
    return text.replace("{", " {\n").replace("}", "}\n")
