"""Adjacency rows, in memory that follows the edges.

A row is a sorted run of (block, word) entries in one pool: bit i of the word stands for vertex
64 * block + i. A row that uses over a quarter of the blocks is stored *full*, zero words and all,
so that it can be indexed directly. Slots come in powers of two, with a free list for each size.

Kernels cannot grow the pool. Each calls `reserve` before it changes the state; if that raises
OutOfRoom, Python grows the pool and runs the operation again.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from graphsim.jit import address, inline, inner, lowest_bit, popcount, widen
from graphsim.ops import Array

# Places in `Graph.header`. A free slot holds the next one of its size in its first block index.
TOP, CAPACITY, WANTED, CURSOR, GENERATOR, FREE_LISTS = range(6)
FULL_ORDER = 31  # the order of a full row; any other has a slot of 2**order entries
ONE = np.uint64(1)
# Up to this many entries, reserving too much costs less than counting what is needed.
_CHEAP_RESERVE = 8192


class Graph(NamedTuple):
    """A graph state. The row of vertex v is the `size[v]` entries of `blocks` and `words` from `start[v]` on."""

    vop: Array  # this and the next three have an extra place, for the spare vertex
    start: Array
    size: Array
    order: Array
    blocks: Array
    words: Array  # the pool's first `width` entries are scratch space
    listed: Array  # scratch space for `list_neighbours`
    header: Array  # the state of the pool, of a loop that ran out of room, and of the random number generator
    n: int  # the number of qubits, and so the spare vertex: it may list neighbours, but none lists it
    width: int  # blocks in a full row

    @property
    def vops(self) -> Array:
        """The VOPs of the qubits, without that of the spare vertex."""
        return self.vop[: self.n]


# A Graph crosses from Python as a plain tuple, which Numba recognises some ten times faster.
Fields: TypeAlias = tuple[Any, ...]


class OutOfRoom(Exception):
    """The pool is too small for the next step. The state is intact."""


@inline
def borrow(fields: Fields) -> Graph:
    """Return the graph in the form that kernels pass around, which is small enough to stay in registers."""
    g = Graph(*fields)
    rows = address(g.start), address(g.size), address(g.order), address(g.blocks), address(g.words)
    return Graph(address(g.vop), *rows, address(g.listed), address(g.header), g.n, g.width)


@inline
def span(g: Graph, v: int) -> tuple[int, int]:
    """Return where the row of v starts and ends in the pool."""
    start = np.int64(g.start[v])
    return start, start + np.int64(g.size[v])  # type: ignore[return-value]


@inline
def is_isolated(g: Graph, v: int) -> bool:
    """Tell whether v has no neighbour."""
    return g.size[v] == 0


@inline
def degree(g: Graph, v: int) -> int:
    """Count the neighbours of v."""
    count = 0
    for i in range(*span(g, v)):
        count += popcount(g.words[i])
    return count


@inline
def list_neighbours(g: Graph, v: int) -> int:
    """Put the neighbours of v in `g.listed`, and count them."""
    count = 0
    for i in range(*span(g, v)):
        word, base = g.words[i], 64 * np.int64(g.blocks[i])
        while word:
            g.listed[count] = base + lowest_bit(word)
            word &= word - ONE
            count += 1
    return count


@inline
def listed(g: Graph, k: int) -> int:
    """Return neighbour k of those that `list_neighbours` listed last."""
    return np.int64(g.listed[k])  # type: ignore[return-value]


@inline
def _seek(g: Graph, v: int, block: int) -> int:
    """Return where row v has, or would have, this block."""
    low, high = span(g, v)
    if high - low == g.width:
        return low + block
    while low < high:
        middle = (low + high) >> 1
        if g.blocks[middle] < block:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _bit(v: int) -> np.uint64:
    return ONE << np.uint64(v & 63)


@inline
def has_edge(g: Graph, v: int, u: int) -> bool:
    """Tell whether row v lists u."""
    i = _seek(g, v, u >> 6)
    return i < span(g, v)[1] and g.blocks[i] == u >> 6 and g.words[i] & _bit(u) != 0


@inline
def has_neighbour_besides(g: Graph, v: int, u: int) -> bool:
    """Tell whether v has a neighbour other than u."""
    for i in range(*span(g, v)):
        if g.words[i] & ~(_bit(u) if g.blocks[i] == u >> 6 else np.uint64(0)):
            return True
    return False


@inline
def room_for_row(g: Graph, v: int, growth: int) -> int:
    """Return the most that row v takes from the pool, over all its moves, while it gains `growth` entries."""
    size = widen(g.size[v])
    return 0 if size == g.width else min(8 * (size + growth), 2 * g.width)


@inner
def room_for_neighbours(g: Graph, v: int, growth: int) -> int:
    """Return `room_for_row`, or more, summed over the neighbours of v."""
    room = 2 * g.width * degree(g, v)
    if room > _CHEAP_RESERVE:
        room = 0
        for k in range(list_neighbours(g, v)):
            room += room_for_row(g, listed(g, k), growth)
    return room


@inline
def reserve(g: Graph, room: int) -> None:
    """Raise OutOfRoom unless the pool has this many entries to spare."""
    if g.header[TOP] + room > g.header[CAPACITY]:
        g.header[WANTED] = g.header[TOP] + room
        raise OutOfRoom


@inline
def clear(g: Graph, v: int) -> None:
    """Empty the row of v, and free its slot."""
    if g.size[v]:
        g.blocks[g.start[v]] = g.header[FREE_LISTS + np.int64(g.order[v])]
        g.header[FREE_LISTS + np.int64(g.order[v])] = g.start[v]
        g.size[v] = 0


@inline
def _allocate(g: Graph, v: int, order: int) -> int:
    start = g.header[FREE_LISTS + order]
    if start:
        g.header[FREE_LISTS + order] = g.blocks[start]
    else:
        start = g.header[TOP]
        g.header[TOP] += g.width if order == FULL_ORDER else 1 << order
    g.start[v], g.order[v] = start, order
    return start


@inner
def store(g: Graph, v: int, size: int) -> None:
    """Make the first `size` scratch entries the row of v."""
    if 4 * size > g.width:
        clear(g, v)
        start = _allocate(g, v, FULL_ORDER)
        for block in range(g.width):
            g.blocks[start + block], g.words[start + block] = block, 0
        for i in range(size):
            g.words[start + np.int64(g.blocks[i])] = g.words[i]
        g.size[v] = g.width
    elif size:
        if not g.size[v] or size > 1 << np.int64(g.order[v]):
            clear(g, v)
            order = 0
            while 1 << order < size:
                order += 1
            _allocate(g, v, order)
        start = span(g, v)[0]
        for i in range(size):
            g.blocks[start + i], g.words[start + i] = g.blocks[i], g.words[i]
        g.size[v] = size
    else:
        clear(g, v)


@inline
def _clear_if_zero(g: Graph, v: int) -> None:
    for i in range(*span(g, v)):
        if g.words[i]:
            return
    clear(g, v)


@inner
def _drop_entry(g: Graph, v: int, at: int) -> None:
    start, end = span(g, v)
    if end - start == g.width or end - start == 1:
        _clear_if_zero(g, v)
        return
    for i in range(at, end - 1):
        g.blocks[i], g.words[i] = g.blocks[i + 1], g.words[i + 1]
    g.size[v] -= 1


@inner
def _insert_entry(g: Graph, v: int, at: int, u: int) -> None:
    start, end = span(g, v)
    size = end - start + 1
    if size > 1 and size <= 1 << np.int64(g.order[v]) and 4 * size <= g.width:
        for i in range(end, at, -1):
            g.blocks[i], g.words[i] = g.blocks[i - 1], g.words[i - 1]
        g.blocks[at], g.words[at] = u >> 6, _bit(u)
        g.size[v] = size
        return
    for i in range(start, end):
        place = i - start + (i >= at)
        g.blocks[place], g.words[place] = g.blocks[i], g.words[i]
    g.blocks[at - start], g.words[at - start] = u >> 6, _bit(u)
    store(g, v, size)


@inline
def toggle(g: Graph, v: int, u: int) -> None:
    """Flip bit u of row v."""
    i = _seek(g, v, u >> 6)
    if g.size[v] == g.width or (i < span(g, v)[1] and g.blocks[i] == u >> 6):
        word = g.words[i] ^ _bit(u)
        g.words[i] = word
        if not word:
            _drop_entry(g, v, i)
    else:
        _insert_entry(g, v, i, u)


@inner
def _merge(g: Graph, v: int, source: int) -> None:
    i, i_end = span(g, v)
    j, j_end = span(g, source)
    size = 0
    # Which row is ahead cannot be predicted, so this loop has no branch.
    while i < i_end and j < j_end:
        mine, theirs = g.blocks[i], g.blocks[j]
        word = g.words[i] * (mine <= theirs) ^ g.words[j] * (theirs <= mine)
        g.blocks[size], g.words[size] = min(mine, theirs), word
        i, j, size = i + (mine <= theirs), j + (theirs <= mine), size + (word != 0)
    for k in range(i, i_end) if i < i_end else range(j, j_end):
        g.blocks[size], g.words[size] = g.blocks[k], g.words[k]
        size += g.words[k] != 0
    store(g, v, size)


@inline
def add_row(g: Graph, v: int, source: int) -> None:
    """Add the row of `source` to that of v, modulo 2."""
    if g.size[v] != g.width:
        _merge(g, v, source)
        return
    start, seen = span(g, v)[0], np.uint64(0)
    for j in range(*span(g, source)):
        i = start + np.int64(g.blocks[j])
        word = g.words[i] ^ g.words[j]
        g.words[i] = word
        seen |= word
    if not seen:
        _clear_if_zero(g, v)


@inline
def exchange_rows(g: Graph, v: int, u: int) -> None:
    """Exchange two rows. The rows of their neighbours stay as they are."""
    g.start[v], g.start[u] = g.start[u], g.start[v]
    g.size[v], g.size[u] = g.size[u], g.size[v]
    g.order[v], g.order[u] = g.order[u], g.order[v]
