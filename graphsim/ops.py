"""The vocabulary that all simulators share: operation names and the arrays that hold a stream.

Nothing here says what an operation does. Each simulator defines that for itself.
"""

from collections.abc import Iterable, Sequence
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

# A result is an outcome bit, plus RANDOM if the outcome was not determined. A simulator is handed an array
# with an outcome to force, or FREE, for each row, and overwrites the rows that have a result.
FREE = -1
RANDOM = 2

# The columns of a row. MPP keeps (start, length) of its terms in A and B; POSTSELECT keeps the
# wanted outcome in B. WHEN is 0, or 2 * (row + 1) + bit: act only if that row's outcome is not `bit`.
OP, A, B, WHEN = range(4)

_NAMES_A_QUBIT = np.zeros((len(NAMES), 4), bool)  # by code and column
_NAMES_A_QUBIT[:, A], _NAMES_A_QUBIT[:, B] = ARITY > 0, ARITY > 1

NO_TERMS = np.zeros(0, np.int32)
_NO_ROWS = np.zeros((0, 4), np.int32)
Operation: TypeAlias = Sequence[Any]


def code_of(kind: int, basis: int) -> int:
    """Return the measurement, reset or peek of this kind in this basis."""
    return CODE[BY_KIND[kind][basis]]


def codes_of(*kinds: int) -> frozenset[int]:
    """Return all operations of these kinds."""
    return frozenset(np.flatnonzero(np.isin(KIND, kinds)).tolist())


def distinct(*arrays: Array) -> Array:
    """Return the values in these arrays, in order and once each. On a few, `np.unique` takes thrice as long."""
    values = np.concatenate(arrays)
    values.sort()
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]


class Stream:
    """Operations, one to a row, which must not change afterwards. A term of a product is 4 * qubit + basis.

    Most streams are short, so that the number of calls into NumPy decides the harness's speed.
    """

    __slots__ = ("_codes", "_uses", "rows", "terms")

    def __init__(self, rows: Array, terms: Array = NO_TERMS) -> None:
        self.rows, self.terms = rows, terms
        self._codes: Array | None = None
        self._uses: frozenset[int] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, selection: Any) -> "Stream":
        return Stream(np.ascontiguousarray(self.rows[selection]), self.terms)

    @property
    def codes(self) -> Array:
        """The operation code of each row, in the type that indexes a table fastest."""
        if self._codes is None:
            self._codes = self.rows[:, OP].astype(np.intp)
        return self._codes

    @property
    def uses(self) -> frozenset[int]:
        """The operation codes that it has."""
        if self._uses is None:
            self._uses = frozenset(np.bincount(self.codes).nonzero()[0].tolist())
        return self._uses

    @property
    def has_feedback(self) -> bool:
        """Whether some row has a condition."""
        return bool(np.count_nonzero(self.rows[:, WHEN]))

    def places_of(self, code: int) -> list[int]:
        """Return the rows that have this operation."""
        return (self.codes == code).nonzero()[0].tolist()

    def product(self, index: int) -> Array:
        """Return the terms of the MPP in this row."""
        _, start, length, _ = self.rows[index].tolist()
        return self.terms[start : start + length]

    def qubits(self) -> Array:
        """Return the qubits that some operation names, in order."""
        products = [self.product(index) >> 2 for index in self.places_of(MPP)] if len(self.terms) else []
        return distinct(self.rows[_NAMES_A_QUBIT.take(self.codes, axis=0)], *products)

    def relabel(self, old: Array, new: Array) -> "Stream":
        """Rename qubits. `old` is sorted and holds every qubit in use."""
        if not len(old):
            return self
        rows, terms, named = self.rows.copy(), self.terms, _NAMES_A_QUBIT.take(self.codes, axis=0)
        rows[named] = new[old.searchsorted(rows[named])]
        if len(terms):
            terms = (4 * new.take(old.searchsorted(terms >> 2), mode="clip") + (terms & 3)).astype(np.int32)
        return Stream(rows, terms)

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
        rows = np.concatenate([_NO_ROWS, *[part.rows for part in parts]])
        start = terms_before = 0
        for part in parts:
            if terms_before and len(part.terms):
                rows[start : start + len(part), A][part.codes == MPP] += terms_before
            start, terms_before = start + len(part.rows), terms_before + len(part.terms)
        return Stream(rows, np.concatenate([part.terms for part in parts]) if terms_before else NO_TERMS)
