"""Streams that Hypothesis draws one operation at a time, so that it can also remove one at a time."""

import functools
from collections.abc import Sequence
from typing import Any

from hypothesis import strategies as st

from fuzz.circuits.streams.plans import BOUNDARIES, boundary_sizes
from graphsim import ops
from graphsim.ops import ARITY, BASES, KIND, Stream

_MIX_SIZES = (2, 6)  # a few operations on their own reach states that an even mix of all would wash out
_COMMON = ("H", "S", "CX", "CZ", "M")  # what most circuits are made of, and half of each mix
_MOST_FACTORS = 3
_VARIANTS = 3**_MOST_FACTORS * _MOST_FACTORS  # the bases and the length of a product; or an outcome to force
# Before each operation Hypothesis draws a number up to this, and 0 ends the stream. Its own lists are too short.
_GOING_ON = 24
# The qubits in use may lie across a word boundary, or wrap around the end of the register.
_STARTS = st.sampled_from([0, -1, -2, *(edge - 2 for edge in BOUNDARIES)])


def register_sizes(low: int, high: int) -> st.SearchStrategy[int]:
    """Draw numbers of qubits, three times in four at or beside a word boundary."""
    edges, anywhere = st.sampled_from(boundary_sizes(low, high)), st.integers(low, high)
    return st.integers(0, 3).flatmap(lambda pick: edges if pick else anywhere) if high > BOUNDARIES[1] else anywhere


@functools.cache
def _below(bound: int) -> st.SearchStrategy[int]:
    return st.integers(0, bound - 1)


@functools.lru_cache
def _mixes(codes: tuple[int, ...]) -> st.SearchStrategy[list[int]]:
    in_a_mix = st.sampled_from([code for code in codes if ops.NAMES[code] in _COMMON] or codes) | st.sampled_from(codes)
    return st.just([]) | st.lists(in_a_mix, min_size=_MIX_SIZES[0], max_size=_MIX_SIZES[1])


def _operation(draw: st.DrawFn, codes: Sequence[int], active: int) -> tuple[Any, ...]:
    # Every operation takes the same draws, so that changing one into another disturbs none after it.
    code, gaps = codes[draw(_below(len(codes)))], max(1, active - 1)
    first, (variant, gap) = draw(_below(active)), divmod(draw(_below(gaps * _VARIANTS)), gaps)
    second = (first + 1 + gap) % active
    if code == ops.MPP:
        letters, length = divmod(variant, _MOST_FACTORS)
        qubits = list(dict.fromkeys([first, second, (second + 1) % active]))[: length + 1]
        return "MPP", *(f"{BASES[letters // 3**k % 3]}{qubit}" for k, qubit in enumerate(qubits))
    if KIND[code] == ops.POSTSELECT:
        return ops.NAMES[code], first, variant % 2
    return ops.NAMES[code], *(first, second)[: ARITY[code]]


@st.composite
def _next_operation(draw: st.DrawFn, codes: Sequence[int], active: int) -> tuple[Any, ...] | None:
    """Draw whether the stream goes on, and with what. As one strategy, the two can be removed together."""
    return _operation(draw, codes, active) if draw(_below(_GOING_ON + 1)) else None


@st.composite
def streams(
    draw: st.DrawFn, codes: Sequence[int], sizes: st.SearchStrategy[int], most_active: int, max_length: int
) -> tuple[int, Stream]:
    """Draw a register's size, and a stream of these operations on neighbouring qubits of it."""
    size = draw(sizes)
    active = min(size, most_active)
    start, mix = draw(_STARTS), draw(_mixes(tuple(codes)))
    drawn, following = [], _next_operation(mix or codes, active)
    for _ in range(max_length):
        if (operation := draw(following)) is None:
            break
        if ARITY[ops.CODE[operation[0]]] <= active:
            drawn.append(operation)
    stream = Stream.of(drawn)
    used = stream.qubits()
    return size, stream.relabel(used, (used + start) % size)
