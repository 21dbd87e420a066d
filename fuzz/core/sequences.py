"""Bisection and chunk deletion, for anything that has a length: rows, instructions, steps, shots or calls.

A sequence gets shorter while it is being shrunk, so its `length` is passed as a function, and asked for at each step.
"""

from collections.abc import Callable, Iterator


def least(low: int, high: int, holds: Callable[[int], object]) -> int:
    """Bisect for the least value from `low` to `high` for which `holds` is true.

    The caller must know that it is true for `high`, which is not tried.
    """
    while low < high:
        middle = (low + high) // 2
        if holds(middle):
            high = middle
        else:
            low = middle + 1
    return high


def chunk_sizes(length: Callable[[], int]) -> Iterator[int]:
    """Yield half of the length, then a quarter, and so on down to 1. The length may fall in between."""
    size = max(1, length() // 2)
    while size:
        yield size
        size = min(size // 2, max(1, length() // 2))


def chunks(length: Callable[[], int], size: int) -> Iterator[range]:
    """Yield ranges of up to `size` indices, last first, so that deleting one does not move those still to come."""
    end = length()
    while end > 0:
        yield range(max(0, end - size), end)
        end = min(end - size, length())


def delete_chunks(length: Callable[[], int], try_without: Callable[[range], object]) -> None:
    """Offer each half of a sequence for deletion, then each quarter, and so on down to single items."""
    for size in chunk_sizes(length):
        for chunk in chunks(length, size):
            try_without(chunk)
