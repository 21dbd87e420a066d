"""What a simulator can do, which decides the streams that are made for it."""

from dataclasses import dataclass

from graphsim import ops


@dataclass(frozen=True)
class Abilities:
    """The default is a simulator that can be inspected, takes one operation at a time, and has any width."""

    codes: frozenset[int]  # the operations that it does natively
    stabilizers: bool = True
    whole_circuit: bool = False
    measures_last: bool = False
    max_qubits: int = 2**24
    hides_resets: bool = True  # it does not tell the outcome that a reset throws away
    is_sparse: bool = False  # an idle qubit costs it next to nothing, and can be checked without a tableau

    def of_kind(self, *kinds: int) -> list[int]:
        """Return its operations of these kinds."""
        return sorted(code for code in self.codes if ops.KIND[code] in kinds)

    @property
    def gates(self) -> list[int]:
        """Its unitary operations."""
        return self.of_kind(ops.GATE1, ops.GATE2)

    @property
    def observers(self) -> list[int]:
        """Its measurements, resets and peeks."""
        return sorted(code for code in self.codes if ops.HAS_RESULT[code])

    @property
    def measurements(self) -> list[int]:
        """Its operations that report the outcome of measuring one qubit by its own coin."""
        return self.of_kind(ops.MEASURE, ops.MEASURE_RESET)


EVERYTHING = Abilities(frozenset(range(len(ops.NAMES))), hides_resets=False, is_sparse=True)
