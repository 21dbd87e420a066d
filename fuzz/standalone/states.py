"""Checking the stabilizers that a simulator reports, whichever generators it has chosen."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .paulis import Pauli
from .running import Wrong


class State:
    """The stabilizer group that some generators span. Gaussian elimination tells whether a product is in it."""

    def __init__(self, generators: Iterable[Any]) -> None:
        self.generators = [str(each) for each in generators]
        self.rows: dict[tuple[int, int], Pauli] = {}  # independent generators, each under its pivot
        for generator in self.generators:
            rest = self.reduced(Pauli.of(generator))
            if rest.x or rest.z:
                self.rows[self.pivot(rest)] = rest

    @staticmethod
    def pivot(pauli: Pauli) -> tuple[int, int]:
        """Return a key for the leading factor of a product: its highest X, or if it has no X, its highest Z."""
        return (pauli.x.bit_length(), 0) if pauli.x else (0, pauli.z.bit_length())

    def reduced(self, pauli: Pauli) -> Pauli:
        """Cancel a product's leading factors with generators. A member of the group is reduced to the identity."""
        while self.pivot(pauli) in self.rows:
            pauli = pauli.times(self.rows[self.pivot(pauli)])
        return pauli

    def missing(self, stabilizer: str) -> Wrong:
        """Return the error that says that a stabilizer is not in the group."""
        shown = " ".join(self.generators)
        return Wrong("The state is wrong.", f"{stabilizer} is a stabilizer", f"the generators are {shown[:2000]}")

    def sign_of(self, letters: str) -> int:
        """Return 0 if a product is a stabilizer, and 1 if its negative is. Raise Wrong if neither is."""
        rest = self.reduced(Pauli.of(letters))
        if rest not in (Pauli(), Pauli(power=2)):
            raise self.missing(f"+{letters} or -{letters}")
        return rest.power // 2

    def expect(self, letters: str, negated: int) -> None:
        """Raise Wrong unless a product is a stabilizer, with a minus sign if `negated`."""
        if self.reduced(Pauli.of(letters)) != Pauli(power=2 * negated):
            raise self.missing(("-" if negated else "+") + letters)

    def expect_zeros(self, num_qubits: int, besides: list[int]) -> None:
        """Raise Wrong unless every qubit that is not in `besides` is in |0>."""
        for qubit in sorted(set(range(num_qubits)) - set(besides)):
            self.expect(f"Z{qubit}", negated=0)
