"""Stim's TableauSimulator as a reference, through its native gates and measurements.

A call into stim costs far more than a gate does. So the gates between two measurements are written as circuit text,
by a kernel, and handed over in one call. Stim cannot force an outcome: this adapter peeks, and then postselects.
"""

import copy
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import ARITY, BASES, BASIS, FREE, KIND, RANDOM, Array, Stream, kernel
from oracle.canonical import Tableau, count_ys

# Set in a result whose simulator did not say whether the outcome was random.
UNTOLD = 4


def _name_in_stim(name: str, kind: int) -> str:
    if kind == ops.RESET:
        return "M" + name  # with its measurement, since the followers need its hidden outcome
    if kind == ops.POSTSELECT:
        return "M" + name[-1]
    return name


_LONGEST_NAME = 12
# [operation code, letter]: the names as bytes, filled up with zeros.
_SPELLING = np.array(
    [list(name.ljust(_LONGEST_NAME, "\0").encode()) for name in map(_name_in_stim, ops.MAIN_NAMES, KIND)], np.uint8
)
# The most text that a row and a factor of a product can need, since a qubit's index has at most ten digits.
_BYTES_PER_ROW = 36
_BYTES_PER_FACTOR = 12
_LETTERS = np.frombuffer(BASES.encode(), np.uint8)
_NEWLINE, _SPACE, _STAR, _SEMICOLON, _ZERO = b"\n *;0"
# Past this many bits, reading the record again costs more than moving the state to a new simulator.
_LONGEST_RECORD = 256
# A case's seed is moved up by this many bits, which leaves the low ones for the seeds of new simulators and of copies.
_SEED_SHIFT = 32
_SEED_STEP_OF_A_COPY = 1 << 20


class _Methods(NamedTuple):
    """What stim's simulator does for a measurement, reset or peek on one qubit."""

    basis: str
    peek: Callable[..., int]
    postselect: Callable[..., None] | None  # None for a peek
    reset: Callable[..., None] | None


def _methods_for(code: int) -> _Methods | None:
    if not ops.COLLAPSES_ONE[code] and KIND[code] != ops.PEEK:
        return None
    basis = BASES[BASIS[code]]

    def method(verb: str) -> Callable[..., Any]:
        return getattr(stim.TableauSimulator, f"{verb}_{basis.lower()}")

    return _Methods(
        basis,
        peek=method("peek"),
        postselect=method("postselect") if ops.COLLAPSES_ONE[code] else None,
        reset=method("reset") if ops.RESETS[code] else None,
    )


_ON_ONE_QUBIT = [_methods_for(code) for code in range(len(ops.NAMES))]


class Stim:
    """A `stim.TableauSimulator` behind the interface that the references share."""

    name = "stim"

    def __init__(self, num_qubits: int, seed: int) -> None:
        self._n = num_qubits
        self._seed = seed << _SEED_SHIFT
        self._recorded = 0  # the length of stim's record
        self._sim = stim.TableauSimulator(seed=self._seed)
        self._sim.set_num_qubits(num_qubits)

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""
        text, indices = _write(stream, gates_only=True)
        *before_each_result, last = text.split(";")
        if before_each_result:
            rows = stream.rows.take(indices, axis=0).tolist()
            forces = results[indices].tolist()
            observed = []
            for gates, (code, a, b, _), force in zip(before_each_result, rows, forces, strict=True):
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
        """Run the stream as one circuit, with stim's own random outcomes. It must neither peek nor postselect."""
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
        self._seed += 1
        self._recorded = 0
        self._sim = stim.TableauSimulator(seed=self._seed)
        self._sim.set_inverse_tableau(state)

    def _observe(self, methods: _Methods, qubit: int, force: int) -> int:
        """Measure, reset or peek at one qubit, and return the result."""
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
        planes = np.zeros((5, words, self._n), np.uint64)  # the result's X and Z bits, and three of scratch space
        signs = np.zeros(words, np.uint64)
        work = np.zeros((3, self._n), np.uint64)
        _invert(x2x, x2z, z2x, z2z, x_signs, z_signs, planes, signs, work)
        return Tableau(x=planes[0], z=planes[1], signs=signs)

    def has_canonical_form(self, generators: Iterable[str]) -> bool:
        """Tell whether stim's own elimination gives these. Reading a string is quicker than writing one."""
        return list(map(stim.PauliString, generators)) == self._sim.canonical_stabilizers()

    def canonical_strings(self) -> list[str]:
        """Return the canonical form by stim's own elimination."""
        return [str(row) for row in self._sim.canonical_stabilizers()]

    def copy(self) -> Self:
        """Return a simulator in the same state, with storage and a random number generator of its own."""
        twin = copy.copy(self)
        twin._seed += _SEED_STEP_OF_A_COPY
        twin._sim = self._sim.copy(seed=twin._seed)
        return twin


