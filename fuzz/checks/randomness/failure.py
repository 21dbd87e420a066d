"""An experiment on a simulator's random outcomes, and the failure that comes of one that confirms its candidate."""

from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from fuzz.checks.lockstep.failure import WRONG, StreamFailure, as_calls
from fuzz.checks.lockstep.trial import DrivenCase, as_driven
from fuzz.checks.randomness.statistics import BIAS, CORRELATION, KINDS, SEEDING, Candidate, RandomOutcomes
from fuzz.circuits.streams.case import StreamCase
from fuzz.core import stored_names
from fuzz.core.failure import Difference, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.declaration import read_abilities
from fuzz.subjects.simulators import with_possible_postselections
from graphsim.ops import FREE, KIND, POSTSELECT, RECORDED

_HEADLINES = {
    BIAS: "random outcomes are biased",
    CORRELATION: "random outcomes are correlated",
    SEEDING: "different seeds give the same outcomes",
}

# What a record may hold. The largest label is a distance between seeds, and both seeds must stay in range.
_LARGEST_LABEL = 2**30
# An effect of 1/2 would make a likelihood 0.
_LARGEST_EFFECT = 0.49

# An effect e is confirmed after about 13 / e² bits. A script takes this many / e², as e may be smaller than it looked.
_SCRIPT_BITS_FACTOR = 80
# A smaller effect counts as this one, so that the number of runs has a bound.
_LEAST_EFFECT = 0.001


@dataclass(frozen=True, eq=False)
class Experiment(DrivenCase):
    """One circuit and one statistic, both fixed before any run. The seeds of the runs are drawn from `seed`."""

    candidate: Candidate = field(kw_only=True)

    @classmethod
    def on(cls, case: StreamCase, candidate: Candidate, seed: int) -> Self:
        """Return the experiment that tests a candidate on the circuit of this case, with the same leader."""
        return cls(case.num_qubits, case.stream, seed, leader=as_driven(case).leader, candidate=candidate)


@dataclass(frozen=True, eq=False)
class RandomnessFailure(StreamFailure):
    """An experiment whose statistic was too far from fair to be luck."""

    case: Experiment

    @classmethod
    def of_experiment(cls, experiment: Experiment, difference: Difference) -> Self:
        """Return the failure of an experiment. It comes from many runs, so it has no outcomes and no wrong row."""
        length = len(experiment.stream)
        return cls(experiment, difference, results=np.full(length, FREE, np.int8), row=length)

    @property
    def is_statistical(self) -> bool:
        """True, since no single run shows this failure."""
        return True

    def could_come_from(self, symptom: str) -> bool:
        """Count a bug that gives a wrong state too: if a gate is lost, an outcome may stop being random."""
        return symptom in (self.symptom, WRONG)

    def headline(self, culprit: str) -> str:
        """Say what is wrong with the random outcomes."""
        return _HEADLINES[self.case.candidate.kind]

    def pointer(self, located: bool) -> str:
        """Name no step, since the failure shows only in all runs together."""
        return ""

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the experiment as a script, with the statistic spelt out as parities of the script's variables."""
        candidate = self.case.candidate
        script = Script(as_calls(self.case, read_abilities(description), inspect=False))
        parities = self._parities(script)
        bits_needed = _SCRIPT_BITS_FACTOR / max(abs(candidate.effect), _LEAST_EFFECT) ** 2
        runs = bits_needed / max(1, len(parities))
        return script.randomness_experiment(str(candidate), parities, runs, candidate.seed_distance)

    def _parities(self, script: Script) -> list[list[str]]:
        """Return, for each bit of the statistic, the names of the script's variables whose XOR it is."""
        codes = with_possible_postselections(self.case).stream.codes
        measurement_rows = np.flatnonzero(RECORDED[codes] & (KIND[codes] != POSTSELECT))
        rows, names = [], []
        for row, (name, is_random) in zip(measurement_rows, script.outcomes, strict=True):
            if is_random:
                rows.append(row)
                names.append(frozenset([name]))
        # A statistic only selects outcomes and combines them with ^. So it works just as well on sets of names.
        symbolic = RandomOutcomes.of(self.case, np.array(rows, int), values=np.array(names, object))
        return [sorted(parity) for parity in self.case.candidate.bits_in(symbolic)]

    def to_record(self) -> Record:
        """Return the circuit and the statistic."""
        return {**super().to_record(), stored_names.RANDOMNESS_TEST: asdict(self.case.candidate)}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it has no statistic. Raise ValueError if it is malformed."""
        stored = record.get(stored_names.RANDOMNESS_TEST)
        if stored is None:
            return None
        on_stream = StreamFailure.from_record(record, difference)
        if on_stream is None:
            return None
        experiment = Experiment.on(on_stream.case, _read_candidate(stored), on_stream.case.seed)
        return cls.of_experiment(experiment, difference)


def _read_candidate(stored: Record) -> Candidate:
    statistic = get(stored, "statistic", str)
    if statistic not in KINDS:
        raise ValueError(f'"statistic" must be one of {", ".join(KINDS)}')
    least_label = 1 if statistic in ("lag", "seeds") else 0  # these two labels are distances
    label = get(stored, "label", int, low=least_label, high=_LARGEST_LABEL)
    effect = get(stored, "effect", float, low=-_LARGEST_EFFECT, high=_LARGEST_EFFECT)
    return Candidate(statistic, label, effect)
