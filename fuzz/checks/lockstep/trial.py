"""What goes into the engine, and what comes out."""

from dataclasses import dataclass

import numpy as np

from fuzz.circuits.streams.case import COUNTED, StreamCase
from fuzz.core.failure import Difference
from graphsim import ops
from graphsim.ops import Array

REFERENCE_SIMULATORS = ("graphsim", "chp", "stim")


@dataclass(frozen=True, eq=False)
class DrivenCase(StreamCase):
    """A case that also says how our own three simulators are to be driven."""

    calls: bool = False  # through their public methods, one operation a call
    leader: str | None = None  # None: the lead moves on with each segment
    block: int = 0  # if not 0, every block of this many qubits gets the stream, through array calls


def driven(case: StreamCase) -> DrivenCase:
    """Return a case as the engine takes it."""
    return case if isinstance(case, DrivenCase) else DrivenCase(case.num_qubits, case.stream, case.seed)


@dataclass(eq=False)
class Trial:
    """One run of a case."""

    case: StreamCase  # as it was run: it may have been stopped early
    results: Array
    difference: Difference | None = None
    row: int = 0  # where the difference showed; the length of the stream for the last comparison
    during: str = ""  # the call in which it showed, if that is no operation of the stream
    outcomes: int = 0  # that were compared
    tableaus: int = 0
    last_comparison: int = -1  # the row of the last tableau that all gave

    def checked_operations(self) -> int | None:
        """Count the operations before the last thing that could have differed, or return None if nothing could."""
        if self.last_comparison == len(self.case.stream):
            return self.case.size
        codes, told = self.case.stream.codes, (self.results >= 0) & (self.results < ops.RANDOM)
        looks = np.flatnonzero((told & ops.RECORDED[codes]) | (ops.KIND[codes] == ops.PEEK))
        end = max(self.last_comparison, int(looks[-1]) + 1 if len(looks) else -1)
        return None if end < 0 else int(np.count_nonzero(COUNTED[codes[:end]]))
