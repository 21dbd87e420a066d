"""Counting parities in a sampler's shots."""

from __future__ import annotations

import sys
from typing import Any

from .running import Wrong


class Shots:
    """A table of bits. A column is handled as one integer, with a byte for each shot."""

    def __init__(self, table: Any, shots: int, bits: int) -> None:
        numpy = sys.modules.get("numpy")
        self.table, self.shots = numpy.asarray(table, "uint8") if numpy else table, shots
        shape = len(self.table), len(self.table[0]) if len(self.table) else 0
        if shape != (shots, bits):
            raise Wrong("The shape of the answer is wrong.", (shots, bits), shape)

    def parity(self, columns: list[int]) -> int:
        """Return the XOR of some columns."""
        parity = 0
        for k in columns:
            column = self.table[:, k].tobytes() if hasattr(self.table, "shape") else bytes(row[k] for row in self.table)
            parity ^= int.from_bytes(column, "little")
        return parity

    def count(self, parities: list[tuple[list[int], int]]) -> bytes:
        """Return, for each shot, how many of these parities have the value that is given with them."""
        ones = int.from_bytes(b"\1" * self.shots, "little")
        total = sum(self.parity(columns) ^ (0 if value else ones) for columns, value in parities)
        return total.to_bytes(self.shots, "little")

    def count_changes(self, parities: list[list[int]], other: Shots) -> bytes:
        """Return, for each shot, how many of these parities differ in the same shot of another call."""
        return sum(self.parity(columns) ^ other.parity(columns) for columns in parities).to_bytes(self.shots, "little")

    def count_changes_after(self, parities: list[list[int]], gap: int) -> bytes:
        """Return the same for pairs of shots that are `gap` apart. No shot is in two pairs."""
        changes = sum(parity ^ parity >> 8 * gap for parity in map(self.parity, parities))
        counts = changes.to_bytes(self.shots, "little")[: max(0, self.shots - gap)]
        return b"".join(counts[start : start + gap] for start in range(0, len(counts), 2 * gap))
