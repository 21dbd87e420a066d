"""Cliffords as tableaus: stim's named gates, and a sequence of them for any other.

A Clifford U on n qubits is fixed, up to a global phase, by its *images*: U·P·U† for P = X0, Z0, X1, Z1 and so on. Each
is written as stim writes it, with a sign and then a letter for each qubit, such as "-X_Z".
"""

from __future__ import annotations

import functools
import itertools
from typing import Any, Sequence, Tuple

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


@functools.lru_cache(maxsize=None)
def _table(name: str) -> list[tuple[list[int], bool, list[int]]]:
    """List each Pauli on a gate's qubits, whether its image is negative, and that image. Letters are given by index."""
    table = []
    for letters in itertools.product(_LETTERS, repeat=len(IMAGES[name]) // 2):
        image = _image(name, "".join(letters))
        table.append((list(map(_LETTERS.index, letters)), image[0] == "-", list(map(_LETTERS.index, image[1:]))))
    return table


class _Tableau:
    """Images that gates can be applied to. A set of them is an integer with a bit for each, so all change at once."""

    def __init__(self, images: Images) -> None:
        self._size = len(images)
        self._negative = sum(1 << row for row, image in enumerate(images) if image[0] == "-")
        # For each qubit and each letter, the images that have that letter there.
        self._having = [[0] * len(_LETTERS) for _ in range(len(images) // 2)]
        for row, image in enumerate(images):
            for having, letter in zip(self._having, image[1:]):
                having[_LETTERS.index(letter)] |= 1 << row

    def apply(self, name: str, qubits: Sequence[int]) -> None:
        """Conjugate all images by a named gate."""
        before = [self._having[qubit] for qubit in qubits]
        after = [[0] * len(_LETTERS) for _ in qubits]
        for letters, is_negative, image in _table(name):
            rows = before[0][letters[0]] & before[-1][letters[-1]]  # a gate has one qubit or two
            if is_negative:
                self._negative ^= rows
            after[0][image[0]] |= rows
            after[-1][image[-1]] |= rows
        for qubit, having in zip(qubits, after):
            self._having[qubit] = having

    def letter(self, row: int, qubit: int) -> str:
        """Return the letter that one image has on one qubit."""
        return next(letter for letter, rows in zip(_LETTERS, self._having[qubit]) if rows >> row & 1)

    def images(self) -> Images:
        """Return the images as text."""
        qubits = range(len(self._having))
        return tuple(
            "+-"[self._negative >> row & 1] + "".join(self.letter(row, qubit) for qubit in qubits)
            for row in range(self._size)
        )


def images_of(steps: Sequence[Step], num_qubits: int) -> Images:
    """Return the images of a sequence of named gates."""
    tableau = _Tableau(identity(num_qubits))
    for name, qubits in steps:
        tableau.apply(name, qubits)
    return tableau.images()


def from_bits(xs: Any, zs: Any, signs: Any) -> Images:
    """Return the images in a tableau of Aaronson and Gottesman's, whose rows are those of each X and then of each Z."""
    rows = [
        "+-"[bool(sign)] + "".join(_LETTERS[bool(x) + 2 * bool(z)] for x, z in zip(x_row, z_row))
        for x_row, z_row, sign in zip(xs, zs, signs)
    ]
    half = len(rows) // 2
    return tuple(image for pair in zip(rows[:half], rows[half:]) for image in pair)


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
    tableau = _Tableau(images)
    undoing: list[Step] = []

    def apply(name: str, *qubits: int) -> None:
        tableau.apply(name, qubits)
        undoing.append((name, qubits))

    for home in range(num_qubits):
        of_x = functools.partial(tableau.letter, 2 * home)
        of_z = functools.partial(tableau.letter, 2 * home + 1)
        support = [qubit for qubit in range(home, num_qubits) if of_x(qubit) != "_"]
        if not support:
            break
        if support[0] != home:
            apply("SWAP", home, support[0])
        if of_x(home) != "X":
            apply("H" if of_x(home) == "Z" else "H_XY", home)
        for qubit in support[1:]:
            apply(f"C{of_x(qubit)}", home, qubit)
        if of_z(home) == "Y":
            apply("H_YZ", home)
        for qubit in range(home + 1, num_qubits):
            if of_z(qubit) != "_":
                apply(f"XC{of_z(qubit)}", home, qubit)
    paulis = as_paulis(tableau.images())
    if paulis is None:
        raise ValueError("these are not the images of a Clifford")
    return paulis + undoing[::-1]
