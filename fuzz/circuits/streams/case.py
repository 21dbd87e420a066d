"""A case for a simulator: a stream of operations, a register and a seed. Also the means to step through a stream.

Several functions take `results`, an array with an entry for each row of the stream. An entry is the row's outcome in
its lowest bit, with flags such as `ops.RANDOM` above it, or `ops.FREE` if the row has no outcome. In lockstep one
simulator, the leader, chooses the random outcomes. The others, the followers, are forced to the leader's outcomes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar

import numpy as np

from fuzz.core.failure import SEED_LIMIT
from graphsim import ops
from graphsim.ops import KIND, Array, Stream
from graphsim.reader.program import pieces

# Up to this width the references hold every qubit, since leaving out the idle ones would save nothing.
_ALWAYS_HELD_WHOLE = 128
# Past this width the dense references hold only the qubits that some operation names.
MAX_DENSE_QUBITS = 1024
# The most qubits that a stream may name. The references then take about a gigabyte together.
MAX_ACTIVE_QUBITS = 16_384
# Bringing a tableau to its canonical form takes a time that is cubic in its width. The factor is generous.
_SECONDS_PER_CUBED_QUBIT = 1e-10

POSTSELECTIONS = ops.codes_of(ops.POSTSELECT)
HIDDEN_RESETS = ops.codes_of(ops.RESET)  # unlike MR, these do not record the outcome that they throw away

# Tables by operation code.
IS_CONTROL = KIND == ops.CONTROL
COUNTS_TOWARDS_SIZE = ~np.isin(
    np.arange(len(ops.NAMES)), (ops.COMPARE, ops.SKIP)
)  # the row counts towards a case's size


@dataclass(frozen=True, eq=False)
class StreamCase:
    """Everything that decides a run. Tableaus are compared at each COMPARE row, and at the end."""

    num_qubits: int
    stream: Stream
    seed: int

    @cached_property
    def size(self) -> int:
        """The number of operations, without comparisons."""
        return int(np.count_nonzero(COUNTS_TOWARDS_SIZE[self.stream.codes]))

    def with_stream(self, stream: Stream) -> Self:
        """Return the case with another stream."""
        return replace(self, stream=stream)

    def up_to(self, row: int) -> Self:
        """Return the case with only the rows before this one."""
        return self if row >= len(self.stream) else self.with_stream(self.stream[:row])

    def reseeded(self, offset: int) -> Self:
        """Return the case with another seed."""
        return replace(self, seed=(self.seed + offset) % SEED_LIMIT)

    def first(self, operations: int) -> Self:
        """Return the start of the case, up to this many operations. Comparisons do not count."""
        if operations >= self.size:
            return self
        counted_rows = np.flatnonzero(COUNTS_TOWARDS_SIZE[self.stream.codes])
        return self.up_to(counted_rows[operations])

    def with_feedback_decided(self, results: Array) -> Self:
        """Return the case with its feedback decided as it was in the run that gave these results.

        A row whose condition held loses that condition. A row whose condition failed becomes a SKIP.
        """
        rows = np.concatenate([piece.rows for _, piece in pieces(self.stream, results, 0, len(self.stream))])
        return self.with_stream(Stream(rows, self.stream.terms))

    def with_outcomes_forced(self, results: Array) -> Self:
        """Return the case with each one-qubit measurement turned into a postselection of the outcome that it had."""
        rows = self.stream.rows.copy()
        measured = (KIND[rows[:, ops.OP]] == ops.MEASURE) & (results >= 0)
        rows[measured, ops.OP] = ops.CODE["POSTSELECT_X"] + ops.BASIS[rows[measured, ops.OP]]
        rows[measured, ops.B] = results[measured] & 1
        return self.with_stream(Stream(rows, self.stream.terms))

    def qubits_to_hold(self) -> Array | None:
        """Return the only qubits that the dense references should hold, or None if they should hold all.

        These are the qubits that some operation names, and qubit 0, so that there is always at least one.
        """
        if self.num_qubits <= _ALWAYS_HELD_WHOLE:
            return None
        active = ops.distinct(self.stream.qubits(), np.array([0]))
        is_mostly_idle = 2 * len(active) <= self.num_qubits
        return active if is_mostly_idle or self.num_qubits > MAX_DENSE_QUBITS else None

    def folded_onto(self, num_qubits: int) -> Self:
        """Return much the same work on a narrower register. The result still has to be lowered.

        The qubits in use are renumbered from 0 if they fit, and otherwise wrap around. Operations that then name a
        qubit twice are dropped, and so is feedback.
        """
        used = self.stream.qubits()
        renumbered = np.arange(len(used)) if len(used) <= num_qubits else used % num_qubits
        stream = self.stream.relabel(used, renumbered)
        is_valid = has_distinct_operands(stream)
        for row in stream.places_of(ops.MPP):
            qubits = _qubits_of_product(stream, row)
            is_valid[row] = len(set(qubits)) == len(qubits)
        return replace(self, num_qubits=num_qubits, stream=unconditional(stream[is_valid]))


def reference_seconds(num_qubits: int) -> float:
    """Return a generous time for the dense references to compare their tableaus once."""
    return _SECONDS_PER_CUBED_QUBIT * num_qubits**3


def _qubits_of_product(stream: Stream, row: int) -> Array:
    return stream.product(row) >> 2  # a term is 4 * qubit + basis


def has_distinct_operands(stream: Stream) -> Array:
    """Return a mask of the rows, which is false where a two-qubit operation names one qubit twice."""
    return (ops.ARITY[stream.codes] < 2) | (stream.rows[:, ops.A] != stream.rows[:, ops.B])


def unconditional(stream: Stream) -> Stream:
    """Return the stream without the rows that depend on an earlier outcome."""
    return stream[stream.rows[:, ops.WHEN] == 0]


def without_qubits(stream: Stream, qubits: Array) -> Stream:
    """Return the stream without the operations that name any of these qubits."""
    is_operand = ops.ARITY[stream.codes, None] > [0, 1]  # by row, for columns A and B
    in_a, in_b = (np.isin(stream.rows[:, ops.A : ops.B + 1], qubits) & is_operand).T
    kept: Array = ~(in_a | in_b)
    for row in stream.places_of(ops.MPP):
        kept[row] = not np.isin(_qubits_of_product(stream, row), qubits).any()
    return stream[kept]


def initial_results(stream: Stream) -> Array:
    """Return the results that a leader starts with: the outcome that each postselection wants, and FREE elsewhere."""
    results = np.full(len(stream), ops.FREE, np.int8)
    if not POSTSELECTIONS.isdisjoint(stream.uses):
        np.copyto(results, stream.rows[:, ops.B], casting="unsafe", where=KIND[stream.codes] == ops.POSTSELECT)
    return results


def as_forced(results: Array) -> Array:
    """Return a leader's results as a follower takes them: each outcome without its flags, and FREE elsewhere."""
    # FREE is negative, so the minimum keeps it.
    return np.minimum(results, results & 1)


