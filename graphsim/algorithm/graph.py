"""Edges, VOPs and local complementation."""

from graphsim.algorithm import rows
from graphsim.algorithm.clifford import SQRT_MINUS_IZ, SQRT_PLUS_IX, TIMES
from graphsim.algorithm.rows import Graph, list_neighbours, listed, toggle
from graphsim.jit import inline, inner, spliced


@inline
def apply_local(g: Graph, v: int, clifford: int) -> None:
    """Apply a gate C to the qubit: C_v ↦ C C_v."""
    g.vop[v] = TIMES[clifford, g.vop[v]]


@inline
def absorb(g: Graph, v: int, clifford: int) -> None:
    """Apply an operator C to the bare graph state: C_v ↦ C_v C."""
    g.vop[v] = TIMES[g.vop[v], clifford]


@inner
def toggle_edge(g: Graph, a: int, b: int) -> None:
    """Add the edge if it is missing, and remove it if it is there."""
    toggle(g, a, b)
    toggle(g, b, a)


@inner
def toggle_in_neighbours(g: Graph, a: int, b: int) -> None:
    """Flip bit b in the row of each neighbour of a."""
    if b != g.n:
        for k in range(list_neighbours(g, a)):
            toggle(g, listed(g, k), b)


@spliced
def isolate(g: Graph, a: int) -> None:
    """Remove all the edges of a."""
    toggle_in_neighbours(g, a, a)
    rows.clear(g, a)


@inner
def complement_neighbours(g: Graph, a: int, correction: int) -> None:
    """Toggle every edge among the neighbours of a, each of which absorbs `correction`."""
    rows.reserve(g, rows.room_for_neighbours(g, a, g.size[a]))
    for k in range(list_neighbours(g, a)):
        b = listed(g, k)
        rows.add_row(g, b, a)
        toggle(g, b, b)
        absorb(g, b, correction)


@spliced
def local_complementation(g: Graph, a: int) -> None:
    """Corollary 1: change the graph and the VOPs, but not the state."""
    complement_neighbours(g, a, SQRT_MINUS_IZ)
    absorb(g, a, SQRT_PLUS_IX)


@inner
def swapping_partner(g: Graph, a: int, avoid: int) -> int:
    """Return the neighbour of least degree, which is the cheapest to complement about."""
    partner, least = avoid, g.n + 1
    for k in range(list_neighbours(g, a)):
        c = listed(g, k)
        degree = rows.degree(g, c)
        if c != avoid and degree < least:
            partner, least = c, degree
    return partner
