"""The 24 local Cliffords and the two-qubit gates. Every table is derived here from matrices.

A VOP is a number: the place of its name in `ops.ONE_QUBIT_GATES`.
"""

import itertools

import numpy as np

from graphsim.ops import BASES, GATE1, GATE2, KIND, MAIN_NAMES, ONE_QUBIT_GATES, Array, Z

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_X, _Y, _Z = PAULIS
_I = np.eye(2)


def _root(square: Array) -> Array:
    """sqrt(±iP) = (I ± iP)/√2."""
    return (np.eye(len(square)) + square) / np.sqrt(2)


def _third_turn(axis: Array) -> Array:
    return (_I - 1j * axis) / 2


_MATRIX_OF = {
    "I": _I,
    "X": _X,
    "Y": _Y,
    "Z": _Z,
    "S": _root(-1j * _Z),
    "S_DAG": _root(1j * _Z),
    "SQRT_X": _root(-1j * _X),
    "SQRT_X_DAG": _root(1j * _X),
    "SQRT_Y": _root(-1j * _Y),
    "SQRT_Y_DAG": _root(1j * _Y),
    "H": (_X + _Z) / 2**0.5,
    "H_XY": (_X + _Y) / 2**0.5,
    "H_YZ": (_Y + _Z) / 2**0.5,
    "H_NXZ": (_X - _Z) / 2**0.5,
    "H_NXY": (_X - _Y) / 2**0.5,
    "H_NYZ": (_Y - _Z) / 2**0.5,
    "C_XYZ": _third_turn(_X + _Y + _Z),
    "C_ZYX": _third_turn(-_X - _Y - _Z),
    "C_NXYZ": _third_turn(_X - _Y - _Z),
    "C_ZYNX": _third_turn(-_X + _Y + _Z),
    "C_XNYZ": _third_turn(-_X + _Y - _Z),
    "C_ZNYX": _third_turn(_X - _Y + _Z),
    "C_XYNZ": _third_turn(-_X - _Y + _Z),
    "C_NZYX": _third_turn(_X + _Y - _Z),
}
MATRICES = np.array([_MATRIX_OF[name] for name in ONE_QUBIT_GATES], complex)
_DAGGERS = MATRICES.conj().transpose(0, 2, 1)


def _overlaps(matrices: Array, candidates: Array) -> Array:
    """1 in size where two unitaries are equal but for a phase."""
    return np.einsum("...ij,kij->...k", matrices, candidates.conj()) / candidates.shape[-1]


def _vops(matrices: Array) -> Array:
    return abs(_overlaps(matrices, MATRICES)).argmax(-1).astype(np.uint8)


TIMES = _vops(MATRICES[:, None] @ MATRICES)
INVERSE = _vops(_DAGGERS)
IDENTITY, HADAMARD, PAULI_X, PAULI_Z = _vops(np.array([_I, _MATRIX_OF["H"], _X, _Z]))
SQRT_PLUS_IX, SQRT_PLUS_IY, SQRT_PLUS_IZ = _vops(np.array([_root(1j * pauli) for pauli in PAULIS]))
SQRT_MINUS_IY, SQRT_MINUS_IZ = INVERSE[[SQRT_PLUS_IY, SQRT_PLUS_IZ]]

# C† P C = (-1)^NEGATED[C, P] AXIS[C, P]: what an operator P on a qubit is on the bare graph state.
_pulled_back = _overlaps(_DAGGERS[:, None] @ PAULIS @ MATRICES[:, None], PAULIS).real
AXIS = abs(_pulled_back).argmax(-1).astype(np.uint8)
NEGATED = (_pulled_back.sum(-1) < 0).astype(np.uint8)

_CZ = np.diag([1, 1, 1, -1])
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_LOCAL_PAIRS = np.einsum("aij,bkl->abikjl", MATRICES, MATRICES).reshape(24 * 24, 4, 4)


def _cz_table() -> Array:
    """Eq. (9): [edge, C1, C2] → the same three after CZ, for two vertices on their own.

    Constraint 1 keeps a VOP within 𝒵. We ask a little more: a VOP that maps Z to ±Z changes
    only by a factor from 𝒵, which commutes with the vertex's other edges just as well.
    """
    plus = np.full(4, 0.5)
    states = np.concatenate([_LOCAL_PAIRS @ plus, _LOCAL_PAIRS @ _CZ @ plus])
    entries = np.array(list(itertools.product(range(2), range(24), range(24))), np.uint8)

    # A stabilizer state is known by the phases of its amplitudes, relative to the first that is not 0.
    def fingerprints(vectors: Array) -> Array:
        first = vectors[np.arange(len(vectors)), (abs(vectors) > 0.1).argmax(1)]
        return np.rint((vectors / first[:, None]).view(float)).astype(int) @ 3 ** np.arange(8)

    allowed = fingerprints(states @ _CZ)[:, None] == fingerprints(states)
    for vop in entries[:, 1], entries[:, 2]:
        axis, sign = AXIS[vop, Z], NEGATED[vop, Z]
        allowed &= (axis != Z)[:, None] | ((axis == Z) & (sign[:, None] == sign))
    return entries[allowed.argmax(1)].reshape(2, 24, 24, 3)


CZ_TABLE = _cz_table()


def _two_qubit_matrices() -> dict[str, Array]:
    gates: dict[str, Array] = {"II": np.eye(4), "SWAP": _SWAP}
    for p, first in zip(BASES, PAULIS, strict=True):
        gates[f"SQRT_{p}{p}"] = _root(-1j * np.kron(first, first))
        gates[f"SQRT_{p}{p}_DAG"] = _root(1j * np.kron(first, first))
        for q, second in zip(BASES, PAULIS, strict=True):
            gates[f"{p}C{q}".removeprefix("Z")] = np.eye(4) - np.kron(_I - first, _I - second) / 2
    gates["ISWAP"] = _SWAP @ np.diag([1, 1j, 1j, 1])
    gates["ISWAP_DAG"] = gates["ISWAP"].conj()
    gates["CXSWAP"], gates["SWAPCX"], gates["CZSWAP"] = _SWAP @ gates["CX"], gates["CX"] @ _SWAP, _SWAP @ _CZ
    return gates


def _factorise(gate: Array) -> tuple[int, ...]:
    """Write a gate as local Cliffords, perhaps a CZ, perhaps a SWAP, and local Cliffords again."""
    to_z = [int(np.argmax(AXIS[:, Z] == axis)) for axis in (2, 0, 1)]
    for swap, cz, a, b in itertools.product((0, 1), (0, 1), to_z, to_z):
        start = (_SWAP if swap else np.eye(4)) @ (_CZ if cz else np.eye(4)) @ _LOCAL_PAIRS[24 * a + b]
        rest = abs(_overlaps(gate @ start.conj().T, _LOCAL_PAIRS))
        if rest.max() > 0.99:
            return a, b, cz, swap, *divmod(int(rest.argmax()), 24)
    raise AssertionError("not a two-qubit Clifford gate")


# By operation code: the VOP of a one-qubit gate, and the factors of a two-qubit gate.
BEFORE_A, BEFORE_B, HAS_CZ, HAS_SWAP, AFTER_A, AFTER_B = range(6)
_factors = {name: _factorise(matrix) for name, matrix in _two_qubit_matrices().items()}
_operations = list(zip(MAIN_NAMES, KIND, strict=True))
VOP_OF = np.array([ONE_QUBIT_GATES.index(n) if kind == GATE1 else 0 for n, kind in _operations], np.uint8)
FACTORS = np.array([_factors[n] if kind == GATE2 else (0,) * 6 for n, kind in _operations], np.uint8)
