"""The X, Y and Z measurement rules, and Pauli products through them."""

import numpy as np

from graphsim.algorithm import rows
from graphsim.algorithm.clifford import (
    AXIS,
    HADAMARD,
    NEGATED,
    PAULI_X,
    PAULI_Z,
    SQRT_MINUS_IY,
    SQRT_MINUS_IZ,
    SQRT_PLUS_IY,
    SQRT_PLUS_IZ,
)
from graphsim.algorithm.graph import (
    absorb,
    complement_neighbours,
    isolate,
    swapping_partner,
    toggle_in_neighbours,
)
from graphsim.algorithm.rows import GENERATOR, Graph, has_edge, is_isolated, list_neighbours, listed
from graphsim.jit import inline, inner, spliced, widen
from graphsim.ops import FREE, RANDOM, X, Y, Z


@spliced
def _measure_z(g: Graph, a: int, zeta: int) -> None:
    if zeta:
        absorb(g, a, PAULI_X)
        for k in range(list_neighbours(g, a)):
            absorb(g, listed(g, k), PAULI_Z)
    absorb(g, a, HADAMARD)
    isolate(g, a)


@spliced
def _measure_y(g: Graph, a: int, zeta: int) -> None:
    root = SQRT_PLUS_IZ if zeta else SQRT_MINUS_IZ
    complement_neighbours(g, a, root)
    absorb(g, a, root)
    isolate(g, a)  # the paper leaves this step out


@inner
def _measure_x(g: Graph, a: int, zeta: int) -> None:
    b = swapping_partner(g, a, a)
    growth = g.size[a] + g.size[b] + 1
    rows.reserve(g, rows.room_for_neighbours(g, a, growth) + rows.room_for_neighbours(g, b, growth))

    # Take a out of the graph. Its own row stays for now: A = ngbh a - {b}, and B = ngbh b - {a}.
    toggle_in_neighbours(g, a, a)
    rows.toggle(g, a, b)
    # The first two edge sets: A times B, where a pair of common neighbours comes up twice and cancels.
    for one, other, gets_z in ((a, b, zeta == 0), (b, a, zeta == 1)):
        for k in range(list_neighbours(g, one)):
            c = listed(g, k)
            rows.add_row(g, c, other)
            if gets_z and not has_edge(g, other, c):
                absorb(g, c, PAULI_Z)
    # The rest of the first set, and the third: b trades its neighbours for A.
    toggle_in_neighbours(g, a, b)
    isolate(g, b)
    rows.exchange_rows(g, a, b)

    absorb(g, b, SQRT_MINUS_IY if zeta else SQRT_PLUS_IY)
    if zeta:
        absorb(g, a, PAULI_Z)


@inner
def _measure_bare(g: Graph, a: int, axis: int, negated: int, force: int) -> int:
    """Measure ±X, ±Y or ±Z on the bare graph state."""
    if axis == X and is_isolated(g, a):
        return negated
    # SplitMix64. It moves on only once the rule has run, so that a second try draws the same bit.
    state = np.uint64(g.header[GENERATOR]) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    drawn = np.int64(mixed >> np.uint64(63))
    outcome = drawn if force == FREE else force
    zeta = outcome ^ negated
    if axis == Z:
        _measure_z(g, a, zeta)  # type: ignore[arg-type]
    elif axis == Y:
        _measure_y(g, a, zeta)  # type: ignore[arg-type]
    else:
        _measure_x(g, a, zeta)  # type: ignore[arg-type]
    g.header[GENERATOR] = np.int64(state)
    return outcome | RANDOM  # type: ignore[return-value]


@spliced
def measure(g: Graph, a: int, basis: int, force: int) -> int:
    """Measure one qubit, and return the outcome, plus RANDOM if it was not determined."""
    vop = g.vop[a]
    return _measure_bare(g, a, widen(AXIS[vop, basis]), widen(NEGATED[vop, basis]), force)


@inline
def peek(g: Graph, a: int, basis: int) -> int:
    """Return the outcome that a measurement would give, or RANDOM."""
    vop = g.vop[a]
    return widen(NEGATED[vop, basis]) if AXIS[vop, basis] == X and is_isolated(g, a) else RANDOM


# A product P acts on the bare graph state as i^k Z_B, because X_v acts as Z on the neighbours of v.
# B is collected in the row of the spare vertex. Measuring that vertex in X or Y then projects
# onto (1 ± Z_B)|G⟩ or (1 ∓ iZ_B)|G⟩, which is (1 ± P)|G⟩.


@inline
def begin_product(g: Graph) -> None:
    """Start an empty product on the spare vertex."""
    rows.clear(g, g.n)
    rows.reserve(g, 4 * g.width)


@inner
def add_factor(g: Graph, v: int, basis: int) -> int:
    """Multiply by one Pauli, and return the power of i that it brings."""
    spare, vop = g.n, g.vop[v]
    axis = AXIS[vop, basis]
    power = 2 * NEGATED[vop, basis] + (axis == Y)
    if axis != X:
        rows.toggle(g, spare, v)
    if axis != Z:
        power += 2 * has_edge(g, spare, v)
        rows.add_row(g, spare, v)
    return power


@spliced
def measure_product(g: Graph, power: int, force: int) -> int:
    """Measure the product that has been collected. `power` is the sum of what `add_factor` returned."""
    return _measure_bare(g, g.n, Y if power & 1 else X, (power + 1) >> 1 & 1, force)
