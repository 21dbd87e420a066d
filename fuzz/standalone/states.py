"""The stabilizers that a simulator reports."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .paulis import Pauli
from .running import Wrong


class State:
    """The group that some generators span."""

    def __init__(self, generators: Iterable[Any]) -> None:
        self.generators = [str(each) for each in generators]
        self.rows: dict[tuple[int, int], Pauli] = {}
        for generator in self.generators:
            if (rest := self.reduced(Pauli.of(generator))).x or rest.z:
                self.rows[self.pivot(rest)] = rest

    @staticmethod
    def pivot(pauli: Pauli) -> tuple[int, int]:
        """Return the place of the highest X, or without any, that of the highest Z."""
        return pauli.x.bit_length(), 0 if pauli.x else pauli.z.bit_length()

    def reduced(self, pauli: Pauli) -> Pauli:
        """Multiply generators into a product, until no more of it cancels."""
        while self.pivot(pauli) in self.rows:
            pauli = pauli.times(self.rows[self.pivot(pauli)])
        return pauli

    def wrong(self, stabilizer: str) -> Wrong:
        """Say that a stabilizer is missing."""
        shown = " ".join(self.generators)
        return Wrong("The state is wrong.", f"{stabilizer} is a stabilizer", f"the generators are {shown[:2000]}")

    def sign_of(self, letters: str) -> int:
        """Return 0 if a product is a stabilizer, and 1 if its negative is."""
        rest = self.reduced(Pauli.of(letters))
        if rest not in (Pauli(), Pauli(power=2)):
            raise self.wrong(f"+{letters} or -{letters}")
        return rest.power // 2

    def expect(self, letters: str, negated: int) -> None:
        """Raise Wrong unless a product is a stabilizer, with a minus sign if `negated`."""
        if self.reduced(Pauli.of(letters)) != Pauli(power=2 * negated):
            raise self.wrong("+-"[negated] + letters)

    def expect_zeros(self, num_qubits: int, besides: list[int]) -> None:
        """Raise Wrong unless all other qubits are in |0>."""
        for qubit in sorted(set(range(num_qubits)) - set(besides)):
            self.expect(f"Z{qubit}", 0)
