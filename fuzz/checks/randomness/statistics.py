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
class Suspicion:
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
