"""A simulator of plain amplitudes, for a few qubits. Each gate is a sequence of Pauli rotations.

It uses no stabilizer algebra at all. That makes it the referee when the reference simulators disagree with each other.
"""

import copy
from typing import Self

import numpy as np

from graphsim import ops
from graphsim.ops import BASES, BASIS, KIND, Array, Stream

MAX_QUBITS = 12  # an operation then takes about a tenth of a millisecond

# "P" stands for exp(-iπP/4) and "-P" for its inverse, in time order; "_" is the identity.
_ROTATIONS = {
    "I": "",
    "X": "X X",
    "Y": "Y Y",
    "Z": "Z Z",
    "S": "Z",
    "S_DAG": "-Z",
    "SQRT_X": "X",
    "SQRT_X_DAG": "-X",
    "SQRT_Y": "Y",
    "SQRT_Y_DAG": "-Y",
    "H": "Z X Z",
    "H_XY": "X Y X",
    "H_YZ": "Y Z Y",
    "H_NXZ": "Z -X Z",
    "H_NXY": "X -Y X",
    "H_NYZ": "Y -Z Y",
    "C_XYZ": "Y X",
    "C_ZYX": "-X -Y",
    "C_NXYZ": "-Y X",
    "C_ZYNX": "-X Y",
    "C_XNYZ": "Y -X",
    "C_ZNYX": "X -Y",
    "C_XYNZ": "-Y -X",
    "C_NZYX": "X Y",
    # The controlled gates, from XCX to CZ, which is ZCZ.
    **{f"{p}C{q}".removeprefix("Z"): f"{p}_ _{q} -{p}{q}" for p in BASES for q in BASES},
    **{f"SQRT_{p}{p}": f"{p}{p}" for p in BASES},
    **{f"SQRT_{p}{p}_DAG": f"-{p}{p}" for p in BASES},
    "II": "",
    "SWAP": "XX YY ZZ",
    "ISWAP": "-XX -YY",
    "ISWAP_DAG": "XX YY",
}
_ROTATIONS["CXSWAP"] = f"{_ROTATIONS['CX']} {_ROTATIONS['SWAP']}"
_ROTATIONS["SWAPCX"] = f"{_ROTATIONS['SWAP']} {_ROTATIONS['CX']}"
_ROTATIONS["CZSWAP"] = f"{_ROTATIONS['CZ']} {_ROTATIONS['SWAP']}"

_PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
_PEEK_RESULT = {1: 0, -1: 1, 0: ops.RANDOM}  # by the expectation


class StateVector:
    """The 2ⁿ amplitudes of a state, at first |0…0⟩."""

    name = "state vector"

    def __init__(self, num_qubits: int, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._amplitudes = np.zeros((2,) * num_qubits, complex)
        self._amplitudes.flat[0] = 1

    def _times(self, product: dict[int, str]) -> Array:
        """Return the amplitudes times a Pauli product, which is given as a letter for each qubit."""
        vector = self._amplitudes
        for qubit, letter in product.items():
            if letter in _PAULI:
                vector = np.moveaxis(np.tensordot(_PAULI[letter], vector, (1, qubit)), 0, qubit)
        return vector

    def _expectation(self, product: dict[int, str]) -> int:
        return round(complex(np.vdot(self._amplitudes, self._times(product))).real)

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""
        for i, (code, a, b, _) in enumerate(stream.rows.tolist()):
            qubits = (a, b)[: ops.ARITY[code]]
            basis = BASES[BASIS[code]]
            if ops.IS_GATE[code]:
                for rotation in _ROTATIONS[ops.MAIN_NAMES[code]].split():
                    self._rotate(rotation, qubits)
            elif code == ops.MPP:
                product = {term >> 2: BASES[term & 3] for term in stream.product(i).tolist()}
                results[i] = self._measure(product, force=results[i])
            elif KIND[code] == ops.PEEK:
                results[i] = _PEEK_RESULT[self._expectation({a: basis})]
            elif KIND[code] != ops.CONTROL:
                results[i] = self._measure(dict.fromkeys(qubits, basis), force=results[i])
                if results[i] & 1 and ops.RESETS[code]:
                    self._amplitudes = self._times({a: "X" if basis == "Z" else "Z"})

    def _rotate(self, rotation: str, qubits: tuple[int, ...]) -> None:
        """Apply exp(∓iπP/4), which is (1 ∓ iP) / √2."""
        product = dict(zip(qubits, rotation.lstrip("-"), strict=True))
        phase = 1j if rotation.startswith("-") else -1j
        self._amplitudes = (self._amplitudes + phase * self._times(product)) / 2**0.5

    def _measure(self, product: dict[int, str], force: int) -> int:
        if expectation := self._expectation(product):
            return int(expectation < 0)
        outcome = int(self._rng.integers(2) if force == ops.FREE else force)
        self._amplitudes = (self._amplitudes + (-1) ** outcome * self._times(product)) / 2**0.5
        return outcome | ops.RANDOM

    def tableau(self) -> None:
        """Return nothing: a state vector has no tableau, and judges those of others."""

    def is_stabilized_by(self, generator: str) -> bool:
        """Tell whether a Pauli string such as "-XZ_Y" has the value +1."""
        return self._expectation(dict(enumerate(generator[1:]))) == (-1 if generator[0] == "-" else 1)

    def copy(self) -> Self:
        """Return a simulator in the same state, with storage of its own."""
        return copy.deepcopy(self)
