"""The compiled entry points, and the Python side that gives them memory."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from graphsim import ops
from graphsim.algorithm import measure, rows
from graphsim.algorithm.clifford import (
    AXIS,
    BEFORE_A,
    BEFORE_B,
    FACTORS,
    HADAMARD,
    HAS_CZ,
    PAULI_X,
    PAULI_Z,
    TIMES,
    VOP_OF,
)
from graphsim.algorithm.gates import two_qubit_gate
from graphsim.algorithm.graph import apply_local
from graphsim.algorithm.rows import (
    CAPACITY,
    CURSOR,
    FREE_LISTS,
    FULL_ORDER,
    GENERATOR,
    TOP,
    WANTED,
    Fields,
    Graph,
    OutOfRoom,
)
from graphsim.jit import inline, kernel, spliced, widen
from graphsim.ops import BASIS, KIND, RANDOM, Array

_MAX_POOL = 2**32 - 1  # a row's start is held in 32 bits
# The pool grows by a share of its size and a little more, so that it seldom has to.
_GROWTH_DIVISOR, _LEAST_GROWTH = 16, 1024
# A small register starts with room for a complete graph, up to this many entries.
_SMALL_POOL = 4096
_BYTES_PER_ENTRY = 12

# A tally counts the situations that a stream meets, in four parts:
CZ_SHAPE = (2, 2, 2, 24, 24)  # a has non-operand neighbours, b has, edge, VOP of a, VOP of b
MEASURE_SHAPE = (3, 2, 2, 24)  # basis, isolated, outcome, VOP
DEGREE_SHAPE = (32,)  # bit length of the first operand's degree
USE_SHAPE = (len(ops.NAMES), 3)  # the operation, and whether its operands are in a basis state, superposed or entangled
MEASURE_AT = int(np.prod(CZ_SHAPE))
DEGREE_AT = MEASURE_AT + int(np.prod(MEASURE_SHAPE))
USE_AT = DEGREE_AT + DEGREE_SHAPE[0]
TALLY_SIZE = USE_AT + int(np.prod(USE_SHAPE))
NO_TALLY = np.zeros(0, np.int64)
_SUPERPOSES = AXIS[:, ops.Z] != ops.X  # by the VOP of an isolated vertex


def new_graph(num_qubits: int, seed: int) -> Graph:
    """Return |0…0⟩, which has no edges and H on every vertex. `seed` decides its random outcomes."""
    width = max(1, (num_qubits + 63) // 64)
    vops = np.full(num_qubits + 1, HADAMARD, np.uint8)
    start, size, order = (np.zeros(num_qubits + 1, dtype) for dtype in (np.uint32, np.uint32, np.uint8))
    header = np.zeros(FREE_LISTS + FULL_ORDER + 1, np.int64)
    # Room for a sparse state from the start. Pages that are never touched cost nothing.
    pool = 8 * width + max(min(4 * num_qubits * width, _SMALL_POOL), 3 * num_qubits // 2)
    header[TOP], header[CAPACITY], header[GENERATOR] = width, pool, seed
    blocks, words = np.empty(pool, np.uint32), np.empty(pool, np.uint64)
    listed = np.empty(num_qubits, np.uint32)
    return Graph(vops, start, size, order, blocks, words, listed, header, num_qubits, width)


def kind_of_state(g: Graph) -> int:
    """Return 0 if every qubit is in a basis state, 2 if some are entangled, and else 1."""
    return 2 if np.count_nonzero(g.size[: g.n]) else min(1, int(np.count_nonzero(_SUPERPOSES.take(g.vops))))


def copy_graph(g: Graph) -> Graph:
    """Return a graph with the same state and random number generator, and storage of its own."""
    blocks, words, used = np.empty_like(g.blocks), np.empty_like(g.words), g.header[TOP]
    blocks[:used], words[:used] = g.blocks[:used], g.words[:used]
    vertices = {name: getattr(g, name).copy() for name in ("vop", "start", "size", "order", "header")}
    return g._replace(blocks=blocks, words=words, listed=np.empty_like(g.listed), **vertices)


def grow(g: Graph) -> None:
    """Enlarge the pool in place, which for a large one moves pages and copies nothing."""
    size = int(g.header[WANTED]) + len(g.words) // _GROWTH_DIVISOR + _LEAST_GROWTH
    try:
        if size > _MAX_POOL:
            raise MemoryError
        g.blocks.resize(size, refcheck=False)
        g.words.resize(size, refcheck=False)
    except MemoryError:
        raise MemoryError(
            f"out of memory: the edges of this {g.n:,}-qubit state may need {_BYTES_PER_ENTRY * size / 1e6:,.0f} MB. "
            "The register holds the state before the operation that did not fit"
        ) from None
    g.header[CAPACITY] = size


def call(entry: Callable[..., Any], g: Graph, *arguments: Any) -> Any:
    """Run a kernel to its end. One that loops resumes at `header[CURSOR]`."""
    fields = tuple(g)
    g.header[CURSOR] = 0
    while True:
        try:
            return entry(fields, *arguments)
        except OutOfRoom:
            pass
        grow(g)


@spliced
def _observe(g: Graph, code: int, a: int, b: int, force: int) -> int:
    kind, basis = KIND[code], widen(BASIS[code])
    if kind == ops.PEEK:
        return measure.peek(g, a, basis)
    if kind == ops.PAIR:
        measure.begin_product(g)
        power = measure.add_factor(g, a, basis) + measure.add_factor(g, b, basis)
        return measure.measure_product(g, power, force)
    result = measure.measure(g, a, basis, force)
    if result & 1 and ops.RESETS[code]:
        apply_local(g, a, PAULI_X if basis == ops.Z else PAULI_Z)
    return result


@spliced
def _step(g: Graph, code: int, a: int, b: int, force: int) -> int:
    if KIND[code] == ops.GATE1:
        apply_local(g, a, VOP_OF[code])
    elif KIND[code] == ops.GATE2:
        two_qubit_gate(g, code, a, b)
    elif KIND[code] != ops.CONTROL:
        return _observe(g, code, a, b, force)
    return force


@inline
def _situation(g: Graph, code: int, a: int, b: int) -> int:
    """Return the operation's place in a tally, for outcome 0, or -1 if it has none."""
    if FACTORS[code, HAS_CZ]:
        case = 4 * rows.has_neighbour_besides(g, a, b) + 2 * rows.has_neighbour_besides(g, b, a)
        vop_a = TIMES[FACTORS[code, BEFORE_A], g.vop[a]]
        vop_b = TIMES[FACTORS[code, BEFORE_B], g.vop[b]]
        return ((case + rows.has_edge(g, a, b)) * 24 + vop_a) * 24 + vop_b
    if ops.COLLAPSES_ONE[code]:
        return MEASURE_AT + (2 * BASIS[code] + rows.is_isolated(g, a)) * 48 + g.vop[a]
    return -1


