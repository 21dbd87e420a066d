"""Products of Paulis."""

from __future__ import annotations

import re
from typing import NamedTuple


class Pauli(NamedTuple):
    """i^power X^x Z^z, where bit q of x and z belongs to qubit q."""

    x: int = 0
    z: int = 0
    power: int = 0

    @staticmethod
    def of(text: str) -> Pauli:
        """Read "-XZ_Y", or the same as "-X0*Z1*Y3"."""
        letters = text.lstrip("+-i")
        factors = re.findall(r"([XYZ])(\d+)", letters) or [(letter, q) for q, letter in enumerate(letters)]
        product = Pauli(power=2 * ("-" in text) + ("i" in text))
        for letter, qubit in factors:
            x, z = letter in "XY", letter in "YZ"
            product = product.times(Pauli(x << int(qubit), z << int(qubit), x & z))
        return product

    def times(self, other: Pauli) -> Pauli:
        """Return the product, with this one on the left."""
        power = self.power + other.power + 2 * bin(self.z & other.x).count("1")
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)

    def clashes(self, other: Pauli) -> int:
        """Return 1 if the two anticommute, and 0 if they commute."""
        return bin(self.x & other.z ^ self.z & other.x).count("1") % 2
