"""Measurements with determined outcomes, which check a state that cannot be looked at.

Which Pauli products are determined does not depend on earlier outcomes, so a probe is planned
before the run. It is then part of the stream, and the references say what it must give.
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


class _Planner(NamedTuple):
    """The graph simulator, as far as planning a probe needs it."""

    graph: Graph

    def run(self, stream: Stream, results: Array) -> None:
        execute.call(execute.run, self.graph, stream.rows, stream.terms, results, execute.NO_TALLY)

    def copy(self) -> Self:
        return self._replace(graph=execute.copy_graph(self.graph))


def _graph_after(stream: Stream, others: Array) -> tuple[Array, Array, Array]:
    """Return the stream's qubits together with `others`, and the edges and VOPs that it leaves on those."""
    qubits = ops.distinct(stream.qubits(), others).astype(int)
    local = stream.relabel(qubits, np.arange(len(qubits)))
    *_, last = follow(_Planner(execute.new_graph(len(qubits), 0)), local, np.zeros(len(local), np.int8))
    return qubits, convert.edges(last.graph), last.graph.vops


def readout(lowering: Lowering) -> int:
    """Return the operation by which a probe reads a qubit in the Z basis."""
    return CODE["M"] if lowering.can_make(CODE["M"]) else CODE["MR"]


@functools.lru_cache
def _way_to_measure(basis: int, lowering: Lowering) -> tuple[int, int]:
    """Return the cheapest gate and measurement that together read a qubit in this basis."""
    turns = np.flatnonzero(clifford.AXIS[:, ops.Z] == basis).tolist()
    recipes = {turn: recipe for turn in turns if (recipe := lowering.recipe(turn)) is not None}
    if recipes and lowering.can_make(readout(lowering)):
        return min(recipes, key=lambda turn: len(recipes[turn])), readout(lowering)
    plain = ops.code_of(ops.MEASURE, basis)
    return CODE["I"], plain if lowering.can_make(plain) else ops.code_of(ops.MEASURE_RESET, basis)


def _measure_each(bases: Array, qubits: Array, order: Array, lowering: Lowering) -> Stream:
    ways = [_way_to_measure(ops.X, lowering), _way_to_measure(ops.Y, lowering), (CODE["I"], readout(lowering))]
    turns, measurements = np.array(ways)[bases].T
    # Like gates side by side make one instruction.
    turned = (-turns).argsort(kind="stable")[: np.count_nonzero(turns != CODE["I"])]
    return Stream.join(
        [Stream.from_columns(turns[turned], qubits[turned]), Stream.from_columns(measurements[order], qubits[order])]
    )


def undo(stream: Stream, others: Array, lowering: Lowering, most_edges: float = np.inf) -> Stream | None:
    """Take the state apart, edge by edge, and measure each qubit. This sees every wrong state.

    `others` are probed as well as the stream's own qubits. There is no such probe if the state has
    too many edges, or the simulator cannot remove one.
    """
    qubits, edges, vops = _graph_after(stream, others)
    if len(edges) > (most_edges if lowering.can_make(CODE["CZ"]) else 0):
        return None
    entangled = np.bincount(edges.ravel(), minlength=len(qubits)) > 0
    turned = entangled & (vops != clifford.IDENTITY)
    bases = np.where(entangled, ops.X, clifford.AXIS[clifford.INVERSE[vops], ops.X])
    return Stream.join(
        [
            Stream.from_columns(clifford.INVERSE[vops[turned]], qubits[turned]),
            Stream.from_columns(CODE["CZ"], qubits[edges[:, 0]], qubits[edges[:, 1]]),
            _measure_each(bases, qubits, np.arange(len(qubits)), lowering),
        ]
    )


def sample(stream: Stream, others: Array, lowering: Lowering, rng: Rng) -> Stream:
    """Measure one random element of the stabilizer, qubit by qubit. A wrong sign shows half of the time."""
    qubits, edges, vops = _graph_after(stream, others)
    chosen = below(2, len(qubits), rng)
    has_z = np.bincount(edges.ravel(), chosen[edges[:, ::-1].ravel()], len(qubits)) % 2 == 1
    on_graph = np.where(chosen, np.where(has_z, ops.Y, ops.X), ops.Z)
    bases = clifford.AXIS[clifford.INVERSE[vops], on_graph]
    return _measure_each(bases, qubits, rng.permutation(len(qubits)), lowering)


def best(stream: Stream, others: Array, lowering: Lowering, most_edges: float = np.inf) -> Stream:
    """Return `undo` where there is such a probe, and otherwise a `sample` that is always the same."""
    undoing = undo(stream, others, lowering, most_edges)
    return sample(stream, others, lowering, np.random.default_rng(0)) if undoing is None else undoing


def with_probe(stream: Stream, lowering: Lowering, others: Array = ops.NO_TERMS) -> tuple[Stream, set[str]]:
    """Return the stream and its best probe, lowered, and the names of what had to be left out."""
    return lowering.lower(Stream.join([stream, best(stream, others, lowering)]))
