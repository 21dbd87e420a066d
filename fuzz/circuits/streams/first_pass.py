"""The first pass of the lockstep check, and other short streams that aim at one sort of bug.

Every run starts with a first pass, whatever its budget, so that finding a plainly wrong operation is not left to luck.
A Clifford gate is fixed by what it makes of X and Z on each qubit. So `every_operation` tries each gate on the product
states that those operators stabilize, in both operand orders, and the state is then compared or probed. A gate that is
always the same wrong Clifford gate gives a wrong state on one of those inputs, provided that the simulator can prepare
them. Measurements, resets and peeks get the same inputs, and those on one qubit also get half of a Bell pair.

One such input and operation is an *experiment*. There are hundreds, and a simulator may be slow to start. So
experiments stand side by side in a *layer*, and a stream has several layers in a row. The probe after a layer measures
its qubits, which leaves them in basis states for the next layer.

The functions from `at_the_top` on aim at what such narrow, fixed experiments miss: high indices, word boundaries, and
the different ways to reach one state. The search uses them too.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fuzz.circuits.streams import probes, synthesis
from fuzz.circuits.streams.building import lower_generated, with_final_check
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import BOUNDARIES, Rng, between, pick, picks
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Stream

Experiment = list[tuple[Any, ...]]  # operations such as ("CX", 0, 1), on qubits 0, 1 and 2

_BELL_PAIR: Experiment = [("H", 0), ("CX", 0, 1)]
_LAYERS_PER_STREAM = 4
# By arity: lists of operands that share a qubit. A whole-circuit simulator gets each list as one instruction.
_OVERLAPPING_OPERANDS: dict[int, list[list[tuple[int, ...]]]] = {
    1: [[(0,), (1,)], [(0,), (1,), (0,)]],
    2: [[(0, 1), (2, 0)], [(0, 1), (1, 2)], [(0, 1), (2, 0), (1, 2)]],
}
# `at_the_top` tries only a few gates: a wide case is slow, and is about indices more than about gates.
_ONE_QUBIT_GATES_AT_THE_TOP = 2
_TWO_QUBIT_GATES_AT_THE_TOP = 1
# The gates of each arity in `across_boundaries`. More would make the probe the larger part.
_GATES_AT_A_BOUNDARY = 3
# Every wider word ends where a word of this many bits does.
_WORD_BITS = 32
# The qubits that a pair of neighbours and their Bell partners take up.
_PAIR_WITH_PARTNERS = 4
# The fewest and most gates on a qubit in `short_histories`: enough to reach each of its states in several ways.
_HISTORY_LENGTHS = (2, 4)


def every_operation(lowering: Lowering, width: int) -> Iterator[Stream]:
    """Yield streams on `width` qubits that together try every operation that the simulator declares."""
    abilities = lowering.abilities
    yield from _as_streams(_experiments_for(abilities.gates, lowering, width), lowering, width)

    observers = abilities.observers
    if abilities.measures_last:
        # These get no probe, which would take the place of the very measurements that are to be tried.
        measurements = [code for code in observers if ops.RECORDED[code]]
        for layer in _as_layers(_experiments_for(measurements, lowering, width), width):
            yield lowering.lowered(layer)
        observers = tuple(code for code in observers if not ops.RECORDED[code])
    yield from _as_streams(_experiments_for(observers, lowering, width), lowering, width)

    if ops.COPY in abilities.codes:
        yield from _streams_that_copy(lowering, min(width, 2))


def _preparations(lowering: Lowering) -> dict[str, list[str]]:
    """Return the names of the operations that take a fresh qubit to each state that the simulator can reach.

    The states are "0", "1", "X" and "Y". The last two stand for either eigenstate of that operator.
    """
    preparations: dict[str, list[str]] = {"0": []}
    for code, name in enumerate(ops.ONE_QUBIT_GATES):
        basis, negated = synthesis.image(code, ops.Z)
        state = ops.BASES[basis]
        if state == "Z":
            state = "1" if negated else "0"
        if state not in preparations and lowering.can_make(code):
            preparations[state] = [name]

    # Where no gate leads to a basis, a reset or a measurement in that basis does.
    abilities = lowering.abilities
    collapsing = abilities.of_kind(ops.RESET)
    if not abilities.measures_last:
        collapsing += abilities.measurements
    for code in collapsing:
        if ops.BASIS[code] != ops.Z:
            preparations.setdefault(ops.BASES[ops.BASIS[code]], [ops.NAMES[code]])
    return preparations


def _inputs(arity: int, lowering: Lowering) -> list[Experiment]:
    """Return the operations that prepare each input state, for an operation on this many qubits."""
    preparations = _preparations(lowering)
    # An input has a letter for the state of each qubit, as in "0X".
    if arity == 1:
        inputs = list(preparations)
    else:
        other = next((state for state in "XY1" if state in preparations), "0")
        inputs = [first + second for first, second in itertools.product("0" + other, repeat=2)]
        if "1" in preparations and not lowering.abilities.stabilizers:
            # A wrong basis state gives a wrong outcome every time, and a wrong superposition only half of the time.
            inputs += ["01", "10"]

    def prepare(states: str) -> Experiment:
        return [(name, qubit) for qubit, state in enumerate(states) for name in preparations[state]]

    return [prepare(states) for states in dict.fromkeys(inputs)]


def _uses(code: int, qubits: Sequence[int]) -> list[tuple[Any, ...]]:
    """Return the ways to try an operation on these qubits: both outcomes of a postselection, and two products."""
    name = ops.NAMES[code]
    if KIND[code] == ops.POSTSELECT:
        return [(name, *qubits, outcome) for outcome in (0, 1)]
    if code == ops.MPP:
        first, second = qubits
        return [(name, f"X{first}", f"Z{second}"), (name, f"Y{first}", f"Y{second}")]
    return [(name, *qubits)]


def _experiments_for(codes: Sequence[int], lowering: Lowering, width: int) -> list[Experiment]:
    return [experiment for code in codes for experiment in _experiments(code, lowering, width)]


def _experiments(code: int, lowering: Lowering, width: int) -> Iterator[Experiment]:
    """Yield the experiments for one operation that fit on `width` qubits."""
    abilities = lowering.abilities
    arity = 2 if code == ops.MPP else int(ARITY[code])
    if arity > width:
        return
    can_repeat = not (abilities.measures_last and ops.RECORDED[code])
    inputs = _inputs(arity, lowering)
    if arity == 1 and not ops.IS_GATE[code] and width > 1:
        inputs.append(_BELL_PAIR)

    for preparation, qubits in itertools.product(inputs, itertools.permutations(range(arity))):
        for use in _uses(code, qubits):
            yield [*preparation, use]
            # A probe may be built from the buggy gate itself, and undo its mistake. A second use shows that.
            if arity == 1 and can_repeat and not abilities.stabilizers:
                yield [*preparation, use, use]

    if abilities.whole_circuit and can_repeat and width > arity:
        for preparation, operands in itertools.product(inputs, _OVERLAPPING_OPERANDS[arity]):
            yield [*preparation, *((ops.NAMES[code], *qubits) for qubits in operands)]


def _as_layers(experiments: Sequence[Experiment], width: int) -> Iterator[Stream]:
    """Put experiments side by side, from the highest qubit down, and yield a layer whenever the register is full."""
    layer: list[Stream] = []
    free = width
    for experiment in experiments:
        stream = Stream.of(experiment)
        used = stream.qubits()
        if len(used) > free:
            yield Stream.join(layer)
            layer = []
            free = width
        free -= len(used)
        layer.append(stream.relabel(used, free + np.arange(len(used))))
    if layer:
        yield Stream.join(layer)


def _as_streams(experiments: Sequence[Experiment], lowering: Lowering, width: int) -> Iterator[Stream]:
    """Yield lowered streams that hold these experiments in layers, and check the state after each layer."""
    abilities = lowering.abilities
    # A whole-circuit simulator shows its state only at the end.
    depth = 1 if abilities.whole_circuit else _LAYERS_PER_STREAM
    layers = list(_as_layers(experiments, width))
    for start in range(0, len(layers), depth):
        *earlier, last = layers[start : start + depth]
        stream = Stream.of([])
        for layer in earlier:
            stream = _with_checked_layer(stream, layer, lowering)
        if abilities.stabilizers:
            # Every case ends with a comparison, and no later layer needs the qubits.
            yield Stream.join([stream, lowering.lowered(last)])
        else:
            yield _with_checked_layer(stream, last, lowering)


def _with_checked_layer(stream: Stream, layer: Stream, lowering: Lowering) -> Stream:
    """Add a layer to a stream, then a comparison, and then a probe, which also frees the qubits for another layer."""
    stream = Stream.join([stream, lowering.lowered(layer), Stream.of([("COMPARE",)])])
    probed, _ = probes.with_probe(stream, lowering)
    return probed


def _streams_that_copy(lowering: Lowering, width: int) -> Iterator[Stream]:
    """Yield streams that change a state and its copy in different ways, and check both. Shared memory then shows."""
    changes = list(_preparations(lowering).values())
    next_changes = changes[1:] + changes[:1]
    start = _BELL_PAIR if width > 1 else []
    for to_original, to_copy in zip(changes, next_changes, strict=True):
        stream = Stream.of([])
        for layer in (
            [*start, ("COPY",), *((name, 0) for name in to_original)],
            [("SWITCH",), *((name, width - 1) for name in to_copy)],
            [("SWITCH",)],
        ):
            stream = _with_checked_layer(stream, Stream.of(layer), lowering)
        yield stream


def at_the_top(lowering: Lowering, width: int) -> Stream:
    """Return one layer of experiments on the highest qubits of a register, and a probe of those and of qubit 0."""
    gates = [code for code in lowering.abilities.gates if ops.MAIN_NAMES[code] not in ("I", "II")]
    tried = [code for code in gates if ARITY[code] == 1][:_ONE_QUBIT_GATES_AT_THE_TOP]
    tried += [code for code in gates if ARITY[code] == 2][:_TWO_QUBIT_GATES_AT_THE_TOP]
    layer = next(_as_layers(_experiments_for(tried, lowering, width), width), Stream.of([]))
    probed, _ = probes.with_probe(lowering.lowered(layer), lowering, others=np.array([0, width - 1]))
    return probed


def across_boundaries(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Return a few random gates on the two neighbours at each word boundary and at the top, and check the state."""
    lower = np.array(sorted({boundary - 1 for boundary in (*BOUNDARIES, width - 1) if 0 < boundary < width}), int)
    is_clear_of_the_next = np.append(np.diff(lower) > 1, True)  # the pairs must not overlap
    lower = lower[is_clear_of_the_next]
    upper = lower + 1
    qubits = np.concatenate([lower, upper])
    one_qubit_gates = lowering.abilities.of_kind(ops.GATE1)
    two_qubit_gates = lowering.abilities.of_kind(ops.GATE2)

    parts = [Stream.from_columns(CODE["H"], qubits[rng.random(len(qubits)) < 0.5])]
    for _ in range(_GATES_AT_A_BOUNDARY):
        if one_qubit_gates:
            parts.append(Stream.from_columns(pick(one_qubit_gates, rng), pick((lower, upper), rng)))
        if two_qubit_gates:
            gate = pick(two_qubit_gates, rng)
            first, second = pick(((lower, upper), (upper, lower)), rng)
            parts.append(Stream.from_columns(gate, first, second))
    return with_final_check(lowering.lowered(Stream.join(parts)), lowering)


