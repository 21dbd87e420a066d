"""Small graph states, built on purpose: all of them for the exhaustive stage, or those not yet met.

H on every qubit and then CZs leaves exactly the wanted graph, with VOP I everywhere. One more gate
sets an operand's VOP. Many such states stand side by side in one register.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from graphsim import ops
from graphsim.algorithm import clifford
from graphsim.algorithm.execute import CZ_SHAPE, DEGREE_AT, MEASURE_AT, MEASURE_SHAPE
from graphsim.ops import CODE, Array, Stream

VERTICES = 5
_PAIRS = np.array(list(itertools.combinations(range(VERTICES), 2)))
_EDGE_01, _EDGE_02, _EDGE_13 = (1 << _PAIRS.tolist().index(pair) for pair in ([0, 1], [0, 2], [1, 3]))
# A graph on fewer vertices is one of these with isolated vertices. All labellings are there, so
# vertices 0 and 1 can always be the operands.
_GRAPHS = 2 ** len(_PAIRS)
SLICES = 32
EXHAUSTIVE_TOTAL = _GRAPHS * (24 * 24 + 24 * 3 * 2)
# States in one register. More cost more to compare and to measure, and fewer cost more to start.
_CZ_SIDE_BY_SIDE, _MEASURED_SIDE_BY_SIDE = 48, 12
AIMED_VERTICES = 4

_basis, _isolated, _outcome, _vop = np.indices(MEASURE_SHAPE).reshape(4, -1)
_impossible = (_isolated == 1) & (clifford.AXIS[_vop, _basis] == ops.X) & (clifford.NEGATED[_vop, _basis] != _outcome)
REACHABLE = np.append(np.ones(MEASURE_AT, bool), ~_impossible)


def _graph_states(graphs: Array, stride: int) -> Stream:
    starts = stride * np.arange(len(graphs))
    state, pair = np.nonzero(graphs[:, None] >> np.arange(len(_PAIRS)) & 1)
    return Stream.join(
        [
            Stream.from_columns(CODE["H"], np.arange(stride * len(graphs))),
            Stream.from_columns(CODE["CZ"], starts[state] + _PAIRS[pair, 0], starts[state] + _PAIRS[pair, 1]),
        ]
    )


def _trials(vop_a: Array, vop_b: Array, codes: Array, outcomes: Array, stride: int) -> Stream:
    """Return what sets the operands' VOPs in each of those states, and then the operation that is tried on it."""
    starts = stride * np.arange(len(codes))
    return Stream.join(
        [
            Stream.from_columns(vop_a, starts),
            Stream.from_columns(vop_b, starts + 1)[vop_b > 0],
            Stream.from_columns(codes, starts, np.where(codes == CODE["CZ"], starts + 1, outcomes)),
        ]
    )


def exhaustive_slice(number: int) -> Iterator[tuple[Stream, int]]:
    """Yield the streams of one slice, each with the number of states that stand side by side in it."""
    every_vop, none = np.arange(24), [0]
    measurements = [CODE[name] for name in ops.BY_KIND[ops.POSTSELECT]]
    for choices, together in (
        ((every_vop, every_vop, [CODE["CZ"]], none), _CZ_SIDE_BY_SIDE),
        ((every_vop, none, measurements, [0, 1]), _MEASURED_SIDE_BY_SIDE),
    ):
        columns = np.reshape(np.meshgrid(*choices, indexing="ij"), (4, -1, together)).transpose(1, 0, 2)
        trials = [_trials(vop_a, vop_b, codes, outcomes, VERTICES) for vop_a, vop_b, codes, outcomes in columns]
        for graph in range(number, _GRAPHS, SLICES):
            states = _graph_states(np.full(together, graph), VERTICES)
            yield from ((Stream.join([states, each]), together) for each in trials)


def aimed_at(situations: Array) -> Stream:
    """Return a stream with a few qubits for each of these places in a tally."""
    is_cz = situations < MEASURE_AT
    a_connected, b_connected, edge, vop_a, vop_b = np.unravel_index(situations * is_cz, CZ_SHAPE)
    basis, isolated, outcome, vop = np.unravel_index((situations - MEASURE_AT) * ~is_cz, MEASURE_SHAPE)
    graphs = np.where(
        is_cz, a_connected * _EDGE_02 + b_connected * _EDGE_13 + edge * _EDGE_01, (1 - isolated) * _EDGE_01
    )
    codes = np.where(is_cz, CODE["CZ"], CODE["POSTSELECT_X"] + basis)
    trials = _trials(np.where(is_cz, vop_a, vop), vop_b, codes, outcome, AIMED_VERTICES)
    return Stream.join([_graph_states(graphs, AIMED_VERTICES), trials])


def unmet(tally: Array) -> Array:
    """Return the places in a tally that could have been reached, and were not."""
    return np.flatnonzero(REACHABLE & (tally[:DEGREE_AT] == 0))


def describe(situation: int) -> str:
    """Name a place in a tally."""
    names = ops.ONE_QUBIT_GATES
    if situation < MEASURE_AT:
        a, b, edge, vop_a, vop_b = map(int, np.unravel_index(situation, CZ_SHAPE))
        return f"CZ, {cz_case(a, b)}, {'edge' if edge else 'no edge'}, VOPs {names[vop_a]} and {names[vop_b]}"
    basis, isolated, outcome, vop = map(int, np.unravel_index(situation - MEASURE_AT, MEASURE_SHAPE))
    return f"measure {ops.BASES[basis]}, {'isolated' if isolated else 'connected'}, VOP {names[vop]}, outcome {outcome}"


def cz_case(a_connected: int, b_connected: int) -> str:
    """Name the paper's case of CZ, by which operands have other neighbours."""
    cases = ("2.2.1, neither", "2.2.2, second"), ("2.2.2, first", "2.1, both")
    return f"{cases[a_connected][b_connected]} connected"
