"""Lets what a simulator under test answered lead the lockstep, after the fact."""

from dataclasses import replace
from typing import Self

import numpy as np

from fuzz.circuits.streams.case import HIDDEN_RESETS, IS_CONTROL, StreamCase, as_forced, follow
from fuzz.subjects.conversation import Trace
from graphsim import ops
from graphsim.ops import KIND, RANDOM, Array, Stream
from oracle.canonical import InvalidTableau, Tableau, canonical
from oracle.chp import Chp
from oracle.restriction import restricted
from oracle.stim_adapter import UNTOLD


class Recording:
    """A trace, played back. `voice` names the simulator that it is built on, which may be itself."""

    def __init__(self, name: str, voice: str, case: StreamCase, trace: Trace) -> None:
        self.name, self.voice = name, voice
        stream = case.stream
        self._states = [trace.states.get(row) for row in (*stream.places_of(ops.COMPARE), len(stream))]
        results = trace.results[: len(stream)].copy()
        if not HIDDEN_RESETS.isdisjoint(stream.uses):
            resets = np.flatnonzero(KIND[stream.codes] == ops.RESET)
            results[resets] = _hidden_outcomes(case, results, resets, self._states) | UNTOLD
        self._results = results[~IS_CONTROL[stream.codes]]

    def run(self, stream: Stream, results: Array) -> None:
        """Give the next results."""
        results[:], self._results = self._results[: len(stream)], self._results[len(stream) :]

    def tableau(self) -> Tableau | None:
        """Give the next state, if one was shown."""
        if isinstance(state := self._states.pop(0), InvalidTableau):
            raise state
        return state

    def copy(self) -> Self:
        """Return itself: the trace follows the copies already."""
        return self


def on_its_own_qubits(trace: Trace) -> Trace | None:
    """Return a trace without the qubits that no operation names, if most are such and all have stayed |0⟩."""
    case = trace.case
    if (used := case.few_active_qubits()) is None:
        return None
    states: dict[int, Tableau | InvalidTableau] = {}
    try:
        for row, state in trace.states.items():
            states[row] = restricted(state, used) if isinstance(state, Tableau) else state
    except InvalidTableau:
        return None
    packed = StreamCase(len(used), case.stream.relabel(used, np.arange(len(used))), case.seed)
    return replace(trace, case=packed, states=states)


def _signs(state: Tableau | InvalidTableau | None) -> Array | None:
    try:
        return canonical(state).signs if isinstance(state, Tableau) else None
    except InvalidTableau:
        return None


def _hidden_outcomes(
    case: StreamCase, results: Array, resets: Array, states: list[Tableau | InvalidTableau | None]
) -> Array:
    """Return outcomes for the resets that explain as long a prefix of the trace as any do.

    Every later outcome and sign is an affine function of them over GF(2). So flip each in turn
    in a reference, see what changes, and solve.
    """
    signs = [_signs(state) for state in states]
    comparisons = [*case.stream.places_of(ops.COMPARE), len(case.stream)]

    def mismatches(flipped: Array) -> tuple[int, Array]:
        """Return a bit for each observation that is not explained, the earliest highest, and the resets' results."""
        predicted = as_forced(results)
        predicted[resets] = 0
        predicted[flipped] = 1
        found, done = b"", 0
        references = follow(Chp(case.num_qubits, 0), case.stream, predicted)
        for row, seen, reference in zip(comparisons, signs, references, strict=True):
            found += ((predicted[done:row] ^ results[done:row]) & (results[done:row] >= 0)).tobytes()
            if seen is not None and (tableau := reference.tableau()):
                found += (canonical(tableau).signs ^ seen).tobytes()
            done = row
        return int.from_bytes(found, "big"), predicted[resets]

    residue, outcomes = mismatches(resets[:0])
    if not residue:
        return outcomes & 1
    free = resets[outcomes & RANDOM != 0]
    basis: list[tuple[int, int]] = []

    def reduced(vector: int, choice: int) -> tuple[int, int]:
        for other, other_choice in sorted(basis, reverse=True):
            if vector ^ other < vector:
                vector, choice = vector ^ other, choice ^ other_choice
        return vector, choice

    for k in range(len(free)):
        basis.append(reduced(mismatches(free[k : k + 1])[0] ^ residue, 1 << k))
    choice = reduced(residue, 0)[1]
    return mismatches(free[[k for k in range(len(free)) if choice >> k & 1]])[1] & 1
