"""Builds small graph states that lead the graph algorithm into chosen situations.

The graph simulator holds a state as a graph, with one of the 24 one-qubit Clifford gates on each vertex (its VOP).
Which way it goes through a CZ or a measurement depends on only a few facts, and those make up a *situation*:

- for CZ: whether each operand has other neighbours, whether an edge joins the two, and both VOPs;
- for a measurement: the basis, whether the vertex is isolated, the outcome, and the VOP.

The simulator counts the situations that it meets in a tally, so a situation is known by its index there. The layout is
in `graphsim.algorithm.execute`.

Random streams meet some situations seldom, but any can be built. H on every qubit and then CZs leave exactly the
wanted graph, with VOP I everywhere. One more gate sets an operand's VOP, and a postselection fixes an outcome. Many
such states stand side by side in one register. `aimed_at` builds the situations that a run has not yet met, and
`exhaustive_slice` goes through all graphs on five vertices, with all VOPs on the operands.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from graphsim import ops
from graphsim.algorithm import clifford
from graphsim.algorithm.execute import CZ_SHAPE, DEGREE_AT, MEASURE_AT, MEASURE_SHAPE
from graphsim.ops import CODE, Array, Stream

# A graph is a bit mask over the pairs of this many vertices. A smaller graph is one of these with isolated vertices.
# All labellings are there, so vertices 0 and 1 can always be the operands.
VERTICES = 5
_PAIRS = np.array(list(itertools.combinations(range(VERTICES), 2)))
_NUM_GRAPHS = 2 ** len(_PAIRS)
_EDGE_01, _EDGE_02, _EDGE_13 = (1 << _PAIRS.tolist().index(pair) for pair in ([0, 1], [0, 2], [1, 3]))
# `aimed_at` needs only the two operands, and a neighbour for each.
AIMED_VERTICES = 4

_NUM_VOPS = len(ops.ONE_QUBIT_GATES)
_OUTCOMES = (0, 1)
# Each graph is tried under CZ with each pair of VOPs, and under each measurement with each VOP and outcome.
EXHAUSTIVE_TOTAL = _NUM_GRAPHS * (_NUM_VOPS * _NUM_VOPS + _NUM_VOPS * len(ops.BASES) * len(_OUTCOMES))
SLICES = 32  # into which that work is cut
# States in one register. More cost more to compare and to measure, and fewer cost more to start.
_CZ_SIDE_BY_SIDE = 48
_MEASURED_SIDE_BY_SIDE = 12


def _reachable_situations() -> Array:
    """Return a mask of the situations that can occur: all but a determined measurement with the wrong outcome."""
    basis, isolated, outcome, vop = np.indices(MEASURE_SHAPE).reshape(len(MEASURE_SHAPE), -1)
    # Under its VOP, an isolated vertex is in |+⟩.
    is_determined = (isolated == 1) & (clifford.AXIS[vop, basis] == ops.X)
    is_impossible = is_determined & (clifford.NEGATED[vop, basis] != outcome)
    return np.append(np.ones(MEASURE_AT, bool), ~is_impossible)


REACHABLE = _reachable_situations()


def _graph_states(graphs: Array, stride: int) -> Stream:
    """Return what builds these graphs side by side, each on `stride` qubits."""
    starts = stride * np.arange(len(graphs))
    has_edge = (graphs[:, None] >> np.arange(len(_PAIRS))) & 1
    graph, pair = np.nonzero(has_edge)
    first_ends, second_ends = starts[graph] + _PAIRS[pair].T
    return Stream.join(
        [
            Stream.from_columns(CODE["H"], np.arange(stride * len(graphs))),
            Stream.from_columns(CODE["CZ"], first_ends, second_ends),
        ]
    )


def _trials(vop_a: Array, vop_b: Array, codes: Array, outcomes: Array, stride: int) -> Stream:
    """Return what follows `_graph_states`: gates that set the VOPs of vertices 0 and 1, and the operation to be tried.

    Each array has an entry for each state. The operation is a CZ, or a postselection of the outcome on vertex 0.
    """
    vertex_0 = stride * np.arange(len(codes))
    vertex_1 = vertex_0 + 1
    return Stream.join(
        [
            Stream.from_columns(vop_a, vertex_0),
            Stream.from_columns(vop_b, vertex_1)[vop_b != CODE["I"]],
            Stream.from_columns(codes, vertex_0, np.where(codes == CODE["CZ"], vertex_1, outcomes)),
        ]
    )


def _every_trial(vops_b: Sequence[int], codes: Sequence[int], outcomes: Sequence[int], together: int) -> list[Stream]:
    """Return the trials of all combinations of these with each VOP on vertex 0, `together` of them in a stream."""
    combinations = np.meshgrid(np.arange(_NUM_VOPS), vops_b, codes, outcomes, indexing="ij")
    columns_by_stream = np.reshape(combinations, (len(combinations), -1, together)).transpose(1, 0, 2)
    return [_trials(vop_a, vop_b, code, outcome, VERTICES) for vop_a, vop_b, code, outcome in columns_by_stream]


def exhaustive_slice(number: int) -> Iterator[tuple[Stream, int]]:
    """Yield the streams of one of the `SLICES` slices, each with the number of states that stand side by side in it."""

    def on_each_graph(trials: list[Stream], together: int) -> Iterator[tuple[Stream, int]]:
        for graph in range(number, _NUM_GRAPHS, SLICES):
            states = _graph_states(np.full(together, graph), VERTICES)
            for trial in trials:
                yield Stream.join([states, trial]), together

    trials = _every_trial(vops_b=range(_NUM_VOPS), codes=[CODE["CZ"]], outcomes=[0], together=_CZ_SIDE_BY_SIDE)
    yield from on_each_graph(trials, _CZ_SIDE_BY_SIDE)

    postselections = [CODE[name] for name in ops.BY_KIND[ops.POSTSELECT]]
    trials = _every_trial(vops_b=[CODE["I"]], codes=postselections, outcomes=_OUTCOMES, together=_MEASURED_SIDE_BY_SIDE)
    yield from on_each_graph(trials, _MEASURED_SIDE_BY_SIDE)


def aimed_at(situations: Array) -> Stream:
    """Return a stream that meets each of these situations, on `AIMED_VERTICES` qubits of its own."""
    is_cz = situations < MEASURE_AT
    # Each situation is decoded both ways, with index 0 for the way that does not apply.
    cz_index = np.where(is_cz, situations, 0)
    measurement_index = np.where(is_cz, 0, situations - MEASURE_AT)
    a_connected, b_connected, edge, vop_a, vop_b = np.unravel_index(cz_index, CZ_SHAPE)
    basis, isolated, outcome, vop = np.unravel_index(measurement_index, MEASURE_SHAPE)

    cz_graphs = a_connected * _EDGE_02 + b_connected * _EDGE_13 + edge * _EDGE_01
    measurement_graphs = np.where(isolated, 0, _EDGE_01)
    graphs = np.where(is_cz, cz_graphs, measurement_graphs)
    codes = np.where(is_cz, CODE["CZ"], CODE["POSTSELECT_X"] + basis)
    trials = _trials(np.where(is_cz, vop_a, vop), vop_b, codes, outcome, AIMED_VERTICES)
    return Stream.join([_graph_states(graphs, AIMED_VERTICES), trials])


def unmet(tally: Array) -> Array:
    """Return the situations that can occur, and that a tally has not counted."""
    return np.flatnonzero(REACHABLE & (tally[:DEGREE_AT] == 0))


def describe(situation: int) -> str:
    """Return a situation in words."""
    names = ops.ONE_QUBIT_GATES
    if situation < MEASURE_AT:
        a_connected, b_connected, has_edge, vop_a, vop_b = map(int, np.unravel_index(situation, CZ_SHAPE))
        edge = "edge" if has_edge else "no edge"
        return f"CZ, {cz_case(a_connected, b_connected)}, {edge}, VOPs {names[vop_a]} and {names[vop_b]}"
    basis, isolated, outcome, vop = map(int, np.unravel_index(situation - MEASURE_AT, MEASURE_SHAPE))
    vertex = "isolated" if isolated else "connected"
    return f"measure {ops.BASES[basis]}, {vertex}, VOP {names[vop]}, outcome {outcome}"


def cz_case(a_connected: int, b_connected: int) -> str:
    """Name the case of CZ, as Anders and Briegel number them, by which operands have other neighbours."""
    if a_connected and b_connected:
        return "2.1, both connected"
    if a_connected:
        return "2.2.2, first connected"
    if b_connected:
        return "2.2.2, second connected"
    return "2.2.1, neither connected"
