"""Bugs in the kernels of the reference simulators, as code for `source.plant`."""

from graphsim.algorithm.rows import FREE_LISTS
from tests.planted.source import plant

# Six are what a reader gets by following the paper's misprints: see docs/paper.md.
GRAPH_BUGS = {
    1: "misprint 1: the matrix for sqrt(iX)",
    2: "misprint 2: the matrix for sqrt(iY)",
    3: "misprint 3: Y keeps its edges",
    4: "misprint 4: common neighbours toggle twice",
    5: "misprint 5: complements about b",
    6: "misprint 6: the centre's VOP in the loop",
    7: "a 16-bit index",
}

# PLANTED stands for the number of the bug that acts. It is kept in the graph, so that one compilation serves them all.
# Its place is that of the free list for a length of row that no run reaches.
_PLANTED = f"g.header[{FREE_LISTS + 30}]"
_IN_THE_GRAPH_SIMULATOR = {
    "execute": """
        import os

        sound_new_graph = new_graph

        def new_graph(*arguments, **keywords):
            g = sound_new_graph(*arguments, **keywords)
            PLANTED = int(os.environ["GRAPH_BUG"])
            return g
    """,
    "graph": """
        from graphsim.algorithm.clifford import PAULI_X, SQRT_PLUS_IX
        from graphsim.jit import spliced

        sound_local_complementation = local_complementation

        @spliced
        def local_complementation(g, a):
            sound_local_complementation(g, a)
            if PLANTED == 1:
                absorb(g, a, PAULI_X)  # which makes sqrt(-iX) of sqrt(iX)
            if PLANTED == 6:
                for _ in range(rows.degree(g, a) + 3):  # once for each neighbour in all, as four make the identity
                    absorb(g, a, SQRT_PLUS_IX)
    """,
    "measure": """
        from graphsim.algorithm.clifford import PAULI_X, PAULI_Z, SQRT_MINUS_IZ, SQRT_PLUS_IZ
        from graphsim.jit import inner, spliced

        sound_measure_x, sound_measure_y = _measure_x, _measure_y

        @inner
        def toggle_edges_among_common_neighbours(g, a, b):
            rows.reserve(g, rows.room_for_neighbours(g, a, g.size[a]))
            count = rows.list_neighbours(g, a)
            for i in range(count):
                for j in range(count):
                    c, d = rows.listed(g, i), rows.listed(g, j)
                    if c != d and rows.has_edge(g, b, c) and rows.has_edge(g, b, d):
                        rows.toggle(g, c, d)

        @spliced
        def _measure_x(g, a, zeta):
            b = swapping_partner(g, a, a)
            if PLANTED == 4:
                toggle_edges_among_common_neighbours(g, a, b)
            sound_measure_x(g, a, zeta)
            if PLANTED == 2:  # Y exchanges sqrt(iY) and sqrt(-iY)
                absorb(g, b, PAULI_X)
                absorb(g, b, PAULI_Z)

        @spliced
        def _measure_y(g, a, zeta):
            if PLANTED == 3:
                root = SQRT_PLUS_IZ if zeta else SQRT_MINUS_IZ
                complement_neighbours(g, a, root)
                absorb(g, a, root)
            else:
                sound_measure_y(g, a, zeta)
    """,
    "gates": """
        from graphsim import ops
        from graphsim.jit import spliced

        sound_remove_vop = remove_vop

        @spliced
        def remove_vop(g, a, b, axis):
            if PLANTED == 5 and axis == ops.X:
                local_complementation(g, b)
                local_complementation(g, a)
            else:
                sound_remove_vop(g, a, b, axis)
    """,
    "rows": """
        sound_listed = listed

        @inline
        def listed(g, k):
            return sound_listed(g, k) & (65535 if PLANTED == 7 else -1)
    """,
}


def plant_graph_bugs(folder):
    """Plants all of GRAPH_BUGS. The variable GRAPH_BUG then chooses one by its number, or none by 0."""
    for module, code in _IN_THE_GRAPH_SIMULATOR.items():
        plant(folder, f"graphsim.algorithm.{module}", code.replace("PLANTED", _PLANTED))


# For oracle.chp. In the last word of rows, a product of two rows has only their signs, and none from their Paulis.
ROWSUM_WITHOUT_ITS_PHASE = """
    sound_rowsum = _rowsum

    @inner
    def _rowsum(x, z, r, rows, spare, home, bit):
        last = len(r) - 1
        signs = r[last] ^ rows[last] * (r[home] >> bit & np.uint64(1))
        sound_rowsum(x, z, r, rows, spare, home, bit)
        r[last] = signs
"""
