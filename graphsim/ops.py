"""The vocabulary that all simulators share: operation names and the arrays that hold a stream.

Nothing here says what an operation does. Each simulator defines that for itself.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The compiler's settings are shared too, and this is the one module that `oracle` may import.
from graphsim.jit import inline as inline
from graphsim.jit import inner as inner
from graphsim.jit import kernel as kernel
from graphsim.jit import lowest_bit as lowest_bit
from graphsim.jit import popcount as popcount
from graphsim.jit import widen as widen

Array: TypeAlias = NDArray[Any]

BASES = "XYZ"
X, Y, Z = range(3)

# Simplest first: the shrinker and the gate builder prefer early names.
ONE_QUBIT_GATES = (
    *("I", "H", "S", "X", "Z", "Y", "S_DAG", "SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG"),
    *("H_XY", "H_YZ", "H_NXY", "H_NXZ", "H_NYZ"),
    *("C_XYZ", "C_ZYX", "C_NXYZ", "C_NZYX", "C_XNYZ", "C_XYNZ", "C_ZNYX", "C_ZYNX"),
)
TWO_QUBIT_GATES = (
    *("CZ", "CX", "CY", "XCX", "XCY", "XCZ", "YCX", "YCY", "YCZ", "II", "SWAP"),
    *("SQRT_XX", "SQRT_XX_DAG", "SQRT_YY", "SQRT_YY_DAG", "SQRT_ZZ", "SQRT_ZZ_DAG"),
    *("ISWAP", "ISWAP_DAG", "CXSWAP", "SWAPCX", "CZSWAP"),
)
ALIASES = {
    "H_XZ": "H",
    "SQRT_Z": "S",
    "SQRT_Z_DAG": "S_DAG",
    "SWAPCZ": "CZSWAP",
    "CNOT": "CX",
    "ZCX": "CX",
    "ZCY": "CY",
    "ZCZ": "CZ",
    "MZ": "M",
    "MRZ": "MR",
    "RZ": "R",
}

# The kinds of operation.
GATE1, GATE2, MEASURE, POSTSELECT, MEASURE_RESET, RESET, PEEK, PAIR, PRODUCT, CONTROL = range(10)
BY_KIND = {
    GATE1: ONE_QUBIT_GATES,
    GATE2: TWO_QUBIT_GATES,
    MEASURE: ("MX", "MY", "M"),
    POSTSELECT: ("POSTSELECT_X", "POSTSELECT_Y", "POSTSELECT_Z"),
    MEASURE_RESET: ("MRX", "MRY", "MR"),
    RESET: ("RX", "RY", "R"),
    PEEK: ("PEEK_X", "PEEK_Y", "PEEK_Z"),
    PAIR: ("MXX", "MYY", "MZZ"),
    PRODUCT: ("MPP",),
    CONTROL: ("SKIP", "COMPARE", "COPY", "SWITCH", "REBUILD"),
}

# An alias has a code of its own, so that a simulator is called by the name that it declared.
NAMES = (*(name for names in BY_KIND.values() for name in names), *ALIASES)
CODE = {name: code for code, name in enumerate(NAMES)}
MAIN_NAMES = tuple(ALIASES.get(name, name) for name in NAMES)
_KIND_OF = {name: kind for kind, names in BY_KIND.items() for name in names}
KIND = np.array([_KIND_OF[name] for name in MAIN_NAMES], np.int8)
BASIS = np.array([BY_KIND[_KIND_OF[name]].index(name) % 3 for name in MAIN_NAMES], np.int8)

# What holds for each operation, by its code.
ARITY = np.select([np.isin(KIND, (GATE2, PAIR)), np.isin(KIND, (PRODUCT, CONTROL))], [2, 0], 1).astype(np.int8)
IS_GATE = np.isin(KIND, (GATE1, GATE2))
IS_PRODUCT = np.isin(KIND, (PAIR, PRODUCT))  # it measures several qubits together
COLLAPSES_ONE = np.isin(KIND, (MEASURE, POSTSELECT, MEASURE_RESET, RESET))
RESETS = np.isin(KIND, (MEASURE_RESET, RESET))
RECORDED = np.isin(KIND, (MEASURE, POSTSELECT, MEASURE_RESET, PAIR, PRODUCT))  # it adds a bit to the record
HAS_RESULT = ~IS_GATE & (KIND != CONTROL)

MPP = CODE["MPP"]
SKIP, COMPARE, COPY, SWITCH, REBUILD = (CODE[name] for name in BY_KIND[CONTROL])

# A result is an outcome bit, plus RANDOM if a coin decided it. A simulator is handed an array
# with an outcome to force, or FREE, for each row, and overwrites the rows that have a result.
FREE = -1
RANDOM = 2

# The columns of a row. MPP keeps (start, length) of its terms in A and B; POSTSELECT keeps the
# wanted outcome in B. WHEN is 0, or 2 * (row + 1) + bit: act only if that row's outcome is not `bit`.
OP, A, B, WHEN = range(4)

NO_TERMS = np.zeros(0, np.int32)
Operation: TypeAlias = Sequence[Any]


def code_of(kind: int, basis: int) -> int:
    """Return the measurement, reset or peek of this kind in this basis."""
    return CODE[BY_KIND[kind][basis]]


@dataclass(frozen=True, eq=False)
class Stream:
    """Operations, one to a row. A term of a product is 4 * qubit + basis."""

    rows: Array
    terms: Array = field(default_factory=lambda: NO_TERMS)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, selection: Any) -> "Stream":
        return Stream(np.ascontiguousarray(self.rows[selection]), self.terms)

    @property
    def codes(self) -> Array:
        """The operation code of each row."""
        return self.rows[:, OP]

    def product(self, index: int) -> Array:
        """Return the terms of the MPP in this row."""
        _, start, length, _ = self.rows[index]
        return self.terms[start : start + length]

    def qubits(self) -> Array:
        """Return the qubits that some operation names, in order."""
        arity = ARITY[self.codes]
        products = [self.product(index) >> 2 for index in np.flatnonzero(self.codes == MPP).tolist()]
        return np.unique(np.concatenate([self.rows[arity > 0, A], self.rows[arity > 1, B], *products]))

    def relabel(self, old: Array, new: Array) -> "Stream":
        """Rename qubits. `old` is sorted and holds every qubit in use."""
        if not len(old):
            return self
        rows, arity = self.rows.copy(), ARITY[self.codes]
        for column, named in ((A, arity > 0), (B, arity > 1)):
            rows[named, column] = new[np.searchsorted(old, rows[named, column])]
        moved = new[np.minimum(np.searchsorted(old, self.terms >> 2), len(old) - 1)]
        return Stream(rows, (4 * moved + (self.terms & 3)).astype(np.int32))

    def operations(self) -> list[list[Any]]:
        """Return the rows as plain values, such as ["CX", 0, 1], ["POSTSELECT_Z", 0, 1] or ["MPP", "X0", "Z2"]."""
        widths = (ARITY + (KIND == POSTSELECT)).tolist()
        return [
            [NAMES[code], *[a, b][: widths[code]]]
            if code != MPP
            else ["MPP", *(f"{BASES[term & 3]}{term >> 2}" for term in self.terms[a : a + b].tolist())]
            for code, a, b, _ in self.rows.tolist()
        ]

    @staticmethod
    def of(operations: Iterable[Operation]) -> "Stream":
        """Make a stream from plain values. This is the inverse of `operations`."""
        rows: list[Sequence[int]] = []
        terms: list[int] = []
        for name, *targets in operations:
            if name == "MPP":
                rows.append((MPP, len(terms), len(targets), 0))
                terms += [4 * int(term[1:]) + BASES.index(term[0]) for term in targets]
            else:
                rows.append((CODE[name], *targets, 0, 0, 0)[:4])
        return Stream(np.array(rows, np.int32).reshape(-1, 4), np.array(terms, np.int32))

    @staticmethod
    def from_columns(codes: Any, a: Any, b: Any = 0) -> "Stream":
        """Make a stream from its columns, each an array or one value for all rows."""
        rows = np.zeros((np.broadcast(codes, a, b).size, 4), np.int32)
        rows[:, OP], rows[:, A], rows[:, B] = codes, a, b
        return Stream(rows)

    @staticmethod
    def join(parts: Sequence["Stream"]) -> "Stream":
        """Put streams one after the other. No part may have conditions."""
        rows = np.concatenate([np.zeros((0, 4), np.int32), *(part.rows for part in parts)])
        offsets = np.cumsum([0, *(len(part.terms) for part in parts)])
        if offsets[-1]:
            products = rows[:, OP] == MPP
            rows[products, A] += np.repeat(offsets[:-1], [len(part) for part in parts])[products]
        return Stream(rows, np.concatenate([NO_TERMS, *(part.terms for part in parts)]))
