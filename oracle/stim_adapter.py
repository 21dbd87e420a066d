"""Stim's TableauSimulator as a reference, through its native gates and measurements."""

import copy
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import ARITY, BASES, BASIS, FREE, KIND, RANDOM, Array, Stream, kernel
from oracle.canonical import Tableau, count_ys

# Set in a result whose simulator did not say whether a coin decided it.
UNTOLD = 4

# A reset is written with its measurement, since the followers need its hidden outcome.
_NAMES = [
    "M" + name if kind == ops.RESET else "M" + name[-1] if kind == ops.POSTSELECT else name
    for name, kind in zip(ops.MAIN_NAMES, KIND, strict=True)
]
_SPELLING = np.array([list(name.ljust(12, "\0").encode()) for name in _NAMES], np.uint8)
_LETTERS = np.frombuffer(BASES.encode(), np.uint8)
_NEWLINE, _SPACE, _STAR, _SEMICOLON, _ZERO = b"\n *;0"
# Past this many bits, reading the record again costs more than moving the state to a new simulator.
_LONGEST_RECORD = 256


class _Methods(NamedTuple):
    """What stim's simulator does for a measurement, reset or peek on one qubit."""

    basis: str
    peek: Callable[..., int]
    postselect: Callable[..., None] | None  # None for a peek
    reset: Callable[..., None] | None


def _methods_for(code: int) -> _Methods | None:
    if not ops.COLLAPSES_ONE[code] and KIND[code] != ops.PEEK:
        return None
    basis, verbs = BASES[BASIS[code]], ("peek", "postselect", "reset")
    peek, postselect, reset = (getattr(stim.TableauSimulator, f"{verb}_{basis.lower()}") for verb in verbs)
    return _Methods(basis, peek, postselect if ops.COLLAPSES_ONE[code] else None, reset if ops.RESETS[code] else None)


_ON_ONE_QUBIT = [_methods_for(code) for code in range(len(ops.NAMES))]


class Stim:
    """A `stim.TableauSimulator` behind the interface that the references share."""

    name = "stim"

    def __init__(self, num_qubits: int, seed: int) -> None:
        self._n, self._seed, self._recorded = num_qubits, seed << 32, 0
        self._sim = stim.TableauSimulator(seed=self._seed)
        self._sim.set_num_qubits(num_qubits)

    def run(self, stream: Stream, results: Array) -> None:
        """Ask about each measurement before making it, and force what `results` holds."""
        text, indices = _write(stream, gates_only=True)
        *between, last = text.split(";")
        if between:
            rows, forces, observed = stream.rows.take(indices, axis=0).tolist(), results[indices].tolist(), []
            for gates, (code, a, b, _), force in zip(between, rows, forces, strict=True):
                if gates:
                    self._sim.do_circuit(stim.Circuit(gates))
                if methods := _ON_ONE_QUBIT[code]:
                    observed.append(self._observe(methods, a, force))
                else:
                    terms = stream.terms[a : a + b] if code == ops.MPP else 4 * np.array([a, b]) + BASIS[code]
                    observed.append(self._measure_product(terms.tolist(), force))
            results[indices] = observed
        if last:
            self._sim.do_circuit(stim.Circuit(last))

    def run_whole(self, stream: Stream, results: Array) -> None:
        """Run the stream as one circuit, by stim's own coins. It must neither peek nor postselect."""
        if self._recorded > _LONGEST_RECORD:
            self._renew()
        text, places = _write(stream, gates_only=False)
        self._sim.do_circuit(stim.Circuit(text))
        record = bytes(self._sim.current_measurement_record())
        self._recorded = len(record)
        results[places] = np.frombuffer(record, np.int8)[len(record) - len(places) :] | UNTOLD

    def _renew(self) -> None:
        """Move the state to a new simulator, since stim hands out its whole record each time and cannot drop it."""
        state = self._sim.current_inverse_tableau()
        self._seed, self._recorded = self._seed + 1, 0
        self._sim = stim.TableauSimulator(seed=self._seed)
        self._sim.set_inverse_tableau(state)

    def _observe(self, methods: _Methods, qubit: int, force: int) -> int:
        basis, peek, postselect, reset = methods
        if expectation := peek(self._sim, qubit):
            result = int(expectation < 0)
        elif not postselect:
            result = RANDOM
        elif force == FREE:
            result = self._sim.measure_observable(stim.PauliString(f"{basis}{qubit}")) | RANDOM
        else:
            postselect(self._sim, qubit, desired_value=force == 1)
            result = force | RANDOM
        if reset:
            reset(self._sim, qubit)
        return result

    def _measure_product(self, terms: Iterable[int], force: int) -> int:
        product = stim.PauliString("*".join([f"{BASES[term & 3]}{term >> 2}" for term in terms]))
        if expectation := self._sim.peek_observable_expectation(product):
            return int(expectation < 0)
        if force == FREE:
            return self._sim.measure_observable(product) | RANDOM
        self._sim.postselect_observable(product, desired_value=force == 1)
        return force | RANDOM

    def tableau(self) -> Tableau:
        """Return the stabilizers."""
        x2x, x2z, z2x, z2z, x_signs, z_signs = self._sim.current_inverse_tableau().to_numpy(bit_packed=True)
        words = (self._n + 63) // 64
        planes = np.zeros((5, words, self._n), np.uint64)
        signs = np.zeros(words, np.uint64)
        _invert(x2x, x2z, z2x, z2z, x_signs, z_signs, planes, signs, np.zeros((3, self._n), np.uint64))
        return Tableau(planes[0], planes[1], signs)

    def has_canonical_form(self, generators: Iterable[str]) -> bool:
        """Tell whether stim's own elimination gives these. Reading a string is quicker than writing one."""
        return list(map(stim.PauliString, generators)) == self._sim.canonical_stabilizers()

    def canonical_strings(self) -> list[str]:
        """Return the canonical form by stim's own elimination."""
        return [str(row) for row in self._sim.canonical_stabilizers()]

    def copy(self) -> Self:
        """Return a simulator in the same state, with storage and coins of its own."""
        twin = copy.copy(self)
        twin._seed += 1 << 20
        twin._sim = self._sim.copy(seed=twin._seed)
        return twin


