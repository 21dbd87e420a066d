"""What a correct simulator must answer, whichever way its random outcomes fall.

reproduce.py has no reference simulator, and cannot choose the subject's random outcomes. So each expected answer must
be written in terms of earlier answers, such as "m2 must be m0 ^ m1 ^ 1".

Stim runs the circuit once. Beside it goes a Pauli frame that stands for all other runs. Each bit of the frame is an XOR
of independent, uniformly random variables, held as a mask with one bit for each variable. An answer is stim's answer,
flipped by the frame, so it gives one linear equation on the variables. If that equation is independent of the earlier
ones, the answer may be 0 or 1. Otherwise the answer follows from the earlier answers.
"""

import copy
from collections import defaultdict
from typing import NamedTuple, Self

import stim


class Bit(NamedTuple):
    """The XOR of a constant and of some earlier answers, which are given by their names in the script."""

    constant: int
    names: frozenset[str] = frozenset()

    def __xor__(self, other: "Bit") -> "Bit":
        return Bit(self.constant ^ other.constant, self.names ^ other.names)

    def __str__(self) -> str:
        terms = sorted(self.names, key=lambda name: (len(name), name))  # m2 before m10
        if self.constant:
            terms.append("1")
        return " ^ ".join(terms) or "0"


class RandomVariables:
    """The random variables, and the equations that the answers so far put on them. Copies of a register share these."""

    def __init__(self) -> None:
        self._count = 0
        # Each equation is (a mask of variables, the value of their XOR). Its key is the bit length of the mask, so no
        # two equations have the same highest variable.
        self._equations: dict[int, tuple[int, Bit]] = {}

    def new(self) -> int:
        """Return the mask of a new variable."""
        self._count += 1
        return 1 << self._count

    def predict(self, constant: int, variables: int, answer: Bit) -> Bit | None:
        """Return the XOR of `constant` and `variables`, in terms of earlier answers.

        If earlier answers do not determine it, return None, and from now on take it to equal `answer`.
        """
        value = Bit(constant)
        while variables.bit_length() in self._equations:
            known_variables, known_value = self._equations[variables.bit_length()]
            variables ^= known_variables
            value ^= known_value
        if not variables:
            return value
        self._equations[variables.bit_length()] = variables, value ^ answer
        return None


class Foresight:
    """One register, in all its possible runs at once."""

    def __init__(self, num_qubits: int) -> None:
        self._variables = RandomVariables()
        self._stim = stim.TableauSimulator(seed=0)
        self._stim.set_num_qubits(num_qubits)
        # The frame: for each qubit, the masks of the variables that apply X and Z to it. Each qubit starts with a
        # random Z, which does nothing to |0⟩, but makes a later measurement in another basis random.
        self._x: defaultdict[int, int] = defaultdict(int)
        self._z: defaultdict[int, int] = defaultdict(self._variables.new)

    def apply(self, gate: stim.Tableau, qubits: list[int]) -> None:
        """Apply a unitary."""
        self._stim.do_tableau(gate, qubits)
        before = [(self._x[qubit], self._z[qubit]) for qubit in qubits]
        for qubit in qubits:
            self._x[qubit] = self._z[qubit] = 0
        for place, (x, z) in enumerate(before):
            self._multiply_frame(gate.x_output(place), x, qubits)
            self._multiply_frame(gate.z_output(place), z, qubits)

    def _multiply_frame(self, pauli: stim.PauliString, variables: int, qubits: list[int] | range) -> None:
        """Multiply the frame by `pauli` on `qubits`, in those runs in which the XOR of `variables` is 1."""
        for place in pauli.pauli_indices("XY"):
            self._x[qubits[place]] ^= variables
        for place in pauli.pauli_indices("YZ"):
            self._z[qubits[place]] ^= variables

    def is_random(self, pauli: stim.PauliString) -> bool:
        """Return whether measuring a Pauli product would give a random outcome."""
        return not self._stim.peek_observable_expectation(pauli)

    def predict(self, pauli: stim.PauliString, answer: Bit) -> Bit | None:
        """Return the outcome of a product that is not random, as `RandomVariables.predict` does."""
        variables = 0  # those that make the frame anticommute with the product
        for qubit in pauli.pauli_indices("XY"):
            variables ^= self._z[qubit]
        for qubit in pauli.pauli_indices("YZ"):
            variables ^= self._x[qubit]
        outcome_in_stim = int(self._stim.peek_observable_expectation(pauli) < 0)
        return self._variables.predict(outcome_in_stim, variables, answer)

    def collapse(self, pauli: stim.PauliString) -> None:
        """Measure a Pauli product. `predict` then gives the outcome."""
        self._stim.measure_observable(pauli)
        self._multiply_frame(pauli, self._variables.new(), range(len(pauli)))

    def reset(self, qubit: int, basis: str) -> None:
        """Reset a qubit to the +1 eigenstate of X, Y or Z."""
        getattr(self._stim, f"reset_{basis.lower()}")(qubit)
        self._x[qubit] = self._z[qubit] = 0
        self._multiply_frame(stim.PauliString(basis), self._variables.new(), [qubit])

    def stabilizers(self) -> list[stim.PauliString]:
        """Return the canonical generators, without their signs."""
        return [row * row.sign for row in self._stim.canonical_stabilizers()]

    def copy(self) -> Self:
        """Return a register in the same state, whose later random outcomes are independent of this register's."""
        twin = copy.copy(self)
        twin._stim = self._stim.copy()
        twin._x = self._x.copy()
        twin._z = self._z.copy()
        # A random stabilizer leaves the state as it is, but flips each later random outcome in half of the runs.
        for generator in self.stabilizers():
            twin._multiply_frame(generator, self._variables.new(), range(len(generator)))
        return twin
