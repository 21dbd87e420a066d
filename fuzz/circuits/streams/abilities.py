"""What a simulator can do, which decides the streams that are made for it."""

import functools
from dataclasses import dataclass

from graphsim import ops

_KINDS_WITH_A_RESULT = sorted(set(ops.KIND[ops.HAS_RESULT].tolist()))


@dataclass(frozen=True)
class Abilities:
    """A simulator's operations and limits. By default it shows its state, and takes one operation at a time."""

    codes: frozenset[int]  # the operations that it does natively
    stabilizers: bool = True  # it can show its state. If not, streams end with a probe
    whole_circuit: bool = False  # it takes a whole circuit in one call, so the harness cannot react to an outcome
    measures_last: bool = False  # it takes measurements only at the end of a circuit
    max_qubits: int = 2**24
    hides_resets: bool = True  # it does not report the outcome that a reset throws away
    is_sparse: bool = False  # an idle qubit costs it next to nothing, and can be checked without a tableau

    def of_kind(self, *kinds: int) -> tuple[int, ...]:
        """Return the codes of the simulator's operations of these kinds, in order."""
        return _codes_of_kinds(self.codes, kinds)

    @property
    def gates(self) -> tuple[int, ...]:
        """The simulator's unitary operations."""
        return self.of_kind(ops.GATE1, ops.GATE2)

    @property
    def observers(self) -> tuple[int, ...]:
        """The simulator's operations that have a result: measurements, postselections, resets and peeks."""
        return self.of_kind(*_KINDS_WITH_A_RESULT)

    @property
    def measurements(self) -> tuple[int, ...]:
        """The operations in which the simulator measures one qubit, chooses the outcome itself, and reports it."""
        return self.of_kind(ops.MEASURE, ops.MEASURE_RESET)


@functools.cache
def _codes_of_kinds(codes: frozenset[int], kinds: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(codes & ops.codes_of(*kinds)))


# The abilities of the reference simulators.
EVERYTHING = Abilities(frozenset(range(len(ops.NAMES))), hides_resets=False, is_sparse=True)
