"""Aaronson and Gottesman's tableau with destabilizers (quant-ph/0406196), packed 64 rows to a word.

Bit i of x[w, q], z[w, q] and r[w] belongs to row 64 * w + i, where q is a qubit and r holds the signs. The
destabilizers fill the first half of the words, and the stabilizers the second. A gate is then a few operations on each
word, and the paper's `rowsum` acts on all the rows that need it at once.

As in the paper, only H, S and CNOT are implemented. Every other gate is a recipe of those three.
"""

import copy
from typing import Self

import numpy as np

from graphsim import ops
from graphsim.ops import BASIS, KIND, Array, Stream, inline, inner, kernel, popcount, widen
from oracle.canonical import Tableau

_ZERO = np.uint64(0)
_ONE = np.uint64(1)

# A recipe has a letter for each step, in time order:
#   h, s: H and S on the first qubit.
#   H, S: the same on the second.
#   c: CNOT from the first qubit to the second. C: the other way.
_X = "hssh"
_Z = "ss"
_S_DAG = "sss"
_CZ = "HcH"
_SWAP = "cCc"
_YZ = "hsh" + _Z
_ZZ = _CZ + "sS"
_ZZ_DAG = _CZ + "sssSSS"
_RECIPES = {
    "I": "",
    "H": "h",
    "S": "s",
    "X": _X,
    "Z": _Z,
    "Y": _X + _Z,
    "S_DAG": _S_DAG,
    "SQRT_X": "hsh",
    "SQRT_X_DAG": "shs",
    "SQRT_Y": _Z + "h",
    "SQRT_Y_DAG": "h" + _Z,
    "H_XY": _X + "s",
    "H_YZ": _YZ,
    "H_NXY": "s" + _X,
    "H_NXZ": "sshss",
    "H_NYZ": _Z + "hsh",
    "C_XYZ": _S_DAG + "h",
    "C_ZYX": "hs",
    "C_XNYZ": "sh",
    "C_ZNYX": "h" + _S_DAG,
    "C_XYNZ": "sh" + _Z,
    "C_NZYX": _Z + "h" + _S_DAG,
    "C_NXYZ": _S_DAG + "h" + _Z,
    "C_ZYNX": _Z + "hs",
    "II": "",
    "CX": "c",
    "CZ": _CZ,
    "CY": "SSScS",
    "XCX": "hch",
    "XCZ": "C",
    "XCY": "hSSScSh",
    "YCX": _YZ + "c" + _YZ,
    "YCY": _YZ + "SSScS" + _YZ,
    "YCZ": "sssCs",
    "SQRT_ZZ": _ZZ,
    "SQRT_XX": "hH" + _ZZ + "hH",
    "SQRT_YY": "sssSSShH" + _ZZ + "hHsS",
    "SQRT_ZZ_DAG": _ZZ_DAG,
    "SQRT_XX_DAG": "hH" + _ZZ_DAG + "hH",
    "SQRT_YY_DAG": "sssSSShH" + _ZZ_DAG + "hHsS",
    "SWAP": _SWAP,
    "ISWAP": _ZZ + _SWAP,
    "ISWAP_DAG": _ZZ_DAG + _SWAP,
    "CXSWAP": "Cc",
    "SWAPCX": "cC",
    "CZSWAP": _CZ + _SWAP,
}
_LONGEST_RECIPE = max(map(len, _RECIPES.values()))
# [operation code, step]: the recipes as bytes, filled up with zeros.
_STEPS = np.array(
    [list(_RECIPES.get(name, "").ljust(_LONGEST_RECIPE, "\0").encode()) for name in ops.MAIN_NAMES], np.uint8
)
_H_A, _H_B, _S_A, _S_B, _CNOT_AB = b"hHsSc"
# By the basis of a reset: the gate that turns its outcome 1 into 0.
_FLIP_TO_ZERO = np.array([ops.CODE[name] for name in "ZZX"])


