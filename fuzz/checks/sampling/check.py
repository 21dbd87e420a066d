"""The check on `sample` and `detect`."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzz.checks.sampling import channel_table, trial
from fuzz.checks.sampling.betting import LAG, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.cases import NoisyCases
from fuzz.checks.sampling.expectation import expectation_of, noise_in
from fuzz.checks.sampling.failure import (
    CORRELATION,
    MOST_BITS,
    MOST_CALLS,
    SEEDING,
    SHAPE,
    WRONG,
    SamplerCase,
    SamplerFailure,
)
from fuzz.circuits import editing, text
from fuzz.circuits.cases import draw_seed
from fuzz.circuits.noisy import experiments, large
from fuzz.circuits.plans import Rng, pick
from fuzz.circuits.text import Circuit, gate
from fuzz.core.budget import Budget
from fuzz.core.check import FileCases, Judgement, Pass, Reduction
from fuzz.core.errors import UsageError
from fuzz.core.failure import Failure
from fuzz.core.finding import Blame, Finding, Rate
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.text import DETECT, SAMPLE, Shots, TextSubject

# Some of these get a case in each shard, in this order. Samplers often have another way to draw rare errors.
_CHANCES = (0.5, 0.002, 1e-4, 0.9, 0.01, 1e-5, 0.1, 0.02, 0.0003, 0.75, 0.05, 0.001, 0.25, 0.005)
_CHANCES_IN_A_SHARD = 3
# Now and then, a fast sampler gets this many calls of the most shots at the chance that shows a wrong case best.
_FINEST_CHANCE, _FINEST_CALLS, _SHARDS_FOR_THE_FINEST = 0.5, {1: 1, 2: 21}, 8
_EVENTS, _MOST_RATE_SHOTS = 40_000, 10**6  # a case wants this many errors from each channel, within that many shots
_MOST_COPIES = 16  # of each experiment, for a subject that has time for few shots
_SHOT_BOUNDARIES = (64, 256, 1024, 8, 128, 512, 4096, 2048, 32, 8192, 2**16)
_MANY_SHOTS = (50_000, 300_001, 10**6)
_SEED_GAPS = (1, 2**16, 10**6, 2**24)  # these catch a seed that is ignored, divided, or cut short
_SHOTS_FOR_SEEDS, _SAME_SHOTS = 16, -0.2
_FILE_SHOTS = 2**20
_MOST_FILE_CHANNELS = 16
_CALLS_FOR_FILE_CHANNELS = 5  # of the most shots: enough for a rate of 0.001 that is a tenth off
_CALLS_TO_REPLAY = 4  # times those that convicted, so that a fault that is still there is hardly ever missed
_ENOUGH_TO_SCALE = 1000  # shots, from which a failure's number of them is about its rate and not about the number
_MOST_CALLS_FOR_FEWER_SHOTS = 32
_MARGIN = 4  # times the shots that just show a wrong rate
_TABLE_SHOTS = 10**6
MANY_SHOTS = "many-shots"


class Sampling(NoisyCases):
    """Shots must be possible, have the law's rates, and be independent of each other."""

    workload = Workload(fixed=6000)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Sampling]":
        """Return a check for each method that gives shots."""
        if not isinstance(subject, TextSubject):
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
        if judgement.failure and judgement.failure.difference.kind == SHAPE:
            self._require_rows_to_be_shots(budget)
        return judgement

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
        chances = [_CHANCES[(_CHANCES_IN_A_SHARD * number + k) % len(_CHANCES)] for k in range(_CHANCES_IN_A_SHARD)]
        boundary = _SHOT_BOUNDARIES[number % len(_SHOT_BOUNDARIES)]
        yield from self.rates(chances[0], rng)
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
        for chance in chances[1:]:
            yield from self.rates(chance, rng)
        if number % _SHARDS_FOR_THE_FINEST == 1:
            yield from self._finest_rates(rng)

    def _finest_rates(self, rng: Rng) -> Iterator[SamplerCase]:
        """Yield the channels on one qubit, and with more calls those on two, whose cases are rarer."""
        circuits = list(experiments.of_rates(self.searched, _FINEST_CHANCE))
        for group, calls in _FINEST_CALLS.items():
            chosen = [each for each in circuits if _widest_channel(each) == group]
            if self.pace.shots(_MOST_RATE_SHOTS, sum(map(text.size, chosen))) == _MOST_RATE_SHOTS:
                for pack in self.packs(chosen):
                    cases = self.case(pack, _MOST_RATE_SHOTS, draw_seed(rng))
                    yield from (self.measuring(replace(case, calls=calls)) for case in cases)

    def rates(self, chance: float, rng: Rng) -> Iterator[SamplerCase]:
        """Yield every channel at one chance, in several copies if the subject has time for few shots."""
        circuits, wanted = (
            list(experiments.of_rates(self.searched, chance)),
            int(min(_MOST_RATE_SHOTS, _EVENTS / chance)),
        )
        size = sum(map(text.size, circuits))
        copies = 1
        while 2 * copies <= _MOST_COPIES and self._gains_by_copies(wanted, size, copies):
            copies *= 2
        for pack in self.packs(circuit for circuit in circuits for _ in range(copies)):
            yield from map(self.measuring, self.case(pack, wanted, draw_seed(rng)))

    def _gains_by_copies(self, wanted: int, size: int, copies: int) -> bool:
        now, doubled = self.pace.shots(wanted, copies * size), self.pace.shots(wanted, 2 * copies * size)
        return self.pace.slowest > self.pace.target / 2 and copies * now < wanted and doubled > 0.75 * now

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
        circuits = [each for name, chances in noise for each in experiments.of_noise(name, chances, self.searched)]
        for pack in self.packs(circuits):
            cases = self.case(pack, _MOST_RATE_SHOTS, draw_seed(rng))
            yield from (self.measuring(replace(case, calls=_CALLS_FOR_FILE_CHANNELS)) for case in cases)

    def replay_cases(self, finding: Finding) -> list[SamplerCase]:
        """Return the reported case, with more calls if it is about a rate."""
        (case,) = super().replay_cases(finding)
        more = _CALLS_TO_REPLAY if finding.failure.is_statistical else 1
        return [replace(case, calls=min(MOST_CALLS, more * case.calls))]

    # Shrinking.

    def complexity(self, case: SamplerCase) -> tuple[float, ...]:
        """Count the shots too, last."""
        return *super().complexity(case), case.shots

    def fingerprint(self, case: SamplerCase) -> Hashable:
        """Return the circuit's text and the number of shots."""
        return case.text, case.shots

    def candidate(self, case: SamplerCase, circuit: Circuit) -> SamplerCase:
        """Give a shorter circuit more shots, if it is about a rate: fewer sites show less of it."""
        smaller = case.with_circuit(circuit)
        if case.shots < _ENOUGH_TO_SCALE or case.selection:
            return smaller
        wanted = min(_MOST_RATE_SHOTS, case.shots * min(case.calls, _MOST_CALLS_FOR_FEWER_SHOTS))
        shots = max(case.shots, self.pace.shots(wanted, text.expanded_size(circuit)))
        return replace(smaller, shots=shots, calls=-(-case.shots * case.calls // shots))

    def shrink_passes(self, rate: Rate, avoided: Sequence[Finding]) -> Sequence[Pass[Any]]:
        """Return the passes on circuits, and one that finds how few shots will do."""
        focus, rest = super().shrink_passes(rate, avoided)
        return [focus, self._far_fewer_shots, rest, self._fewest_shots]

    def _far_fewer_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """Give up the shots that a plain failure does not need, but keep a margin, so that it stays plain."""
        while not self.pace.is_costly and (case := reduction.case).shots >= _MARGIN * _ENOUGH_TO_SCALE:
            fewer = replace(case, shots=case.shots // _MARGIN, calls=1)
            if not reduction.fails(replace(fewer, shots=fewer.shots // _MARGIN)) or not reduction.attempt(fewer):
                return

    def _fewest_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """Where a failure is certain, find the least number of shots. A rate needs those that it has."""
        case = reduction.case
        is_certain = expectation_of(case.circuit, self.detecting).screened[1].is_certain.all()
        if case.selection or not is_certain or reduction.attempt(replace(case, shots=1, calls=1)):
            return
        low, high = 2, case.shots
        while low < high and not self.pace.is_costly:
            middle = (low + high) // 2
            low, high = (low, middle) if reduction.attempt(replace(case, shots=middle)) else (middle + 1, high)

    # Telling faults apart.

    def blame(
        self, failure: Failure[Any], rate: Rate, fails: Callable[[Any], bool], avoided: Sequence[Finding]
    ) -> Blame:
        """Blame the number of shots or an instruction, and measure a channel that is at fault."""
        assert isinstance(failure, SamplerFailure)
        case = failure.case
        if failure.symptom != WRONG and failure.is_statistical:
            return Blame()
        if self._needs_its_shots(case, fails):
            return Blame(MANY_SHOTS)
        blame = super().blame(failure, rate, fails, avoided)
        return replace(blame, failure=self._with_rates(failure, blame.culprit)) if failure.symptom == WRONG else blame

    def _needs_its_shots(self, case: SamplerCase, fails: Callable[[Any], bool]) -> bool:
        """Tell whether as many shots in all, in smaller calls, pass."""
        if case.selection or case.shots == 1:
            return bool(case.selection)
        calls = min(MOST_CALLS, _CALLS_TO_REPLAY * case.calls)
        return not self.pace.is_costly and not fails(replace(case, shots=case.shots // 2, calls=calls))

    def _with_rates(self, failure: SamplerFailure, culprit: str) -> SamplerFailure:
        channels = [each for each in text.instructions(editing.split(failure.case.circuit)) if each.name == culprit]
        if not channels or culprit not in experiments.CHANNELS:
            return failure
        channel = channels[0]._replace(targets=tuple(map(str, range(gate(culprit).group))))
        circuits = experiments.on_bell_pairs((channel,), self.language)
        shots = self.pace.shots(min(_TABLE_SHOTS, max(_ENOUGH_TO_SCALE, failure.case.shots * failure.case.calls)), 10)
        case = next(self.case(circuits[0], shots, failure.case.seed), None)
        if case is None or len(circuits) > 1 or channel not in text.packed(case.circuit):
            return failure
        reply = self.subject.call(self.method, case.text, shots, case.seed, Budget().patience)
        expectation = expectation_of(case.circuit, self.detecting)
        if not reply.value or (len(reply.value.packed), reply.value.columns) != (shots, expectation.columns):
            return failure
        return replace(failure, rates=channel_table.measure(channel, expectation, Table.of(reply.value)))

    def could_cause(self, symptom: str, failure: Failure[Any]) -> bool:
        """Say yes for a lost bit, which can show as a wrong one, and for repeated shots, which give wrong rates."""
        alike = (WRONG, CORRELATION, SEEDING) if failure.is_statistical else (WRONG, SHAPE)
        return symptom == failure.symptom or {symptom, failure.symptom} <= set(alike)

    def has_trigger(self, case: SamplerCase, known: Finding) -> bool:
        """Tell whether the case has the fault's form, or enough shots or calls for it."""
        most = _most_safe_shots(known)
        return super().has_trigger(case, known) if most is None else case.shots > most

    def without(self, case: SamplerCase, known: Sequence[Finding]) -> SamplerCase | None:
        """Return the case without each fault's form, and in calls that are too small for the others."""
        most = min((shots for each in known if (shots := _most_safe_shots(each)) is not None), default=case.shots)
        rest = super().without(case, known) if most else None
        return rest and replace(rest, shots=min(case.shots, most))

    def hidden_by(self, known: Finding) -> str | None:
        """Name the form, or the numbers of shots, that go unchecked."""
        if (most := _most_safe_shots(known)) is None:
            return super().hidden_by(known)
        return f"cases that meet it are checked with at most {most:,} shots" if most else "it may hide any wrong rate"


def _widest_channel(circuit: Circuit) -> int:
    gates = [gate(each.name) for each in text.instructions(circuit)]
    return max([1, *(each.group for each in gates if each.is_channel)])


def _most_safe_shots(known: Finding) -> int | None:
    """Return how many shots a call may have without meeting a fault, or None if it is not about their number."""
    if not isinstance(known.failure, SamplerFailure):
        return None
    case = known.failure.case
    selection = case.selection or Selection()
    if selection.kind == LAG:
        return selection.gap
    if case.selection:
        return 0
    return case.shots // 2 if known.fault.culprit == MANY_SHOTS else None