def segments(stream: Stream) -> Iterator[tuple[int, int, int]]:
    """Cut a stream at its control rows, and yield (start, stop, the control operation in row `stop`).

    The last segment stops at the end of the stream, and its control operation is COMPARE.
    """
    (stops,) = IS_CONTROL[stream.codes].nonzero()
    start = 0
    for stop, control in zip(stops.tolist(), stream.codes[stops].tolist(), strict=True):
        yield start, stop, control
        start = stop + 1
    yield start, len(stream), ops.COMPARE


class Follower(Protocol):
    """A simulator that takes a stream, and whose random outcomes can be forced."""

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with the simulator's results."""

    def copy(self) -> Self:
        """Return a simulator in the same state."""


AnyFollower = TypeVar("AnyFollower", bound=Follower)


def follow(simulator: AnyFollower, stream: Stream, results: Array) -> Iterator[AnyFollower]:
    """Run one simulator by itself, forced to `results`. At each comparison, yield it, or its copy after a SWITCH."""
    spare: AnyFollower | None = None
    for start, stop, control in segments(stream):
        for first, piece in pieces(stream, results, start, stop):
            simulator.run(piece, results[first : first + len(piece)])
        if control == ops.COMPARE:
            yield simulator
        elif control == ops.COPY:
            spare = simulator.copy()
        elif control == ops.SWITCH and spare:
            simulator, spare = spare, simulator