def as_text(stream: Stream) -> str:
    """Return the stream as a circuit in stim's language."""
    return _write(stream, gates_only=False)[0]


def _write(stream: Stream, gates_only: bool) -> tuple[str, Array]:
    """The stream as circuit text, and its rows that have a result."""
    rows, has_products = stream.rows, len(stream.terms) and not gates_only
    factors = int(rows[stream.codes == ops.MPP, ops.B].sum()) if has_products else 0
    text, places = np.empty(36 * len(rows) + 12 * factors, np.uint8), np.empty(len(rows), np.int64)
    length, count = _write_text(rows, stream.terms, gates_only, text, places)
    return text[:length].tobytes().decode(), places[:count]


@ops.inline
def _write_number(text: Array, at: int, number: int) -> int:
    end, rest = at + 1, number
    while rest >= 10:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        text[place] = _ZERO + number % 10
        number //= 10
    return end


@kernel
def _write_text(rows: Array, terms: Array, gates_only: bool, text: Array, places: Array) -> tuple[int, int]:
    """With `gates_only`, a semicolon stands for each row that has a result."""
    at = count = 0
    previous = -1
    for i in range(len(rows)):
        code, a, b = rows[i, ops.OP], rows[i, ops.A], rows[i, ops.B]
        if ops.HAS_RESULT[code]:
            places[count] = i
            count += 1
            if gates_only:
                text[at] = _SEMICOLON
                at, previous = at + 1, -1
                continue
        elif KIND[code] == ops.CONTROL:
            continue
        if code != previous:
            if previous >= 0:
                text[at] = _NEWLINE
                at += 1
            for letter in _SPELLING[code]:
                if not letter:
                    break
                text[at] = letter
                at += 1
            previous = code
        for k in range(b if code == ops.MPP else ARITY[code]):
            text[at] = _STAR if code == ops.MPP and k else _SPACE
            if code == ops.MPP:
                text[at + 1] = _LETTERS[terms[a + k] & 3]
                at = _write_number(text, at + 2, terms[a + k] >> 2)
            else:
                at = _write_number(text, at + 1, np.int64(b if k else a))  # type: ignore[arg-type]
    return at, count


@ops.inner
def _load(packed: Array, plane: Array) -> None:
    for q in range(len(packed)):
        for byte in range(packed.shape[1]):
            plane[byte >> 3, q] |= np.uint64(packed[q, byte]) << np.uint64(8 * (byte & 7))


@kernel
def _invert(
    x2x: Array,
    x2z: Array,
    z2x: Array,
    z2z: Array,
    x_signs: Array,
    z_signs: Array,
    planes: Array,
    signs: Array,
    work: Array,
) -> None:
    """The stabilizers T(Z_i), from stim's T⁻¹; `Tableau.inverse()` would take longer than the run itself.

    Their letters are T⁻¹ transposed. The sign of each is that of T⁻¹(its letters), which is ±Z_i:
    a product of rows of T⁻¹, held as i^k X^x Z^z, and made here for every i at once.
    """
    x, z, z_of_z, z_of_x, gathered = planes[0], planes[1], planes[2], planes[3], planes[4]
    _load(z2x, x)
    _load(x2x, z)
    _load(z2z, z_of_z)
    _load(x2z, z_of_x)
    words, n = x.shape
    uses, passed, low = work[0], work[1], work[2]
    for q in range(n):
        for users, row_x, row_z, row_signs in ((x, z, z_of_x, x_signs), (z, x, z_of_z, z_signs)):
            power = 2 * (row_signs[q >> 3] >> (q & 7) & 1)
            for w in range(words):
                power += ops.popcount(row_x[w, q] & row_z[w, q])
            for w in range(words):
                signs[w] ^= (users[w, q] & low[w]) * (power & 1 == 1) ^ users[w, q] * (power & 2 == 2)
                low[w] ^= users[w, q] * (power & 1 == 1)
                some = uses[64 * w : 64 * w + 64]
                for i in range(len(some)):
                    some[i] = np.uint64(0) - (users[w, q] >> np.uint64(i) & np.uint64(1))
            for w in range(words):
                xs, zs, held = row_x[w, q], row_z[w, q], gathered[w]
                for i in range(n if xs | zs else 0):
                    passed[i] ^= uses[i] & held[i] & xs
                    held[i] ^= uses[i] & zs
    count_ys(x, z, low, signs)
    for i in range(n):
        signs[i >> 6] ^= np.uint64(ops.popcount(passed[i]) & 1) << np.uint64(i & 63)
