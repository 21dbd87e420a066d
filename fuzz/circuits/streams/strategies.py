"""Hypothesis strategies for streams. They draw one operation at a time, so that Hypothesis can remove one at a time."""

import functools
from collections.abc import Sequence
from typing import Any

from hypothesis import strategies as st

from fuzz.circuits.streams.plans import BOUNDARIES, FAVOUR_BOUNDARIES_ABOVE, boundary_sizes
from graphsim import ops
from graphsim.ops import ARITY, BASES, KIND, Stream

# A stream may use a mix of only a few operations, which reach states that an even mix of all would wash out.
_SMALLEST_MIX = 2
_LARGEST_MIX = 6
_COMMON = ("H", "S", "CX", "CZ", "M")  # what most circuits are made of, and about half of each mix
_MOST_FACTORS = 3  # of a product
# Each operation draws a variant. It encodes the bases and the length of a product, or the outcome of a postselection.
_VARIANTS = len(BASES) ** _MOST_FACTORS * _MOST_FACTORS
# Before each operation Hypothesis draws a number up to this one, and 0 ends the stream. Its own lists are too short.
_TYPICAL_LENGTH = 24
# The first of the qubits in use. They may lie across a word boundary, or wrap around the end of the register.
_STARTS = st.sampled_from([0, -1, -2, *(boundary - 2 for boundary in BOUNDARIES)])


def register_sizes(low: int, high: int) -> st.SearchStrategy[int]:
    """Draw numbers of qubits from `low` to `high`. In a wide range, three in four are at or beside a word boundary."""
    anywhere = st.integers(low, high)
    if high <= FAVOUR_BOUNDARIES_ABOVE:
        return anywhere
    at_a_boundary = st.sampled_from(boundary_sizes(low, high))
    return st.integers(0, 3).flatmap(lambda choice: at_a_boundary if choice else anywhere)


@functools.cache
def _below(bound: int) -> st.SearchStrategy[int]:
    return st.integers(0, bound - 1)


@functools.lru_cache
def _mixes(codes: tuple[int, ...]) -> st.SearchStrategy[list[int]]:
    """Draw a few of these operations, or an empty list, which stands for all of them."""
    common = [code for code in codes if ops.NAMES[code] in _COMMON] or codes
    member = st.sampled_from(common) | st.sampled_from(codes)
    return st.just([]) | st.lists(member, min_size=_SMALLEST_MIX, max_size=_LARGEST_MIX)


def _operation(draw: st.DrawFn, codes: Sequence[int], active: int) -> tuple[Any, ...]:
    """Draw an operation on the qubits below `active`, in the form that `Stream.of` takes."""
    # Every operation takes the same three draws, so that changing one into another disturbs none after it.
    code = codes[draw(_below(len(codes)))]
    first = draw(_below(active))
    other_qubits = max(1, active - 1)
    variant, gap = divmod(draw(_below(other_qubits * _VARIANTS)), other_qubits)
    second = (first + 1 + gap) % active

    if code == ops.MPP:
        return "MPP", *_factors(variant, [first, second, (second + 1) % active])
    if KIND[code] == ops.POSTSELECT:
        return ops.NAMES[code], first, variant % 2
    return ops.NAMES[code], *(first, second)[: ARITY[code]]


def _factors(variant: int, qubits: list[int]) -> list[str]:
    """Decode a variant into a product's factors, such as ["X0", "Z2"], on the first distinct ones of these qubits."""
    bases, extra_factors = divmod(variant, _MOST_FACTORS)
    factors = []
    for qubit in list(dict.fromkeys(qubits))[: 1 + extra_factors]:
        bases, basis = divmod(bases, len(BASES))
        factors.append(f"{BASES[basis]}{qubit}")
    return factors


@st.composite
def _next_operation(draw: st.DrawFn, codes: Sequence[int], active: int) -> tuple[Any, ...] | None:
    """Draw an operation, or None to end the stream. As one strategy, both choices can be removed together."""
    goes_on = draw(_below(_TYPICAL_LENGTH + 1))
    return _operation(draw, codes, active) if goes_on else None


@st.composite
def streams(
    draw: st.DrawFn, codes: Sequence[int], sizes: st.SearchStrategy[int], most_active: int, max_length: int
) -> tuple[int, Stream]:
    """Draw a register's size, and a stream of these operations on up to `most_active` neighbouring qubits of it."""
    size = draw(sizes)
    active = min(size, most_active)
    start = draw(_STARTS)
    mix = draw(_mixes(tuple(codes)))
    next_operation = _next_operation(mix or codes, active)
    operations = []
    for _ in range(max_length):
        operation = draw(next_operation)
        if operation is None:
            break
        name, *_targets = operation
        if ARITY[ops.CODE[name]] <= active:
            operations.append(operation)
    stream = Stream.of(operations)
    used = stream.qubits()
    return size, stream.relabel(used, (used + start) % size)