@inline
def _kind_of_state(g: Graph, qubit: int) -> int:
    return 2 if not rows.is_isolated(g, qubit) else 0 if AXIS[g.vop[qubit], ops.Z] == ops.X else 1


@kernel
def run(graph: Fields, stream: Array, terms: Array, results: Array, tally: Array) -> None:
    """Run a stream. `results` holds what to force, and gets the results. A `tally` that is not empty is added to."""
    g = rows.borrow(graph)
    for i in range(g.header[CURSOR], len(stream)):
        code, a, b = widen(stream[i, ops.OP]), widen(stream[i, ops.A]), widen(stream[i, ops.B])
        if len(tally) and ops.ARITY[code]:
            kind = max(_kind_of_state(g, a), _kind_of_state(g, b if ops.ARITY[code] == 2 else a))
            tally[USE_AT + USE_SHAPE[1] * code + kind] += 1
        if KIND[code] == ops.GATE1:
            apply_local(g, a, VOP_OF[code])
            continue
        g.header[CURSOR] = i
        if code == ops.MPP:
            measure.begin_product(g)
            power = 0
            for k in range(a, a + b):
                power += measure.add_factor(g, terms[k] >> 2, terms[k] & 3)
            results[i] = measure.measure_product(g, power, widen(results[i]))
            continue
        situation = _situation(g, code, a, b) if len(tally) else -1
        degree = rows.degree(g, a) if situation >= 0 else 0
        results[i] = _step(g, code, a, b, widen(results[i]))
        if situation >= 0:
            tally[situation + (24 * (results[i] & 1) if situation >= MEASURE_AT else 0)] += 1
            bits = 0
            while degree >> bits:
                bits += 1
            tally[DEGREE_AT + bits] += 1


@kernel
def sweep(graph: Fields, code: int, first: Array, second: Array, outcomes: Array) -> None:
    """Run one operation on many qubits. `outcomes` is empty for a gate."""
    g = rows.borrow(graph)
    for i in range(g.header[CURSOR], len(first)):
        g.header[CURSOR] = i
        result = _step(g, code, first[i], second[i], widen(outcomes[i]) if len(outcomes) else ops.FREE)
        if len(outcomes):
            outcomes[i] = result & ~RANDOM


@kernel
def step(graph: Fields, code: int, a: int, b: int, force: int) -> int:
    """Run one operation, and return its result."""
    return _step(rows.borrow(graph), code, a, b, force)


@functools.cache
def direct_step() -> Callable[[Fields, int, int, int, int], int]:
    """Return `step` without Numba's look at the types of its arguments, which is two thirds of a call's cost."""
    return step.compile(tuple(map(numba.typeof, (tuple(new_graph(0, 0)), 0, 0, 0, 0))))  # type: ignore[attr-defined]
