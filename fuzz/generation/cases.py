"""From a plan to a case that one simulator can run."""

import numpy as np

from fuzz.adapters.abilities import OUR_ABILITIES
from fuzz.adapters.lowering import MAX_HIDDEN_RESETS, Lowering, limit_hidden_resets
from fuzz.engine.case import MAX_DENSE_QUBITS, SEEDS, Case
from fuzz.generation import probes
from fuzz.generation.bursts import BURSTS, Rng, on_qubits
from fuzz.generation.plans import BOUNDARIES, Plan, Step
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

# The paper gives no mix. This one is 30% H, 20% each of S, CZ and CX, and 10% Z measurement.
_UNIFORM = np.array([CODE[name] for name in ("H", "H", "H", "S", "S", "CZ", "CZ", "CX", "CX", "M")], np.int32)
UNIFORM_INTERVAL = 1000


def with_control(stream: Stream, code: int, places: Array | list[int]) -> Stream:
    """A control row before each of these rows. The stream has no conditions."""
    return Stream(np.insert(stream.rows, places, (code, 0, 0, 0), axis=0), stream.terms)


def compared_every(stream: Stream, interval: int) -> Stream:
    places = np.arange(interval, len(stream), interval)
    rows = with_control(stream, ops.COMPARE, places).rows
    conditional = np.flatnonzero(rows[:, ops.WHEN])
    rows[conditional, ops.WHEN] += 2 * (((rows[conditional, ops.WHEN] >> 1) - 1) // interval)
    return Stream(rows, stream.terms)


def choose_active(n: int, count: int, rng: Rng) -> Array:
    """Favours the ends of the register, word boundaries, and qubits that a short index would confuse."""
    if count >= n:
        return np.arange(n)
    edges = np.array([0, n, *(edge for edge in (*BOUNDARIES, 2**15, 2**16) if edge <= n)])
    anywhere = rng.integers(n, size=2 * count)
    near_edges = rng.choice([n, *edges, *edges[-2:]], 2 * count) + rng.integers(-2, 2, 2 * count)
    twins = anywhere[0] % 32 + rng.choice([32, 64, 256, 2**16][: 2 + (n > 256) + (n > 2**16)]) * rng.integers(
        1 + n // 64, size=2 * count
    )
    pools = np.stack([anywhere, near_edges, twins % n, anywhere[0] // 2 + np.arange(2 * count), np.arange(2 * count)])
    mix = rng.choice(5, size=2, p=[0.25, 0.4, 0.15, 0.1, 0.1])
    wanted = pools[rng.choice(mix, 2 * count), np.arange(2 * count)]
    wanted[0] = n - 1 if rng.random() < 0.6 else wanted[0]
    candidates = np.append(wanted[(wanted >= 0) & (wanted < n)], rng.choice(n, count, replace=False))
    return np.sort(candidates[np.sort(np.unique(candidates, return_index=True)[1])[:count]])


def expand(plan: Plan, rng: Rng) -> tuple[Stream, Array]:
    """The plan's stream, and the qubits that it was made for."""
    m, parts = plan.active, []
    for part in plan.parts:
        if not isinstance(part, Step):
            parts.append(BURSTS[part.kind](plan, part.length, rng))
        elif ARITY[part.code] <= m:
            columns = np.array([[part.code], [part.a % m], [(part.a + 1 + part.gap % max(1, m - 1)) % m]])
            parts.append(on_qubits(columns[0], columns[1], columns[2], m, rng))
    active = choose_active(plan.num_qubits, m, rng)
    return Stream.join(parts).relabel(np.arange(m), active), active


def realise(plan: Plan, rng: Rng, lowering: Lowering) -> Case:
    seed, n = int(rng.integers(SEEDS)), plan.num_qubits
    stream, active = expand(plan, rng)
    stream = limit_hidden_resets(stream, lowering)
    if lowering.abilities.measures_last:
        resets = np.cumsum(KIND[stream.codes] == ops.RESET) * (KIND[stream.codes] == ops.RESET)
        stream = stream[~ops.RECORDED[stream.codes] & (resets <= MAX_HIDDEN_RESETS)]
    stream = lowering.lower(stream)[0]
    for _ in range(plan.copies):
        copy_at, *switches = np.sort(rng.integers(len(stream) + 1, size=rng.integers(1, 4)))
        stream = with_control(with_control(stream, ops.SWITCH, switches), ops.COPY, [copy_at])

    ours = lowering.abilities is OUR_ABILITIES
    for ending in range(1 + bool(plan.copies)):
        if ending:
            stream = Stream.join([stream, Stream.of([("COMPARE",), ("SWITCH",)])])
        if not ours:
            stream = lowering.lower(Stream.join([stream, _probe(stream, active, n, lowering, rng)]))[0]
    if ours and n <= 130 and rng.random() < 0.15:
        stream = with_control(stream, ops.REBUILD, [int(rng.integers(len(stream) + 1))])

    # A comparison costs about as much as n² / 100 operations.
    held = n if n <= MAX_DENSE_QUBITS or not ours else plan.active
    stream = compared_every(stream, max(plan.interval, len(stream) // 16, held * held // 100))
    if not ours:
        return Case(n, stream, seed)
    calls = len(stream) <= 400 and rng.random() < 0.4
    return Case(n, stream, seed, calls, leader="graphsim" if rng.random() < 0.25 else None)


def _probe(stream: Stream, active: Array, n: int, lowering: Lowering, rng: Rng) -> Stream:
    abilities = lowering.abilities
    if abilities.stabilizers and rng.random() < (0.2 if abilities.measures_last else 0.6):
        return stream[:0]
    # A fault may strike a qubit that no operation names: the one 64 below, say.
    nearby = (active[:, None] + np.array([-1, 1, -32, 32, -64, 64])).ravel() % n
    bystanders = (
        np.arange(n) if n <= 40 or rng.random() < 0.1 else rng.choice([*nearby, *(active % 64), *(active % 256)], 8)
    )
    qubits = active if abilities.stabilizers else np.union1d(active, bystanders)
    style = rng.random() if len(stream) < 2000 else 0.5  # a long stream has cost too much for a weak probe
    if style < 0.2:
        return Stream.from_columns(probes.readout(lowering), rng.permutation(qubits))
    undone = probes.undo(stream, qubits, lowering, most_edges=max(100, len(stream))) if style < 0.8 else None
    return probes.sample(stream, qubits, lowering, rng) if undone is None else undone


def uniform_case(n: int, length: int, rng: Rng, lowering: Lowering) -> Case:
    seed = int(rng.integers(SEEDS))
    # One row more for each comparison, to be overwritten: inserting would copy the lot.
    total = length + (length - 1) // UNIFORM_INTERVAL
    mix = _UNIFORM if n > 1 else _UNIFORM[ARITY[_UNIFORM] == 1]
    firsts = Stream.from_columns(np.repeat(mix, n), np.tile(np.arange(n), len(mix))).rows
    firsts[:, ops.B] = ARITY[firsts[:, ops.OP]] == 2
    rows = firsts.take(rng.integers(len(firsts), size=total, dtype=np.uint16), axis=0)
    b = rng.integers(max(n - 1, 1), size=total, dtype=np.int16)
    rows[:, ops.B] *= b + (b >= rows[:, ops.A])
    rows[UNIFORM_INTERVAL :: UNIFORM_INTERVAL + 1] = ops.COMPARE, 0, 0, 0
    if lowering.abilities is OUR_ABILITIES:
        return Case(n, Stream(rows), seed, leader="stim")
    return Case(n, lowering.lower(Stream(rows))[0], seed)


def cut(case: Case, size: int, lowering: Lowering, rng: Rng) -> Case:
    """At most `size` operations, which still check something."""
    if case.size <= size or lowering.abilities.stabilizers:
        return case.first(size)
    body = case.first(max(size // 2, size - 6 * len(case.stream.qubits()))).stream
    probe = probes.sample(body, np.union1d(body.qubits(), [0]), lowering, rng)
    short = case.with_stream(lowering.lower(Stream.join([body, probe]))[0]).first(size)
    measurements = lowering.abilities.of_kind(ops.MEASURE, ops.MEASURE_RESET)
    if ops.RECORDED[short.stream.codes].any() or not measurements:
        return short
    return case.with_stream(Stream.from_columns(measurements[0], 0))


def blocks_case(n: int, seed: int) -> Case:
    """One short stream, on every block of a large register at once."""
    rng = np.random.default_rng(seed)
    block, length = int(rng.integers(3, 13)), 48
    kinds = rng.choice([ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET], length, p=[0.45, 0.4, 0.1, 0.05])
    codes = np.array([rng.choice(np.flatnonzero(kind == KIND)) for kind in kinds])
    a = rng.integers(block, size=length)
    stream = on_qubits(codes, a, (a + rng.integers(1, block, size=length)) % block, block, rng)
    return Case(n, stream, seed, leader="graphsim", block=block)
