"""Counting parities in a sampler's shots."""

from __future__ import annotations

import sys
from typing import Any

from .running import Wrong


class Shots:
    """A table of bits, with a row for each shot.

    A column is handled as one large integer with a byte for each shot. So XOR and addition work on all shots at once,
    without NumPy.
    """

    def __init__(self, table: Any, shots: int, bits: int) -> None:
        numpy = sys.modules.get("numpy")
        self.table = numpy.asarray(table, "uint8") if numpy else table
        self.shots = shots
        rows = len(self.table)
        shape = (rows, len(self.table[0]) if rows else 0)
        if shape != (shots, bits):
            raise Wrong("The shape of the answer is wrong.", (shots, bits), shape)

    def parity(self, columns: list[int]) -> int:
        """Return the XOR of some columns, with a byte for each shot."""
        parity = 0
        for k in columns:
            column = self.table[:, k].tobytes() if hasattr(self.table, "shape") else bytes(row[k] for row in self.table)
            parity ^= int.from_bytes(column, "little")
        return parity

    def count(self, parities: list[tuple[list[int], int]]) -> bytes:
        """Return, for each shot, how many of the (columns, value) pairs have a parity equal to their value."""
        ones = int.from_bytes(b"\1" * self.shots, "little")
        total = sum(self.parity(columns) ^ (0 if value else ones) for columns, value in parities)
        return total.to_bytes(self.shots, "little")

    def count_changes(self, parities: list[list[int]], other: Shots) -> bytes:
        """Return, for each shot, how many of the parities differ from the same shot of `other`."""
        return sum(self.parity(columns) ^ other.parity(columns) for columns in parities).to_bytes(self.shots, "little")

    def count_changes_after(self, parities: list[list[int]], gap: int) -> bytes:
        """Return, for pairs of shots that are `gap` apart, how many of the parities differ. No shot is in two pairs."""
        changes = sum(parity ^ (parity >> (8 * gap)) for parity in map(self.parity, parities))
        counts = changes.to_bytes(self.shots, "little")[: max(0, self.shots - gap)]
        return b"".join(counts[start : start + gap] for start in range(0, len(counts), 2 * gap))
