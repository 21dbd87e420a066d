"""The passes that shrink a failing stream.

A pass proposes candidates through `Shrinking.attempt`, which lowers each, and keeps it if it has a lower `complexity`
and still fails. So a pass need not preserve what the stream does, and a useless candidate costs only time.
`fuzz.search.shrinker` runs the passes until none helps.

The passes that delete come first, since they cut a long stream quickly. Those that try many edits for each row wait
until the stream is short. The last few replace the stream, where no small edit can make progress.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fuzz.circuits.streams import probes
from fuzz.circuits.streams.bursts import distinct_pairs
from fuzz.circuits.streams.case import StreamCase, has_distinct_operands, without_qubits
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import sequences
from fuzz.core.check import Pass, Reduction
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

# Passes that try many edits for each row wait until the stream has at most this many rows.
_SHORT = 40
# Among this few operations or qubits, trying each is cheaper than halving.
_FEW = 8
# Operations with different names seldom cancel if they are more rows apart than this.
_CANCELLING_DISTANCE = 6
# `drop_qubits` stops halving once it has cut the qubits into this many chunks.
_MOST_CHUNKS = 16
# A bug of wide registers is taken to need at most this many qubits with a high index.
_MOST_HIGH_QUBITS = 4
# The lowest word boundary is at 2 to this power: a byte.
_LOWEST_BOUNDARY_BITS = 3
# A star or a chain takes about this many rows for each qubit, so it cannot improve on a stream with fewer.
_HUB_ROWS_PER_QUBIT = 2
# `probe_afresh` leaves a case of up to this many operations alone.
_TOO_SHORT_TO_REPROBE = 3
# On more qubits than this, undoing the state of each candidate takes too long.
_WIDEST_REPROBED = 70

# `shorter_at_random` draws this many circuits, and only for a case so small that a random one may hit the same bug.
_RANDOM_TRIES = 400
_RANDOM_CASE_SIZES = range(5, 15)
_RANDOM_MOST_QUBITS = 4
_RANDOM_LEAST_LENGTH = 3
# The share of a random circuit's operations that are any one-qubit gate, and not one of the current case's operations.
_SHARE_OF_OTHER_GATES = 0.3

# The plain operations that may stand in for one of each kind. All other kinds get a plain measurement.
_PLAIN_NAMES = {ops.GATE1: ("H", "S", "X"), ops.GATE2: ("CZ", "CX"), ops.PAIR: ("CZ", "CX")}
_PLAIN_MEASUREMENTS = ("M", "MX", "MY")
# By operation code: how far from plain its name is. Gates are numbered from the plainest on. Other operations go by
# their kind, and then by their basis, of which Z is the plainest.
_NAME_RANK = np.where(ops.IS_GATE, np.arange(len(ops.NAMES)), 10 * KIND - ops.BASIS)


def complexity(case: StreamCase) -> tuple[int, ...]:
    """Return what shrinking lowers, with the most important first."""
    stream = case.stream
    product_factors = stream.rows[stream.codes == ops.MPP, ops.B].sum()
    name_ranks = _NAME_RANK[stream.codes].sum()
    qubit_indices = stream.qubits().sum()
    return case.size, case.num_qubits, len(stream), product_factors, name_ranks, qubit_indices


class Shrinking:
    """What a pass works on: the smallest failing case so far, and the operations that a candidate may use."""

    def __init__(self, reduction: Reduction[StreamCase], lowering: Lowering) -> None:
        self.reduction = reduction
        self.lowering = lowering

    @property
    def case(self) -> StreamCase:
        """The smallest failing case so far. It changes with each attempt that succeeds."""
        return self.reduction.case

    @property
    def stream(self) -> Stream:
        """The stream of `case`."""
        return self.reduction.case.stream

    def attempt(self, case: StreamCase) -> bool:
        """Lower a candidate, keep it if it is simpler and still fails, and tell whether it was kept."""
        return self.reduction.attempt(case.with_stream(self.lowering.lowered(case.stream)))

    def attempt_stream(self, stream: Stream) -> bool:
        """Attempt the current case with another stream."""
        return self.attempt(self.case.with_stream(stream))

    def least(self, low: int, high: int, build: Callable[[int], StreamCase]) -> None:
        """Bisect for the least value from `low` to `high` for which `build` gives a failing case. `high` gives one."""
        sequences.least(low, high, lambda value: self.attempt(build(value)))


StreamPass: TypeAlias = Callable[[Shrinking], object]


def for_simulator(passes: Iterable[StreamPass], lowering: Lowering) -> list[Pass[StreamCase]]:
    """Return the passes in the form that the shrinker runs, bound to the operations that they may use."""

    def run(shrink: StreamPass, reduction: Reduction[StreamCase]) -> None:
        shrink(Shrinking(reduction, lowering))

    return [functools.partial(run, shrink) for shrink in passes]


def shortest_prefix(shrinking: Shrinking) -> None:
    """Remove as much of the end as possible."""
    case = shrinking.case
    shrinking.least(0, len(case.stream), lambda length: case.with_stream(case.stream[:length]))


def drop_kinds(shrinking: Shrinking) -> None:
    """Remove every use of one operation at once, for each operation in turn."""
    if len(shrinking.stream) > _FEW:
        for code in np.unique(shrinking.stream.codes)[::-1]:
            shrinking.attempt_stream(shrinking.stream[shrinking.stream.codes != code])


def drop_copies(shrinking: Shrinking) -> None:
    """Remove all COPY and SWITCH rows, and keep only the operations that went into the last state."""
    stream = shrinking.stream
    if ops.COPY not in stream.codes:
        return
    # The rows that have made the current state, and those that have made the spare copy.
    current: list[int] = []
    spare = None
    for index, code in enumerate(stream.codes.tolist()):
        if code == ops.COPY:
            spare = list(current)
        elif code != ops.SWITCH:
            current.append(index)
        elif spare is not None:
            current, spare = spare, current
    shrinking.attempt_stream(stream[np.array(current, int)])


def drop_qubits(shrinking: Shrinking) -> None:
    """Remove all that acts on half of the qubits, then on a quarter, and so on."""
    qubits = shrinking.stream.qubits()
    chunk = len(qubits) // 2
    while chunk:
        for start in range(0, len(qubits), chunk):
            shrinking.attempt_stream(without_qubits(shrinking.stream, qubits[start : start + chunk]))
        if chunk * _MOST_CHUNKS <= len(qubits):
            return
        chunk //= 2


def drop_rows(shrinking: Shrinking) -> None:
    """Remove half of the rows, then a quarter, and so on down to single rows."""

    def try_without(rows: range) -> None:
        stream = shrinking.stream
        shrinking.attempt_stream(stream[np.r_[0 : rows.start, rows.stop : len(stream)]])

    sequences.delete_chunks(lambda: len(shrinking.stream), try_without)


def _on_other_qubits(case: StreamCase, qubits: Array, least_width: int = 0) -> StreamCase:
    """Return the case with the qubits that it uses renamed to these, in the narrowest register that is allowed."""
    stream = case.stream.relabel(case.stream.qubits(), qubits)
    return replace(case, stream=stream, num_qubits=max(least_width, int(qubits.max(initial=0)) + 1))


def fewer_qubits(shrinking: Shrinking) -> None:
    """Close the gaps between the qubits. If the bug needs a high index or a wide register, find the least."""
    case = shrinking.case
    used = case.stream.qubits()
    if shrinking.attempt(_on_other_qubits(case, np.arange(len(used)))):
        return
    if case.num_qubits <= max(1, len(used)):
        return
    # The bug may need only the distances between its qubits.
    if len(used) and shrinking.attempt(_on_other_qubits(case, used - used.min())):
        return
    _pack_all_but_the_highest(shrinking)
    _move_down_to_a_boundary(shrinking)
    _narrow_the_register(shrinking)
    _move_each_qubit_down(shrinking)


def _pack_all_but_the_highest(shrinking: Shrinking) -> None:
    """Move the qubits to the bottom of the same register, except for as few of the highest as the bug needs."""
    case = shrinking.case
    used = case.stream.qubits()
    for num_high in range(min(len(used), _MOST_HIGH_QUBITS) + 1):
        num_packed = len(used) - num_high
        qubits = np.append(np.arange(num_packed), used[num_packed:])
        if shrinking.attempt(_on_other_qubits(case, qubits, least_width=case.num_qubits)) or (qubits == used).all():
            return


def _move_down_to_a_boundary(shrinking: Shrinking) -> None:
    """Move the highest qubit, or the end of the register, next to the lowest power of two at which the case fails."""
    case = shrinking.case
    used = case.stream.qubits()
    if not len(used):
        return
    others, highest = used[:-1], used[-1]
    powers = range(_LOWEST_BOUNDARY_BITS, case.num_qubits.bit_length())
    for width in [2**bits + offset for bits in powers for offset in (-1, 0, 1)]:
        top = width - 1
        if width >= case.num_qubits or (others >= top).any():
            continue
        if shrinking.attempt(_on_other_qubits(case, np.append(others, top))):
            return
        if highest < width and shrinking.attempt(_on_other_qubits(case, used, least_width=width)):
            return


def _narrow_the_register(shrinking: Shrinking) -> None:
    """Remove as many idle qubits from the top of the register as possible."""
    case = shrinking.case
    needed = int(case.stream.qubits().max(initial=0)) + 1
    shrinking.least(needed, case.num_qubits, lambda width: replace(case, num_qubits=width))


def _move_each_qubit_down(shrinking: Shrinking) -> None:
    """If the stream has few qubits, give each in turn the least index at which the case fails. Their order stays."""

    def with_qubit_at(case: StreamCase, place: int, index: int) -> StreamCase:
        qubits = case.stream.qubits()
        qubits[place] = index
        return _on_other_qubits(case, qubits, least_width=case.num_qubits)

    for place in range(_FEW):
        used = shrinking.stream.qubits()
        if place >= len(used) or len(used) > _FEW:
            return
        lowest_free = int(used[place - 1]) + 1 if place else 0
        build = functools.partial(with_qubit_at, shrinking.case, place)
        if not shrinking.attempt(build(lowest_free)):
            shrinking.least(lowest_free, int(used[place]), build)


def _with_row(stream: Stream, index: int, code: int, a: int, b: int = 0) -> Stream:
    """Return the stream with one row replaced by this operation, without a condition."""
    rows = stream.rows.copy()
    rows[index] = code, a, b, 0
    return Stream(rows, stream.terms)


def _without_rows(stream: Stream, *indices: int) -> Stream:
    return Stream(np.delete(stream.rows, indices, axis=0), stream.terms)


def _acts_on(stream: Stream, index: int, qubit: int) -> bool:
    return qubit in stream[index : index + 1].qubits()


def _gates_just_before(stream: Stream, index: int) -> list[int]:
    """Return the rows of the unbroken run of one-qubit gates that a row's qubit has just had, the latest first."""
    qubit = stream.rows[index, ops.A]
    run = []
    for earlier in reversed(range(index)):
        if _acts_on(stream, earlier, qubit):
            if KIND[stream.codes[earlier]] != ops.GATE1:
                break
            run.append(earlier)
    return run


