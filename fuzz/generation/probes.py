"""Measurements with determined outcomes, which check a state that cannot be looked at.

Which Pauli products are determined does not depend on earlier outcomes, so a probe is planned
before the run. It is then part of the stream, and the references say what it must give.
"""

import numpy as np

from fuzz.adapters.lowering import Lowering
from fuzz.engine.case import Case
from fuzz.engine.graph_runner import GraphRunner
from fuzz.engine.lockstep import follow
from graphsim import ops
from graphsim.algorithm import clifford
from graphsim.algorithm.execute import NO_TALLY
from graphsim.ops import CODE, Array, Stream


def _graph_after(stream: Stream, qubits: Array) -> tuple[Array, Array]:
    local = stream.relabel(qubits, np.arange(len(qubits)))
    runner = GraphRunner(Case(len(qubits), local, 0), None, NO_TALLY)
    *_, last = follow(runner, local, np.zeros(len(local), np.int8))
    return last.register.edges(), last.register._graph.vops


def readout(lowering: Lowering) -> int:
    return CODE["M"] if lowering.recipe(CODE["M"]) is not None else CODE["MR"]


def _turn_to_z(bases: Array, qubits: Array, lowering: Lowering) -> Stream:
    """The cheapest gates after which Z stands for these bases."""

    def cheapest(basis: int) -> int:
        turns = np.flatnonzero(clifford.AXIS[:, ops.Z] == basis).tolist()
        return min(turns, key=lambda code: 99 if (recipe := lowering.recipe(code)) is None else len(recipe))

    codes = np.array([cheapest(ops.X), cheapest(ops.Y), 0])[bases]
    return Stream.from_columns(codes, qubits)[np.argsort(-codes, kind="stable")[: np.count_nonzero(codes)]]


def undo(stream: Stream, qubits: Array, lowering: Lowering, most_edges: float = np.inf) -> Stream | None:
    """Take the state apart, edge by edge, and measure each qubit. This sees every wrong state."""
    edges, vops = _graph_after(stream, qubits)
    if len(edges) > most_edges:
        return None
    entangled = np.isin(np.arange(len(qubits)), edges)
    turned = entangled & (vops != clifford.IDENTITY)
    bases = np.where(entangled, ops.X, clifford.AXIS[clifford.INVERSE[vops], ops.X])
    return Stream.join(
        [
            Stream.from_columns(clifford.INVERSE[vops[turned]], qubits[turned]),
            Stream.from_columns(CODE["CZ"], qubits[edges[:, 0]], qubits[edges[:, 1]]),
            _turn_to_z(bases, qubits, lowering),
            Stream.from_columns(readout(lowering), qubits),
        ]
    )


def with_undoing(stream: Stream, qubits: Array, lowering: Lowering) -> tuple[Stream, set[str]]:
    """The stream and its undoing, lowered; and what had to be left out."""
    probe = undo(stream, qubits, lowering) if len(qubits) else None
    return lowering.lower(Stream.join([stream, probe]) if probe else stream)


def sample(stream: Stream, qubits: Array, lowering: Lowering, rng: np.random.Generator) -> Stream:
    """Measure one random element of the stabilizer, qubit by qubit. A wrong sign shows half of the time."""
    edges, vops = _graph_after(stream, qubits)
    chosen = rng.integers(2, size=len(qubits))
    has_z = np.bincount(edges.ravel(), chosen[edges[:, ::-1].ravel()], len(qubits)) % 2 == 1
    on_graph = np.where(chosen, np.where(has_z, ops.Y, ops.X), ops.Z)
    turns = _turn_to_z(clifford.AXIS[clifford.INVERSE[vops], on_graph], qubits, lowering)
    return Stream.join([turns, Stream.from_columns(readout(lowering), rng.permutation(qubits))])