def every_gate_at_boundaries(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Return each gate, both ways round, on the two neighbours at each word boundary, and check the state.

    Each neighbour starts in a Bell pair with the qubit two below it, so that any one wrong gate changes the state.
    The gates come in a random order.
    """
    boundaries = {*BOUNDARIES, *range(_WORD_BITS, width, _WORD_BITS)}
    upper = np.array(sorted(boundary for boundary in boundaries if _PAIR_WITH_PARTNERS <= boundary < width), int)
    lower = upper - 1
    qubits = np.concatenate([lower, upper])
    partners = qubits - 2
    bell_pairs = [Stream.from_columns(CODE["H"], partners), Stream.from_columns(CODE["CX"], partners, qubits)]

    gates = []
    for code in lowering.abilities.of_kind(ops.GATE1):
        gates += [Stream.from_columns(code, lower), Stream.from_columns(code, upper)]
    for code in lowering.abilities.of_kind(ops.GATE2):
        gates += [Stream.from_columns(code, lower, upper), Stream.from_columns(code, upper, lower)]
    shuffled = [gates[place] for place in rng.permutation(len(gates))]
    return with_final_check(lowering.lowered(Stream.join([*bell_pairs, *shuffled])), lowering)


def short_histories(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Return a stream that gives each qubit a few gates of its own, and then one measurement twice.

    A simulator may hold one state in several ways, of which only some measure wrongly. Entangled streams seldom
    measure a lone qubit, so they try few of those ways.
    """
    abilities = lowering.abilities
    gates = picks(abilities.of_kind(ops.GATE1) or [CODE["I"]], between(_HISTORY_LENGTHS, rng) * width, rng)
    measurements = picks(abilities.measurements or [CODE["M"]], width, rng)
    codes = np.concatenate([gates, measurements, measurements])
    stream = Stream.from_columns(codes, np.arange(len(codes)) % width)
    return with_final_check(lower_generated(stream, lowering), lowering)
