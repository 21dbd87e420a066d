"""Short experiments that put each operation of a simulator through inputs that determine it.

A Clifford gate is fixed by what it makes of X and Z on each qubit. So it is tried on the product
states that those stabilize, in both operand orders, and the state is then compared or undone.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fuzz.circuits.streams import probes, synthesis
from fuzz.circuits.streams.building import fitted, with_last_look
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import BOUNDARIES, Rng, between, pick, picks
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Stream

Experiment = list[tuple[Any, ...]]  # operations on qubits 0, 1 and 2

_LAYERS = 4  # experiments that follow each other on the same qubits, so that a slow start is paid for seldom
_GATES_AT_A_BOUNDARY = 3  # of each arity. More would make the probe the larger part
_HISTORY = (2, 4)  # gates: enough to reach each state of a qubit in several ways
_WORD = 32  # bits: every wider word ends where one of these does
_WITH_PARTNERS = 4  # qubits that a pair of neighbours and their Bell partners take up
_GATES_WHEN_WIDE = 2  # of each arity: a wide case is slow, and is about indices more than about gates
_SHARING: dict[int, list[list[tuple[int, ...]]]] = {
    1: [[(0,), (1,)], [(0,), (1,), (0,)]],
    2: [[(0, 1), (2, 0)], [(0, 1), (1, 2)], [(0, 1), (2, 0), (1, 2)]],
}


def _preparations(lowering: Lowering) -> dict[str, list[str]]:
    """Return the operations that take a qubit to "0", "1", "X" and "Y", for those that can be reached."""
    found: dict[str, list[str]] = {"0": []}
    for code, name in enumerate(ops.ONE_QUBIT_GATES):
        basis, negated = synthesis.image(code, ops.Z)
        state = str(int(negated)) if basis == ops.Z else ops.BASES[basis]
        if state not in found and lowering.can_make(code):
            found[state] = [name]
    abilities = lowering.abilities
    for code in abilities.of_kind(ops.RESET) + (() if abilities.measures_last else abilities.measurements):
        if ops.BASIS[code] != ops.Z:
            found.setdefault(ops.BASES[ops.BASIS[code]], [ops.NAMES[code]])
    return found


def _inputs(arity: int, lowering: Lowering) -> list[Experiment]:
    """Return the ways to prepare the operands."""
    ways = _preparations(lowering)
    if arity == 1:
        states: Sequence[Sequence[str]] = list(ways)
    else:
        other = next((state for state in "XY1" if state in ways), "0")
        # A wrong basis state gives a wrong outcome every time, and a wrong superposition only half of the time.
        flipped = ["01", "10"] if "1" in ways and not lowering.abilities.stabilizers else []
        states = list(dict.fromkeys([*map("".join, itertools.product("0" + other, repeat=2)), *flipped]))
    return [[(name, q) for q, state in enumerate(both) for name in ways[state]] for both in states]


def _uses(code: int, qubits: Sequence[int]) -> list[tuple[Any, ...]]:
    """Return the ways to use an operation on these qubits."""
    name = ops.NAMES[code]
    if KIND[code] == ops.POSTSELECT:
        return [(name, *qubits, outcome) for outcome in (0, 1)]
    if code == ops.MPP:
        return [(name, f"{first}{qubits[0]}", f"{second}{qubits[1]}") for first, second in ("XZ", "YY")]
    return [(name, *qubits)]


def _experiments(code: int, lowering: Lowering, width: int) -> Iterator[Experiment]:
    abilities, arity = lowering.abilities, 2 if code == ops.MPP else int(ARITY[code])
    once_only = abilities.measures_last and ops.RECORDED[code]
    if arity > width:
        return
    inputs = _inputs(arity, lowering)
    if arity == 1 and not ops.IS_GATE[code] and width > 1:
        inputs.append([("H", 0), ("CX", 0, 1)])
    for prepared, qubits in itertools.product(inputs, itertools.permutations(range(arity))):
        for use in _uses(code, qubits):
            yield [*prepared, use]
            # A probe may be built from the very gate at fault, and undo its mistake. A second use shows that.
            if arity == 1 and not once_only and not abilities.stabilizers:
                yield [*prepared, use, use]
    if abilities.whole_circuit and not once_only and width > arity:
        # One instruction, with targets that share a qubit.
        for prepared, operands in itertools.product(inputs, _SHARING[arity]):
            yield [*prepared, *((ops.NAMES[code], *qubits) for qubits in operands)]


def _side_by_side(experiments: Sequence[Experiment], width: int) -> Iterator[Stream]:
    """Yield layers, in each of which as many experiments as fit have the highest qubits that are left."""
    layer: list[Stream] = []
    free = width
    for experiment in experiments:
        stream = Stream.of(experiment)
        used = stream.qubits()
        if len(used) > free:
            yield Stream.join(layer)
            layer, free = [], width
        free -= len(used)
        layer.append(stream.relabel(used, free + np.arange(len(used))))
    if layer:
        yield Stream.join(layer)


def _looked_at(layer: Stream, before: Stream, lowering: Lowering, is_last: bool) -> Stream:
    """Return `before` and the layer, with whatever shows the state after it and frees its qubits for the next."""
    abilities = lowering.abilities
    stream = Stream.join([before, lowering.lower(layer)[0]])
    if abilities.stabilizers and is_last:
        return stream
    stream = Stream.join([stream, Stream.of([("COMPARE",)])])
    probe = probes.best(stream, ops.NO_TERMS, lowering)
    return lowering.lower(Stream.join([stream, probe]))[0]


def _streams(experiments: Sequence[Experiment], lowering: Lowering, width: int) -> Iterator[Stream]:
    # A whole-circuit simulator shows its state only at the end.
    depth = 1 if lowering.abilities.whole_circuit else _LAYERS
    layers = list(_side_by_side(experiments, width))
    for start in range(0, len(layers), depth):
        stream, group = Stream.of([]), layers[start : start + depth]
        for layer in group:
            stream = _looked_at(layer, stream, lowering, is_last=layer is group[-1])
        yield stream


def _copying(lowering: Lowering, width: int) -> Iterator[Stream]:
    """Yield streams that change a copy and its original in different ways, and look at both."""
    ways = list(_preparations(lowering).values())
    for first, second in zip(ways, ways[1:] + ways[:1], strict=True):
        start = [("H", 0), ("CX", 0, 1)] if width > 1 else []
        stream = Stream.of([])
        for layer in (
            [*start, ("COPY",), *((name, 0) for name in first)],
            [("SWITCH",), *((name, width - 1) for name in second)],
            [("SWITCH",)],
        ):
            stream = _looked_at(Stream.of(layer), stream, lowering, is_last=False)
        yield stream


def every_operation(lowering: Lowering, width: int) -> Iterator[Stream]:
    """Yield streams on `width` qubits that together try all that the simulator declares."""
    abilities = lowering.abilities
    gates, observers = (
        [experiment for code in codes for experiment in _experiments(code, lowering, width)]
        for codes in (abilities.gates, abilities.observers)
    )
    yield from _streams(gates, lowering, width)
    if abilities.measures_last:
        # A probe would take the place of the very measurements that are to be tried.
        measuring = [experiment for experiment in observers if ops.RECORDED[ops.CODE[experiment[-1][0]]]]
        yield from (lowering.lower(layer)[0] for layer in _side_by_side(measuring, width))
        observers = [experiment for experiment in observers if experiment not in measuring]
    yield from _streams(observers, lowering, width)
    if ops.COPY in abilities.codes:
        yield from _copying(lowering, min(width, 2))


def at_the_top(lowering: Lowering, width: int) -> Stream:
    """Return a few gates on the highest qubits of a register, and a look at the state."""
    gates = [code for code in lowering.abilities.gates if ops.MAIN_NAMES[code] not in ("I", "II")]
    ones = [code for code in gates if ARITY[code] == 1][:_GATES_WHEN_WIDE]
    twos = [code for code in gates if ARITY[code] == 2 <= width][:1]
    experiments = [experiment for code in ones + twos for experiment in _experiments(code, lowering, width)]
    layer = next(_side_by_side(experiments, width), Stream.of([]))
    return probes.with_probe(lowering.lower(layer)[0], lowering, np.array([0, width - 1]))[0]


def across_boundaries(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Return a few gates on the neighbours at each word boundary and at the top, and a look at the state."""
    lower = np.array(sorted({edge - 1 for edge in (*BOUNDARIES, width - 1) if 0 < edge < width}), int)
    lower = lower[np.append(np.diff(lower) > 1, True)]  # pairs must not overlap
    pairs, abilities = np.stack([lower, lower + 1]), lowering.abilities
    turns = abilities.of_kind(ops.GATE1)
    parts = [Stream.from_columns(CODE["H"], pairs.ravel()[rng.random(pairs.size) < 0.5])]
    for _ in range(_GATES_AT_A_BOUNDARY):
        if turns:
            parts.append(Stream.from_columns(pick(turns, rng), pairs[pick((0, 1), rng)]))
        if entanglers := abilities.of_kind(ops.GATE2):
            parts.append(Stream.from_columns(pick(entanglers, rng), *pairs[:: pick((1, -1), rng)]))
    return with_last_look(lowering.lower(Stream.join(parts))[0], lowering)


