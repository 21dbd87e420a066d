"""Statistics of a simulator's own coin. docs/checks.md gives the argument for the false-alarm bound."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzz.checks.lockstep.trial import Trial, driven
from fuzz.circuits.streams.case import StreamCase
from graphsim import ops
from graphsim.ops import BASES, BASIS, KIND, Array

BIAS, CORRELATION, SEEDING = "bias", "correlation", "seeding"
KINDS = {
    **dict.fromkeys(("overall", "basis", "qubit", "qubit and basis", "word", "position"), BIAS),
    **dict.fromkeys(("lag", "same qubit", "triple"), CORRELATION),
    "seeds": SEEDING,
}
ABOUT_ONE_QUBIT = ("qubit", "qubit and basis")
_FIRST_POSITIONS = 4  # a generator that is badly seeded shows it in its first few outputs
# The likelihood ratio is averaged over these departures from one half, each about twice the last.
_EFFECTS = np.outer([-1, 1], [0.002, 0.005, 0.012, 0.025, 0.05, 0.1, 0.2, 0.35, 0.49]).ravel()


class Coins(NamedTuple):
    """The outcomes that the leader's own coin decided, in order, over one or more runs."""

    run: Array
    qubit: Array
    basis: Array
    value: Array

    @classmethod
    def of(cls, case: StreamCase, rows: Array, results: Array, run: int = 0) -> "Coins":
        """Take the coins of one run from these rows."""
        codes, qubits = case.stream.rows[rows, ops.OP], case.stream.rows[rows, ops.A]
        return cls(np.full(len(rows), run), np.where(codes == ops.MPP, 0, qubits), BASIS[codes], results[rows] & 1)


def coin_rows(trial: Trial) -> Array:
    """Return the rows of a run in which the leader tossed its coin."""
    codes = trial.case.stream.codes
    # A copy may rightly share its original's generator.
    if trial.difference or driven(trial.case).block or (codes == ops.SWITCH).any():
        return np.zeros(0, int)
    return np.flatnonzero((trial.results >= ops.RANDOM) & ops.RECORDED[codes] & (KIND[codes] != ops.POSTSELECT))


class Bits(NamedTuple):
    """The values of a statistic. Each takes in one new coin, so for a sound coin it is fair whatever came before."""

    run: Array
    label: Array  # such as the qubit, for the statistic "qubit"
    value: Array