def as_text(stream: Stream) -> str:
    """Return the stream as a circuit in stim's language."""
    return _write(stream, gates_only=False)[0]


def _write(stream: Stream, gates_only: bool) -> tuple[str, Array]:
    """Return the stream as circuit text, and the indices of its rows that have a result."""
    rows = stream.rows
    factors = 0
    if len(stream.terms) and not gates_only:
        factors = int(rows[stream.codes == ops.MPP, ops.B].sum())
    text = np.empty(_BYTES_PER_ROW * len(rows) + _BYTES_PER_FACTOR * factors, np.uint8)
    places = np.empty(len(rows), np.int64)
    length, count = _write_text(rows, stream.terms, gates_only, text, places)
    return text[:length].tobytes().decode(), places[:count]


@ops.inline
def _write_number(text: Array, at: int, number: int) -> int:
    """Write a number in decimal, and return where it ends."""
    end = at + 1
    rest = number
    while rest >= 10:
        end += 1
        rest //= 10
    for place in range(end - 1, at - 1, -1):
        text[place] = _ZERO + number % 10
        number //= 10
    return end


@kernel
def _write_text(rows: Array, terms: Array, gates_only: bool, text: Array, places: Array) -> tuple[int, int]:
    """Fill in `text` and `places`, and return how much of each is used.

    With `gates_only`, a semicolon stands for each row that has a result.
    """
    at = count = 0
    previous = -1  # the operation of the current line, to which the same one again only adds targets
    for i in range(len(rows)):
        code, a, b = rows[i, ops.OP], rows[i, ops.A], rows[i, ops.B]
        if ops.HAS_RESULT[code]:
            places[count] = i
            count += 1
            if gates_only:
                text[at] = _SEMICOLON
                at += 1
                previous = -1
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
        if code == ops.MPP:
            for k in range(b):
                text[at] = _STAR if k else _SPACE
                text[at + 1] = _LETTERS[terms[a + k] & 3]
                at = _write_number(text, at + 2, terms[a + k] >> 2)
        else:
            for k in range(ARITY[code]):
                text[at] = _SPACE
                at = _write_number(text, at + 1, np.int64(b if k else a))  # type: ignore[arg-type]
    return at, count


@ops.inner
def _load(packed: Array, plane: Array) -> None:
    """Copy one of stim's tables, with 8 bits to a byte, into a plane with 64 to a word."""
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
    """Compute the stabilizers T(Z_i) from stim's T⁻¹, since `Tableau.inverse()` would take longer than the run itself.

    T is symplectic, so the letters of the stabilizers are just T⁻¹ transposed. Only their signs take work. Applying T⁻¹
    to the letters of stabilizer i must give ±Z_i, and that sign is the stabilizer's. It is the sign of a product of
    rows of T⁻¹, which is held as i^k X^x Z^z, and is built here for every i at once.
    """
    x, z = planes[0], planes[1]
    z_of_z, z_of_x = planes[2], planes[3]  # the Z bits of T⁻¹(Z_q) and of T⁻¹(X_q)
    gathered = planes[4]  # [word of qubits, i]: the Z bits of product i so far
    _load(z2x, x)
    _load(x2x, z)
    _load(z2z, z_of_z)
    _load(x2z, z_of_x)
    words, n = x.shape
    uses = work[0]  # for each product, all ones if it has the current row
    passed = work[1]  # for each product, the Zs that an X has passed, each of which gives a minus sign
    low = work[2]  # the low bit of each power of i, whose high bit is in `signs`
    for q in range(n):
        # First the row T⁻¹(X_q) and then T⁻¹(Z_q), each for the products that `users` marks.
        for users, row_x, row_z, row_signs in ((x, z, z_of_x, x_signs), (z, x, z_of_z, z_signs)):
            power = 2 * (row_signs[q >> 3] >> (q & 7) & 1)
            for w in range(words):
                power += ops.popcount(row_x[w, q] & row_z[w, q])
            for w in range(words):
                if power & 1:
                    signs[w] ^= users[w, q] & low[w]
                    low[w] ^= users[w, q]
                if power & 2:
                    signs[w] ^= users[w, q]
                some = uses[64 * w : 64 * w + 64]
                for i in range(len(some)):
                    some[i] = np.uint64(0) - (users[w, q] >> np.uint64(i) & np.uint64(1))
            for w in range(words):
                xs, zs = row_x[w, q], row_z[w, q]
                if not xs | zs:
                    continue
                held = gathered[w]
                for i in range(n):
                    passed[i] ^= uses[i] & held[i] & xs
                    held[i] ^= uses[i] & zs
    count_ys(x, z, low, signs)
    for i in range(n):
        signs[i >> 6] ^= np.uint64(ops.popcount(passed[i]) & 1) << np.uint64(i & 63)
