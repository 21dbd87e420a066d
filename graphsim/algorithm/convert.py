"""Between a graph with VOPs and the other ways to write a stabilizer state."""

import re
from collections.abc import Iterable

import numpy as np

from graphsim.algorithm import rows
from graphsim.algorithm.clifford import AXIS, HADAMARD, IDENTITY, INVERSE, NEGATED, PAULI_Z, SQRT_MINUS_IZ, TIMES
from graphsim.algorithm.rows import ONE, Fields, Graph
from graphsim.jit import kernel
from graphsim.ops import MPP, Array, Stream, X, Y, Z

_ALL = ~np.uint64(0)
_NO_PAIRS = np.empty((0, 2), np.int64)
_LETTERS = bytes.maketrans(bytes(range(4)), b"_XZY")


@kernel
def _write_edges(graph: Fields, vertices: Array, above: bool, out: Array) -> int:
    g, count = rows.borrow(graph), 0
    for v in vertices:
        for k in range(rows.list_neighbours(g, v)):
            if not above or rows.listed(g, k) > v:
                if count < len(out):
                    out[count, 0], out[count, 1] = v, rows.listed(g, k)
                count += 1
    return count


def edges(g: Graph, vertices: Array | None = None) -> Array:
    """Return all edges as sorted pairs, or the pairs (vertex, neighbour) for each of these vertices."""
    scope = (g.size[: g.n].nonzero()[0], True) if vertices is None else (vertices.astype(np.int64), False)
    pairs = np.empty((_write_edges(tuple(g), *scope, _NO_PAIRS), 2), np.int64)
    _write_edges(tuple(g), *scope, pairs)
    return pairs


def graph_generators(g: Graph) -> Stream:
    """Return a measurement of each K_v = X_v Z_ngbh(v), Eq. (3)."""
    pairs, vertices = edges(g), np.arange(g.n)
    owners = np.concatenate([vertices, pairs[:, 0], pairs[:, 1]])
    terms = np.concatenate([4 * vertices + X, 4 * pairs[:, 1] + Z, 4 * pairs[:, 0] + Z])
    lengths = np.bincount(owners)
    products = Stream.from_columns(MPP, np.cumsum(lengths) - lengths, lengths)
    return Stream(products.rows, terms[np.argsort(owners, kind="stable")].astype(np.int32))


@kernel
def _write_tableau(graph: Fields, x: Array, z: Array, signs: Array) -> None:
    g = rows.borrow(graph)
    # Generator v is C K_v C†. So qubit q has C X C† in generator q, and C Z C† in its neighbours'.
    for q in range(x.shape[1]):
        inverse = INVERSE[g.vop[q]]
        image = AXIS[inverse, Z]
        has_x, has_z = _ALL * (image != Z), _ALL * (image != X)
        for i in range(*rows.span(g, q)):
            w, word = g.blocks[i], g.words[i]
            x[w, q], z[w, q] = word & has_x, word & has_z
            signs[w] ^= word * NEGATED[inverse, Z]
        image, bit = AXIS[inverse, X], ONE << np.uint64(q & 63)
        x[q >> 6, q] |= bit * (image != Z)
        z[q >> 6, q] |= bit * (image != X)
        signs[q >> 6] ^= bit * NEGATED[inverse, X]


def tableau(g: Graph) -> tuple[Array, Array, Array]:
    """Return (x, z, signs). Bit i of x[w, q], z[w, q] and signs[w] belongs to generator 64 * w + i."""
    shape = g.width, g.n
    x, z, signs = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64), np.zeros(g.width, np.uint64)
    _write_tableau(tuple(g), x, z, signs)
    return x, z, signs


def stabilizers(g: Graph) -> list[str]:
    """Return one generator for each vertex, such as "-XZ_Y"."""

    def unpack(words: Array) -> Array:
        by_qubit = np.ascontiguousarray(words.T).view(np.uint8)
        return np.unpackbits(by_qubit, axis=-1, count=g.n, bitorder="little").T

    x, z, signs = map(unpack, tableau(g))
    letters = (x + 2 * z).tobytes().translate(_LETTERS).decode()
    return ["+-"[sign] + letters[row * g.n : (row + 1) * g.n] for row, sign in enumerate(signs.tolist())]


def parse_pauli(text: object, num_qubits: int) -> tuple[int, Array]:
    """Read a string such as "-XZ_Y" as (negated, a basis or -1 for each qubit)."""
    match = re.fullmatch(r"([+-]?)([_IXYZ]*)", str(text))
    if not match or len(match[2]) != num_qubits:
        raise ValueError(
            f"{str(text)[:80]!r} is not a Pauli string on {num_qubits} qubits: "
            "write an optional + or -, then one of _ I X Y Z for each qubit"
        )
    letters = np.frombuffer(match[2].encode(), np.uint8).astype(np.int8) - ord("X")
    return int(match[1] == "-"), np.where((letters >= X) & (letters <= Z), letters, -1)


def graph_form(generators: Iterable[object]) -> tuple[Array, Array]:
    """(edges, VOPs) of a stabilizer state, by the elimination of Van den Nest, Dehaene and De Moor.

    A generator is held as i^power X^x Z^z, with x and z as Python integers.
    """
    texts = list(generators)
    n = len(texts)
    if not n:
        return np.zeros((0, 2), np.int64), np.zeros(0, np.uint8)

    def pack(bits: Array) -> int:
        return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")

    xs, zs, powers = [], [], []
    for negated, bases in (parse_pauli(text, n) for text in texts):
        xs.append(pack((bases == X) | (bases == Y)))
        zs.append(pack(bases >= Y))
        powers.append(2 * negated + (xs[-1] & zs[-1]).bit_count())

    owner = [-1] * n  # the one generator with X on each qubit
    unused = set(range(n))

    def eliminate(q: int) -> bool:
        holders = [i for i in range(n) if xs[i] >> q & 1]
        pivot = owner[q] = next((i for i in holders if i in unused), -1)
        unused.discard(pivot)
        for i in holders if pivot >= 0 else ():
            if i != pivot:
                powers[i] += powers[pivot] + 2 * (zs[i] & xs[pivot]).bit_count()
                xs[i] ^= xs[pivot]
                zs[i] ^= zs[pivot]
        return pivot >= 0

    # Hadamards on the qubits without a pivot make the X block invertible.
    vops = np.full(n, IDENTITY, np.uint8)
    turned = [q for q in range(n) if not eliminate(q)]
    vops[turned] = HADAMARD
    mask = sum(1 << q for q in turned)
    for i in range(n):
        powers[i] += 2 * (xs[i] & zs[i] & mask).bit_count()
        differing = (xs[i] ^ zs[i]) & mask
        xs[i], zs[i] = xs[i] ^ differing, zs[i] ^ differing
    invertible = all([eliminate(q) for q in turned])  # noqa: C419  (every column must be eliminated)

    packed = b"".join(zs[i].to_bytes((n + 7) // 8, "little") for i in owner)
    adjacency = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(n, -1), 1, n, "little")
    if not invertible or (adjacency != adjacency.T).any():
        raise ValueError("these generators describe no state: they must be independent, and commute")
    for q, i in enumerate(owner):
        if adjacency[q, q]:
            vops[q] = TIMES[vops[q], SQRT_MINUS_IZ]
        if powers[i] & 2:
            vops[q] = TIMES[vops[q], PAULI_Z]
    return np.argwhere(np.triu(adjacency, 1)), vops