class Chp:
    """The dense tableau, at first in |0…0⟩."""

    name = "chp"

    def __init__(self, num_qubits: int, seed: int) -> None:
        self._half = half = (num_qubits + 63) // 64
        self._x = np.zeros((2 * half, num_qubits), np.uint64)
        self._z = np.zeros_like(self._x)
        self._r = np.zeros(2 * half, np.uint64)
        self._generator = np.array([seed], np.uint64)  # the state of the random number generator
        # Kernels cannot allocate, so their scratch space is made here.
        marked_rows = np.empty_like(self._r)
        spare_row = np.empty((2, num_qubits), np.uint64)
        pair_of_terms = np.empty(2, np.int32)
        self._scratch = marked_rows, spare_row, pair_of_terms
        _start(self._x, self._z, self._generator)

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""
        _run(self._x, self._z, self._r, self._generator, *self._scratch, stream.rows, stream.terms, results)

    def tableau(self) -> Tableau:
        """Return the stabilizers."""
        half = self._half
        return Tableau(self._x[half:].copy(), self._z[half:].copy(), self._r[half:].copy())

    def copy(self) -> Self:
        """Return a simulator in the same state, with storage of its own."""
        twin = copy.copy(self)
        twin._x, twin._z, twin._r = self._x.copy(), self._z.copy(), self._r.copy()
        twin._generator = self._generator.copy()
        return twin


