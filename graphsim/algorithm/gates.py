"""CZ by the paper's cases, and every other two-qubit gate through it.

An operand is *reduced* when its VOP maps Z to ±Z. That asks less than the paper's 𝒵, and only one
operand has to be reduced: `_controlled_pauli` deals with the other as it is.
"""

from graphsim.algorithm import rows
from graphsim.algorithm.clifford import (
    AFTER_A,
    AFTER_B,
    AXIS,
    BEFORE_A,
    BEFORE_B,
    CZ_TABLE,
    FACTORS,
    HAS_CZ,
    HAS_SWAP,
    NEGATED,
    PAULI_Z,
    SQRT_MINUS_IZ,
    TIMES,
)
from graphsim.algorithm.graph import (
    absorb,
    apply_local,
    local_complementation,
    swapping_partner,
    toggle_edge,
    toggle_in_neighbours,
)
from graphsim.algorithm.rows import Graph, degree, has_edge, has_neighbour_besides, is_isolated
from graphsim.jit import inline, inner, spliced
from graphsim.ops import X, Y, Z


@inline
def _axis(g: Graph, v: int, before: int) -> int:
    """Return what Z is on the bare graph state, once the local gate `before` has acted."""
    return AXIS[TIMES[before, g.vop[v]], Z]


@spliced
def remove_vop(g: Graph, a: int, b: int, axis: int) -> None:
    """Reduce a: complementing about a neighbour turns X into Y, and about a itself Y into Z."""
    if axis == X:
        c = swapping_partner(g, a, b)
        local_complementation(g, c)
    local_complementation(g, a)


@spliced
def _reduce_an_operand(g: Graph, a: int, b: int, axis_a: int, axis_b: int) -> None:
    """Reduce the cheaper operand, unless CZ can do without. The state stays the same."""
    if axis_a == Z or axis_b == Z or (axis_a == X and is_isolated(g, a)) or (axis_b == X and is_isolated(g, b)):
        return
    a_connected, b_connected = has_neighbour_besides(g, a, b), has_neighbour_besides(g, b, a)
    if not a_connected and not b_connected:
        return
    if axis_a != axis_b:
        choose_a = axis_a == Y
    elif axis_a == X and a_connected != b_connected:
        choose_a = a_connected  # only it has a swapping partner
    else:
        choose_a = degree(g, a) <= degree(g, b)
    if not choose_a:
        a, b, axis_a = b, a, axis_b
    remove_vop(g, a, b, axis_a)


@spliced
def _look_up(g: Graph, a: int, b: int) -> None:
    edge = int(has_edge(g, a, b))
    vop_a, vop_b = g.vop[a], g.vop[b]
    if CZ_TABLE[edge, vop_a, vop_b, 0] != edge:
        toggle_edge(g, a, b)
    g.vop[a] = CZ_TABLE[edge, vop_a, vop_b, 1]
    g.vop[b] = CZ_TABLE[edge, vop_a, vop_b, 2]


@inner
def _controlled_pauli(g: Graph, a: int, b: int) -> None:
    """With a reduced, CZ is a controlled X, Y or Z on the bare graph state.

    Controlled Z toggles the edge (Case 1). X_b acts as Z on each neighbour of b, so controlled X
    toggles the edges from a to those. Y = iXZ is both, and a phase on a.
    """
    vop_a, vop_b = g.vop[a], g.vop[b]
    axis = AXIS[vop_b, Z]
    if axis != X:
        toggle_edge(g, a, b)
    if axis != Z:
        if has_edge(g, b, a):
            absorb(g, a, PAULI_Z)
        rows.add_row(g, a, b)
        toggle_in_neighbours(g, b, a)  # also undoes the loop at a that the last line may have made
    if axis == Y:
        absorb(g, a, SQRT_MINUS_IZ)
    # A minus sign on one operand leaves a Z on the other.
    if NEGATED[vop_b, Z]:
        absorb(g, a, PAULI_Z)
    if NEGATED[vop_a, Z]:
        apply_local(g, b, PAULI_Z)


@spliced
def _cphase(g: Graph, a: int, b: int) -> None:
    """Apply CZ, once `_reduce_an_operand` has run."""
    if AXIS[g.vop[a], Z] != Z:
        a, b = b, a
    reduced = AXIS[g.vop[a], Z] == Z
    if reduced and (AXIS[g.vop[b], Z] == Z or has_neighbour_besides(g, b, a)):
        _controlled_pauli(g, a, b)  # Case 1, and Sub-case 2.1
    elif reduced or not (has_neighbour_besides(g, a, b) or has_neighbour_besides(g, b, a)):
        _look_up(g, a, b)  # Sub-case 2.2.2, and 2.2.1
    else:
        # One operand is |0⟩ or |1⟩, so the gate is local.
        if not (is_isolated(g, a) and AXIS[g.vop[a], Z] == X):
            a, b = b, a
        if NEGATED[g.vop[a], Z]:
            apply_local(g, b, PAULI_Z)


@inner
def _swap(g: Graph, a: int, b: int) -> None:
    edge = has_edge(g, a, b)
    if edge:
        toggle_edge(g, a, b)
    for v in (a, b):
        toggle_in_neighbours(g, v, a)
        toggle_in_neighbours(g, v, b)
    rows.exchange_rows(g, a, b)
    g.vop[a], g.vop[b] = g.vop[b], g.vop[a]
    if edge:
        toggle_edge(g, a, b)


@inner
def two_qubit_gate(g: Graph, code: int, a: int, b: int) -> None:
    """Apply any two-qubit gate, as local Cliffords around at most one CZ and one SWAP."""
    before_a, before_b, swaps = FACTORS[code, BEFORE_A], FACTORS[code, BEFORE_B], FACTORS[code, HAS_SWAP]
    if FACTORS[code, HAS_CZ]:
        _reduce_an_operand(g, a, b, _axis(g, a, before_a), _axis(g, b, before_b))

    room = 0
    for v, other, before in ((a, b, before_a), (b, a, before_b)):
        room += rows.room_for_row(g, v, g.size[other] + 2)
        if swaps or _axis(g, v, before) != Z:
            room += rows.room_for_neighbours(g, v, 2)
    rows.reserve(g, room + swaps * 4 * g.width)

    apply_local(g, a, before_a)
    apply_local(g, b, before_b)
    if FACTORS[code, HAS_CZ]:
        _cphase(g, a, b)
    if swaps:
        _swap(g, a, b)
    apply_local(g, a, FACTORS[code, AFTER_A])
    apply_local(g, b, FACTORS[code, AFTER_B])
