"""The limits on an OpenQASM program, which keep a short text from asking for hours or gigabytes."""

from __future__ import annotations

from .errors import Unreadable
from .writer import MOST_OPERATIONS

MOST_DECLARED = 100_000  # qubits, and likewise bits. Each takes a line of stim text, even if it is idle
MOST_MEASUREMENTS = 100_000  # each takes a kilobyte, and may need a scratch qubit
MOST_NESTING = 50  # of brackets, and of gates that call gates. Each level takes several of Python's 1,000 frames
MOST_DIGITS = 1000  # of a number. Python refuses to convert a few times more
LARGEST_INTEGER = 2**64  # that an operator may return
# Of an angle, and of all the exponents on a gate multiplied together. Up to here, a float's rounding error of 1e-16
# stays far below the tolerance within which a matrix counts as Clifford.
LARGEST_FACTOR = 10**6

TOO_MANY_DIGITS = f"a number has more than the limit of {MOST_DIGITS:,} digits"
TOO_DEEP = f"this is nested more than {MOST_NESTING} deep, or chains hundreds of operators"


class Budget:
    """Counts a program's operations, with its loops, broadcasts and gates written out. Each is paid for in advance."""

    def __init__(self) -> None:
        self.spent = 0

    def require(self, operations: int) -> None:
        """Raise Unreadable if there is no room for so many more operations."""
        if self.spent + operations > MOST_OPERATIONS:
            raise Unreadable(f"the circuit expands to more than the limit of {MOST_OPERATIONS:,} operations")

    def spend(self, operations: int) -> None:
        """Count operations that are about to be carried out, or raise Unreadable."""
        self.require(operations)
        self.spent += operations
