"""Who is wrong: the referee decides if it was asked, and otherwise the majority."""

import traceback
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from fuzz.engine.case import Discrepancy
from graphsim.ops import RANDOM, Array
from oracle.stim_adapter import UNTOLD

Vote = TypeVar("Vote", bound=Hashable)
_ROWS_SHOWN = 16
_WIDEST_SPELT_OUT = 40


def _decide(votes: Mapping[str, Vote], truth: Vote | None) -> tuple[str, Vote, Vote, str]:
    """(culprit, the right answer, the culprit's, how we know)."""
    grounds = "a state vector agrees with"
    if truth is None:
        truth, support = Counter(votes.values()).most_common(1)[0]
        grounds = "outvoted by"
        if support == 1:
            truth, grounds = votes["stim"], "no two simulators agree; expected is the answer of"
    wrong = sorted(name for name, vote in votes.items() if vote != truth) or ["canonicalisation"]
    right = sorted(name for name, vote in votes.items() if vote == truth)
    return (
        "+".join(wrong),
        truth,
        votes.get(wrong[0], truth),
        f"{grounds} {', '.join(right)}" if right else "",
    )


def on_outcome(row: int, votes: dict[str, int], truth: int | None) -> Discrepancy:
    told = Counter(vote & RANDOM for vote in votes.values() if not vote & UNTOLD).most_common(1)[0][0]
    full = {name: vote & 1 | told if vote & UNTOLD else vote for name, vote in votes.items()}
    culprit, expected, actual, grounds = _decide(full, truth)
    if (expected ^ actual) & RANDOM:
        words = [["random" if vote & RANDOM else f"determined: {vote & 1}"] for vote in (expected, actual)]
        return Discrepancy("randomness", culprit, row, words[0], words[1], grounds)
    reason = "forced" if expected & RANDOM else "determined"
    return Discrepancy("outcome", culprit, row, [f"{expected & 1} ({reason})"], [str(actual & 1)], grounds)


def on_state(
    row: int, votes: dict[str, tuple[str, ...]], truth: tuple[str, ...] | None, held: Array | None
) -> Discrepancy:
    culprit, expected, actual, grounds = _decide(votes, truth)

    def only_in(rows: tuple[str, ...], others: tuple[str, ...]) -> list[str]:
        common = set(others)
        return [_spell(text, held) for text in rows if text not in common][:_ROWS_SHOWN]

    return Discrepancy("state", culprit, row, only_in(expected, actual), only_in(actual, expected), grounds)


def _spell(text: str, held: Array | None) -> str:
    if text[0] not in "+-" or (held is None and len(text) <= _WIDEST_SPELT_OUT):
        return text
    terms = [f"{letter}{q if held is None else held[q]}" for q, letter in enumerate(text[1:]) if letter != "_"]
    return text[0] + "*".join(terms)


def raised(simulator: str, row: int, error: Exception) -> Discrepancy:
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    trace = "\n".join(f"{Path(frame.filename).name}:{frame.lineno} in {frame.name}" for frame in frames)
    return Discrepancy("exception", simulator, row, ["no exception"], [f"{type(error).__name__}: {error}"], trace)


def moved(discrepancy: Discrepancy, row: int) -> Discrepancy:
    return replace(discrepancy, row=row)
