"""The distribution's own definition of each gate: what it makes of X and of Z on each of its qubits."""

import functools
import itertools
from typing import NamedTuple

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
    return _power_of_pairs(left, right) % 2 == 1


def _power_of_pairs(left: int, right: int) -> int:
    """Return `power_of_product` for two Paulis on two qubits."""
    return sum(power_of_product(left >> shift & 3, right >> shift & 3) for shift in (0, 2))


class _Image(NamedTuple):
    pauli: int  # two bits for each of two qubits
    negated: bool


def _action(images: str) -> list[_Image]:
    """Return the image of each of the 16 Paulis on two qubits, from a gate's entry in `_IMAGES`."""
    words = images.split()
    if len(words) == 2:  # a gate on one qubit leaves the second alone
        words = [f"{word}_" for word in words] + ["+_X", "+_Z"]
    generators = [_Image(LETTERS.index(a) + 4 * LETTERS.index(b), sign == "-") for sign, a, b in map(tuple, words)]
    action = []
    for pauli in range(16):
        # Write the Pauli as i^power times a product of Xs and Zs, with Y = iXZ, and multiply their images.
        power = [pauli & 3, pauli >> 2].count(Y)
        image = 0
        for bit, generator in enumerate(generators):
            if pauli >> bit & 1:
                power += _power_of_pairs(image, generator.pauli) + (2 if generator.negated else 0)
                image ^= generator.pauli
        action.append(_Image(image, negated=power % 4 == 2))
    return action


class GateTables(NamedTuple):
    """Every gate as masks of all ones or all zeros, so that a kernel applies it to 64 Paulis without a branch.

    A Pauli on the gate's qubits is four bits: X and Z on the first, then X and Z on the second.
    """

    forward: Array  # [gate, i, j]: whether bit j of a Pauli goes into bit i of its image
    backward: Array  # the same for the inverse gate
    # [gate, m]: the sign that the inverse gives is a polynomial over GF(2) in the four bits. This says whether it has
    # the product of the bits that are set in m.
    signs: Array


@functools.cache
def tables() -> GateTables:
    """Return the tables of all gates, in the order of GATE_NUMBER."""
    forward = np.zeros((len(_IMAGES), 4, 4), np.int64)
    backward = np.zeros_like(forward)
    signs = np.zeros((len(_IMAGES), 16), np.int64)
    for gate, images in enumerate(_IMAGES.values()):
        action = _action(images)
        inverse = {image.pauli: _Image(pauli, image.negated) for pauli, image in enumerate(action)}
        for i, j in itertools.product(range(4), repeat=2):
            forward[gate, i, j] = action[1 << j].pauli >> i & 1
            backward[gate, i, j] = inverse[1 << j].pauli >> i & 1
        for monomial in range(16):
            # A coefficient is the sum of the function over the subsets of its monomial: the Möbius transform.
            subsets = (part for part in range(16) if part & monomial == part)
            signs[gate, monomial] = sum(inverse[part].negated for part in subsets) % 2
    return GateTables(*((-table).view(np.uint64) for table in (forward, backward, signs)))  # -1 is all ones
