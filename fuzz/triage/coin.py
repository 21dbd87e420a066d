"""Tests of a simulator's own coin. docs/checks.md gives the argument for the false-alarm bound.

Looking at the coins of ordinary cases only raises suspicions. An alarm needs a new experiment, on
fresh seeds, of one statistic that was fixed beforehand.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzz.engine.bench import Bench
from fuzz.engine.case import SEEDS, Case, Discrepancy, Trial
from graphsim import ops
from graphsim.ops import BASES, BASIS, KIND, Array

FALSE_ALARM_BUDGET = 1e-9
_EFFECTS = np.outer([-1, 1], [0.002, 0.005, 0.012, 0.025, 0.05, 0.1, 0.2, 0.35, 0.49]).ravel()
_LAGS = (*range(1, 9), 16, 32, 64)
_KINDS = {
    **dict.fromkeys(("overall", "basis", "qubit", "qubit and basis", "word", "position"), "bias"),
    **dict.fromkeys(("lag", "same qubit", "triple"), "correlation"),
    "seeds": "seeding",
}
STATISTICS = tuple(_KINDS)
ABOUT_ONE_QUBIT = ("qubit", "qubit and basis")


class Coins(NamedTuple):
    """The outcomes that the leader's own coin decided, in order, over one or more runs."""

    run: Array
    qubit: Array
    basis: Array
    value: Array


def coin_rows(trial: Trial) -> Array:
    codes = trial.case.stream.codes
    # A copy may rightly share its original's generator.
    if trial.discrepancy or trial.case.block or (codes == ops.SWITCH).any():
        return np.zeros(0, int)
    return np.flatnonzero((trial.results >= ops.RANDOM) & ops.RECORDED[codes] & (KIND[codes] != ops.POSTSELECT))


def _coins(case: Case, rows: Array, results: Array, run: int = 0) -> Coins:
    codes, qubits = case.stream.rows[rows, ops.OP], case.stream.rows[rows, ops.A]
    return Coins(np.full(len(rows), run), qubits * (codes != ops.MPP), BASIS[codes], results[rows] & 1)


def _bits(coins: Coins, statistic: str, lag: int = 0) -> tuple[Array, Array, Array]:
    """(run, label, bit). Each bit takes in one new coin, so for a sound simulator it is fair whatever came before."""
    run, qubit, basis, value = coins
    if statistic == "position":
        position = np.arange(len(run)) - np.searchsorted(run, run)
        return run[position < 4], position[position < 4], value[position < 4]
    if _KINDS[statistic] == "bias":
        labels = {"basis": basis, "qubit": qubit, "qubit and basis": 3 * qubit + basis, "word": qubit >> 6}
        return run, labels.get(statistic, 0 * run), value
    if statistic == "same qubit":
        order = np.lexsort((qubit, run))
        run, qubit, value = run[order], qubit[order], value[order]
    back = {"same qubit": 1, "triple": 2}.get(statistic, lag)
    valid = (run[back:] == run[:-back]) & ((qubit[back:] == qubit[:-back]) | (statistic != "same qubit"))
    parity = value[back:] ^ value[:-back] ^ (value[1:-1] if statistic == "triple" else 0)
    return run[back:][valid], np.full(np.count_nonzero(valid), lag), parity[valid]


@dataclass(frozen=True)
class Suspicion:
    statistic: str
    label: int
    effect: float  # the chance of a 1, less a half

    @property
    def kind(self) -> str:
        return _KINDS[self.statistic]

    @property
    def qubit(self) -> int:
        return self.label // 3 if self.statistic == "qubit and basis" else self.label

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


class Ledger:
    """The coins of many cases with one leader."""

    def __init__(self) -> None:
        self._cases: list[Case] = []
        self._coins: list[Coins] = []

    def add(self, trial: Trial) -> int:
        if len(rows := coin_rows(trial)):
            self._coins.append(_coins(trial.case, rows, trial.results, len(self._cases)))
            self._cases.append(trial.case)
        return len(rows)

    def _period(self) -> list[int]:
        """The lag at which the longest run most resembles itself: a buffer of coins used twice, say."""
        signs = 1.0 - 2 * max((coins.value for coins in self._coins), key=len)
        alike = np.fft.irfft(abs(np.fft.rfft(signs, 2 * len(signs))) ** 2)[1 : len(signs)]
        return [1 + int((abs(alike) / np.sqrt(np.arange(len(alike), 0, -1))).argmax())] if len(signs) > 200 else []

    def suspicions(self) -> list[tuple[Case, Suspicion]]:
        """The few statistics that look least fair, each with the case that shows it best."""
        if not self._cases:
            return []
        coins = Coins(*map(np.concatenate, zip(*self._coins, strict=True)))
        statistics = [(name, 0) for name in STATISTICS if name not in ("lag", "seeds")]
        found = []
        for statistic, lag in statistics + [("lag", lag) for lag in sorted({*_LAGS, *self._period()})]:
            run, labels, bits = _bits(coins, statistic, lag)
            if not len(bits):
                continue
            names, places = np.unique(labels, return_inverse=True)
            counts, excess = np.bincount(places), np.bincount(places, 2.0 * bits - 1)
            scores = abs(excess) / np.sqrt(counts)
            # One qubit's coins are cheap to toss again by themselves, so less is needed to look again.
            needed = np.where((counts >= 100) & (statistic in ABOUT_ONE_QUBIT), 2.2, 3.3 + (lag not in (0, *_LAGS)))
            for k in np.flatnonzero(scores > needed):
                chosen = places == k
                leaning = np.bincount(run[chosen], np.sign(excess[k]) * (2.0 * bits[chosen] - 1))
                best = int((leaning / np.sqrt(np.maximum(1, np.bincount(run[chosen])))).argmax())
                suspicion = Suspicion(statistic, int(names[k]), 0.7 * excess[k] / counts[k] / 2)
                found.append((scores[k], self._cases[best], suspicion))
        return [(case, suspicion) for _, case, suspicion in sorted(found, key=lambda entry: -entry[0])[:4]]


