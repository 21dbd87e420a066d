"""Who is wrong: the referee decides if it was asked, and otherwise the majority."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fuzz.circuits.streams.case import as_forced, follow
from fuzz.core.failure import Difference
from graphsim.ops import RANDOM, Array, Stream
from oracle import statevector
from oracle.stim_adapter import UNTOLD

Vote = TypeVar("Vote", bound=Hashable)

STATE, OUTCOME, RANDOMNESS = "state", "outcome", "randomness"
TIE = " vs "  # between the sides, where neither can be blamed
_ROWS_SHOWN = 16
_WIDEST_SPELT_OUT = 40  # qubits: a longer generator is written as a product


class _Decision(NamedTuple, Generic[Vote]):
    blamed: str
    expected: Vote
    actual: Vote
    grounds: str


def _decide(votes: Mapping[str, Vote], truth: Vote | None, voices: Mapping[str, str]) -> _Decision[Vote]:
    """Count the votes. `voices` names, for a simulator that is built on another, that other one."""
    sides: dict[Vote, list[str]] = {}
    for name, vote in sorted(votes.items()):
        sides.setdefault(vote, []).append(name)
    if truth is not None:
        return _against(truth, votes, sides, "a state vector agrees with")
    support = {vote: len({voices.get(name, name) for name in names}) for vote, names in sides.items()}
    best = [vote for vote in sides if support[vote] == max(support.values())]
    if len(best) == 1:
        return _against(best[0], votes, sides, "outvoted by")
    expected = votes["chp"]
    actual = next(vote for vote in sides if vote != expected)
    names = [sides[expected], *(names for vote, names in sides.items() if vote != expected)]
    grounds = f"a tie, so nobody is blamed. Expected is the answer of {', '.join(sides[expected])}"
    return _Decision(TIE.join(map("+".join, names)), expected, actual, grounds)


def _against(truth: Vote, votes: Mapping[str, Vote], sides: dict[Vote, list[str]], grounds: str) -> _Decision[Vote]:
    # If all agree and are wrong, the fault is in what they share.
    wrong = sorted(name for name, vote in votes.items() if vote != truth) or ["canonicalisation"]
    grounds = f"{grounds} {', '.join(sides[truth])}" if truth in sides else ""
    return _Decision("+".join(wrong), truth, votes.get(wrong[0], truth), grounds)


def on_outcome(votes: dict[str, int], truth: int | None, voices: Mapping[str, str]) -> Difference:
    """Judge the results of one measurement."""
    # A simulator that did not say whether a coin decided is taken to agree with most of those that did.
    usual = Counter(vote & RANDOM for vote in votes.values() if not vote & UNTOLD).most_common(1)[0][0]
    full = {name: (vote & 1) | usual if vote & UNTOLD else vote for name, vote in votes.items()}
    blamed, expected, actual, grounds = _decide(full, truth, voices)
    if expected & RANDOM != actual & RANDOM:
        words = ["random" if vote & RANDOM else f"determined: {vote & 1}" for vote in (expected, actual)]
        return Difference(RANDOMNESS, blamed, words[:1], words[1:], grounds)
    reason = "forced" if expected & RANDOM else "determined"
    return Difference(OUTCOME, blamed, [f"{expected & 1} ({reason})"], [str(actual & 1)], grounds)


def on_state(
    votes: dict[str, tuple[str, ...]], truth: tuple[str, ...] | None, voices: Mapping[str, str], held: Array | None
) -> Difference:
    """Judge canonical tableaus. `held` lists the qubits that their columns stand for, if not all."""
    blamed, expected, actual, grounds = _decide(votes, truth, voices)

    def only_in(rows: tuple[str, ...], others: tuple[str, ...]) -> list[str]:
        common = set(others)
        return [_spell(text, held) for text in [text for text in rows if text not in common][:_ROWS_SHOWN]]

    return Difference(STATE, blamed, only_in(expected, actual), only_in(actual, expected), grounds)


def _spell(text: str, held: Array | None) -> str:
    is_generator = text[0] in "+-"  # and not the reason why there is no state
    if not is_generator or (held is None and len(text) <= _WIDEST_SPELT_OUT):
        return text
    terms = [f"{letter}{q if held is None else held[q]}" for q, letter in enumerate(text[1:]) if letter != "_"]
    return text[0] + "*".join(terms)


# A state vector's opinion, for when our three simulators disagree among themselves.

_LONGEST = 5000  # operations: about a second


class Referee:
    """The state after a stream, held on only the qubits that the stream uses."""

    def __init__(self, stream: Stream, results: Array, used: Array) -> None:
        self._used, self._results = used.tolist(), as_forced(results)
        packed = stream.relabel(used, np.arange(len(used)))
        *_, self._vector = follow(statevector.StateVector(len(used), 0), packed, self._results)

    @classmethod
    def after(cls, stream: Stream, results: Array) -> "Referee | None":
        """Follow a stream, if it is small enough."""
        used = stream.qubits()
        return cls(stream, results, used) if len(used) <= statevector.MAX_QUBITS and len(stream) <= _LONGEST else None

    @property
    def last_result(self) -> int:
        """The result of the stream's last operation."""
        return int(self._results[-1])

    def accepts(self, generators: tuple[str, ...]) -> bool:
        """Tell whether each of these stabilizes the state."""
        return all(map(self._accepts, generators))

    def _accepts(self, generator: str) -> bool:
        sign, letters = generator[0], generator[1:]
        on_used = "".join(letters[q] for q in self._used)
        # Every other qubit is still |0⟩.
        flips_an_idle_qubit = any(letters.count(letter) > on_used.count(letter) for letter in "XY")
        return not flips_an_idle_qubit and self._vector.is_stabilized_by(sign + on_used)
