"""Pauli products with their phases, held as bit masks."""

from __future__ import annotations

import re
from typing import NamedTuple


class Pauli(NamedTuple):
    """The product i^power X^x Z^z, where bit q of x and z belongs to qubit q."""

    x: int = 0
    z: int = 0
    power: int = 0

    @staticmethod
    def of(text: str) -> Pauli:
        """Read a product that is written densely, as "-XZ_Y", or sparsely, as "-X0*Z1*Y3"."""
        letters = text.lstrip("+-i")
        factors = re.findall(r"([XYZ])(\d+)", letters) or [(letter, q) for q, letter in enumerate(letters)]
        product = Pauli(power=2 if "-" in text else 0)
        if "i" in text:
            product = product.times(Pauli(power=1))
        for letter, qubit in factors:
            x, z = int(letter in "XY"), int(letter in "YZ")
            product = product.times(Pauli(x << int(qubit), z << int(qubit), power=x & z))  # Y = iXZ
        return product

    def times(self, other: Pauli) -> Pauli:
        """Return self * other. Each X of `other` that moves past a Z of `self` gives a factor of -1."""
        power = self.power + other.power + 2 * bin(self.z & other.x).count("1")
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)

    def anticommutes(self, other: Pauli) -> bool:
        """Return whether the two products anticommute."""
        return bin((self.x & other.z) ^ (self.z & other.x)).count("1") % 2 == 1