@dataclass(frozen=True)
class Evidence:
    suspicion: Suspicion
    ones: int
    total: int
    runs: int
    log_odds: float  # against a fair coin

    def discrepancy(self, simulator: str, row: int) -> Discrepancy:
        seen = f"{self.suspicion} in {self.ones:,} of {self.total:,} ({self.ones / self.total:.1%})"
        digits = int(self.log_odds / math.log(10))
        odds = f"over {self.runs:,} seeds; a fair coin does this with a chance below 1e-{digits}"
        return Discrepancy(self.suspicion.kind, simulator, row, ["50%"], [seen], odds)


def fresh_seeds(rng: np.random.Generator, distance: int = 0) -> Iterator[int]:
    """Seeds s such that no s or s + distance comes twice."""
    used: set[int] = set()
    while True:
        seed = int(rng.integers(SEEDS // 2 - distance if distance else SEEDS))
        if used.isdisjoint((seed, seed + distance)):
            used.update((seed, seed + distance))
            yield seed


def twin_seeds(bench: Bench, case: Case, rng: np.random.Generator, runs: int) -> Suspicion | None:
    """Look for two seeds that give the same long sequence of outcomes."""
    rows, seen = coin_rows(bench.trial(case)), dict[bytes, int]()
    for seed in rng.choice(SEEDS // 4, runs, replace=False).tolist() if len(rows) >= 32 else ():
        if (results := bench.outcomes(case.reseeded(seed - case.seed))) is None:
            break
        values = results[rows] & 1
        twin = seen.setdefault(values.tobytes(), seed)
        if twin != seed and 0.25 < values.mean() < 0.75:  # a stuck coin is a bias
            return Suspicion("seeds", abs(seed - twin), -0.3)
    return None


def focus(case: Case, suspicion: Suspicion) -> Case:
    """For a suspicion about one qubit: only that qubit, and those that are entangled with it."""
    rows = case.stream.rows
    if suspicion.statistic not in ABOUT_ONE_QUBIT or ops.MPP in case.stream.codes:
        return case
    pairs, group = rows[ops.ARITY[rows[:, ops.OP]] == 2, ops.A : ops.B + 1], np.array([suspicion.qubit])
    while len(larger := np.union1d(group, pairs[np.isin(pairs, group).any(1)])) > len(group):
        group = larger
    return case.with_stream(case.stream[np.isin(rows[:, ops.A], group) & (ops.ARITY[rows[:, ops.OP]] > 0)])


def weigh(
    bench: Bench,
    case: Case,
    suspicion: Suspicion,
    rng: np.random.Generator,
    odds: tuple[float, float],
    stop_at: float,
) -> Evidence | None:
    """Run the case on fresh seeds, until it is convicted or cleared.

    `odds` are the log odds against a fair coin that convict, and those against the suspected effect
    that clear. The first is a martingale: a fair coin ever reaches it with a chance below exp(-odds).
    """
    rows = coin_rows(bench.trial(case))
    distance = suspicion.label if suspicion.statistic == "seeds" else 0
    ones = total = 0
    for runs, seed in enumerate(fresh_seeds(rng, distance), 1):
        tossed = []
        for value in {seed, seed + distance}:
            if not len(rows) or (results := bench.outcomes(case.reseeded(value - case.seed))) is None:
                return None
            tossed.append(_coins(case, rows, results))
        if distance:
            bits = tossed[0].value[:1] ^ tossed[1].value[:1]
        else:
            _, labels, bits = _bits(tossed[0], suspicion.statistic, suspicion.label * (suspicion.statistic == "lag"))
            bits = bits[labels == suspicion.label]
        ones, total = ones + int(bits.sum()), total + len(bits)
        effects = np.append(_EFFECTS, suspicion.effect)
        ratios = ones * np.log1p(2 * effects) + (total - ones) * np.log1p(-2 * effects)
        log_odds = float(np.logaddexp.reduce(ratios[:-1])) - math.log(len(_EFFECTS))
        if log_odds >= odds[0]:
            measured = Suspicion(suspicion.statistic, suspicion.label, 0.8 * (ones / total - 0.5))
            return Evidence(measured, ones, total, runs * len(tossed), log_odds)
        if not total or ratios[-1] <= -odds[1] or time.monotonic() > stop_at:
            break
    return None


def convicting_odds(shard: int, experiment: int) -> float:
    """Σ 1 / ((k + 1)(k + 2)) is 1, so all the experiments of all shards together keep within the budget."""
    return math.log((shard + 1) * (shard + 2) * (experiment + 1) * (experiment + 2) / FALSE_ALARM_BUDGET)
