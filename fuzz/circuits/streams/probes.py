"""Probes: measurements with determined outcomes, which check a state that a simulator cannot show.

Measuring a stabilizer state in a fixed basis says little, since most outcomes are random and any value is then right.
A probe measures in bases that are chosen for the state at hand, so that a wrong state gives an impossible outcome.

A probe can be planned before the run. Earlier random outcomes change only the signs of the stabilizers, and not which
Pauli products are stabilizers. So the graph simulator runs the stream once, with any outcomes, and the probe is read
off the graph that it ends with and the Clifford gate on each vertex (its VOP). The probe is then an ordinary part of
the stream, and the references say what it must give. A badly planned probe would be weak, but never a false alarm.

There are two kinds:

- `undo` takes the state back to a product state, in which every outcome is determined. It always sees a wrong sign,
  and any other wrong stabilizer state at least half of the time. It costs a CZ for each edge of the graph.
- `sample` measures one random element of the stabilizer group, a qubit at a time, so that the parity of those
  outcomes is determined. It needs no two-qubit gate, and sees a wrong sign half of the time.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from fuzz.circuits.streams.case import follow
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import Rng, below
from graphsim import ops
from graphsim.algorithm import clifford, convert, execute
from graphsim.algorithm.rows import Graph
from graphsim.ops import CODE, Array, Stream

NO_QUBITS = np.zeros(0, np.int32)


class _Planner(NamedTuple):
    """The graph simulator as a `Follower`, with no more than planning a probe needs."""

    graph: Graph

    def run(self, stream: Stream, results: Array) -> None:
        execute.call(execute.run, self.graph, stream.rows, stream.terms, results, execute.NO_TALLY)

    def copy(self) -> Self:
        return self._replace(graph=execute.copy_graph(self.graph))


def _graph_after(stream: Stream, others: Array) -> tuple[Array, Array, Array]:
    """Return (qubits, edges, VOPs) of the state after a stream, on its own qubits and `others`.

    Vertex k of the graph stands for `qubits[k]`.
    """
    qubits = ops.distinct(stream.qubits(), others).astype(int)
    on_vertices = stream.relabel(qubits, np.arange(len(qubits)))
    planner = _Planner(execute.new_graph(len(qubits), 0))
    outcomes = np.zeros(len(on_vertices), np.int8)
    *_, last = follow(planner, on_vertices, outcomes)
    return qubits, convert.edges(last.graph), last.graph.vops


def readout(lowering: Lowering) -> int:
    """Return the operation by which a probe reads a qubit in the Z basis."""
    return CODE["M"] if lowering.can_make(CODE["M"]) else CODE["MR"]


@functools.lru_cache
def _way_to_measure(basis: int, lowering: Lowering) -> tuple[int, int]:
    """Return the cheapest one-qubit gate and the measurement that together read a qubit in this basis.

    A simulator that cannot rotate the basis to Z gets the identity, and a measurement in the basis itself.
    """
    rotations = np.flatnonzero(clifford.AXIS[:, ops.Z] == basis).tolist()
    costs = {rotation: len(recipe) for rotation in rotations if (recipe := lowering.recipe(rotation)) is not None}
    if costs and lowering.can_make(readout(lowering)):
        return min(costs, key=costs.__getitem__), readout(lowering)
    measurement = ops.code_of(ops.MEASURE, basis)
    if not lowering.can_make(measurement):
        measurement = ops.code_of(ops.MEASURE_RESET, basis)
    return CODE["I"], measurement


def _measure_each(bases: Array, qubits: Array, order: Array, lowering: Lowering) -> Stream:
    """Return what measures each qubit in its basis. `order` permutes the measurements."""
    ways = [_way_to_measure(ops.X, lowering), _way_to_measure(ops.Y, lowering), (CODE["I"], readout(lowering))]
    rotations, measurements = np.array(ways)[bases].T
    # Sorting puts equal gates side by side, where they make one instruction. I has code 0: it is last, and is cut off.
    rotated = (-rotations).argsort(kind="stable")[: np.count_nonzero(rotations != CODE["I"])]
    return Stream.join(
        [
            Stream.from_columns(rotations[rotated], qubits[rotated]),
            Stream.from_columns(measurements[order], qubits[order]),
        ]
    )


def undo(stream: Stream, others: Array, lowering: Lowering, most_edges: float = np.inf) -> Stream | None:
    """Return a probe that takes the state after a stream apart, edge by edge, and measures each qubit.

    The qubits in `others` are probed as well as the stream's own. The result is None if the state has more than
    `most_edges` edges, or if it has any and the simulator cannot make a CZ. A probe still has to be lowered.
    """
    qubits, edges, vops = _graph_after(stream, others)
    removable_edges = most_edges if lowering.can_make(CODE["CZ"]) else 0
    if len(edges) > removable_edges:
        return None
    # Without its VOP and its edges, a vertex is in |+⟩. An isolated one can keep its VOP, and be measured through it.
    is_entangled = np.bincount(edges.ravel(), minlength=len(qubits)) > 0
    loses_its_vop = is_entangled & (vops != clifford.IDENTITY)
    bases = np.where(is_entangled, ops.X, clifford.AXIS[clifford.INVERSE[vops], ops.X])
    first_ends, second_ends = qubits[edges].T
    return Stream.join(
        [
            Stream.from_columns(clifford.INVERSE[vops[loses_its_vop]], qubits[loses_its_vop]),
            Stream.from_columns(CODE["CZ"], first_ends, second_ends),
            _measure_each(bases, qubits, np.arange(len(qubits)), lowering),
        ]
    )


def sample(stream: Stream, others: Array, lowering: Lowering, rng: Rng) -> Stream:
    """Return a probe that measures a random stabilizer of the state after a stream, one qubit at a time.

    The qubits in `others` are probed as well as the stream's own.
    """
    qubits, edges, vops = _graph_after(stream, others)
    # A vertex's generator is X on the vertex and Z on its neighbours. Multiply those of a random set of vertices.
    is_chosen = below(2, len(qubits), rng)
    ends = edges.ravel()
    opposite_ends = edges[:, ::-1].ravel()
    chosen_neighbours = np.bincount(ends, weights=is_chosen[opposite_ends], minlength=len(qubits))
    has_z = chosen_neighbours % 2 == 1
    # A vertex that is not chosen has Z or I in the product, and is measured in Z either way.
    bases_on_graph = np.where(is_chosen, np.where(has_z, ops.Y, ops.X), ops.Z)
    bases = clifford.AXIS[clifford.INVERSE[vops], bases_on_graph]
    return _measure_each(bases, qubits, rng.permutation(len(qubits)), lowering)


def best(stream: Stream, others: Array, lowering: Lowering, most_edges: float = np.inf) -> Stream:
    """Return the `undo` probe if there is one, and otherwise a `sample` probe with a fixed seed."""
    probe = undo(stream, others, lowering, most_edges)
    if probe is None:
        probe = sample(stream, others, lowering, np.random.default_rng(0))
    return probe


def with_probe(stream: Stream, lowering: Lowering, others: Array = NO_QUBITS) -> tuple[Stream, set[str]]:
    """Return a stream followed by its `best` probe, lowered, and the names of what lowering had to leave out."""
    return lowering.lower(Stream.join([stream, best(stream, others, lowering)]))
