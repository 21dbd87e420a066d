"""A case, and what came of running it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from graphsim import ops
from graphsim.ops import KIND, Array, Stream
from graphsim.reader.program import pieces

SEEDS = 2**32
# In a wider register, the references hold only the qubits in use.
MAX_DENSE_QUBITS = 1024
MAX_ACTIVE_QUBITS = 4096
COUNTED = ~np.isin(np.arange(len(ops.NAMES)), (ops.COMPARE, ops.SKIP))


@dataclass(frozen=True, eq=False)
class Case:
    """Everything that decides a run. Tableaus are compared at each COMPARE row, and at the end."""

    num_qubits: int
    stream: Stream
    seed: int
    calls: bool = False  # drive our simulators through their public methods, one operation a call
    leader: str | None = None  # None: the lead moves on with each segment
    block: int = 0  # if not 0, every block of this many qubits gets the stream, through array calls

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(COUNTED[self.stream.codes]))

    def with_stream(self, stream: Stream) -> "Case":
        return replace(self, stream=stream)

    def reseeded(self, offset: int) -> "Case":
        return replace(self, seed=(self.seed + offset) % SEEDS)

    def first(self, operations: int) -> "Case":
        if operations >= self.size:
            return self
        return self.with_stream(self.stream[: np.flatnonzero(COUNTED[self.stream.codes])[operations]])


@dataclass(frozen=True)
class Discrepancy:
    kind: str  # state, outcome, randomness, exception, crash, hang; or for a coin: bias, correlation, seeding
    simulator: str
    row: int  # where it showed; the length of the stream for the last comparison
    expected: list[str]
    actual: list[str]
    detail: str = ""

    @property
    def symptom(self) -> str:
        """What stays the same while a case shrinks: a wrong state may show as a wrong outcome."""
        if self.kind == "exception":
            return "exception " + self.actual[0].partition(":")[0][:40]
        return "wrong" if self.kind in ("state", "outcome", "randomness") else self.kind


@dataclass(eq=False)
class Trial:
    case: Case  # as it was run: a slow simulator may have been stopped early
    results: Array
    discrepancy: Discrepancy | None = None
    checks: Counter[str] = field(default_factory=Counter)

    def settled(self) -> Case:
        """The case with its feedback decided as it was in this run."""
        stream = self.case.stream
        rows = np.concatenate([piece.rows for _, piece in pieces(stream, self.results, 0, len(stream))])
        return self.case.with_stream(Stream(rows, stream.terms))


def pinned(case: Case, results: Array) -> Case:
    """The case with each one-qubit measurement forced to the outcome that it had."""
    rows = case.stream.rows.copy()
    chosen = (KIND[rows[:, ops.OP]] == ops.MEASURE) & (results >= 0)
    rows[chosen, ops.OP] = ops.CODE["POSTSELECT_X"] + ops.BASIS[rows[chosen, ops.OP]]
    rows[chosen, ops.B] = results[chosen] & 1
    return case.with_stream(Stream(rows, case.stream.terms))


def wishes(stream: Stream) -> Array:
    """What a leader is handed: the outcomes that the stream itself asks for."""
    results = np.full(len(stream), ops.FREE, np.int8)
    forced = np.flatnonzero(KIND.take(stream.codes) == ops.POSTSELECT)
    results[forced] = stream.rows[forced, ops.B]
    return results
