"""The first stage of the randomness check: looking through many random outcomes for statistics that seem unfair.

It looks at so many statistics that some will stand out by luck. That is harmless, because the screen reports nothing.
It only names candidates for experiments, so its thresholds trade time against missed bugs, and cause no false alarm.
"""

from typing import NamedTuple

import numpy as np

from fuzz.checks.lockstep.trial import Trial
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, KINDS, Candidate, RandomOutcomes, bits_of, random_rows
from fuzz.circuits.streams.case import StreamCase

# Near neighbours, and the sizes of the words from which a generator may cut its bits.
_LAGS = (*range(1, 9), 16, 32, 64)
# A period is looked for only in a run with more outcomes than this.
_TOO_SHORT_FOR_A_PERIOD = 200

# The z-score that is worth an experiment. About one fair statistic in a thousand reaches it.
_Z_THRESHOLD = 3.3
# The period is the best of very many lags, so it must stand out more.
_Z_THRESHOLD_FOR_A_PERIOD = 4.3
# An experiment on one qubit is cheap, so less will do there, once the qubit has had enough outcomes.
_Z_THRESHOLD_FOR_A_QUBIT = 2.2
_ENOUGH_ON_A_QUBIT = 50

# An effect that was chosen for standing out is likely smaller than it looked, so it is scaled by this.
_WINNERS_CURSE = 0.7
# Each candidate costs an experiment.
_MOST_CANDIDATES = 4


class _Outlier(NamedTuple):
    z_score: float
    case: StreamCase  # the one that shows it best
    candidate: Candidate


class Screen:
    """Collects the random outcomes of many cases that have the same leader."""

    def __init__(self) -> None:
        self._cases: list[StreamCase] = []
        self._outcomes: list[RandomOutcomes] = []  # for each case

    def add(self, trial: Trial) -> int:
        """Take in the random outcomes of a run, and return how many there were."""
        rows = random_rows(trial)
        if len(rows):
            self._outcomes.append(RandomOutcomes.of(trial.case, rows, trial.results[rows] & 1, run=len(self._cases)))
            self._cases.append(trial.case)
        return len(rows)

    def candidates(self) -> list[tuple[StreamCase, Candidate]]:
        """Return the few statistics that look least fair, each with the case that shows it best."""
        if not self._cases:
            return []
        outcomes = RandomOutcomes(*map(np.concatenate, zip(*self._outcomes, strict=True)))
        outliers = []
        for statistic in KINDS:
            if statistic not in ("lag", "seeds"):
                outliers += self._outliers(outcomes, statistic)
        lags = set(_LAGS)
        if period := self._strongest_period():
            lags.add(period)
        for lag in sorted(lags):
            outliers += self._outliers(outcomes, "lag", lag)
        outliers.sort(key=lambda outlier: -outlier.z_score)
        return [(outlier.case, outlier.candidate) for outlier in outliers[:_MOST_CANDIDATES]]

    def _strongest_period(self) -> int | None:
        """Return the lag at which the longest run most resembles itself, as when a buffer of bits is used twice."""
        longest = max((outcomes.value for outcomes in self._outcomes), key=len)
        if len(longest) <= _TOO_SHORT_FOR_A_PERIOD:
            return None
        signs = 1.0 - 2 * longest
        # For every lag from 1 up, at once. Padding to twice the length keeps the ends from wrapping round.
        autocorrelation = np.fft.irfft(abs(np.fft.rfft(signs, 2 * len(signs))) ** 2)[1 : len(signs)]
        pairs = np.arange(len(autocorrelation), 0, -1)
        return 1 + int((abs(autocorrelation) / np.sqrt(pairs)).argmax())

    def _outliers(self, outcomes: RandomOutcomes, statistic: str, lag: int = 0) -> list[_Outlier]:
        """Return a candidate for each label of a statistic whose bits are far from half ones."""
        bits = bits_of(outcomes, statistic, lag)
        if not len(bits.value):
            return []
        labels, label_index = np.unique(bits.label, return_inverse=True)
        signs = 2.0 * bits.value - 1
        counts = np.bincount(label_index)
        excess = np.bincount(label_index, signs)  # ones minus zeros
        z_scores = abs(excess) / np.sqrt(counts)

        is_period = lag not in (0, *_LAGS)
        thresholds = np.full(len(labels), _Z_THRESHOLD_FOR_A_PERIOD if is_period else _Z_THRESHOLD)
        if statistic in ABOUT_ONE_QUBIT:
            thresholds[counts >= _ENOUGH_ON_A_QUBIT] = _Z_THRESHOLD_FOR_A_QUBIT

        outliers = []
        for k in np.flatnonzero(z_scores > thresholds):
            # The best case is the one with the highest z-score of its own, in the same direction.
            runs = bits.run[label_index == k]
            excess_by_run = np.bincount(runs, np.sign(excess[k]) * signs[label_index == k])
            best_run = int((excess_by_run / np.sqrt(np.maximum(1, np.bincount(runs)))).argmax())
            effect = float(_WINNERS_CURSE * excess[k] / counts[k] / 2)
            candidate = Candidate(statistic, int(labels[k]), effect)
            outliers.append(_Outlier(float(z_scores[k]), self._cases[best_run], candidate))
        return outliers
