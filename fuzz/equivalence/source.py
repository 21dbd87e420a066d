"""One of the two circuits of a comparison, read so that each operation can be traced to the user's line."""

import bisect
import functools
import itertools
import re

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
from oracle.distribution.reading import read

_LEEWAY = Leeway(single_precision=False)
_SCRATCH = re.compile(re.escape(SCRATCH_COMMENT) + r"(\d{1,9})\s*")
_SPACED_PRODUCT = re.compile(r"[^\S\n]*\*[^\S\n]*")


class Source:
    """A circuit's text and its listing. Raises UsageError, with the line, if the text is no circuit that can be run.

    The listing counts *statements*, which are the lines of the text once each brace of a loop ends one.
    """

    def __init__(self, file: CircuitFile, is_ours: bool = False) -> None:
        """`is_ours` says that the text was written by `fuzz.circuits.text`, and so is known to be well formed."""
        self.file = file
        self._plain = file.text  # without comments and tags
        self.statements = file.text
        try:
            if not is_ours:
                self._plain, _ = stimfile.parse_syntax(file.text, file.name)
                self.statements = _as_statements(self._plain)
            self.listing = read(self.statements, _LEEWAY, MAX_FILE_OPERATIONS)
        except CircuitError as error:
            raise UsageError(str(error)) from None
        except Unrunnable as error:
            line = self.line(error.line)
            raise UsageError(f"{file.name}{f':{line}' if line else ''}: {error}") from None
        if self.listing.num_qubits > MAX_ACTIVE_QUBITS:
            found = f"it acts on {self.listing.num_qubits:,} qubits"
            raise UsageError(f"{file.name}: {found}, and the limit is {MAX_ACTIVE_QUBITS:,}")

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
        if statement < 1:
            return None
        line = 1 + bisect.bisect_left(self._last_statements, statement)
        places = self.file.places
        if places is None:
            return line
        # What a bridge has added is put down to the nearest place before it.
        return next((place for place in reversed(places[:line]) if place), None)

    @functools.cached_property
    def _last_statements(self) -> list[int]:
        """For each line of the text, the number of its last statement."""
        is_split = self.statements is not self._plain
        lines = self._plain.split("\n")
        return list(itertools.accumulate(1 + len(re.findall("[{}]", each)) if is_split else 1 for each in lines))

    @functools.cached_property
    def as_stim(self) -> stim.Circuit:
        """The circuit as stim reads it, for its coordinates."""
        return stim.Circuit(self._plain + "\n")


def _as_statements(text: str) -> str:
    """Write text that stim has parsed in the one spelling that the exact distribution reads."""
    text = text.upper()
    if "[" in text:
        text = text.replace("REC[", "rec[").replace("SWEEP[", "sweep[")
    if "*" in text:
        text = _SPACED_PRODUCT.sub("*", text)
    return text.replace("{", " {\n").replace("}", "}\n")
