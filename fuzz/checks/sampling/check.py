"""The check on `sample` and `detect`, and the cases that only a method that returns shots needs.

Those cases measure each channel's rates, try numbers of shots at which a sampler's batches end, and compare the shots
of different seeds. One shard tries only a few values of each, and the next shard goes on to the next values.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fuzz.checks.sampling import trial
from fuzz.checks.sampling.betting import SEED_TEST, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.diagnosis import MOST_RATE_SHOTS, SamplerDiagnosis
from fuzz.checks.sampling.expectation import expectation_of, noise_in
from fuzz.checks.sampling.failure import MOST_BITS, MOST_CALLS, SHAPE, SamplerCase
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

_Value = TypeVar("_Value")

# Each shard measures every channel at the next few of these. Samplers often have another way to draw rare errors.
_PROBABILITIES = (0.5, 0.002, 1e-4, 0.9, 0.01, 1e-5, 0.1, 0.02, 0.0003, 0.75, 0.05, 0.001, 0.25, 0.005)
_PROBABILITIES_IN_A_SHARD = 3
_ERRORS_WANTED = 40_000  # from each channel in one case, as far as the most shots allow

# A subject that has time for few shots gets several copies of each experiment in one circuit.
_MOST_COPIES = 16
_SHOTS_KEPT_WITH_COPIES = 0.75  # twice the copies must leave it time for more than this share of its shots

# Now and then, a fast sampler gets its finest measurement, at the probability that shows a wrong case best.
_FINEST_PERIOD = 8  # shards
_FINEST_PROBABILITY = 0.5
_FINEST_CALLS = {1: 1, 2: 21}  # by the channel's qubits: on two, each case is rarer

_BATCH_SIZES = (64, 256, 1024, 8, 128, 512, 4096, 2048, 32, 8192, 2**16)  # each is tried, with one more and one fewer
_MANY_SHOTS = (50_000, 300_001, 10**6)
_OTHER_SHOTS = (1, 2, 1000)

_SEED_GAPS = (1, 2**16, 10**6, 2**24)  # these catch a seed that is ignored, divided, or cut short
_SHOTS_FOR_SEEDS = 16
_EFFECT_OF_SAME_SHOTS = -0.2  # on the probability that a column differs between the two seeds

_FILE_SHOTS = 2**20
_MOST_FILE_CHANNELS = 16
_CALLS_FOR_FILE_CHANNELS = 5  # of the most shots: enough for a rate of 0.001 that is a tenth off


class Sampling(SamplerDiagnosis):
    """Shots must be possible, have the rates of the exact distribution, and be independent of each other."""

    workload = Workload(fixed=6000)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Sampling]":
        """Return a check for each method that gives shots."""
        if not isinstance(subject, RemoteTextSubject):
            return []
        return [Sampling(subject, method, search) for method in (SAMPLE, DETECT) if method in subject.methods]

    def warm_up(self) -> None:
        """Compile the kernels of the exact distribution and of the counting."""
        # Twelve columns are too many for every parity to be counted, so this also compiles the search for a basis.
        expectation = expectation_of(text.from_lines(["M " + " ".join("0" * 12)]), detecting=False)
        table = Table.of(Shots(np.zeros((1, 2), np.uint8), expectation.num_columns))
        parities = expectation.screened.parities
        table.counts(parities)
        table.of_parities(parities).ones_in_each_shot()

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Draw shots, and test them."""
        judgement = trial.judge(self.subject, case, budget)
        if isinstance(judgement, Failed) and judgement.failure.difference.kind == SHAPE:
            with contextlib.suppress(Declined):
                self._require_rows_to_be_shots(budget)
        return judgement

    def _require_rows_to_be_shots(self, budget: Budget) -> None:
        """Raise UsageError if even the simplest circuit gives the wrong shape: the adapter then breaks the contract."""
        simplest = text.as_text(self.completed(()))
        answer = self.subject.call(self.method, simplest, shots=3, seed=0, patience=budget.patience).value
        if not answer:
            return
        shape = (len(answer.packed), answer.columns)
        if shape != (3, 1):
            raise UsageError(
                f"{self.subject.name}: {self.method}() returned the shape {shape} "
                f"for 3 shots of {simplest.strip()!r}: it must be (3, 1), with a row for each shot"
            )

    def cost(self, case: SamplerCase) -> Cost | None:
        """Return the qubits, the operations and the shots of one call."""
        return Cost(case.num_qubits, max(1, text.expanded_size(case.circuit)), case.shots)

    def reduced(self, case: SamplerCase, cost: Cost) -> SamplerCase | None:
        """Return a case of one call, with the circuit and the shots cut down to this cost."""
        smaller = super().reduced(case, cost)
        if smaller is None:
            return None
        return SamplerCase(smaller.circuit, self.method, case.seed, shots=cost.shots)

    def marked_as_measuring(self, case: SamplerCase) -> SamplerCase:
        """Mark a case in which each channel has an experiment to itself, so that its precisions are reported."""
        return replace(case, measures_channels=True)

    def targeted_cases(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield this shard's measurements of rates, its numbers of shots, and its test of seeds."""
        rng = turn.rng
        start = _PROBABILITIES_IN_A_SHARD * turn.number
        first, *later = (_cycled(_PROBABILITIES, start + k) for k in range(_PROBABILITIES_IN_A_SHARD))
        yield from self._rates_at(first, rng)

        batch = _cycled(_BATCH_SIZES, turn.number)
        for shots in (_cycled(_MANY_SHOTS, turn.number), batch + 1, batch, batch - 1, pick(_OTHER_SHOTS, rng)):
            for case in self._varying_shots(shots, rng):
                yield replace(case, looks_at_shots=True)

        seed_pairs = Selection(SEED_TEST, gap=_cycled(_SEED_GAPS, turn.number))
        for case in self._varying_shots(_SHOTS_FOR_SEEDS, rng):
            yield replace(case, selection=seed_pairs, effect=_EFFECT_OF_SAME_SHOTS)

        for probability in later:
            yield from self._rates_at(probability, rng)
        if turn.number % _FINEST_PERIOD == 1:
            yield from self._finest_rates(rng)

    def _measurements(self, circuits: Iterable[Circuit], shots: int, rng: Rng, calls: int = 1) -> Iterator[SamplerCase]:
        """Yield the cases that measure channels, from experiments that each have one channel."""
        for pack in self.packs(circuits):
            for case in self.as_case(pack, shots, draw_seed(rng)):
                yield self.marked_as_measuring(replace(case, calls=calls))

    def _rates_at(self, probability: float, rng: Rng) -> Iterator[SamplerCase]:
        """Yield every channel at one probability, in several copies if the subject has time for few shots."""
        circuits = list(experiments.of_rates(self.search_language, probability))
        shots = int(min(MOST_RATE_SHOTS, _ERRORS_WANTED / probability))
        operations = sum(map(text.size, circuits))
        copies = 1
        while 2 * copies <= _MOST_COPIES and self._gains_by_doubling(copies, shots, operations):
            copies *= 2
        yield from self._measurements((circuit for circuit in circuits for _ in range(copies)), shots, rng)

    def _gains_by_doubling(self, copies: int, wanted_shots: int, operations: int) -> bool:
        """Tell whether twice the copies are needed, and cost few shots, as when each shot has a large fixed cost."""
        batching = self.batching
        shots = batching.shots(wanted_shots, copies * operations)
        shots_if_doubled = batching.shots(wanted_shots, 2 * copies * operations)
        is_short_of_time = batching.slowest > batching.target / 2
        is_short_of_shots = copies * shots < wanted_shots
        return is_short_of_time and is_short_of_shots and shots_if_doubled > _SHOTS_KEPT_WITH_COPIES * shots

    def _finest_rates(self, rng: Rng) -> Iterator[SamplerCase]:
        """Yield the channels on one qubit, and then those on two, if the subject has time for the most shots."""
        circuits = list(experiments.of_rates(self.search_language, _FINEST_PROBABILITY))
        for qubits, calls in _FINEST_CALLS.items():
            chosen = [each for each in circuits if _qubits_of_widest_channel(each) == qubits]
            if self.batching.shots(MOST_RATE_SHOTS, sum(map(text.size, chosen))) == MOST_RATE_SHOTS:
                yield from self._measurements(chosen, MOST_RATE_SHOTS, rng, calls)

    def _varying_shots(self, shots: int, rng: Rng) -> Iterator[SamplerCase]:
        """Yield one case whose columns vary so much that a single shot, or a pair of shots, can look wrong."""
        for pack in itertools.islice(self.packs(large.for_each_shot(self.search_language, rng)), 1):
            yield from self.as_case(pack, shots, draw_seed(rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase] | None:
        """Return each of the file's channels by itself, and then the file as it is, for about a million shots."""
        circuit, notes = self.circuit_of_file(file)
        self.require_an_answer(circuit)
        shots = max(1, min(_FILE_SHOTS, MOST_BITS // expectation_of(circuit, self.detecting).num_columns))
        calls = min(MOST_CALLS, _FILE_SHOTS // shots)
        whole = SamplerCase(circuit, self.method, draw_seed(rng), is_given=True, shots=shots, calls=calls)
        return FileCases([*self._channels_of(circuit, rng), whole], text.expanded_size(circuit), notes)

    def _channels_of(self, circuit: Circuit, rng: Rng) -> Iterator[SamplerCase]:
        """Yield a circuit's channels at their own probabilities. Among other noise, a wrong one is harder to see."""
        circuits: list[Circuit] = []
        for name, probabilities in noise_in(circuit)[:_MOST_FILE_CHANNELS]:
            circuits += experiments.of_noise(name, probabilities, self.search_language)
        yield from self._measurements(circuits, MOST_RATE_SHOTS, rng, _CALLS_FOR_FILE_CHANNELS)


def _cycled(values: Sequence[_Value], index: int) -> _Value:
    return values[index % len(values)]


def _qubits_of_widest_channel(circuit: Circuit) -> int:
    gates = [gate(each.name) for each in text.instructions(circuit)]
    return max([1, *(each.group for each in gates if each.is_channel)])
