"""Cliffords as tableaus: stim's named gates, and a sequence of them for any other.

A Clifford U on n qubits is fixed, up to a global phase, by its *images*: U·P·U† for P = X0, Z0, X1, Z1 and so on. Each
is written as stim writes it, with a sign and then a letter for each qubit, such as "-X_Z".
"""

from __future__ import annotations

import functools
from typing import Sequence, Tuple

Images = Tuple[str, ...]
Step = Tuple[str, Tuple[int, ...]]  # one of stim's gates, and the qubits that it acts on

_NAMED = {
    "C_NXYZ": "-Y -X",
    "C_NZYX": "-Z -Y",
    "C_XNYZ": "-Y +X",
    "C_XYNZ": "+Y -X",
    "C_XYZ": "+Y +X",
    "C_ZNYX": "+Z -Y",
    "C_ZYNX": "-Z +Y",
    "C_ZYX": "+Z +Y",
    "H": "+Z +X",
    "H_NXY": "-Y -Z",
    "H_NXZ": "-Z -X",
    "H_NYZ": "-X -Y",
    "H_XY": "+Y -Z",
    "H_YZ": "-X +Y",
    "I": "+X +Z",
    "S": "+Y +Z",
    "SQRT_X": "+X -Y",
    "SQRT_X_DAG": "+X +Y",
    "SQRT_Y": "-Z +X",
    "SQRT_Y_DAG": "+Z -X",
    "S_DAG": "-Y +Z",
    "X": "+X -Z",
    "Y": "-X -Z",
    "Z": "-X +Z",
    "CX": "+XX +Z_ +_X +ZZ",
    "CXSWAP": "+XX +_Z +X_ +ZZ",
    "CY": "+XY +Z_ +ZX +ZZ",
    "CZ": "+XZ +Z_ +ZX +_Z",
    "CZSWAP": "+ZX +_Z +XZ +Z_",
    "ISWAP": "+ZY +_Z +YZ +Z_",
    "ISWAP_DAG": "-ZY +_Z -YZ +Z_",
    "SQRT_XX": "+X_ -YX +_X -XY",
    "SQRT_XX_DAG": "+X_ +YX +_X +XY",
    "SQRT_YY": "-ZY +XY -YZ +YX",
    "SQRT_YY_DAG": "+ZY -XY +YZ -YX",
    "SQRT_ZZ": "+YZ +Z_ +ZY +_Z",
    "SQRT_ZZ_DAG": "-YZ +Z_ -ZY +_Z",
    "SWAP": "+_X +_Z +X_ +Z_",
    "SWAPCX": "+_X +ZZ +XX +Z_",
    "XCX": "+X_ +ZX +_X +XZ",
    "XCY": "+X_ +ZY +XX +XZ",
    "XCZ": "+X_ +ZZ +XX +_Z",
    "YCX": "+XX +ZX +_X +YZ",
    "YCY": "+XY +ZY +YX +YZ",
    "YCZ": "+XZ +ZZ +YX +_Z",
}
IMAGES = {name: tuple(images.split()) for name, images in _NAMED.items()}
_NAME_OF = {images: name for name, images in IMAGES.items()}

_LETTERS = "_XZY"  # the product of two letters is, up to a phase, at the XOR of their indices
_TIMES_I = ("XY", "YZ", "ZX")  # XY = iZ, and so on. In the other order, they give -i


def identity(num_qubits: int) -> Images:
    """Return the images of the gate that does nothing."""
    blank = "_" * num_qubits
    return tuple(f"+{blank[:qubit]}{letter}{blank[qubit + 1 :]}" for qubit in range(num_qubits) for letter in "XZ")


@functools.lru_cache(maxsize=None)
def _image(name: str, letters: str) -> str:
    """Return the image under a named gate of any Pauli on its qubits: the product of the images of its factors."""
    product = "_" * len(letters)
    power_of_i = letters.count("Y")  # Y = iXZ
    for qubit, letter in enumerate(letters):
        for part, factor in zip("XZ", IMAGES[name][2 * qubit :]):
            if letter not in (part, "Y"):
                continue
            pairs = [left + right for left, right in zip(product, factor[1:])]
            power_of_i += 2 if factor[0] == "-" else 0
            power_of_i += sum((pair in _TIMES_I) - (pair[::-1] in _TIMES_I) for pair in pairs)
            product = "".join(_LETTERS[_LETTERS.index(pair[0]) ^ _LETTERS.index(pair[1])] for pair in pairs)
    return ("-" if power_of_i % 4 else "+") + product


def _apply(rows: list[list[str]], name: str, qubits: Sequence[int]) -> None:
    """Conjugate Paulis by a named gate. Each row is a sign and its letters, and is changed in place."""
    for row in rows:
        image = _image(name, "".join([row[1 + qubit] for qubit in qubits]))
        row[0] = "+" if image[0] == row[0] else "-"
        for qubit, letter in zip(qubits, image[1:]):
            row[1 + qubit] = letter


def images_of(steps: Sequence[Step], num_qubits: int) -> Images:
    """Return the images of a sequence of named gates."""
    rows = [list(image) for image in identity(num_qubits)]
    for name, qubits in steps:
        _apply(rows, name, qubits)
    return tuple(map("".join, rows))


def as_paulis(images: Images) -> list[Step] | None:
    """Return the X, Y and Z gates that make up a Clifford, or None if it is no Pauli."""
    num_qubits = len(images) // 2
    if [image[1:] for image in images] != [image[1:] for image in identity(num_qubits)]:
        return None
    by_signs = {"+-": "X", "--": "Y", "-+": "Z"}
    signs = (images[2 * qubit][0] + images[2 * qubit + 1][0] for qubit in range(num_qubits))
    return [(by_signs[pair], (qubit,)) for qubit, pair in enumerate(signs) if pair in by_signs]


def steps_for(images: Images) -> list[Step]:
    """Return named gates that have these images: none for the identity, and a single one wherever stim has it."""
    paulis = as_paulis(images)
    if paulis is not None:
        return paulis
    if images in _NAME_OF:
        return [(_NAME_OF[images], tuple(range(len(images) // 2)))]
    return _synthesised(images)


def _synthesised(images: Images) -> list[Step]:
    """Find gates by elimination. Raise ValueError if the images are not those of a Clifford.

    For each qubit in turn, gates are applied until the images of its X and Z are X and Z again. What is left at the
    end is a Pauli. Each of those gates is its own inverse, so the Clifford is that Pauli and then the gates in reverse.
    """
    num_qubits = len(images) // 2
    rows = [list(image) for image in images]
    undoing: list[Step] = []

    def apply(name: str, *qubits: int) -> None:
        _apply(rows, name, qubits)
        undoing.append((name, qubits))

    for home in range(num_qubits):
        of_x, of_z = rows[2 * home : 2 * home + 2]
        support = [qubit for qubit in range(home, num_qubits) if of_x[1 + qubit] != "_"]
        if not support:
            break
        if support[0] != home:
            apply("SWAP", home, support[0])
        if of_x[1 + home] != "X":
            apply("H" if of_x[1 + home] == "Z" else "H_XY", home)
        for qubit in support[1:]:
            apply(f"C{of_x[1 + qubit]}", home, qubit)
        if of_z[1 + home] == "Y":
            apply("H_YZ", home)
        for qubit in range(home + 1, num_qubits):
            if of_z[1 + qubit] != "_":
                apply(f"XC{of_z[1 + qubit]}", home, qubit)
    paulis = as_paulis(tuple(map("".join, rows)))
    if paulis is None:
        raise ValueError("these are not the images of a Clifford")
    return paulis + undoing[::-1]
