"""Passes that make a stream smaller. Each proposes simpler cases, and any that still fails is kept."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fuzz.circuits.streams import probes
from fuzz.circuits.streams.bursts import distinct_pairs
from fuzz.circuits.streams.case import StreamCase, without_qubits
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import sequences
from fuzz.core.check import Pass, Reduction
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

_SHORT = 40  # passes that try many things for each row wait until the stream is this short
_FEW = 8  # operations or qubits, among which trying each is cheaper than halving
_NEAR = 6  # rows: unlike operations further apart seldom cancel
_HUB_ROWS = 2  # for each qubit, at most, in a star or a chain
_MOST_CHUNKS = 16  # of qubits, to drop at once
_MOST_HIGH_QUBITS = 4  # that a fault of wide registers is taken to need
_WIDEST_REPROBED = 70  # qubits: undoing a wider state for each candidate takes too long
_RANDOM_TRIES, _RANDOM_SIZES, _RANDOM_QUBITS = 400, range(5, 15), 4
_OTHER_GATES = 0.3  # the share of a random circuit's operations that the current one need not have
_PLAIN_NAMES = {ops.GATE1: ("H", "S", "X"), ops.GATE2: ("CZ", "CX"), ops.PAIR: ("CZ", "CX")}


def complexity(case: StreamCase) -> tuple[int, ...]:
    """Return what shrinking lowers: first the number of operations, then that of qubits, then their plainness."""
    stream = case.stream
    factors = stream.rows[stream.codes == ops.MPP, ops.B].sum()
    # A gate's code is its place in a list that starts with the plainest, and Z is the plainest basis.
    names = np.where(ops.IS_GATE[stream.codes], stream.codes, 10 * KIND[stream.codes] - ops.BASIS[stream.codes])
    return case.size, case.num_qubits, len(stream), factors, names.sum(), stream.qubits().sum()


class Shrinking:
    """A reduction of a stream, for a simulator that has only some operations."""

    def __init__(self, reduction: Reduction[StreamCase], lowering: Lowering) -> None:
        self.reduction, self.lowering = reduction, lowering

    @property
    def case(self) -> StreamCase:
        """The smallest case so far."""
        return self.reduction.case

    @property
    def stream(self) -> Stream:
        """Its stream."""
        return self.reduction.case.stream

    def attempt(self, case: StreamCase) -> bool:
        """Lower a case, and keep it if it is simpler and still fails."""
        return self.reduction.attempt(case.with_stream(self.lowering.lower(case.stream)[0]))

    def attempt_stream(self, stream: Stream) -> bool:
        """Attempt the current case with another stream."""
        return self.attempt(self.case.with_stream(stream))

    def least(self, low: int, high: int, build: Callable[[int], StreamCase]) -> None:
        """Bisect for the least value in low…high that fails. `high` does."""
        sequences.least(low, high, lambda value: self.attempt(build(value)))


StreamPass: TypeAlias = Callable[[Shrinking], object]


def for_simulator(passes: Iterable[StreamPass], lowering: Lowering) -> list[Pass[StreamCase]]:
    """Bind passes to the operations that they may use."""

    def bound(shrink: StreamPass, reduction: Reduction[StreamCase]) -> None:
        shrink(Shrinking(reduction, lowering))

    return [functools.partial(bound, shrink) for shrink in passes]


def shortest_prefix(s: Shrinking) -> None:
    """Remove the end."""
    case = s.case
    s.least(0, len(case.stream), lambda length: case.with_stream(case.stream[:length]))


def drop_kinds(s: Shrinking) -> None:
    """Remove every use of one operation."""
    if len(s.stream) > _FEW:
        for code in np.unique(s.stream.codes)[::-1]:
            s.attempt_stream(s.stream[s.stream.codes != code])


def one_lineage(s: Shrinking) -> None:
    """Remove the copies, and keep only the operations that made the last state."""
    if ops.COPY not in s.stream.codes:
        return
    current: list[int] = []
    spare = None
    for index, code in enumerate(s.stream.codes.tolist()):
        if code == ops.COPY:
            spare = list(current)
        elif code != ops.SWITCH:
            current.append(index)
        elif spare is not None:
            current, spare = spare, current
    s.attempt_stream(s.stream[np.array(current, int)])


def drop_qubits(s: Shrinking) -> None:
    """Remove all that acts on half of the qubits, then on a quarter, and so on."""
    qubits = s.stream.qubits()
    chunk = len(qubits) // 2
    while chunk:
        for start in range(0, len(qubits), chunk):
            s.attempt_stream(without_qubits(s.stream, qubits[start : start + chunk]))
        chunk = chunk // 2 if chunk * _MOST_CHUNKS > len(qubits) else 0


def drop_rows(s: Shrinking) -> None:
    """Remove half of the rows, then a quarter, and so on down to single ones."""

    def try_without(rows: range) -> None:
        s.attempt_stream(s.stream[np.r_[0 : rows.start, rows.stop : len(s.stream)]])

    sequences.delete_chunks(lambda: len(s.stream), try_without)


def _moved(case: StreamCase, new: Array, num_qubits: int = 0) -> StreamCase:
    """Return the case with its qubits renamed, in a register of at least `num_qubits`."""
    stream = case.stream.relabel(case.stream.qubits(), new)
    return replace(case, stream=stream, num_qubits=max(num_qubits, int(new.max(initial=0)) + 1))


def fewer_qubits(s: Shrinking) -> None:
    """Close the gaps between the qubits. If the fault needs a high index or a wide register, find the least."""
    case, used = s.case, s.stream.qubits()
    packed = np.arange(len(used))
    if s.attempt(_moved(case, packed)) or case.num_qubits <= max(1, len(used)):
        return
    # It may need only the distances between its qubits.
    if len(used) and s.attempt(_moved(case, used - used[0])):
        return
    for high in range(min(len(used), _MOST_HIGH_QUBITS) + 1):
        kept = np.append(packed[: len(used) - high], used[len(used) - high :])
        if s.attempt(_moved(case, kept, case.num_qubits)) or (kept == used).all():
            break
    _down_to_a_boundary(s)
    case = s.case
    s.least(int(s.stream.qubits().max(initial=0)) + 1, case.num_qubits, lambda n: replace(case, num_qubits=n))
    _lower_each_qubit(s)


def _down_to_a_boundary(s: Shrinking) -> None:
    """Move the highest qubit, or the end of the register, to the lowest power of two at which it fails."""
    case, used = s.case, s.stream.qubits()
    sizes = [2**bits + offset for bits in range(3, case.num_qubits.bit_length()) for offset in (-1, 0, 1)]
    for size in sizes if len(used) else ():
        if size >= case.num_qubits or (len(used) > 1 and used[-2] >= size - 1):
            continue
        if s.attempt(_moved(case, np.append(used[:-1], size - 1))):
            return
        if used[-1] < size and s.attempt(_moved(case, used, size)):
            return


def _lower_each_qubit(s: Shrinking) -> None:
    def placed(case: StreamCase, place: int, qubit: int) -> StreamCase:
        new = case.stream.qubits()
        new[place] = qubit
        return _moved(case, new, case.num_qubits)

    for place in range(_FEW):
        used = s.stream.qubits()
        if not place < len(used) <= _FEW:
            return
        floor, build = int(used[place - 1]) + 1 if place else 0, functools.partial(placed, s.case, place)
        if not s.attempt(build(floor)):
            s.least(floor, int(used[place]), build)


def _edited(stream: Stream, index: int, row: Iterable[int]) -> Stream:
    rows = stream.rows.copy()
    rows[index] = tuple(row)
    return Stream(rows, stream.terms)


def _without(stream: Stream, *indices: int) -> Stream:
    return Stream(np.delete(stream.rows, indices, axis=0), stream.terms)


def _while_short(edits: Callable[[Stream, Lowering], Iterator[Stream]]) -> StreamPass:
    """Make a pass that tries these edits, and starts again after each that works."""

    @functools.wraps(edits)
    def shrink(s: Shrinking) -> None:
        while len(s.stream) <= _SHORT and any(map(s.attempt_stream, edits(s.stream, s.lowering))):
            pass

    return shrink


@_while_short
def drop_pairs(stream: Stream, _lowering: Lowering) -> Iterator[Stream]:
    """Remove two operations that may cancel."""
    for i, j in itertools.combinations(range(len(stream)), 2):
        if j - i <= _NEAR or stream.codes[i] == stream.codes[j]:
            yield _without(stream, i, j)


@_while_short
def merge_qubits(stream: Stream, _lowering: Lowering) -> Iterator[Stream]:
    """Let one qubit do the work of two."""
    used = stream.qubits()
    for keep, drop in itertools.combinations(used[:_FEW], 2) if ops.MPP not in stream.codes else ():
        merged = stream.relabel(used, np.where(used == drop, keep, used))
        yield merged[(ARITY[merged.codes] < 2) | (merged.rows[:, ops.A] != merged.rows[:, ops.B])]


@_while_short
def plainer_rows(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Write two gates on a qubit as one, use a plainer name, or take a factor from a product."""
    ones = sorted(code for code in lowering.codes if code < len(ops.ONE_QUBIT_GATES))
    for i, (code, a, b, _) in enumerate(stream.rows.tolist()):
        if KIND[code] == ops.GATE1:
            later = next((j for j in range(i + 1, len(stream)) if a in stream[j : j + 1].qubits()), None)
            if later is not None and KIND[stream.codes[later]] == ops.GATE1:
                yield from (_without(_edited(stream, i, (one, a, 0, 0)), later) for one in ones)
        if code == ops.MPP:
            terms = stream.product(i)
            for k in range(len(terms)) if len(terms) > 1 else ():
                longer = Stream(stream.rows, np.append(stream.terms, np.delete(terms, k)))
                yield _edited(longer, i, (code, len(stream.terms), b - 1, 0))
            yield _edited(stream, i, (ops.code_of(ops.MEASURE, terms[0] & 3), terms[0] >> 2, 0, 0))
        elif KIND[code] != ops.CONTROL:
            names = _PLAIN_NAMES.get(KIND[code], ("M", "MX", "MY"))
            for plain in (CODE[name] for name in names if CODE[name] in lowering.codes):
                yield _edited(stream, i, (plain, a, b if ARITY[plain] == 2 else 0, 0))
                if ARITY[plain] == 2:
                    yield _edited(stream, i, (plain, b, a, 0))