def _one_qubit_gates(lowering: Lowering) -> list[int]:
    """Return the simulator's one-qubit gates, the plainest first, without those that it knows by an alias."""
    return sorted(code for code in lowering.codes if code < len(ops.ONE_QUBIT_GATES))


def _while_short(edits: Callable[[Stream, Lowering], Iterator[Stream]]) -> StreamPass:
    """Make a pass from a generator of edited streams. It runs on short streams only, and restarts after a success."""

    @functools.wraps(edits)
    def shrink(shrinking: Shrinking) -> None:
        while len(shrinking.stream) <= _SHORT:
            candidates = edits(shrinking.stream, shrinking.lowering)
            if not any(map(shrinking.attempt_stream, candidates)):
                return

    return shrink


@_while_short
def drop_pairs(stream: Stream, _lowering: Lowering) -> Iterator[Stream]:
    """Remove two operations that may cancel."""
    for first, second in itertools.combinations(range(len(stream)), 2):
        if second - first <= _CANCELLING_DISTANCE or stream.codes[first] == stream.codes[second]:
            yield _without_rows(stream, first, second)


@_while_short
def merge_qubits(stream: Stream, _lowering: Lowering) -> Iterator[Stream]:
    """Let one qubit do the work of two. Operations between the two are dropped."""
    if ops.MPP in stream.codes:
        return  # a product could come to name one qubit twice
    used = stream.qubits()
    for kept, dropped in itertools.combinations(used[:_FEW], 2):
        merged = stream.relabel(used, np.where(used == dropped, kept, used))
        yield merged[has_distinct_operands(merged)]


