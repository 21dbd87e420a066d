"""What a sound simulator must answer, whichever way its coins fall.

Stim runs the circuit once. Beside it goes a Pauli frame that stands for all other runs: each of
its bits is a sum of fair coins, held as an integer with a bit for each coin. An answer is stim's,
flipped by the frame. So it either shows a new coin, or follows from earlier answers.
"""

import copy
from collections import defaultdict
from typing import NamedTuple, Self

import stim


class Bit(NamedTuple):
    """A constant, XOR some earlier answers."""

    constant: int
    names: frozenset[str] = frozenset()

    def __xor__(self, other: "Bit") -> "Bit":
        return Bit(self.constant ^ other.constant, self.names ^ other.names)

    def __str__(self) -> str:
        names = sorted(self.names, key=lambda name: (len(name), name))
        return " ^ ".join([*names, *["1"] * self.constant]) or "0"


class Coins:
    """What the answers so far have told of the coins. Copies of a state share this."""

    def __init__(self) -> None:
        self._tossed = 0
        self._told: dict[int, tuple[int, Bit]] = {}  # sums of coins with their values, by their last coin

    def toss(self) -> int:
        """Return a new coin."""
        self._tossed += 1
        return 1 << self._tossed

    def foresee(self, constant: int, coins: int, answer: Bit) -> Bit | None:
        """Return what an answer must be. If either value will do, return None, and take it to be `answer`."""
        value = Bit(constant)
        while coins.bit_length() in self._told:
            others, told = self._told[coins.bit_length()]
            coins, value = coins ^ others, value ^ told
        if not coins:
            return value
        self._told[coins.bit_length()] = coins, value ^ answer
        return None


class Foresight:
    """One register, in all its runs at once."""

    def __init__(self, num_qubits: int) -> None:
        self._coins, self._stim = Coins(), stim.TableauSimulator(seed=0)
        self._stim.set_num_qubits(num_qubits)
        self._x: defaultdict[int, int] = defaultdict(int)
        self._z: defaultdict[int, int] = defaultdict(self._coins.toss)  # Z does nothing to |0⟩

    def apply(self, gate: stim.Tableau, qubits: list[int]) -> None:
        """Apply a unitary."""
        self._stim.do_tableau(gate, qubits)
        before = [(self._x[qubit], self._z[qubit]) for qubit in qubits]
        for qubit in qubits:
            self._x[qubit] = self._z[qubit] = 0
        for place, (x, z) in enumerate(before):
            self._multiply(gate.x_output(place), x, qubits)
            self._multiply(gate.z_output(place), z, qubits)

    def _multiply(self, pauli: stim.PauliString, coins: int, qubits: list[int] | range) -> None:
        for place in pauli.pauli_indices("XY"):
            self._x[qubits[place]] ^= coins
        for place in pauli.pauli_indices("YZ"):
            self._z[qubits[place]] ^= coins

    def is_random(self, pauli: stim.PauliString) -> bool:
        """Tell whether measuring a product would toss a coin."""
        return not self._stim.peek_observable_expectation(pauli)

    def look(self, pauli: stim.PauliString, answer: Bit) -> Bit | None:
        """Foresee the value of a product that is not random, as `Coins.foresee` does."""
        coins = 0
        for plane, letters in ((self._z, "XY"), (self._x, "YZ")):
            for qubit in pauli.pauli_indices(letters):
                coins ^= plane[qubit]
        return self._coins.foresee(int(self._stim.peek_observable_expectation(pauli) < 0), coins, answer)

    def collapse(self, pauli: stim.PauliString) -> None:
        """Measure a product. `look` then gives the outcome."""
        self._stim.measure_observable(pauli)
        self._multiply(pauli, self._coins.toss(), range(len(pauli)))

    def reset(self, qubit: int, basis: str) -> None:
        """Reset a qubit to the +1 eigenstate of X, Y or Z."""
        getattr(self._stim, f"reset_{basis.lower()}")(qubit)
        self._x[qubit] = self._z[qubit] = 0
        self._multiply(stim.PauliString(basis), self._coins.toss(), [qubit])

    def stabilizers(self) -> list[stim.PauliString]:
        """Return the canonical generators, without their signs."""
        return [row * row.sign for row in self._stim.canonical_stabilizers()]

    def copy(self) -> Self:
        """Return a register in the same state, whose later coins are its own."""
        twin = copy.copy(self)
        twin._stim, twin._x, twin._z = self._stim.copy(), self._x.copy(), self._z.copy()
        for row in self.stabilizers():
            twin._multiply(row, self._coins.toss(), range(len(row)))
        return twin
