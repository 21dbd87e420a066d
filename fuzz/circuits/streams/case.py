"""A stream of operations on a register, with a seed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar

import numpy as np

from fuzz.core.failure import SEED_LIMIT
from graphsim import ops
from graphsim.ops import KIND, Array, Stream
from graphsim.reader.program import pieces

# Up to the first width the references hold every qubit, as it costs no more. Past the second they hold those in use.
_ALWAYS_WHOLE, MAX_DENSE_QUBITS = 128, 1024
# The references then take about a gigabyte together.
MAX_ACTIVE_QUBITS = 16_384
POSTSELECTIONS, HIDDEN_RESETS = ops.codes_of(ops.POSTSELECT), ops.codes_of(ops.RESET)
IS_CONTROL = KIND == ops.CONTROL
COUNTED = ~np.isin(np.arange(len(ops.NAMES)), (ops.COMPARE, ops.SKIP))


@dataclass(frozen=True, eq=False)
class StreamCase:
    """Everything that decides a run. Tableaus are compared at each COMPARE row, and at the end."""

    num_qubits: int
    stream: Stream
    seed: int

    @cached_property
    def size(self) -> int:
        """The number of operations, without comparisons."""
        return int(np.count_nonzero(COUNTED[self.stream.codes]))

    def with_stream(self, stream: Stream) -> Self:
        """Return the case with another stream."""
        return replace(self, stream=stream)

    def up_to(self, row: int) -> Self:
        """Return the case without this row and those after it."""
        return self if row >= len(self.stream) else self.with_stream(self.stream[:row])

    def reseeded(self, offset: int) -> Self:
        """Return the case with another seed."""
        return replace(self, seed=(self.seed + offset) % SEED_LIMIT)

    def first(self, operations: int) -> Self:
        """Return the case without what follows this many operations."""
        if operations >= self.size:
            return self
        return self.up_to(np.flatnonzero(COUNTED[self.stream.codes])[operations])

    def settled(self, results: Array) -> Self:
        """Return the case with its feedback decided as it was in the run that gave these results."""
        rows = np.concatenate([piece.rows for _, piece in pieces(self.stream, results, 0, len(self.stream))])
        return self.with_stream(Stream(rows, self.stream.terms))

    def pinned(self, results: Array) -> Self:
        """Return the case with each one-qubit measurement forced to the outcome that it had."""
        rows = self.stream.rows.copy()
        chosen = (KIND[rows[:, ops.OP]] == ops.MEASURE) & (results >= 0)
        rows[chosen, ops.OP] = ops.CODE["POSTSELECT_X"] + ops.BASIS[rows[chosen, ops.OP]]
        rows[chosen, ops.B] = results[chosen] & 1
        return self.with_stream(Stream(rows, self.stream.terms))

    def few_active_qubits(self) -> Array | None:
        """Return qubit 0 and those that operations name, if it pays the references to hold no others."""
        if self.num_qubits <= _ALWAYS_WHOLE:
            return None
        active = ops.distinct(self.stream.qubits(), np.array([0]))
        return active if 2 * len(active) <= self.num_qubits or self.num_qubits > MAX_DENSE_QUBITS else None

    def folded(self, num_qubits: int) -> Self:
        """Return much the same work on fewer qubits. It still has to be lowered."""
        used = self.stream.qubits()
        stream = self.stream.relabel(used, np.arange(len(used)) if len(used) <= num_qubits else used % num_qubits)
        distinct = (ops.ARITY[stream.codes] < 2) | (stream.rows[:, ops.A] != stream.rows[:, ops.B])
        for row in np.flatnonzero(stream.codes == ops.MPP).tolist():
            distinct[row] = len(set(stream.product(row) >> 2)) == len(stream.product(row))
        return replace(self, num_qubits=num_qubits, stream=unconditional(stream[distinct]))


def reference_seconds(num_qubits: int) -> float:
    """Return a generous time for our dense references to compare their tableaus once."""
    return 1e-10 * num_qubits**3


def unconditional(stream: Stream) -> Stream:
    """Return the stream without its feedback."""
    return stream[stream.rows[:, ops.WHEN] == 0]


def without_qubits(stream: Stream, qubits: Array) -> Stream:
    """Return the stream without the operations that name any of these qubits."""
    named = np.isin(stream.rows[:, ops.A : ops.B + 1], qubits) & (ops.ARITY[stream.codes, None] > [0, 1])
    kept: Array = ~(named[:, 0] | named[:, 1])
    for row in np.flatnonzero(stream.codes == ops.MPP).tolist():
        kept[row] = not np.isin(stream.product(row) >> 2, qubits).any()
    return stream[kept]


def postselected(stream: Stream) -> Array:
    """Return what a leader is handed: the outcomes that the stream itself asks for, and FREE elsewhere."""
    results = np.full(len(stream), ops.FREE, np.int8)
    if not POSTSELECTIONS.isdisjoint(stream.uses):
        np.copyto(results, stream.rows[:, ops.B], "unsafe", where=KIND[stream.codes] == ops.POSTSELECT)
    return results


def as_forced(results: Array) -> Array:
    """Return what a follower is handed: each outcome without its flags, and FREE where there is none."""
    return np.minimum(results, results & 1)


def segments(stream: Stream) -> Iterator[tuple[int, int, int]]:
    """Yield (start, stop, the control operation at stop). The stream ends with a comparison."""
    stops = IS_CONTROL[stream.codes].nonzero()[0]
    start = 0
    for stop, control in zip(stops.tolist(), stream.codes[stops].tolist(), strict=True):
        yield start, stop, control
        start = stop + 1
    yield start, len(stream), ops.COMPARE


class Follower(Protocol):
    """A simulator that takes a stream, and can be forced."""

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""

    def copy(self) -> Self:
        """Return a simulator in the same state."""


AnyFollower = TypeVar("AnyFollower", bound=Follower)


def follow(simulator: AnyFollower, stream: Stream, results: Array) -> Iterator[AnyFollower]:
    """Run one simulator by itself, forced to `results`, and yield it at each comparison."""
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
