"""An experiment on a coin, and one that convicted it."""

from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from fuzz.checks.lockstep.failure import WRONG, StreamFailure, as_calls
from fuzz.checks.lockstep.trial import DrivenCase, driven
from fuzz.checks.randomness.statistics import BIAS, CORRELATION, KINDS, SEEDING, Candidate, Coins
from fuzz.circuits.streams.case import StreamCase
from fuzz.core import stored_names
from fuzz.core.failure import Difference, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.declaration import read_abilities
from fuzz.subjects.simulators import forcible
from graphsim.ops import FREE, KIND, POSTSELECT, RECORDED

_HEADLINES = {
    BIAS: "random outcomes are biased",
    CORRELATION: "random outcomes are correlated",
    SEEDING: "different seeds give the same outcomes",
}
_LARGEST_LABEL, _LARGEST_EFFECT = 2**30, 0.49
# An effect e convicts after about 13 / e² bits. A script takes more, as the effect may be smaller than it looked.
_BITS_TO_SEE, _LEAST_EFFECT = 80, 0.001


@dataclass(frozen=True, eq=False)
class Experiment(DrivenCase):
    """One circuit and one statistic, both fixed before any of its runs. The seed decides the seeds of those."""

    candidate: Candidate = field(kw_only=True)

    @classmethod
    def on(cls, case: StreamCase, candidate: Candidate, seed: int) -> Self:
        """Make an experiment of a case."""
        return cls(case.num_qubits, case.stream, seed, leader=driven(case).leader, candidate=candidate)


@dataclass(frozen=True, eq=False)
class RandomnessFailure(StreamFailure):
    """A statistic that a fair coin would not have given."""

    case: Experiment

    @property
    def is_statistical(self) -> bool:
        """Always."""
        return True

    def could_come_from(self, symptom: str) -> bool:
        """Count a wrong state too, since a gate that is lost leaves an outcome that is no longer random."""
        return symptom in (self.symptom, WRONG)

    def headline(self, culprit: str) -> str:
        """Say what is wrong with the coin."""
        return _HEADLINES[self.case.candidate.kind]

    def pointer(self, located: bool) -> str:
        """Name no step, as all runs together show it."""
        return ""

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the experiment, with the statistic spelt out as parities of its outcomes."""
        case, candidate = self.case, self.case.candidate
        script = Script(as_calls(case, read_abilities(description), inspect=False))
        codes = forcible(case).stream.codes
        measured = np.flatnonzero(RECORDED[codes] & (KIND[codes] != POSTSELECT))
        tossed = [(row, name) for row, (name, is_random) in zip(measured, script.outcomes, strict=True) if is_random]
        # Each bit of a statistic is an XOR of coins, so sets of their names can take the place of their values.
        names = np.array([frozenset([name]) for _, name in tossed], object)
        coins = Coins.of(case, np.array([row for row, _ in tossed], int), codes)._replace(value=names)
        parities = [sorted(each) for each in candidate.bits_in(coins)]
        runs = _BITS_TO_SEE / max(abs(candidate.effect), _LEAST_EFFECT) ** 2 / max(1, len(parities))
        return script.weighed(str(candidate), parities, runs, candidate.label * (candidate.statistic == "seeds"))

    def to_record(self) -> Record:
        """Return the circuit and the statistic."""
        return {**super().to_record(), stored_names.RANDOMNESS_TEST: asdict(self.case.candidate)}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record that has a statistic."""
        if (coin := record.get(stored_names.RANDOMNESS_TEST)) is None or not (
            plain := StreamFailure.from_record(record, difference)
        ):
            return None
        if (statistic := get(coin, "statistic", str)) not in KINDS:
            raise ValueError(f'"statistic" must be one of {", ".join(KINDS)}')
        label = get(coin, "label", int, 1 if statistic in ("lag", "seeds") else 0, _LARGEST_LABEL)
        candidate = Candidate(statistic, label, get(coin, "effect", float, -_LARGEST_EFFECT, _LARGEST_EFFECT))
        experiment = Experiment.on(plain.case, candidate, plain.case.seed)
        return cls(experiment, difference, np.full_like(plain.results, FREE), len(experiment.stream))
