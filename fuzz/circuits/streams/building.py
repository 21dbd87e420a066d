"""From a plan to a case that one simulator can run."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fuzz.circuits.streams import probes
from fuzz.circuits.streams.bursts import BURSTS
from fuzz.circuits.streams.case import MAX_DENSE_QUBITS, StreamCase
from fuzz.circuits.streams.lowering import MAX_HIDDEN_RESETS, Lowering, limit_hidden_resets
from fuzz.circuits.streams.plans import BOUNDARIES, Plan, Rng, below, between, pick, picks
from fuzz.core.failure import SEED_LIMIT
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

# The paper gives no mix. This one is 30% H, 20% each of S, CZ and CX, and 10% Z measurement.
_UNIFORM = np.array([CODE[name] for name in ("H", "H", "H", "S", "S", "CZ", "CZ", "CX", "CX", "M")], np.int32)
UNIFORM_INTERVAL = 1000

MOST_COMPARISONS = 16  # in one case
# Where the active qubits lie. One that is listed twice is drawn twice as often.
_PLACEMENTS = (*["anywhere"] * 5, *["boundary"] * 8, *["word apart"] * 3, *["run"] * 2, *["bottom"] * 2)
_WITH_THE_LAST_QUBIT = 0.6
_INDEX_WRAPS = (32, 64, 256, 2**16)  # a short index confuses qubits that are this far apart
_NEARBY = np.array([-1, 1, -32, 32, -64, 64])

# A simulator that shows its state is also probed in some cases, since a right state can give wrong outcomes.
_PROBED_TOO, _PROBED_TOO_IF_ONLY_PROBABILITY = 0.4, 0.8
# Qubits that no operation names are all probed in a narrow register and in some wide ones, and otherwise a few.
_ALL_BYSTANDERS_UP_TO, _ALL_BYSTANDERS, _FEW_BYSTANDERS = 40, 0.1, 8
_PROBE_STYLES = ("plain", "undo", "undo", "undo", "sample")
_COSTLY = 2000  # operations: a stream that has cost too much for a weak probe
_CHEAP_EDGES = 100  # undoing is worth this many edges, or as many as the stream has operations
_PROBE_COST = 6  # operations for each qubit, at most, in a sampled probe


def draw_seed(rng: Rng) -> int:
    """Return a seed for a subject."""
    return int(rng.random() * SEED_LIMIT)


def comparison_cost(num_qubits: int) -> int:
    """Return about how many operations cost as much as one comparison of tableaus."""
    return num_qubits**2 // 100


def with_control(stream: Stream, code: int, places: Iterable[int]) -> Stream:
    """Put a control row before each of these rows, which are in order. The stream has no conditions."""
    control = np.array([(code, 0, 0, 0)], np.int32)
    parts = [stream.rows[start:stop] for start, stop in itertools.pairwise([0, *places, len(stream)])]
    return Stream(np.concatenate([rows for part in parts for rows in (control, part)][1:]), stream.terms)


def compared_every(stream: Stream, interval: int) -> Stream:
    """Put a comparison after every `interval` rows."""
    if interval >= len(stream):
        return stream
    rows = with_control(stream, ops.COMPARE, range(interval, len(stream), interval)).rows
    if stream.has_feedback:
        conditional = np.flatnonzero(rows[:, ops.WHEN])
        sources = (rows[conditional, ops.WHEN] >> 1) - 1
        rows[conditional, ops.WHEN] += 2 * (sources // interval)
    return Stream(rows, stream.terms)


def choose_active(n: int, count: int, rng: Rng) -> Array:
    """Choose qubits, favouring the register's ends, word boundaries, and those that a short index would confuse."""
    if count >= n:
        return np.arange(n)
    edges = [0, n, *(edge for edge in (*BOUNDARIES, 2**15, 2**16) if edge <= n)]
    wrap = pick([wrap for wrap in _INDEX_WRAPS if wrap < n or wrap <= 64], rng)
    origin, draws = between((0, n - 1), rng), 2 * count  # some will be repeats, or out of range

    def placed(placement: str) -> Array:
        if placement == "boundary":
            return picks([n, *edges, *edges[-2:]], draws, rng) + below(4, draws, rng) - 2
        if placement == "word apart":
            return (origin % 32 + wrap * below(1 + n // 64, draws, rng)) % n
        if placement == "anywhere":
            return below(n, draws, rng)
        return np.arange(draws) + (origin // 2 if placement == "run" else 0)

    wanted = np.where(rng.random(draws) < 0.5, placed(pick(_PLACEMENTS, rng)), placed(pick(_PLACEMENTS, rng)))
    last = [n - 1] if rng.random() < _WITH_THE_LAST_QUBIT else []
    chosen = dict.fromkeys(qubit for qubit in (*last, *wanted.tolist()) if 0 <= qubit < n)
    if len(chosen) < count:
        chosen |= dict.fromkeys(rng.choice(n, count, replace=False).tolist())
    return np.array(sorted(list(chosen)[:count]), int)


def fitted(stream: Stream, lowering: Lowering) -> Stream:
    """Lower a generated stream. Where measurements must come last, a probe will take their place."""
    stream = limit_hidden_resets(stream, lowering)
    if lowering.abilities.measures_last:
        is_reset = KIND[stream.codes] == ops.RESET
        stream = stream[~ops.RECORDED[stream.codes] & (np.cumsum(is_reset) * is_reset <= MAX_HIDDEN_RESETS)]
    return lowering.lower(stream)[0]


def realise(plan: Plan, rng: Rng, lowering: Lowering) -> StreamCase:
    """Draw the operations of a plan, and add its copies, probes and comparisons."""
    n = plan.num_qubits
    active = choose_active(n, plan.active, rng)
    stream = Stream.join([BURSTS[burst.kind](plan, burst.length, rng) for burst in plan.bursts])
    stream = fitted(stream.relabel(np.arange(plan.active), active) if plan.active < n else stream, lowering)
    for _ in range(plan.copies):
        copy_at, *switches = sorted(between((0, len(stream)), rng) for _ in range(between((1, 3), rng)))
        stream = with_control(with_control(stream, ops.SWITCH, switches), ops.COPY, [copy_at])
    stream = _probed(stream, active, n, lowering, rng)
    if plan.copies:
        stream = _probed(Stream.join([stream, Stream.of([("COMPARE",), ("SWITCH",)])]), active, n, lowering, rng)
    compared = plan.active if lowering.abilities.is_sparse and n > MAX_DENSE_QUBITS else n
    interval = max(plan.interval, len(stream) // MOST_COMPARISONS, comparison_cost(compared))
    return StreamCase(n, compared_every(stream, interval), draw_seed(rng))


def with_last_look(stream: Stream, lowering: Lowering) -> Stream:
    """Add what shows the last state, and that of the spare copy if there is one."""
    endings = [[], [("COMPARE",), ("SWITCH",)]] if ops.COPY in stream.uses else [[]]
    for ending in endings:
        stream = Stream.join([stream, Stream.of(ending)]) if ending else stream
        if not lowering.abilities.stabilizers:
            stream = probes.with_probe(stream, lowering)[0]
    return stream


def _bystanders(active: Array, n: int, rng: Rng) -> Array:
    """Choose idle qubits to probe. A fault may strike one that no operation names: the one 64 below, say."""
    if n <= _ALL_BYSTANDERS_UP_TO or rng.random() < _ALL_BYSTANDERS:
        return np.arange(n)
    nearby = (active[:, None] + _NEARBY).ravel() % n
    return picks(np.concatenate([nearby, active % 64, active % 256]), _FEW_BYSTANDERS, rng)


def _probed(stream: Stream, active: Array, n: int, lowering: Lowering, rng: Rng) -> Stream:
    abilities = lowering.abilities
    if not abilities.stabilizers:
        active = ops.distinct(active, _bystanders(active, n, rng))
    elif rng.random() > (_PROBED_TOO_IF_ONLY_PROBABILITY if abilities.measures_last else _PROBED_TOO):
        return stream
    style = pick(_PROBE_STYLES, rng) if len(stream) < _COSTLY else "undo"
    probe = None
    if style == "plain":
        probe = Stream.from_columns(probes.readout(lowering), rng.permutation(active))
    elif style == "undo":
        probe = probes.undo(stream, active, lowering, most_edges=max(_CHEAP_EDGES, len(stream)))
    if probe is None:
        probe = probes.sample(stream, active, lowering, rng)
    return lowering.lower(Stream.join([stream, probe]))[0]


def interleaved(sources: Sequence[tuple[Iterator[StreamCase], float]]) -> Iterator[StreamCase]:
    """Yield up to so many operations from each source, by turns, so that each has had its share whenever time ends."""
    progress = [0.0 if share else 1.0 for _, share in sources]
    while (least := min(progress)) < 1:
        place = progress.index(least)
        source, share = sources[place]
        case = next(source, None)
        progress[place] += max(1, case.size) / share if case else 1
        if case:
            yield case


def uniform_case(n: int, length: int, rng: Rng, lowering: Lowering) -> StreamCase:
    """Draw a stream by the paper's method: a fixed mix, on uniformly chosen qubits."""
    seed = draw_seed(rng)
    # One row more for each comparison, to be overwritten: inserting would copy the lot.
    total = length + (length - 1) // UNIFORM_INTERVAL
    mix = _UNIFORM if n > 1 else _UNIFORM[ARITY[_UNIFORM] == 1]
    # Every operation on every first operand, with a 1 where a second operand belongs.
    firsts = Stream.from_columns(np.repeat(mix, n), np.tile(np.arange(n), len(mix))).rows
    firsts[:, ops.B] = ARITY[firsts[:, ops.OP]] == 2
    rows = firsts.take(rng.integers(len(firsts), size=total, dtype=np.uint16), axis=0)
    b = rng.integers(max(n - 1, 1), size=total, dtype=np.int16)
    rows[:, ops.B] *= b + (b >= rows[:, ops.A])
    rows[UNIFORM_INTERVAL :: UNIFORM_INTERVAL + 1] = ops.COMPARE, 0, 0, 0
    return StreamCase(n, lowering.lower(Stream(rows))[0], seed)


def cut(case: StreamCase, size: float, lowering: Lowering) -> StreamCase:
    """Return at most `size` operations of a case, which still check something."""
    if case.size <= size:
        return case
    size = int(size)
    if lowering.abilities.stabilizers:
        return case.first(size)
    body = case.first(max(size // 2, size - _PROBE_COST * len(case.stream.qubits()))).stream
    probe = probes.sample(body, np.array([0]), lowering, np.random.default_rng(case.seed))
    short = case.with_stream(lowering.lower(Stream.join([body, probe]))[0]).first(size)
    if ops.RECORDED[short.stream.codes].any() or not lowering.abilities.measurements:
        return short
    return case.with_stream(Stream.from_columns(lowering.abilities.measurements[0], 0))
