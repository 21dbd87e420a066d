"""Decides which simulator is wrong, once the engine has found a difference.

Each simulator's answer is its vote. If the reference simulators disagree among themselves, and the stream is small
enough, a state vector runs it too and acts as the referee. Its answer stands even against a majority, because it uses
no stabilizer formalism and so cannot share their mistakes. Otherwise the answer with the most independent votes wins. A
simulator that is built on another may have inherited its bugs, so where the two agree they have one vote between them.
A tie blames nobody, and the finding names all sides.

The votes decide only whom a finding names. The difference is reported however they fall.
"""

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
Generators = tuple[str, ...]

# The kinds of difference.
STATE = "state"
OUTCOME = "outcome"
RANDOMNESS = "randomness"  # about whether an outcome is random or determined

# Stands between the names of the sides in a tie.
TIE = " vs "
# Blamed in place of a simulator, for a bug in the canonical form through which all states are compared.
CANONICALISATION = "canonicalisation"

# A report lists at most this many of the generators that differ.
_MOST_GENERATORS_SHOWN = 16
# A generator with more characters than this is written as a product, such as +X3*Z70.
_LONGEST_DENSE_GENERATOR = 40
# The state vector takes about a second for this many operations.
_LONGEST_REFEREED_STREAM = 5000


class Referee:
    """The state vector after a stream, with its outcomes forced. It holds only the qubits that the stream uses."""

    def __init__(self, stream: Stream, results: Array, used: Array) -> None:
        self._used = used.tolist()
        self._results = as_forced(results)
        packed = stream.relabel(used, np.arange(len(used)))
        *_, self._vector = follow(statevector.StateVector(len(used), 0), packed, self._results)

    @classmethod
    def after(cls, stream: Stream, results: Array) -> "Referee | None":
        """Run a stream with these outcomes. Return None if it is too wide or too long for a state vector."""
        used = stream.qubits()
        if len(used) > statevector.MAX_QUBITS or len(stream) > _LONGEST_REFEREED_STREAM:
            return None
        return cls(stream, results, used)

    @property
    def last_result(self) -> int:
        """The state vector's result for the stream's last operation."""
        return int(self._results[-1])

    def accepts(self, generators: Generators) -> bool:
        """Tell whether every one of the generators stabilizes the state."""
        return all(map(self._is_stabilized_by, generators))

    def _is_stabilized_by(self, generator: str) -> bool:
        sign, letters = generator[0], generator[1:]
        on_used = "".join(letters[qubit] for qubit in self._used)
        # Every other qubit is still |0⟩, so the generator may have only I or Z there.
        flips_an_idle_qubit = any(letters.count(letter) > on_used.count(letter) for letter in "XY")
        return not flips_an_idle_qubit and self._vector.is_stabilized_by(sign + on_used)


def on_outcome(votes: dict[str, int], truth: int | None, built_on: Mapping[str, str]) -> Difference:
    """Decide who is wrong about one measurement.

    `votes` has each simulator's result, and `truth` is the referee's if there is one. `built_on` maps the name of a
    simulator to that of the one whose vote it shares.
    """
    # A simulator that did not say whether the outcome was random is taken to agree with most of those that did.
    flags = Counter(vote & RANDOM for vote in votes.values() if not vote & UNTOLD)
    [(commonest_flag, _)] = flags.most_common(1)
    completed = {name: (vote & 1) | commonest_flag if vote & UNTOLD else vote for name, vote in votes.items()}

    blamed, expected, actual, grounds = _decide(completed, truth, built_on)
    if expected & RANDOM != actual & RANDOM:
        return Difference(
            RANDOMNESS, blamed, [_random_or_determined(expected)], [_random_or_determined(actual)], grounds
        )
    reason = "forced" if expected & RANDOM else "determined"
    return Difference(OUTCOME, blamed, [f"{expected & 1} ({reason})"], [str(actual & 1)], grounds)


def on_state(
    votes: dict[str, Generators], truth: Generators | None, built_on: Mapping[str, str], held: Array | None
) -> Difference:
    """Decide who is wrong about the state, and list the canonical generators that differ.

    The arguments are as for `on_outcome`. `held` lists the qubits that the letters stand for, or is None for all.
    """
    blamed, expected, actual, grounds = _decide(votes, truth, built_on)

    def only_in(generators: Generators, others: Generators) -> list[str]:
        shared = set(others)
        differing = [generator for generator in generators if generator not in shared]
        return [_readable(generator, held) for generator in differing[:_MOST_GENERATORS_SHOWN]]

    return Difference(STATE, blamed, only_in(expected, actual), only_in(actual, expected), grounds)


class _Decision(NamedTuple, Generic[Vote]):
    blamed: str
    expected: Vote
    actual: Vote
    grounds: str  # for the report: why `expected` is taken to be right


def _decide(votes: Mapping[str, Vote], truth: Vote | None, built_on: Mapping[str, str]) -> _Decision[Vote]:
    """Go by the referee's answer if there is one, and otherwise by the majority."""
    sides: dict[Vote, list[str]] = {}
    for name, vote in sorted(votes.items()):
        sides.setdefault(vote, []).append(name)
    if truth is not None:
        return _blame_dissenters(truth, votes, sides, "a state vector agrees with")
    support = {vote: len({built_on.get(name, name) for name in names}) for vote, names in sides.items()}
    winners = [vote for vote in sides if support[vote] == max(support.values())]
    if len(winners) == 1:
        return _blame_dissenters(winners[0], votes, sides, "outvoted by")
    return _tie(votes["chp"], sides)


def _blame_dissenters(
    truth: Vote, votes: Mapping[str, Vote], sides: dict[Vote, list[str]], phrase: str
) -> _Decision[Vote]:
    """Blame every simulator whose vote is not `truth`. In the grounds, `phrase` leads up to the names of the others."""
    dissenters = sorted(name for name, vote in votes.items() if vote != truth)
    grounds = f"{phrase} {', '.join(sides[truth])}" if truth in sides else ""
    if not dissenters:
        # Every answer is right, so the difference came from the code that compared them.
        return _Decision(CANONICALISATION, truth, truth, grounds)
    return _Decision("+".join(dissenters), truth, votes[dissenters[0]], grounds)


def _tie(expected: Vote, sides: dict[Vote, list[str]]) -> _Decision[Vote]:
    """Name all sides. A report must show some answer as the expected one, and that side comes first."""
    others = [vote for vote in sides if vote != expected]
    names = TIE.join("+".join(sides[vote]) for vote in (expected, *others))
    grounds = f"a tie, so nobody is blamed. Expected is the answer of {', '.join(sides[expected])}"
    return _Decision(names, expected, others[0], grounds)


def _random_or_determined(result: int) -> str:
    return "random" if result & RANDOM else f"determined: {result & 1}"


def _readable(generator: str, held: Array | None) -> str:
    """Write a generator as a product, if it is long or its letters do not stand for qubits 0, 1, 2 and so on."""
    if generator[0] not in "+-":
        return generator  # it is the reason why there is no state
    if held is None and len(generator) <= _LONGEST_DENSE_GENERATOR:
        return generator
    sign, letters = generator[0], generator[1:]
    qubits = range(len(letters)) if held is None else held
    return sign + "*".join(f"{letter}{qubits[place]}" for place, letter in enumerate(letters) if letter != "_")
