"""The law's own definition of each gate: what it makes of X and of Z on each of its qubits."""

import functools
import itertools

import numpy as np

from graphsim import ops
from graphsim.ops import Array

# A Pauli on one qubit is two bits: 1 for X and 2 for Z, so that Y is 3.
LETTERS = "_XZY"
X, Z, Y = 1, 2, 3

# The images of X and Z on the first qubit, and then on the second.
_IMAGES = {
    "I": "+X +Z",
    "X": "+X -Z",
    "Y": "-X -Z",
    "Z": "-X +Z",
    "H": "+Z +X",
    "H_NXZ": "-Z -X",
    "H_XY": "+Y -Z",
    "H_NXY": "-Y -Z",
    "H_YZ": "-X +Y",
    "H_NYZ": "-X -Y",
    "S": "+Y +Z",
    "S_DAG": "-Y +Z",
    "SQRT_X": "+X -Y",
    "SQRT_X_DAG": "+X +Y",
    "SQRT_Y": "-Z +X",
    "SQRT_Y_DAG": "+Z -X",
    "C_XYZ": "+Y +X",
    "C_NXYZ": "-Y -X",
    "C_XNYZ": "-Y +X",
    "C_XYNZ": "+Y -X",
    "C_ZYX": "+Z +Y",
    "C_NZYX": "-Z -Y",
    "C_ZNYX": "+Z -Y",
    "C_ZYNX": "-Z +Y",
    "II": "+X_ +Z_ +_X +_Z",
    "CX": "+XX +Z_ +_X +ZZ",
    "CY": "+XY +Z_ +ZX +ZZ",
    "CZ": "+XZ +Z_ +ZX +_Z",
    "XCX": "+X_ +ZX +_X +XZ",
    "XCY": "+X_ +ZY +XX +XZ",
    "XCZ": "+X_ +ZZ +XX +_Z",
    "YCX": "+XX +ZX +_X +YZ",
    "YCY": "+XY +ZY +YX +YZ",
    "YCZ": "+XZ +ZZ +YX +_Z",
    "SWAP": "+_X +_Z +X_ +Z_",
    "ISWAP": "+ZY +_Z +YZ +Z_",
    "ISWAP_DAG": "-ZY +_Z -YZ +Z_",
    "CXSWAP": "+XX +_Z +X_ +ZZ",
    "SWAPCX": "+_X +ZZ +XX +Z_",
    "CZSWAP": "+ZX +_Z +XZ +Z_",
    "SQRT_XX": "+X_ -YX +_X -XY",
    "SQRT_XX_DAG": "+X_ +YX +_X +XY",
    "SQRT_YY": "-ZY +XY -YZ +YX",
    "SQRT_YY_DAG": "+ZY -XY +YZ -YX",
    "SQRT_ZZ": "+YZ +Z_ +ZY +_Z",
    "SQRT_ZZ_DAG": "-YZ +Z_ -ZY +_Z",
}
GATE_NUMBER = {name: number for number, name in enumerate(_IMAGES)}
GATE_NUMBER |= {alias: GATE_NUMBER[name] for alias, name in ops.ALIASES.items() if name in _IMAGES}


def power_of_product(left: int, right: int) -> int:
    """Return k such that left · right = i^k (left XOR right), for two Paulis on one qubit."""
    if not left or not right or left == right:
        return 0
    return 1 if (left, right) in ((X, Y), (Y, Z), (Z, X)) else 3


def anticommute(left: int, right: int) -> bool:
    """Tell whether two Paulis anticommute. Each has two bits for each of up to two qubits."""
    return sum(power_of_product(left >> shift & 3, right >> shift & 3) for shift in (0, 2)) % 2 == 1


def _action(images: str) -> list[tuple[int, bool]]:
    """Return the image of each of the 16 Paulis on two qubits, as (Pauli, negated)."""
    words = [word.ljust(3, "_") for word in images.split()] + ["+_X", "+_Z"]
    generators = [(LETTERS.index(word[1]) + 4 * LETTERS.index(word[2]), word[0] == "-") for word in words[:4]]
    action = []
    for pauli in range(16):
        # Y is iXZ.
        image, power = 0, (pauli & 3 == Y) + (pauli >> 2 == Y)
        for bit, (factor, negated) in enumerate(generators):
            if pauli >> bit & 1:
                power += 2 * negated + sum(power_of_product(image >> k & 3, factor >> k & 3) for k in (0, 2))
                image ^= factor
        action.append((image, power % 4 == 2))
    return action


@functools.cache
def tables() -> tuple[Array, Array, Array]:
    """Return, for each gate, its linear map forward and backward, and the sign that it gives going backward.

    Entry [gate, i, j] of a map is all ones if bit j of a Pauli goes into bit i. The sign is a polynomial
    in the four bits: entry [gate, m] is all ones if it has the product of the bits that are set in m.
    """
    maps, signs = np.zeros((2, len(_IMAGES), 4, 4), np.int64), np.zeros((len(_IMAGES), 16), np.int64)
    for gate, images in enumerate(_IMAGES.values()):
        forward = _action(images)
        backward = {image: (pauli, negated) for pauli, (image, negated) in enumerate(forward)}
        for i, j in itertools.product(range(4), repeat=2):
            maps[:, gate, i, j] = forward[1 << j][0] >> i & 1, backward[1 << j][0] >> i & 1
        for monomial in range(16):
            signs[gate, monomial] = sum(backward[part][1] for part in range(16) if part & monomial == part) % 2
    return (-maps[0]).view(np.uint64), (-maps[1]).view(np.uint64), (-signs).view(np.uint64)