def every_gate_at_boundaries(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Return each gate, both ways round, on the neighbours at each word boundary, and a look at the state.

    Each neighbour starts in a Bell pair, so that any one wrong gate changes the state.
    """
    edges = sorted({edge for edge in (*BOUNDARIES, *range(_WORD, width, _WORD)) if _WITH_PARTNERS <= edge < width})
    upper = np.array(edges, int)
    pairs, abilities = np.stack([upper - 1, upper]), lowering.abilities
    partners = pairs.ravel() - 2
    uses = [(code, pairs[side], 0) for code in abilities.of_kind(ops.GATE1) for side in (0, 1)]
    uses += [(code, pairs[side], pairs[1 - side]) for code in abilities.of_kind(ops.GATE2) for side in (0, 1)]
    parts = [Stream.from_columns(CODE["H"], partners), Stream.from_columns(CODE["CX"], partners, pairs.ravel())]
    parts += [Stream.from_columns(*uses[k]) for k in rng.permutation(len(uses))]
    return with_last_look(lowering.lower(Stream.join(parts))[0], lowering)


def short_histories(lowering: Lowering, width: int, rng: Rng) -> Stream:
    """Give each qubit a few gates of its own, and then one measurement twice.

    A simulator may hold one state in several ways, of which only some measure wrongly. Entangled streams seldom
    measure a lone qubit, so they try few of those ways.
    """
    abilities = lowering.abilities
    turns = picks(abilities.of_kind(ops.GATE1) or [CODE["I"]], between(_HISTORY, rng) * width, rng)
    looks = picks(abilities.measurements or [CODE["M"]], width, rng)
    codes = np.concatenate([turns, looks, looks])
    stream = Stream.from_columns(codes, np.arange(len(codes)) % width)
    return with_last_look(fitted(stream, lowering), lowering)