@inner
def _random_bit(generator: Array) -> int:
    """Draw a bit, by a 64-bit linear congruential step and PCG's output permutation."""
    generator[0] = state = generator[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    word = (state >> (state >> np.uint64(59)) + np.uint64(5) ^ state) * np.uint64(12605985483714917081)
    return np.int64(word >> np.uint64(63))  # type: ignore[return-value]


@kernel
def _start(x: Array, z: Array, generator: Array) -> None:
    """Write the tableau of |0…0⟩, and stir the seed."""
    for q in range(x.shape[1]):
        x[q >> 6, q] = z[len(z) // 2 + (q >> 6), q] = _ONE << np.uint64(q & 63)
    for _ in range(3):  # so that nearby seeds share nothing
        _random_bit(generator)
        generator[0] ^= generator[0] >> np.uint64(29)


@inline
def _gate(x: Array, z: Array, r: Array, code: int, first: int, second: int) -> None:
    """Apply the steps of a gate's recipe, by the paper's rules for H, S and CNOT."""
    for k in range(_STEPS.shape[1]):
        step = _STEPS[code, k]
        if not step:
            return
        if step == _H_A or step == _H_B:
            a = np.uint64(first if step == _H_A else second)
            for w in range(len(r)):
                r[w] ^= x[w, a] & z[w, a]
                x[w, a], z[w, a] = z[w, a], x[w, a]
        elif step == _S_A or step == _S_B:
            a = np.uint64(first if step == _S_A else second)
            for w in range(len(r)):
                r[w] ^= x[w, a] & z[w, a]
                z[w, a] ^= x[w, a]
        else:
            a = np.uint64(first if step == _CNOT_AB else second)
            b = np.uint64(second if step == _CNOT_AB else first)
            for w in range(len(r)):
                r[w] ^= x[w, a] & z[w, b] & ~(x[w, b] ^ z[w, a])
                x[w, b] ^= x[w, a]
                z[w, a] ^= z[w, b]


@inner
def _rowsum(x: Array, z: Array, r: Array, rows: Array, spare: Array, home: int, bit: np.uint64) -> None:
    """Multiply one stabilizer, at (home, bit), into all the marked rows."""
    n = x.shape[1]
    px, pz = spare[0], spare[1]  # the stabilizer, with each of its bits spread over a word
    for q in range(n):
        px[q] = _ZERO - (x[home, q] >> bit & _ONE)
    for q in range(n):
        pz[q] = _ZERO - (z[home, q] >> bit & _ONE)
    for w in range(len(rows)):
        mask = rows[w]
        if not mask:
            continue
        xs, zs = x[w], z[w]
        # Nothing reads the sign of a destabilizer.
        if w >= len(rows) // 2:
            ones = twos = _ZERO  # the two bits of the sum of the paper's g, modulo 4
            for q in range(n):
                crossed = xs[q] & pz[q]
                nonzero = crossed ^ zs[q] & px[q]  # g is 1 or -1 where the two letters anticommute
                twos ^= nonzero & (ones ^ crossed ^ xs[q] ^ px[q] ^ zs[q] ^ pz[q])
                ones ^= nonzero
            r[w] ^= mask & twos ^ mask * (r[home] >> bit & _ONE)
        for q in range(n):
            xs[q] ^= mask & px[q]
        for q in range(n):
            zs[q] ^= mask & pz[q]


@inner
def _sign_of_product(x: Array, z: Array, r: Array, rows: Array, spare: Array) -> int:
    """Return a determined outcome: the sign of the product of the stabilizers whose destabilizers are marked."""
    half = len(rows) // 2
    n = x.shape[1]
    x_parity, z_parity = spare[0], spare[1]  # of the rows so far, on each qubit
    for q in range(n):
        x_parity[q] = z_parity[q] = 0
    power = 0  # of i
    for w in range(half):
        if not rows[w]:
            continue
        power += 2 * popcount(r[half + w] & rows[w])
        for q in range(n):
            xs, zs = x[half + w, q] & rows[w], z[half + w, q] & rows[w]
            if xs | zs:
                # Y = iXZ, and each X passes the Zs of all earlier rows.
                earlier = zs << _ONE | z_parity[q]
                for shift in (1, 2, 4, 8, 16, 32):  # a running XOR along the word
                    earlier ^= earlier << np.uint64(shift)
                power += popcount(xs & zs) + 2 * popcount(xs & earlier)
                x_parity[q] ^= np.uint64(popcount(xs) & 1)
                z_parity[q] ^= np.uint64(popcount(zs) & 1)
    for q in range(n):
        power -= popcount(x_parity[q] & z_parity[q])
    return power >> 1 & 1


@inner
def _measure(
    x: Array, z: Array, r: Array, generator: Array, rows: Array, spare: Array, terms: Array, force: int, peek: bool
) -> int:
    """Measure the product of `terms`, and return the outcome, plus RANDOM if it was not determined.

    A random outcome is `force`, unless that is FREE. With `peek`, the state stays as it is. `rows` is scratch space.
    """
    half = len(rows) // 2
    # Mark the rows that anticommute with the observable.
    for w in range(len(rows)):
        rows[w] = 0
        for term in terms:
            qubit, basis = term >> 2, term & 3
            if basis != ops.X:
                rows[w] ^= x[w, qubit]
            if basis != ops.Z:
                rows[w] ^= z[w, qubit]
    home = half  # the first word with a marked stabilizer
    while home < len(rows) and not rows[home]:
        home += 1
    if home == len(rows):
        return _sign_of_product(x, z, r, rows, spare)
    if peek:
        return ops.RANDOM

    # The outcome is random. The first marked stabilizer is multiplied into the other marked rows, so that they commute.
    pivot = rows[home] & ~(rows[home] - _ONE)
    rows[home] ^= pivot
    _rowsum(x, z, r, rows, spare, home, np.uint64(popcount(pivot - _ONE)))
    # It then becomes its own destabilizer, and the observable takes its place.
    for plane in (x, z):
        stabilizers, destabilizers = plane[home], plane[home - half]
        for q in range(len(stabilizers)):
            destabilizers[q] = destabilizers[q] & ~pivot | stabilizers[q] & pivot
            stabilizers[q] &= ~pivot
    for term in terms:
        qubit, basis = term >> 2, term & 3
        if basis != ops.Z:
            x[home, qubit] |= pivot
        if basis != ops.X:
            z[home, qubit] |= pivot
    outcome = _random_bit(generator) if force == ops.FREE else force
    r[home] &= ~pivot
    if outcome == 1:
        r[home] |= pivot
    return outcome | ops.RANDOM


@kernel
def _run(
    x: Array,
    z: Array,
    r: Array,
    generator: Array,
    work: Array,
    spare: Array,
    pair: Array,
    rows: Array,
    terms: Array,
    results: Array,
) -> None:
    for i in range(len(rows)):
        code, a, b = widen(rows[i, ops.OP]), rows[i, ops.A], rows[i, ops.B]
        kind, basis = KIND[code], BASIS[code]
        if ops.HAS_RESULT[code]:
            pair[0], pair[1] = 4 * a + basis, 4 * b + basis
            observable = terms[a : a + b] if kind == ops.PRODUCT else pair[: ops.ARITY[code]]
            results[i] = _measure(x, z, r, generator, work, spare, observable, results[i], kind == ops.PEEK)
            must_flip = ops.RESETS[code] and results[i] & 1 == 1
            if not must_flip:
                continue
            code = _FLIP_TO_ZERO[basis]
        _gate(x, z, r, code, a, b)
