"""What goes into the lockstep engine (a `DrivenCase`), and what comes out of it (a `Trial`)."""

from dataclasses import dataclass

import numpy as np

from fuzz.circuits.streams.case import COUNTS_TOWARDS_SIZE, StreamCase
from fuzz.core.failure import Difference
from graphsim import ops
from graphsim.ops import Array

REFERENCE_SIMULATORS = ("graphsim", "chp", "stim")


@dataclass(frozen=True, eq=False)
class DrivenCase(StreamCase):
    """A case that also says how the reference simulators are to run it."""

    # Whether to go through their public methods, with one call for each operation.
    calls: bool = False
    # The simulator that chooses the random outcomes. With None, the lead moves on after each segment.
    leader: str | None = None
    # If not 0, the register is cut into blocks of this many qubits, and array calls apply the stream to every block.
    block: int = 0


def as_driven(case: StreamCase) -> DrivenCase:
    """Return any case as a `DrivenCase`. A plain one gets the default settings."""
    return case if isinstance(case, DrivenCase) else DrivenCase(case.num_qubits, case.stream, case.seed)


@dataclass(eq=False)
class Trial:
    """What happened in one run of a case."""

    case: StreamCase  # as far as it was run: it may have been stopped early
    results: Array  # one for each row of the stream
    difference: Difference | None = None
    row: int = 0  # where the difference showed, or the length of the stream if that was in the final comparison
    during: str = ""  # the call in which the difference showed, if that call is no operation of the stream
    outcomes: int = 0  # how many outcomes were compared
    tableaus: int = 0  # how many times the tableaus of all simulators were compared
    last_comparison: int = -1  # the last row at which every simulator showed its tableau

    def checked_operations(self) -> int | None:
        """Count the operations up to the last answer that could have been wrong. Return None if there was none.

        Such an answer is a tableau, a peek or a determined outcome. A random outcome is right whatever its value.
        """
        if self.last_comparison == len(self.case.stream):
            return self.case.size
        codes = self.case.stream.codes
        is_determined = (self.results >= 0) & (self.results < ops.RANDOM)
        checked_rows = np.flatnonzero((is_determined & ops.RECORDED[codes]) | (ops.KIND[codes] == ops.PEEK))
        end = self.last_comparison
        if len(checked_rows):
            end = max(end, int(checked_rows[-1]) + 1)
        if end < 0:
            return None
        return int(np.count_nonzero(COUNTS_TOWARDS_SIZE[codes[:end]]))
