"""Looking at many coins for statistics that seem unfair. This only raises suspicions, and never an alarm."""

import numpy as np

from fuzz.checks.lockstep.trial import Trial
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, KINDS, Bits, Coins, Suspicion, bits_of, coin_rows
from fuzz.circuits.streams.case import StreamCase

_LAGS = (*range(1, 9), 16, 32, 64)  # neighbours, and the sizes of the words that coins are cut from
_LONG_ENOUGH_FOR_A_PERIOD = 200
# Standard deviations that are worth an experiment. About one fair statistic in a thousand gets there.
_SUSPICIOUS = 3.3
_SUSPICIOUS_PERIOD = 4.3  # it is the best of very many lags
# One qubit's coins are cheap to toss again by themselves, so once there are enough of them, less will do.
_SUSPICIOUS_QUBIT, _ENOUGH_ON_A_QUBIT = 2.2, 50
_WINNERS_CURSE = 0.7  # the effect that stood out is likely smaller than it looked
_MOST_SUSPICIONS = 4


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

    def suspicions(self) -> list[tuple[StreamCase, Suspicion]]:
        """Return the few statistics that look least fair, each with the case that shows it best."""
        if not self._cases:
            return []
        coins = Coins(*map(np.concatenate, zip(*self._coins, strict=True)))
        statistics = [(name, 0) for name in KINDS if name not in ("lag", "seeds")]
        statistics += [("lag", lag) for lag in sorted({*_LAGS, *self._period()})]
        found = [each for name, lag in statistics for each in self._standing_out(bits_of(coins, name, lag), name, lag)]
        found.sort(key=lambda entry: -entry[0])
        return [(case, suspicion) for _, case, suspicion in found[:_MOST_SUSPICIONS]]

    def _standing_out(self, bits: Bits, statistic: str, lag: int) -> list[tuple[float, StreamCase, Suspicion]]:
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
            suspicion = Suspicion(statistic, int(labels[k]), float(_WINNERS_CURSE * excess[k] / counts[k] / 2))
            found.append((float(scores[k]), self._cases[best], suspicion))
        return found
