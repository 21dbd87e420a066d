"""The statistics of a simulator's random outcomes, and the likelihood ratios by which they are tested.

A statistic turns the random outcomes of a run into bits. Each bit is an outcome, or the XOR of a few, and includes one
outcome that no earlier bit used. If every random outcome is fair given all earlier ones, the bits are therefore fair
and independent. So every statistic is tested in the same way, by asking whether half of its bits are 1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzz.checks.lockstep.trial import Trial, as_driven
from fuzz.circuits.streams.case import StreamCase
from graphsim import ops
from graphsim.ops import BASES, BASIS, KIND, Array

# The kinds of finding.
BIAS = "bias"
CORRELATION = "correlation"
SEEDING = "seeding"

# Each statistic by the name that records store, with the kind of finding that it gives. A label picks one out of a
# family, and `Candidate.__str__` says what each means.
KINDS = {
    "overall": BIAS,
    "basis": BIAS,  # the label is the basis
    "qubit": BIAS,  # the label is the qubit
    "qubit and basis": BIAS,  # the label is 3 * qubit + basis
    "word": BIAS,  # the label is qubit // 64
    "position": BIAS,  # the label is the outcome's place in its run
    "lag": CORRELATION,  # the label is the distance between two outcomes
    "same qubit": CORRELATION,
    "triple": CORRELATION,
    "seeds": SEEDING,  # the label is the distance between two seeds
}
ABOUT_ONE_QUBIT = ("qubit", "qubit and basis")

_QUBITS_PER_WORD = 64
# A generator that is badly seeded shows it in its first few outputs, so each of these positions has a statistic.
_FIRST_POSITIONS = 4
# The true effect is unknown, so the likelihood ratio is averaged over these, each about twice the last.
_EFFECTS = np.outer([-1, 1], [0.002, 0.005, 0.012, 0.025, 0.05, 0.1, 0.2, 0.35, 0.49]).ravel()


class RandomOutcomes(NamedTuple):
    """The outcomes that the leader drew at random, in order, over one or more runs, as parallel arrays."""

    run: Array  # the number of the run
    qubit: Array
    basis: Array
    value: Array

    @classmethod
    def of(cls, case: StreamCase, rows: Array, values: Array, run: int = 0) -> "RandomOutcomes":
        """Return the outcomes of one run, given the rows that were random and the value of each."""
        codes = case.stream.rows[rows, ops.OP]
        qubits = np.where(codes == ops.MPP, 0, case.stream.rows[rows, ops.A])  # MPP keeps no qubit in column A
        return cls(np.full(len(rows), run), qubits, BASIS[codes], values)


def random_rows(trial: Trial) -> Array:
    """Return the rows of a trial whose outcomes the leader drew at random, and which can be used as evidence."""
    codes = trial.case.stream.codes
    uses_a_copy = (codes == ops.SWITCH).any()  # a copy may rightly repeat the random numbers of its original
    if trial.difference or as_driven(trial.case).block or uses_a_copy:
        return np.zeros(0, int)
    return np.flatnonzero((trial.results >= ops.RANDOM) & ops.RECORDED[codes] & (KIND[codes] != ops.POSTSELECT))


class Bits(NamedTuple):
    """The bits of a statistic, for all of its labels together, as parallel arrays."""

    run: Array
    label: Array
    value: Array


def bits_of(outcomes: RandomOutcomes, statistic: str, lag: int = 0) -> Bits:
    """Compute any statistic but "seeds", which needs pairs of runs. `lag` is for the statistic of that name alone."""
    if KINDS[statistic] == BIAS:
        return _bias_bits(outcomes, statistic)
    return _correlation_bits(outcomes, statistic, lag)


def _bias_bits(outcomes: RandomOutcomes, statistic: str) -> Bits:
    """Return the outcomes themselves, each with its label."""
    run, qubit, basis, value = outcomes
    if statistic == "position":
        position = np.arange(len(run)) - np.searchsorted(run, run)
        is_early = position < _FIRST_POSITIONS
        return Bits(run[is_early], position[is_early], value[is_early])
    labels = {
        "overall": np.zeros_like(run),
        "basis": basis,
        "qubit": qubit,
        "qubit and basis": len(BASES) * qubit + basis,
        "word": qubit // _QUBITS_PER_WORD,
    }
    return Bits(run, labels[statistic], value)


def _correlation_bits(outcomes: RandomOutcomes, statistic: str, lag: int) -> Bits:
    """Return the XOR of each outcome with one or two earlier ones of the same run."""
    run, qubit, _, value = outcomes
    if statistic == "same qubit":
        order = np.lexsort((qubit, run))  # so that successive outcomes of one qubit become neighbours
        run, qubit, value = run[order], qubit[order], value[order]
        is_valid = (run[1:] == run[:-1]) & (qubit[1:] == qubit[:-1])
        distance = 1
        parity = value[1:] ^ value[:-1]
    elif statistic == "triple":
        is_valid = run[2:] == run[:-2]
        distance = 2
        parity = value[2:] ^ value[:-2] ^ value[1:-1]
    else:
        is_valid = run[lag:] == run[:-lag]
        distance = lag
        parity = value[lag:] ^ value[:-lag]
    return Bits(run[distance:][is_valid], np.full(np.count_nonzero(is_valid), lag), parity[is_valid])


@dataclass(frozen=True)
class Candidate:
    """One statistic that may be unfair. Records store these fields."""

    statistic: str
    label: int
    effect: float  # the suspected probability of a 1, minus 1/2

    @property
    def kind(self) -> str:
        """The kind of finding that the candidate becomes if it is confirmed."""
        return KINDS[self.statistic]

    @property
    def qubit(self) -> int:
        """The qubit, for a statistic in `ABOUT_ONE_QUBIT`."""
        return self.label // len(BASES) if self.statistic == "qubit and basis" else self.label

    @property
    def seed_distance(self) -> int:
        """How far apart the seeds of the two runs are that the statistic compares, or 0 if it takes one run."""
        return self.label if self.statistic == "seeds" else 0

    def bits_in(self, outcomes: RandomOutcomes) -> Array:
        """Return the statistic's bits in one run. For "seeds", return the outcome that two runs will compare."""
        if self.statistic == "seeds":
            return outcomes.value[:1]
        bits = bits_of(outcomes, self.statistic, lag=self.label if self.statistic == "lag" else 0)
        return bits.value[bits.label == self.label]

    def __str__(self) -> str:
        """Describe the event that should happen half of the time."""
        label = self.label
        basis = BASES[label % len(BASES)]
        word_start = _QUBITS_PER_WORD * label
        return {
            "overall": "random outcomes are 1",
            "basis": f"random {basis} outcomes are 1",
            "qubit": f"random outcomes on qubit {self.qubit} are 1",
            "qubit and basis": f"random {basis} outcomes on qubit {self.qubit} are 1",
            "word": f"random outcomes on qubits {word_start} to {word_start + _QUBITS_PER_WORD - 1} are 1",
            "position": f"random outcome number {label + 1} of a run is 1",
            "lag": f"a random outcome differs from the one {label} before it",
            "same qubit": "a random outcome differs from the last one on its qubit",
            "triple": "three random outcomes in a row have odd parity",
            "seeds": f"the first random outcome differs between seeds s and s + {label}",
        }[self.statistic]


def log_likelihood_ratio(ones: int, total: int, effect: Array | float) -> Array:
    """Return the log of how much likelier `ones` in `total` bits are with this effect than with none."""
    return ones * np.log1p(2 * effect) + (total - ones) * np.log1p(-2 * effect)


def log_mean_likelihood_ratio(ones: int, total: int) -> float:
    """Return the evidence against fairness: the log of the likelihood ratio, averaged over effects of every size.

    For fair bits, that average is a non-negative martingale that starts at 1.
    """
    return float(np.logaddexp.reduce(log_likelihood_ratio(ones, total, _EFFECTS))) - math.log(len(_EFFECTS))