@_while_short
def plainer_rows(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Write two gates on a qubit as one, take a factor from a product, or use a plainer operation."""
    one_qubit_gates = _one_qubit_gates(lowering)
    for index, code in enumerate(stream.codes.tolist()):
        if KIND[code] == ops.GATE1:
            yield from _merged_with_the_next_gate(stream, index, one_qubit_gates)
        if code == ops.MPP:
            yield from _shorter_products(stream, index)
        elif KIND[code] != ops.CONTROL:
            yield from _plain_replacements(stream, index, lowering)


def _merged_with_the_next_gate(stream: Stream, index: int, gates: list[int]) -> Iterator[Stream]:
    """If another one-qubit gate is next on this row's qubit, put each of `gates` in the place of both."""
    qubit = stream.rows[index, ops.A]
    following = next((row for row in range(index + 1, len(stream)) if _acts_on(stream, row, qubit)), None)
    if following is not None and KIND[stream.codes[following]] == ops.GATE1:
        for gate in gates:
            yield _without_rows(_with_row(stream, index, gate, qubit), following)


def _shorter_products(stream: Stream, index: int) -> Iterator[Stream]:
    """Take each factor in turn from the product in this row. Then measure only its first factor."""
    terms = stream.product(index)
    if len(terms) > 1:
        for dropped in range(len(terms)):
            # The remaining factors are added after all other terms, and the row points at them.
            with_new_terms = Stream(stream.rows, np.append(stream.terms, np.delete(terms, dropped)))
            yield _with_row(with_new_terms, index, ops.MPP, len(stream.terms), len(terms) - 1)
    qubit, basis = divmod(int(terms[0]), 4)
    yield _with_row(stream, index, ops.code_of(ops.MEASURE, basis), qubit)


def _plain_replacements(stream: Stream, index: int, lowering: Lowering) -> Iterator[Stream]:
    """Replace this row by each plain operation of its sort that the simulator has, in both operand orders."""
    code, a, b, _ = stream.rows[index].tolist()
    for name in _PLAIN_NAMES.get(KIND[code], _PLAIN_MEASUREMENTS):
        plain = CODE[name]
        if plain not in lowering.codes:
            continue
        if ARITY[plain] == 2:
            yield _with_row(stream, index, plain, a, b)
            yield _with_row(stream, index, plain, b, a)
        else:
            yield _with_row(stream, index, plain, a)


@_while_short
def other_bases(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Measure in another basis, in place of the gates that rotate a qubit before its measurement."""
    for index, (code, a, b, _) in enumerate(stream.rows.tolist()):
        if ARITY[code] == 1 and ops.HAS_RESULT[code]:
            rotations = _gates_just_before(stream, index)
            of_same_kind = [other for other in sorted(lowering.codes) if KIND[other] == KIND[code]]
            for count, other in itertools.product(range(len(rotations), 0, -1), of_same_kind):
                yield _without_rows(_with_row(stream, index, other, a, b), *rotations[:count])


@_while_short
def other_gates(stream: Stream, lowering: Lowering) -> Iterator[Stream]:
    """Put one gate in place of a run of three or more on a qubit, or a plain gate in place of a one-qubit operation."""
    gates = _one_qubit_gates(lowering)
    for index, (code, qubit, _, _) in enumerate(stream.rows.tolist()):
        if KIND[code] == ops.GATE1:
            run = _gates_just_before(stream, index)
            if len(run) > 1:
                yield from (_without_rows(_with_row(stream, index, gate, qubit), *run) for gate in gates)
        if ARITY[code] == 1:
            yield from (_with_row(stream, index, gate, qubit) for gate in gates[:_FEW] if gate < code)


def _stars_and_chains(hub: int, others: Array) -> Iterator[Stream]:
    """Yield short ways to entangle one qubit with all the others, by CX or CZ, with and without H gates around them."""
    chain = np.append(others, hub)
    backwards = chain[::-1]
    # Each shape is (controls, targets): a star and a chain, both towards the hub and away from it.
    shapes = [(others, hub), (hub, others), (chain[:-1], chain[1:]), (backwards[:-1], backwards[1:])]
    no_qubit = chain[:0]
    only_the_hub = chain[-1:]
    for (controls, targets), gate, h_before, h_after in itertools.product(
        shapes, ("CX", "CZ"), (no_qubit, only_the_hub, chain), (no_qubit, only_the_hub)
    ):
        yield Stream.join(
            [
                Stream.from_columns(CODE["H"], h_before),
                Stream.from_columns(CODE[gate], controls, targets),
                Stream.from_columns(CODE["H"], h_after),
            ]
        )


def plainer_dense_state(shrinking: Shrinking) -> None:
    """Replace all that precedes the last operation by a star or a chain, with that operation's qubit as its hub.

    Some bugs need a qubit that is entangled with very many others. Deleting rows from a random stream seldom keeps
    that, so such a stream would otherwise stay long.
    """
    stream = shrinking.stream
    used = stream.qubits()
    rows_with_operands = np.flatnonzero(ARITY[stream.codes] > 0)
    if len(used) <= _FEW or len(rows_with_operands) <= _HUB_ROWS_PER_QUBIT * len(used):
        return
    end = stream[rows_with_operands[-1] :]
    for hub in end[:1].qubits().tolist():
        for start in _stars_and_chains(hub, used[used != hub]):
            if shrinking.attempt_stream(Stream.join([start, end])):
                return


def probe_afresh(shrinking: Shrinking) -> None:
    """Shrink a case that ends in a probe, by planning a new probe for each candidate.

    A probe fits one state. If an earlier row is removed, the probe's outcomes turn random and the failure is lost, so
    the other passes get stuck. This pass shrinks on the side, and adds a new probe to each candidate before it runs.
    The last candidate that failed is then shrunk together with its probe, and offered as the new case.
    """
    reduction = shrinking.reduction
    lowering = shrinking.lowering
    if lowering.abilities.stabilizers:
        return
    if shrinking.case.size <= _TOO_SHORT_TO_REPROBE or len(shrinking.stream.qubits()) > _WIDEST_REPROBED:
        return
    failures = []  # each with its probe

    def fails_when_probed(case: StreamCase) -> StreamCase | None:
        probed, _ = probes.with_probe(case.stream, lowering)
        failed = reduction.fails(case.with_stream(probed))
        if failed is None:
            return None
        failures.append(failed)
        return replace(case, seed=failed.seed)

    before_the_probe = (shortest_prefix, drop_qubits, plainer_dense_state, drop_rows, plainer_rows, fewer_qubits)
    reduction.aside(shrinking.case, for_simulator(before_the_probe, lowering), fails_when_probed)
    if failures:
        with_the_probe = (drop_rows, other_bases, drop_pairs, plainer_rows)
        shrinking.attempt(reduction.aside(failures[-1], for_simulator(with_the_probe, lowering), reduction.fails))


def shorter_at_random(shrinking: Shrinking) -> None:
    """Try shorter random circuits of much the same operations, which end in the same one.

    A small case may be minimal under every edit, while quite another circuit shows the bug sooner.
    """
    size = shrinking.case.size
    stream = shrinking.stream
    used = stream.qubits()
    present = stream.codes[ARITY[stream.codes] > 0]
    has_products_or_copies = len(present) < size
    if size not in _RANDOM_CASE_SIZES or has_products_or_copies or len(used) > _RANDOM_MOST_QUBITS:
        return
    any_gate = [code for code in shrinking.lowering.codes if KIND[code] == ops.GATE1] or present
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_TRIES):
        size = shrinking.case.size
        if size < 2:
            return
        length = int(rng.integers(min(_RANDOM_LEAST_LENGTH, size - 1), size))
        is_other_gate = rng.random(length) < _SHARE_OF_OTHER_GATES
        codes = np.where(is_other_gate, rng.choice(any_gate, length), rng.choice(present, length))
        codes[-1] = present[-1]
        num_qubits = int(rng.integers(ARITY[codes].max(), len(used) + 1))
        qubits = used[-num_qubits:]
        first, second = distinct_pairs(num_qubits, length, rng)
        candidate = Stream.from_columns(codes, qubits[first], np.where(ARITY[codes] == 2, qubits[second], 0))
        shrinking.attempt_stream(candidate)


# These only remove operations and qubits.
DELETIONS = (shortest_prefix, drop_copies, drop_kinds, drop_qubits, fewer_qubits, drop_rows)
# These are for a failure that shows only now and then, where each candidate has to be run many times.
CHEAP_PASSES = (*DELETIONS, drop_pairs)
ALL_PASSES = (
    shortest_prefix,
    drop_copies,
    drop_qubits,
    probe_afresh,
    plainer_dense_state,
    drop_kinds,
    fewer_qubits,
    drop_rows,
    merge_qubits,
    other_bases,
    plainer_rows,
    other_gates,
    drop_pairs,
    shorter_at_random,
)