def _turns_before(stream: Stream, index: int) -> list[int]:
    """Return the rows of the one-qubit gates that a row's qubit has just had, the latest first."""
    qubit, turns = stream.rows[index, ops.A], []
    for earlier in (row for row in reversed(range(index)) if qubit in stream[row : row + 1].qubits()):
        if KIND[stream.codes[earlier]] != ops.GATE1:
            break
        turns.append(earlier)
    return turns


@_while_short
def other_bases(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Measure in another basis, in place of the gates that turn a qubit before its measurement."""
    for i, (code, a, b, _) in enumerate(stream.rows.tolist()):
        if ARITY[code] == 1 and ops.HAS_RESULT[code]:
            turns = _turns_before(stream, i)
            others = [other for other in sorted(lowering.codes) if KIND[other] == KIND[code]]
            for count, other in itertools.product(range(len(turns), 0, -1), others):
                yield _without(_edited(stream, i, (other, a, b, 0)), *turns[:count])


@_while_short
def other_gates(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Put one gate in place of a whole run on a qubit, and a plainer gate in place of any operation on one."""
    ones = sorted(code for code in lowering.codes if code < len(ops.ONE_QUBIT_GATES))
    for i, (code, a, _, _) in enumerate(stream.rows.tolist()):
        if KIND[code] == ops.GATE1:
            turns = _turns_before(stream, i)
            if len(turns) > 1:
                yield from (_without(_edited(stream, i, (one, a, 0, 0)), *turns) for one in ones)
        if ARITY[code] == 1:
            yield from (_edited(stream, i, (one, a, 0, 0)) for one in ones[:_FEW] if one < code)


def _hubs(hub: int, others: Array) -> Iterator[Stream]:
    """Yield short ways to tie one qubit to all the others: stars and chains of each gate, in each basis."""
    chain = np.append(others, hub)
    shapes = [(others, hub), (hub, others), (chain[:-1], chain[1:]), (chain[:0:-1], chain[-2::-1])]
    turned = (chain[:0], chain[-1:], chain)
    for (a, b), gate, before, after in itertools.product(shapes, ("CX", "CZ"), turned, turned[:2]):
        columns = (CODE["H"], before), (CODE[gate], a, b), (CODE["H"], after)
        yield Stream.join([Stream.from_columns(*each) for each in columns])


def plainer_dense_state(s: Shrinking) -> None:
    """Make the last operation's qubit a hub, in place of all before it. Deletions seldom leave a random state dense."""
    used, named = s.stream.qubits(), np.flatnonzero(ARITY[s.stream.codes] > 0)
    if len(used) <= _FEW or len(named) <= _HUB_ROWS * len(used):
        return
    end = s.stream[named[-1] :]
    for hub in end[:1].qubits().tolist():
        if any(s.attempt_stream(Stream.join([start, end])) for start in _hubs(hub, used[used != hub])):
            return


def probe_afresh(s: Shrinking) -> None:
    """Shrink with a new probe for each candidate. A probe fits one state, so nothing before it can be removed."""
    if s.lowering.abilities.stabilizers or s.case.size <= 3 or len(s.stream.qubits()) > _WIDEST_REPROBED:
        return
    failures = []

    def fails_when_probed(case: StreamCase) -> StreamCase | None:
        failed = s.reduction.fails(case.with_stream(probes.with_probe(case.stream, s.lowering)[0]))
        if failed is None:
            return None
        failures.append(failed)
        return replace(case, seed=failed.seed)

    def bound(*passes: StreamPass) -> Sequence[Pass[StreamCase]]:
        return for_simulator(passes, s.lowering)

    s.reduction.aside(
        s.case,
        bound(shortest_prefix, drop_qubits, plainer_dense_state, drop_rows, plainer_rows, fewer_qubits),
        fails_when_probed,
    )
    if failures:
        s.attempt(
            s.reduction.aside(failures[-1], bound(drop_rows, other_bases, drop_pairs, plainer_rows), s.reduction.fails)
        )


def shorter_at_random(s: Shrinking) -> None:
    """Try other circuits of the same operations. One may show the fault sooner than any part of this one."""
    used, rng = s.stream.qubits(), np.random.default_rng(0)
    present = s.stream.codes[ARITY[s.stream.codes] > 0]
    if s.case.size not in _RANDOM_SIZES or len(present) < s.case.size or len(used) > _RANDOM_QUBITS:
        return
    ones = [code for code in s.lowering.codes if KIND[code] == ops.GATE1] or present
    for _ in range(_RANDOM_TRIES):
        if s.case.size < 2:
            return
        length = int(rng.integers(min(3, s.case.size - 1), s.case.size))
        codes = np.where(rng.random(length) < _OTHER_GATES, rng.choice(ones, length), rng.choice(present, length))
        codes[-1] = present[-1]
        qubits = used[-int(rng.integers(ARITY[codes].max(), len(used) + 1)) :]
        a, b = distinct_pairs(len(qubits), length, rng)
        s.attempt_stream(Stream.from_columns(codes, qubits[a], qubits[b] * (ARITY[codes] == 2)))


DELETIONS = (shortest_prefix, one_lineage, drop_kinds, drop_qubits, fewer_qubits, drop_rows)
CHEAP_PASSES = (*DELETIONS, drop_pairs)
ALL_PASSES = (
    *(
        shortest_prefix,
        one_lineage,
        drop_qubits,
        probe_afresh,
        plainer_dense_state,
        drop_kinds,
        fewer_qubits,
        drop_rows,
    ),
    *(merge_qubits, other_bases, plainer_rows, other_gates, drop_pairs, shorter_at_random),
)
