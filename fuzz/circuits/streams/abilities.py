"""What a simulator can do, which decides the streams that are made for it."""

import functools
from dataclasses import dataclass

from graphsim import ops

_OBSERVING = sorted(set(ops.KIND[ops.HAS_RESULT].tolist()))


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

    def of_kind(self, *kinds: int) -> tuple[int, ...]:
        """Return its operations of these kinds."""
        return _among(self.codes, kinds)

    @property
    def gates(self) -> tuple[int, ...]:
        """Its unitary operations."""
        return self.of_kind(ops.GATE1, ops.GATE2)

    @property
    def observers(self) -> tuple[int, ...]:
        """Its measurements, resets and peeks."""
        return self.of_kind(*_OBSERVING)

    @property
    def measurements(self) -> tuple[int, ...]:
        """Its operations that report the outcome of measuring one qubit by its own coin."""
        return self.of_kind(ops.MEASURE, ops.MEASURE_RESET)


@functools.cache
def _among(codes: frozenset[int], kinds: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(codes & ops.codes_of(*kinds)))


EVERYTHING = Abilities(frozenset(range(len(ops.NAMES))), hides_resets=False, is_sparse=True)
