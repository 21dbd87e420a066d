"""Builds cases that one simulator can run.

`build_case` turns a plan into a case. It chooses the active qubits, expands the bursts on them, lowers the result to
the simulator's operations, and adds copies, a probe and comparisons. Other sources of streams use those steps singly.
`uniform_case` needs no plan: it draws a stream by the method of Anders and Briegel's paper.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto

import numpy as np

from fuzz.circuits.streams import probes
from fuzz.circuits.streams.bursts import BURSTS
from fuzz.circuits.streams.case import MAX_DENSE_QUBITS, StreamCase
from fuzz.circuits.streams.lowering import MAX_HIDDEN_RESETS, Lowering, limit_hidden_resets
from fuzz.circuits.streams.plans import BOUNDARIES, Plan, Rng, below, between, pick, picks
from fuzz.core.failure import SEED_LIMIT
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream


class _Placement(Enum):
    """Where in a register the active qubits lie."""

    ANYWHERE = auto()
    AT_BOUNDARIES = auto()  # of words, and the ends of the register
    WORDS_APART = auto()  # where a short index would confuse them
    IN_A_RUN = auto()
    AT_THE_BOTTOM = auto()


class _ProbeStyle(Enum):
    """How a case probes its last state."""

    Z_BASIS = auto()  # measure each qubit as it is
    UNDO = auto()
    SAMPLE = auto()


# The paper gives no mix. This one is 30% H, 20% each of S, CZ and CX, and 10% Z measurement.
_UNIFORM_MIX = np.array([CODE[name] for name in ("H", "H", "H", "S", "S", "CZ", "CZ", "CX", "CX", "M")], np.int32)
UNIFORM_INTERVAL = 1000  # operations between the comparisons of a uniform case

MOST_COMPARISONS = 16  # in a case that is built from a plan
_MOST_SWITCHES = 2  # after each COPY

_PLACEMENTS = (
    *[_Placement.ANYWHERE] * 5,
    *[_Placement.AT_BOUNDARIES] * 8,
    *[_Placement.WORDS_APART] * 3,
    *[_Placement.IN_A_RUN] * 2,
    *[_Placement.AT_THE_BOTTOM] * 2,
)
_SHARE_WITH_THE_LAST_QUBIT = 0.6
_INDEX_BOUNDARIES = (*BOUNDARIES, 2**15, 2**16)  # the last two are where an index of 16 bits ends
_INDEX_WRAPS = (32, 64, 256, 2**16)  # a short index confuses qubits that are this far apart

# A simulator that shows its state is also probed in a share of cases, since a right state can give wrong outcomes.
_SHARE_PROBED = 0.4
# The share is larger if probes are the only measurements that the simulator gets.
_SHARE_PROBED_IF_MEASURES_LAST = 0.8
_PROBE_STYLES = (_ProbeStyle.Z_BASIS, *[_ProbeStyle.UNDO] * 3, _ProbeStyle.SAMPLE)
# A stream of this many operations has cost too much to end in a weak probe.
_ALWAYS_UNDONE_FROM = 2000
# Undoing a state is worth this many edges, or as many as the stream has operations.
_EDGES_WORTH_UNDOING = 100
# A lowered `sample` probe takes at most this many operations for each qubit.
_PROBE_OPERATIONS_PER_QUBIT = 6

# Bystanders are qubits that no operation names. All are probed up to this width, and in a share of wider registers.
_ALL_BYSTANDERS_UP_TO = 40
_SHARE_WITH_ALL_BYSTANDERS = 0.1
# Otherwise a few are, mostly at these distances from an active qubit.
_FEW_BYSTANDERS = 8
_BYSTANDER_OFFSETS = np.array([-1, 1, -32, 32, -64, 64])


def build_case(plan: Plan, rng: Rng, lowering: Lowering) -> StreamCase:
    """Draw the operations of a plan, and add its copies, probes and comparisons."""
    num_qubits = plan.num_qubits
    active = choose_active(num_qubits, plan.active, rng)
    stream = Stream.join([BURSTS[burst.kind](plan, burst.length, rng) for burst in plan.bursts])
    if plan.active < num_qubits:
        stream = stream.relabel(np.arange(plan.active), active)
    stream = lower_generated(stream, lowering)

    for _ in range(plan.copies):
        stream = _with_random_copy(stream, rng)
    stream = _with_random_probe(stream, active, num_qubits, lowering, rng)
    if plan.copies:
        stream = _with_random_probe(_switched_to_the_spare(stream), active, num_qubits, lowering, rng)

    compares_only_active = lowering.abilities.is_sparse and num_qubits > MAX_DENSE_QUBITS
    compared_qubits = plan.active if compares_only_active else num_qubits
    interval = max(plan.interval, len(stream) // MOST_COMPARISONS, comparison_cost(compared_qubits))
    return StreamCase(num_qubits, compared_every(stream, interval), draw_seed(rng))


def draw_seed(rng: Rng) -> int:
    """Return a seed for a subject."""
    return int(rng.random() * SEED_LIMIT)


def choose_active(n: int, count: int, rng: Rng) -> Array:
    """Choose `count` of a register's `n` qubits, and return them in order.

    The choice favours the register's ends, word boundaries, and qubits that a short index would confuse.
    """
    if count >= n:
        return np.arange(n)
    boundaries = [0, n, *(boundary for boundary in _INDEX_BOUNDARIES if boundary <= n)]
    wrap = pick([wrap for wrap in _INDEX_WRAPS if wrap < n or wrap <= 64], rng)
    origin = between((0, n - 1), rng)
    draws = 2 * count  # some will be repeats, or out of range

    def draw_candidates() -> Array:
        placement = pick(_PLACEMENTS, rng)
        if placement is _Placement.AT_BOUNDARIES:
            # The top of the register and the two highest boundaries are listed again, to favour them.
            centres = picks([n, *boundaries, *boundaries[-2:]], draws, rng)
            return centres + below(4, draws, rng) - 2  # two qubits on either side
        if placement is _Placement.WORDS_APART:
            return (origin % 32 + wrap * below(1 + n // 64, draws, rng)) % n
        if placement is _Placement.ANYWHERE:
            return below(n, draws, rng)
        if placement is _Placement.IN_A_RUN:
            return np.arange(draws) + origin // 2
        return np.arange(draws)

    # Each candidate comes from one of two placements.
    candidates = np.where(rng.random(draws) < 0.5, draw_candidates(), draw_candidates()).tolist()
    if rng.random() < _SHARE_WITH_THE_LAST_QUBIT:
        candidates.insert(0, n - 1)
    chosen = dict.fromkeys(qubit for qubit in candidates if 0 <= qubit < n)  # a set that keeps its order
    if len(chosen) < count:
        chosen |= dict.fromkeys(rng.choice(n, count, replace=False).tolist())
    return np.array(sorted(list(chosen)[:count]), int)


def lower_generated(stream: Stream, lowering: Lowering) -> Stream:
    """Lower a generated stream, with few enough hidden resets. What the simulator cannot do is left out.

    For a simulator that measures last, all measurements are dropped: the caller adds a probe in their place.
    """
    stream = limit_hidden_resets(stream, lowering)
    if lowering.abilities.measures_last:
        is_reset = KIND[stream.codes] == ops.RESET
        is_surplus_reset = is_reset & (np.cumsum(is_reset) > MAX_HIDDEN_RESETS)
        stream = stream[~(ops.RECORDED[stream.codes] | is_surplus_reset)]
    return lowering.lowered(stream)


def with_control(stream: Stream, code: int, places: Iterable[int]) -> Stream:
    """Insert a control row before each of the rows in `places`, which are in order. Conditions are not updated."""
    control = np.array([(code, 0, 0, 0)], np.int32)
    parts = []
    for start, stop in itertools.pairwise([0, *places, len(stream)]):
        parts += [stream.rows[start:stop], control]
    parts.pop()  # no control row follows the last part
    return Stream(np.concatenate(parts), stream.terms)


def comparison_cost(num_qubits: int) -> int:
    """Return about how many operations cost as much as one comparison of tableaus."""
    return num_qubits**2 // 100


def compared_every(stream: Stream, interval: int) -> Stream:
    """Insert a comparison after every `interval` rows. Each condition stays on the measurement that it refers to."""
    if interval >= len(stream):
        return stream
    rows = with_control(stream, ops.COMPARE, range(interval, len(stream), interval)).rows
    if stream.has_feedback:
        # A condition is 2 * (row + 1) + bit, and that row has moved down by the comparisons before it.
        conditional = np.flatnonzero(rows[:, ops.WHEN])
        sources = (rows[conditional, ops.WHEN] >> 1) - 1
        rows[conditional, ops.WHEN] += 2 * (sources // interval)
    return Stream(rows, stream.terms)


def _with_random_copy(stream: Stream, rng: Rng) -> Stream:
    """Insert a COPY at a random place, and after it up to `_MOST_SWITCHES` SWITCH rows."""
    controls = between((1, 1 + _MOST_SWITCHES), rng)
    copy_at, *switches_at = sorted(between((0, len(stream)), rng) for _ in range(controls))
    stream = with_control(stream, ops.SWITCH, switches_at)
    return with_control(stream, ops.COPY, [copy_at])


def _switched_to_the_spare(stream: Stream) -> Stream:
    """Add a comparison of the current state, and then a switch to the spare copy."""
    return Stream.join([stream, Stream.of([("COMPARE",), ("SWITCH",)])])


def with_final_check(stream: Stream, lowering: Lowering) -> Stream:
    """Add what is needed to check a stream's last state, and that of the spare copy if there is one.

    A simulator that shows its state needs no probe, since every case ends with a comparison.
    """
    has_spare = ops.COPY in stream.uses
    needs_probe = not lowering.abilities.stabilizers
    if needs_probe:
        stream, _ = probes.with_probe(stream, lowering)
    if has_spare:
        stream = _switched_to_the_spare(stream)
        if needs_probe:
            stream, _ = probes.with_probe(stream, lowering)
    return stream


def _with_random_probe(stream: Stream, active: Array, num_qubits: int, lowering: Lowering, rng: Rng) -> Stream:
    """Add a probe of a random style. A simulator that shows its state gets one only in some cases."""
    abilities = lowering.abilities
    if abilities.stabilizers:
        share = _SHARE_PROBED_IF_MEASURES_LAST if abilities.measures_last else _SHARE_PROBED
        if rng.random() > share:
            return stream
        qubits = active
    else:
        qubits = ops.distinct(active, _choose_bystanders(active, num_qubits, rng))

    style = pick(_PROBE_STYLES, rng) if len(stream) < _ALWAYS_UNDONE_FROM else _ProbeStyle.UNDO
    probe = None
    if style is _ProbeStyle.Z_BASIS:
        probe = Stream.from_columns(probes.readout(lowering), rng.permutation(qubits))
    elif style is _ProbeStyle.UNDO:
        probe = probes.undo(stream, qubits, lowering, most_edges=max(_EDGES_WORTH_UNDOING, len(stream)))
    if probe is None:  # by choice, or because the state cannot be undone
        probe = probes.sample(stream, qubits, lowering, rng)
    return lowering.lowered(Stream.join([stream, probe]))


def _choose_bystanders(active: Array, num_qubits: int, rng: Rng) -> Array:
    """Choose further qubits to probe. A bug may strike a qubit that no operation names: the one 64 below, say."""
    if num_qubits <= _ALL_BYSTANDERS_UP_TO or rng.random() < _SHARE_WITH_ALL_BYSTANDERS:
        return np.arange(num_qubits)
    nearby = (active[:, None] + _BYSTANDER_OFFSETS).ravel() % num_qubits
    # The remainders are where an index lands if it loses its word, or is cut to a byte.
    return picks(np.concatenate([nearby, active % 64, active % 256]), _FEW_BYSTANDERS, rng)


def interleaved(sources: Sequence[tuple[Iterator[StreamCase], float]]) -> Iterator[StreamCase]:
    """Yield cases from several sources, each given with its quota of operations, until all have met their quotas.

    The source that is furthest behind goes next. So whenever time ends, each has had about its share.
    """
    progress = [0.0 if quota else 1.0 for _, quota in sources]  # 1 or more stands for finished
    while (least := min(progress)) < 1:
        behind = progress.index(least)
        source, quota = sources[behind]
        case = next(source, None)
        if case is None:
            progress[behind] = 1.0
        else:
            progress[behind] += max(1, case.size) / quota
            yield case


def uniform_case(n: int, length: int, rng: Rng, lowering: Lowering) -> StreamCase:
    """Draw `length` operations on `n` qubits by the paper's method: a fixed mix, on uniformly chosen qubits."""
    seed = draw_seed(rng)
    # Draw one row more for each comparison, to be overwritten. Inserting the comparisons would copy the whole array.
    total = length + (length - 1) // UNIFORM_INTERVAL
    mix = _UNIFORM_MIX if n > 1 else _UNIFORM_MIX[ARITY[_UNIFORM_MIX] == 1]

    # One draw chooses both an operation and its first operand, from a table of all pairs.
    # Column B is a mask for now: 1 where a second operand belongs.
    table = Stream.from_columns(np.repeat(mix, n), np.tile(np.arange(n), len(mix))).rows
    table[:, ops.B] = ARITY[table[:, ops.OP]] == 2
    rows = table.take(rng.integers(len(table), size=total, dtype=np.uint16), axis=0)

    # The second operand is one of the other n - 1 qubits: skip over the first.
    second = rng.integers(max(n - 1, 1), size=total, dtype=np.int16)
    rows[:, ops.B] *= second + (second >= rows[:, ops.A])

    rows[UNIFORM_INTERVAL :: UNIFORM_INTERVAL + 1] = ops.COMPARE, 0, 0, 0
    return StreamCase(n, lowering.lowered(Stream(rows)), seed)


def shortened(case: StreamCase, size: float, lowering: Lowering) -> StreamCase:
    """Shorten a case to at most `size` operations, in such a way that it still checks something.

    Cutting off the end loses the probe. So for a simulator that cannot show its state, up to half of the operations
    go to a new probe. If not even one measurement fits in that way, the result is a single measurement.
    """
    if case.size <= size:
        return case
    size = int(size)
    abilities = lowering.abilities
    if abilities.stabilizers:
        return case.first(size)
    probe_size = _PROBE_OPERATIONS_PER_QUBIT * len(case.stream.qubits())
    body = case.first(max(size // 2, size - probe_size)).stream
    probe = probes.sample(body, np.array([0]), lowering, np.random.default_rng(case.seed))
    short = case.with_stream(lowering.lowered(Stream.join([body, probe]))).first(size)
    if ops.RECORDED[short.stream.codes].any() or not abilities.measurements:
        return short
    return case.with_stream(Stream.from_columns(abilities.measurements[0], 0))
