"""The check on `sample` and `detect`."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling import trial
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.diagnosis import MOST_RATE_SHOTS, SamplerDiagnosis
from fuzz.checks.sampling.expectation import expectation_of, noise_in
from fuzz.checks.sampling.failure import (
    MOST_BITS,
    MOST_CALLS,
    SHAPE,
    SamplerCase,
)
from fuzz.circuits import text
from fuzz.circuits.streams.building import draw_seed
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.circuits.text import Circuit, experiments, gate, large
from fuzz.core.budget import Budget
from fuzz.core.check import FileCases
from fuzz.core.errors import UsageError
from fuzz.core.judgement import Failed, Judgement
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.speed import Cost
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.text import DETECT, SAMPLE, Declined, RemoteTextSubject, Shots

# Some of these get a case in each shard, in this order. Samplers often have another way to draw rare errors.
_PROBABILITIES = (0.5, 0.002, 1e-4, 0.9, 0.01, 1e-5, 0.1, 0.02, 0.0003, 0.75, 0.05, 0.001, 0.25, 0.005)
_PROBABILITIES_IN_A_SHARD = 3
# Now and then, a fast sampler gets this many calls of the most shots at the chance that shows a wrong case best.
_FINEST_PROBABILITY, _FINEST_CALLS, _SHARDS_FOR_THE_FINEST = 0.5, {1: 1, 2: 21}, 8
_EVENTS = 40_000  # a case wants this many errors from each channel, within the most shots
_MOST_COPIES = 16  # of each experiment, for a subject that has time for few shots
_SHOT_BOUNDARIES = (64, 256, 1024, 8, 128, 512, 4096, 2048, 32, 8192, 2**16)
_MANY_SHOTS = (50_000, 300_001, 10**6)
_SEED_GAPS = (1, 2**16, 10**6, 2**24)  # these catch a seed that is ignored, divided, or cut short
_SHOTS_FOR_SEEDS, _SAME_SHOTS = 16, -0.2
_FILE_SHOTS = 2**20
_MOST_FILE_CHANNELS = 16
_CALLS_FOR_FILE_CHANNELS = 5  # of the most shots: enough for a rate of 0.001 that is a tenth off


class Sampling(SamplerDiagnosis):
    """Shots must be possible, have the law's rates, and be independent of each other."""

    workload = Workload(fixed=6000)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Sampling]":
        """Return a check for each method that gives shots."""
        if not isinstance(subject, RemoteTextSubject):
            return []
        return [Sampling(subject, method, search) for method in (SAMPLE, DETECT) if method in subject.methods]

    def warm_up(self) -> None:
        """Compile the law and the counting."""
        expectation = expectation_of(text.from_lines(["M " + " ".join("0" * 12)]), False)
        table, parities = Table.of(Shots(np.zeros((1, 2), np.uint8), expectation.columns)), expectation.screened[0]
        table.counts(parities)
        table.of_parities(parities).totals()

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Draw shots, and test them."""
        judgement = trial.judge(self.subject, case, budget)
        if isinstance(judgement, Failed) and judgement.failure.difference.kind == SHAPE:
            with contextlib.suppress(Declined):
                self._require_rows_to_be_shots(budget)
        return judgement

    def cost(self, case: SamplerCase) -> Cost | None:
        """Count the shots of one call too."""
        return Cost(case.num_qubits, max(1, text.expanded_size(case.circuit)), case.shots)

    def reduced(self, case: SamplerCase, cost: Cost) -> SamplerCase | None:
        """Return one call of that many shots."""
        smaller = super().reduced(case, cost)
        return smaller and SamplerCase(smaller.circuit, self.method, case.seed, shots=cost.shots)

    def _require_rows_to_be_shots(self, budget: Budget) -> None:
        """Tell a broken contract from a fault, by the plainest of circuits."""
        plain = text.as_text(self.completed(()))
        shots = self.subject.call(self.method, plain, 3, 0, budget.patience).value
        if shots and (len(shots.packed), shots.columns) != (3, 1):
            raise UsageError(
                f"{self.subject.name}: {self.method}() returned the shape {(len(shots.packed), shots.columns)} "
                f"for 3 shots of {plain.strip()!r}: it must be (3, 1), with a row for each shot"
            )

    def measuring(self, case: SamplerCase) -> SamplerCase:
        """Mark a case in which each channel has an experiment to itself."""
        return replace(case, measures_channels=True)

    def aimed(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield rates at some chances, numbers of shots beside a boundary, many shots, and a test of seeds."""
        rng, number = turn.rng, turn.number
        probabilities = [
            _PROBABILITIES[(_PROBABILITIES_IN_A_SHARD * number + k) % len(_PROBABILITIES)]
            for k in range(_PROBABILITIES_IN_A_SHARD)
        ]
        boundary = _SHOT_BOUNDARIES[number % len(_SHOT_BOUNDARIES)]
        yield from self.rates(probabilities[0], rng)
        for shots in (
            _MANY_SHOTS[number % len(_MANY_SHOTS)],
            boundary + 1,
            boundary,
            boundary - 1,
            pick((1, 2, 1000), rng),
        ):
            yield from (replace(case, looks_at_shots=True) for case in self._for_each_shot(shots, rng))
        for case in self._for_each_shot(_SHOTS_FOR_SEEDS, rng):
            yield trial.seed_test(case, _SEED_GAPS[number % len(_SEED_GAPS)], _SAME_SHOTS)
        for probability in probabilities[1:]:
            yield from self.rates(probability, rng)
        if number % _SHARDS_FOR_THE_FINEST == 1:
            yield from self._finest_rates(rng)

    def _finest_rates(self, rng: Rng) -> Iterator[SamplerCase]:
        """Yield the channels on one qubit, and with more calls those on two, whose cases are rarer."""
        circuits = list(experiments.of_rates(self.searched, _FINEST_PROBABILITY))
        for group, calls in _FINEST_CALLS.items():
            chosen = [each for each in circuits if _widest_channel(each) == group]
            if self.batching.shots(MOST_RATE_SHOTS, sum(map(text.size, chosen))) == MOST_RATE_SHOTS:
                for pack in self.packs(chosen):
                    cases = self.case(pack, MOST_RATE_SHOTS, draw_seed(rng))
                    yield from (self.measuring(replace(case, calls=calls)) for case in cases)

    def rates(self, probability: float, rng: Rng) -> Iterator[SamplerCase]:
        """Yield every channel at one chance, in several copies if the subject has time for few shots."""
        circuits, wanted = (
            list(experiments.of_rates(self.searched, probability)),
            int(min(MOST_RATE_SHOTS, _EVENTS / probability)),
        )
        size = sum(map(text.size, circuits))
        copies = 1
        while 2 * copies <= _MOST_COPIES and self._gains_by_copies(wanted, size, copies):
            copies *= 2
        for pack in self.packs(circuit for circuit in circuits for _ in range(copies)):
            yield from map(self.measuring, self.case(pack, wanted, draw_seed(rng)))

    def _gains_by_copies(self, wanted: int, size: int, copies: int) -> bool:
        now, doubled = self.batching.shots(wanted, copies * size), self.batching.shots(wanted, 2 * copies * size)
        return self.batching.slowest > self.batching.target / 2 and copies * now < wanted and doubled > 0.75 * now

    def _for_each_shot(self, shots: int, rng: Rng) -> Iterator[SamplerCase]:
        for pack in itertools.islice(self.packs(large.for_each_shot(self.searched, rng)), 1):
            yield from self.case(pack, shots, draw_seed(rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase] | None:
        """Return the file as it is, for about a million shots, and before that each of its channels by itself."""
        circuit, notes = self.given(file)
        self.require_an_answer(circuit)
        shots = max(1, min(_FILE_SHOTS, MOST_BITS // expectation_of(circuit, self.detecting).columns))
        calls = min(MOST_CALLS, _FILE_SHOTS // shots)
        whole = SamplerCase(circuit, self.method, draw_seed(rng), is_given=True, shots=shots, calls=calls)
        return FileCases([*self._channels_of(circuit, rng), whole], text.expanded_size(circuit), notes)

    def _channels_of(self, circuit: Circuit, rng: Rng) -> Iterator[SamplerCase]:
        """Yield a circuit's channels at their own chances. Among its other noise, a wrong one is harder to see."""
        noise = noise_in(circuit)[:_MOST_FILE_CHANNELS]
        circuits = [
            each for name, probabilities in noise for each in experiments.of_noise(name, probabilities, self.searched)
        ]
        for pack in self.packs(circuits):
            cases = self.case(pack, MOST_RATE_SHOTS, draw_seed(rng))
            yield from (self.measuring(replace(case, calls=_CALLS_FOR_FILE_CHANNELS)) for case in cases)


def _widest_channel(circuit: Circuit) -> int:
    gates = [gate(each.name) for each in text.instructions(circuit)]
    return max([1, *(each.group for each in gates if each.is_channel)])