def bits_of(coins: Coins, statistic: str, lag: int = 0) -> Bits:
    """Compute a statistic."""
    run, qubit, basis, value = coins
    if statistic == "position":
        position = np.arange(len(run)) - np.searchsorted(run, run)
        early = position < _FIRST_POSITIONS
        return Bits(run[early], position[early], value[early])
    if KINDS[statistic] == BIAS:
        labels = {"basis": basis, "qubit": qubit, "qubit and basis": 3 * qubit + basis, "word": qubit // 64}
        return Bits(run, labels.get(statistic, np.zeros_like(run)), value)
    if statistic == "same qubit":
        order = np.lexsort((qubit, run))
        run, qubit, value = run[order], qubit[order], value[order]
    back = {"same qubit": 1, "triple": 2}.get(statistic, lag)
    valid, parity = run[back:] == run[:-back], value[back:] ^ value[:-back]
    if statistic == "same qubit":
        valid &= qubit[back:] == qubit[:-back]
    if statistic == "triple":
        parity ^= value[1:-1]
    return Bits(run[back:][valid], np.full(np.count_nonzero(valid), lag), parity[valid])


@dataclass(frozen=True)
class Candidate:
    """One statistic that may be unfair."""

    statistic: str
    label: int
    effect: float  # the chance of a 1, less a half

    @property
    def kind(self) -> str:
        """The kind of finding that it would be."""
        return KINDS[self.statistic]

    @property
    def qubit(self) -> int:
        """The qubit, if the statistic is about one."""
        return self.label // 3 if self.statistic == "qubit and basis" else self.label

    def bits_in(self, coins: Coins) -> Array:
        """Return the statistic's bits in one run. For "seeds", that is the coin which two runs compare."""
        if self.statistic == "seeds":
            return coins.value[:1]
        bits = bits_of(coins, self.statistic, self.label if self.statistic == "lag" else 0)
        return bits.value[bits.label == self.label]

    def __str__(self) -> str:
        label = self.label
        return {
            "overall": "random outcomes are 1",
            "basis": f"random {BASES[label % 3]} outcomes are 1",
            "qubit": f"random outcomes on qubit {label} are 1",
            "qubit and basis": f"random {BASES[label % 3]} outcomes on qubit {label // 3} are 1",
            "word": f"random outcomes on qubits {64 * label} to {64 * label + 63} are 1",
            "position": f"random outcome number {label + 1} of a run is 1",
            "lag": f"a random outcome differs from the one {label} before it",
            "same qubit": "a random outcome differs from the last one on its qubit",
            "triple": "three random outcomes in a row have odd parity",
            "seeds": f"the first random outcome differs between seeds s and s + {label}",
        }[self.statistic]


def log_ratio(ones: int, total: int, effect: Array | float) -> Array:
    """Return the log of how much likelier these bits are with this effect than with a fair coin."""
    return ones * np.log1p(2 * effect) + (total - ones) * np.log1p(-2 * effect)


def log_odds_against_fair(ones: int, total: int) -> float:
    """Return the log of the mean likelihood ratio. For a fair coin, that mean is a martingale that starts at 1."""
    return float(np.logaddexp.reduce(log_ratio(ones, total, _EFFECTS))) - math.log(len(_EFFECTS))


# Looking at many coins for statistics that seem unfair. This only raises suspicions, and never an alarm.

_LAGS = (*range(1, 9), 16, 32, 64)  # neighbours, and the sizes of the words that coins are cut from
_LONG_ENOUGH_FOR_A_PERIOD = 200
# Standard deviations that are worth an experiment. About one fair statistic in a thousand gets there.
_SUSPICIOUS = 3.3
_SUSPICIOUS_PERIOD = 4.3  # it is the best of very many lags
# One qubit's coins are cheap to toss again by themselves, so once there are enough of them, less will do.
_SUSPICIOUS_QUBIT, _ENOUGH_ON_A_QUBIT = 2.2, 50
_WINNERS_CURSE = 0.7  # the effect that stood out is likely smaller than it looked
_MOST_CANDIDATES = 4


class Screen:
    """The coins of many cases with one leader."""

    def __init__(self) -> None:
        self._cases: list[StreamCase] = []
        self._coins: list[Coins] = []

    def add(self, trial: Trial) -> int:
        """Take in the coins of a run, and count them."""
        if len(rows := coin_rows(trial)):
            self._coins.append(Coins.of(trial.case, rows, trial.results, len(self._cases)))
            self._cases.append(trial.case)
        return len(rows)

    def _period(self) -> list[int]:
        """Return the lag at which the longest run most resembles itself: a buffer of coins used twice, say."""
        signs = 1.0 - 2 * max((coins.value for coins in self._coins), key=len)
        if len(signs) <= _LONG_ENOUGH_FOR_A_PERIOD:
            return []
        alike = np.fft.irfft(abs(np.fft.rfft(signs, 2 * len(signs))) ** 2)[1 : len(signs)]
        overlaps = np.arange(len(alike), 0, -1)
        return [1 + int((abs(alike) / np.sqrt(overlaps)).argmax())]

    def candidates(self) -> list[tuple[StreamCase, Candidate]]:
        """Return the few statistics that look least fair, each with the case that shows it best."""
        if not self._cases:
            return []
        coins = Coins(*map(np.concatenate, zip(*self._coins, strict=True)))
        statistics = [(name, 0) for name in KINDS if name not in ("lag", "seeds")]
        statistics += [("lag", lag) for lag in sorted({*_LAGS, *self._period()})]
        found = [each for name, lag in statistics for each in self._standing_out(bits_of(coins, name, lag), name, lag)]
        found.sort(key=lambda entry: -entry[0])
        return [(case, candidate) for _, case, candidate in found[:_MOST_CANDIDATES]]

    def _standing_out(self, bits: Bits, statistic: str, lag: int) -> list[tuple[float, StreamCase, Candidate]]:
        if not len(bits.value):
            return []
        labels, places = np.unique(bits.label, return_inverse=True)
        signs = 2.0 * bits.value - 1
        counts, excess = np.bincount(places), np.bincount(places, signs)
        scores = abs(excess) / np.sqrt(counts)
        needed = np.full(len(labels), _SUSPICIOUS if lag in (0, *_LAGS) else _SUSPICIOUS_PERIOD)
        if statistic in ABOUT_ONE_QUBIT:
            needed[counts >= _ENOUGH_ON_A_QUBIT] = _SUSPICIOUS_QUBIT
        found = []
        for k in np.flatnonzero(scores > needed):
            runs = bits.run[places == k]
            leaning = np.bincount(runs, np.sign(excess[k]) * signs[places == k])
            best = int((leaning / np.sqrt(np.maximum(1, np.bincount(runs)))).argmax())
            candidate = Candidate(statistic, int(labels[k]), float(_WINNERS_CURSE * excess[k] / counts[k] / 2))
            found.append((float(scores[k]), self._cases[best], candidate))
        return found
