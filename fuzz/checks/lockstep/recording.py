"""Plays back what a simulator under test answered, so that it can lead the lockstep after the fact.

Resets make this hard. A reset measures its qubit and flips it on a 1, but does not report that outcome. If the qubit
was entangled, the hidden outcome decides the state of the others, and the references cannot follow without it.

So the hidden outcomes are solved for. In a stabilizer circuit they change only signs: which measurements are random,
and the Paulis in a canonical tableau, do not depend on them. Every later determined outcome, and every sign of a
canonical tableau, is an affine function of them over GF(2). One run of a reference with all of them 0 gives the
constant term, and one more run for each random reset gives that reset's column. Gaussian elimination then finds
outcomes that explain all that the simulator showed, if any do. So a correct simulator is never blamed for an outcome
that it hid. If none do, it finds outcomes that explain as much as possible from the start, so that the engine reports
the first observation that no choice of outcomes can explain.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from fuzz.circuits.streams.case import HIDDEN_RESETS, IS_CONTROL, StreamCase, as_forced, follow
from fuzz.subjects.conversation import Trace
from graphsim import ops
from graphsim.ops import KIND, RANDOM, Array, Stream
from oracle.canonical import InvalidTableau, Tableau, canonical
from oracle.chp import Chp
from oracle.restriction import restricted
from oracle.stim_adapter import UNTOLD

# What a simulator showed at one comparison: a tableau, something that is no state, or nothing.
_ShownState = Tableau | InvalidTableau | None


class Recording:
    """A trace that acts as one of the engine's players.

    `built_on` names the reference simulator whose vote the simulator under test shares, or else is its own name.
    """

    def __init__(self, name: str, built_on: str, case: StreamCase, trace: Trace) -> None:
        self.name = name
        self.built_on = built_on
        stream = case.stream
        self._states = [trace.states.get(row) for row in _comparison_rows(stream)]
        results = trace.results[: len(stream)].copy()
        if not HIDDEN_RESETS.isdisjoint(stream.uses):
            resets = np.flatnonzero(KIND[stream.codes] == ops.RESET)
            results[resets] = _solve_hidden_outcomes(case, results, resets, self._states) | UNTOLD
        # The engine deals with control rows itself, and passes only the others to `run`.
        self._results = results[~IS_CONTROL[stream.codes]]

    def run(self, stream: Stream, results: Array) -> None:
        """Fill in the recorded results of the next rows."""
        results[:], self._results = self._results[: len(stream)], self._results[len(stream) :]

    def tableau(self) -> Tableau | None:
        """Return the state at the next comparison, or None if the simulator did not show it."""
        state = self._states.pop(0)
        if isinstance(state, InvalidTableau):
            raise state
        return state

    def copy(self) -> Self:
        """Return the recording itself, as it holds the answers of the original and of its copies, in order."""
        return self


def without_idle_qubits(trace: Trace) -> Trace | None:
    """Return a trace on only the qubits that its operations name, which is cheaper for the references to follow.

    Return None if too few qubits are idle for that to pay, or if a tableau shows an idle qubit that has left |0⟩.
    """
    case = trace.case
    used = case.qubits_to_hold()
    if used is None:
        return None
    states: dict[int, Tableau | InvalidTableau] = {}
    try:
        for row, state in trace.states.items():
            states[row] = restricted(state, used) if isinstance(state, Tableau) else state
    except InvalidTableau:
        return None
    packed = StreamCase(len(used), case.stream.relabel(used, np.arange(len(used))), case.seed)
    return replace(trace, case=packed, states=states)


def _comparison_rows(stream: Stream) -> list[int]:
    return [*stream.places_of(ops.COMPARE), len(stream)]


def _canonical_signs(state: _ShownState) -> Array | None:
    try:
        return canonical(state).signs if isinstance(state, Tableau) else None
    except InvalidTableau:
        return None


class _Attempt(NamedTuple):
    """A run of a reference, with one choice of hidden outcomes."""

    # A vector over GF(2), with a 1 for each outcome or sign that differs from the trace. Earlier ones are higher bits.
    mismatches: int
    # The reference's result for each reset, with the RANDOM flag where the choice had a say.
    reset_results: Array


def _solve_hidden_outcomes(case: StreamCase, results: Array, resets: Array, states: list[_ShownState]) -> Array:
    """Return an outcome for each row in `resets`, such that as long a prefix of the trace as possible is explained.

    `results` and `states` are what the simulator under test showed, for each row and for each comparison.
    """
    shown_signs = [_canonical_signs(state) for state in states]
    comparisons = _comparison_rows(case.stream)

    def attempt(resets_with_outcome_1: Array) -> _Attempt:
        predicted = as_forced(results)
        predicted[resets] = 0
        predicted[resets_with_outcome_1] = 1
        mismatches = b""
        start = 0
        references = follow(Chp(case.num_qubits, 0), case.stream, predicted)
        for stop, signs, reference in zip(comparisons, shown_signs, references, strict=True):
            shown = results[start:stop]
            mismatches += ((predicted[start:stop] ^ shown) & (shown >= 0)).tobytes()
            if signs is not None and (tableau := reference.tableau()):
                mismatches += (canonical(tableau).signs ^ signs).tobytes()
            start = stop
        return _Attempt(int.from_bytes(mismatches, "big"), predicted[resets])

    all_zero = attempt(resets[:0])
    if not all_zero.mismatches:
        return all_zero.reset_results & 1
    random_resets = resets[all_zero.reset_results & RANDOM != 0]
    columns = [attempt(random_resets[k : k + 1]).mismatches ^ all_zero.mismatches for k in range(len(random_resets))]
    chosen = _columns_that_cancel(all_zero.mismatches, columns)
    return attempt(random_resets[chosen]).reset_results & 1


def _columns_that_cancel(target: int, columns: list[int]) -> list[int]:
    """Return the indices of columns whose XOR cancels as many of the highest bits of `target` as any can.

    This is Gaussian elimination over GF(2), with integers as vectors.
    """
    # Each entry is a vector, and a bit mask of the columns whose XOR it is. No two vectors have the same highest 1.
    basis: list[tuple[int, int]] = []

    def eliminate(vector: int, mask: int) -> tuple[int, int]:
        for basis_vector, basis_mask in sorted(basis, reverse=True):
            if vector ^ basis_vector < vector:  # which holds if `vector` has the highest bit of `basis_vector`
                vector ^= basis_vector
                mask ^= basis_mask
        return vector, mask

    for index, column in enumerate(columns):
        basis.append(eliminate(column, 1 << index))
    _, chosen = eliminate(target, 0)
    return [index for index in range(len(columns)) if chosen >> index & 1]
