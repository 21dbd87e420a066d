"""Replaying a sampler's failure, shrinking it, and telling it from others."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from fuzz.checks.sampling import channel_table
from fuzz.checks.sampling.betting import LAG, SEEDS
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import expectation_of, noise_in
from fuzz.checks.sampling.failure import (
    MOST_BITS,
    MOST_CALLS,
    MOST_SHOTS,
    WRONG,
    SamplerCase,
    SamplerFailure,
)
from fuzz.checks.sampling.generation import NoisyCases
from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, DETECTOR, Circuit, editing, experiments, gate
from fuzz.circuits.text.language import Form
from fuzz.core import sequences
from fuzz.core.budget import Budget
from fuzz.core.check import Pass, Reduction
from fuzz.core.failure import Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.subjects.text import Declined

MOST_RATE_SHOTS = 10**6  # in one call
_ENOUGH_TO_SCALE = 1000  # shots, from which a failure's number of them is about its rate and not about the number
_MOST_CALLS_FOR_FEWER_SHOTS = 32
_MARGIN = 4  # times the shots that just show a wrong rate
_TABLE_SHOTS = 10**6
MANY_SHOTS = "many-shots"
# Ways of calling, as parts of a trigger.
_PARTIAL_BATCH, _SEVERAL_CALLS = "a last batch of shots that is not full", "several calls of one circuit"
_BATCH = 1024  # shots: a power of two from here up fills every word and batch that is in common use
_SHOTS_TO_SAY_SOMETHING = 4096  # enough to see at a moderate probability what showed in each shot at 1
_CALLS_TO_REPLAY = 4  # times those that convicted, so that a fault that is still there is hardly ever missed


class SamplerDiagnosis(NoisyCases):
    """The part of the check on shots that starts from a failure."""

    def replay_cases(self, finding: Finding) -> list[SamplerCase]:
        """Return the reported case, with more calls if it is about a rate."""
        (case,) = super().replay_cases(finding)
        more = _CALLS_TO_REPLAY if finding.failure.is_statistical and not case.one_call else 1
        return [replace(case, calls=min(MOST_CALLS, more * case.calls))]

    # Shrinking.

    def complexity(self, case: SamplerCase) -> tuple[float, ...]:
        """Count the shots too, last."""
        return *super().complexity(case), case.shots

    def fingerprint(self, case: SamplerCase) -> Hashable:
        """Return the circuit's text and the number of shots."""
        return case.text, case.shots, case.one_call

    def candidate(self, case: SamplerCase, circuit: Circuit) -> SamplerCase:
        """Give a shorter circuit more shots, if it is about a rate: fewer sites show less of it."""
        smaller = case.with_circuit(circuit)
        if case.shots < _ENOUGH_TO_SCALE or case.selection:
            return smaller
        wanted = min(MOST_RATE_SHOTS, case.shots * min(case.calls, _MOST_CALLS_FOR_FEWER_SHOTS))
        shots = max(case.shots, self.batching.shots(wanted, text.expanded_size(circuit)))
        return replace(smaller, shots=shots, calls=-(-case.shots * case.calls // shots))

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Return the passes on circuits, and one that finds how few shots will do."""
        focus, rest = super().shrink_passes(rate, avoided)
        return [focus, self._far_fewer_shots, rest, self._fewest_shots]

    def _far_fewer_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """Give up the shots that a plain failure does not need, but keep a margin, so that it stays plain."""
        while not self.batching.is_costly and (case := reduction.case).shots >= _MARGIN * _ENOUGH_TO_SCALE:
            fewer = replace(case, shots=case.shots // _MARGIN, calls=1)
            if not reduction.fails(replace(fewer, shots=fewer.shots // _MARGIN)) or not reduction.attempt(fewer):
                return

    def _fewest_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """Where a failure is certain, find the least number of shots. A rate needs those that it has."""
        case = reduction.case
        is_certain = expectation_of(case.circuit, self.detecting).screened[1].is_certain.all()
        if case.selection or not is_certain or reduction.attempt(replace(case, shots=1, calls=1)):
            return
        if not self.batching.is_costly:
            sequences.least(2, case.shots, lambda shots: reduction.attempt(replace(case, shots=shots)))

    # Telling faults apart.

    def blame(
        self, failure: Failure[Any], rate: Rate, fails: Callable[[Any], bool], avoided: Sequence[Trigger]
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
        return not self.batching.is_costly and not fails(replace(case, shots=case.shots // 2, calls=calls))

    def _with_rates(self, failure: SamplerFailure, culprit: str) -> SamplerFailure:
        channels = [each for each in text.instructions(editing.split(failure.case.circuit)) if each.name == culprit]
        if not channels or culprit not in experiments.CHANNELS:
            return failure
        channel = channels[0]._replace(targets=tuple(map(str, range(gate(culprit).group))))
        circuits = experiments.on_bell_pairs((channel,), self.language)
        shots = self.batching.shots(
            min(_TABLE_SHOTS, max(_ENOUGH_TO_SCALE, failure.case.shots * failure.case.calls)), 10
        )
        case = next(self.case(circuits[0], shots, failure.case.seed), None)
        if case is None or len(circuits) > 1 or channel not in text.packed(case.circuit):
            return failure
        try:
            reply = self.subject.call(self.method, case.text, shots, case.seed, Budget().patience)
        except Declined:
            return failure
        expectation = expectation_of(case.circuit, self.detecting)
        if not reply.value or (len(reply.value.packed), reply.value.columns) != (shots, expectation.columns):
            return failure
        return replace(failure, rates=channel_table.measure(channel, expectation, Table.of(reply.value)))

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the way of calling that has the bug, if it is about that, and else the forms."""
        case = finding.failure.case
        if case.selection and case.selection.kind == LAG:
            return Trigger(shots=case.selection.gap + 1)
        if case.selection and case.selection.kind == SEEDS:
            return Trigger(frozenset([_SEVERAL_CALLS]))
        if finding.bug.culprit != MANY_SHOTS:
            return super().trigger(finding, shows)
        full = self._in_full_batches(case)
        if full and full.shots > case.shots and shows(full) is False:
            return Trigger(frozenset([_PARTIAL_BATCH]))
        shots = case.shots
        while (shots := shots // 2) and (smaller := _in_calls_of(shots, case)):
            if not shows(smaller):
                return Trigger(shots=shots + 1)
        if case.selection:  # some place in every call is wrong
            return Trigger(shots=1)
        blamed = super().blame(finding.failure, finding.rate, lambda other: shows(other) is not False, ())
        return self.trigger_around(Form.parse(blamed.culprit), finding, shows)

    def counterpart(self, failure: Failure[Any]) -> SamplerCase | None:
        """Return the case of a wrong parity, for this method. Only noise shows in a detector."""
        case = failure.case
        if not isinstance(failure, SamplerFailure) or failure.symptom != WRONG or case.selection or not case.focus:
            return None
        circuit = editing.without_any(case.circuit, lambda each, _: each.name in DETECTING)
        if self.detecting:
            if not noise_in(circuit):
                return None
            records = text.num_records(circuit)
            circuit = *circuit, text.line(DETECTOR, *(text.rec(records - bit) for bit in case.focus))
        sound = None if self.language.lacking(circuit) else self.sound(circuit)
        return self.amplified(replace(case.with_circuit(sound), method=self.method)) if sound else None

    def amplified(self, case: SamplerCase) -> SamplerCase | None:
        """Give the case enough shots to show at another probability what it showed at its own."""
        # Noise that should leave a result certain may still reach it through the bug, in some shots only.
        is_noisy = any(0 < p < 1 for each in text.instructions(case.circuit) for p in each.arguments)
        is_certain = not is_noisy and expectation_of(case.circuit, self.detecting).screened[1].is_certain.all()
        if is_certain or case.shots >= _SHOTS_TO_SAY_SOMETHING:
            return case
        affordable = self.batching.shots(_SHOTS_TO_SAY_SOMETHING, text.expanded_size(case.circuit))
        return replace(case, shots=affordable) if affordable == _SHOTS_TO_SAY_SOMETHING else None

    def features(self, case: SamplerCase) -> Features:
        """Add how the method is called."""
        features = super().features(case)
        parts = set(features.parts)
        if case.shots < _BATCH or case.shots.bit_count() > 1:
            parts.add(_PARTIAL_BATCH)
        if not case.one_call:
            parts.add(_SEVERAL_CALLS)
        return features._replace(parts=frozenset(parts), shots=case.shots)

    def is_left_unfinished(self, case: SamplerCase, failure: Failure[SamplerCase]) -> bool:
        """Tell whether the failure came before all shots were drawn, or is about one statistic only."""
        failed = failure.case
        return failed.shots * failed.calls < case.shots * case.calls or failed.selection != case.selection

    def _in_full_batches(self, case: SamplerCase) -> SamplerCase | None:
        """Return as many shots, in calls of a power of two: the next one up, if the subject has time for that."""
        wanted = max(_BATCH, 1 << (case.shots - 1).bit_length())
        affordable = max(case.shots, self.batching.shots(wanted, text.expanded_size(case.circuit)))
        room = MOST_BITS // max(1, expectation_of(case.circuit, self.detecting).columns)
        return _in_calls_of(1 << (max(1, min(affordable, room, MOST_SHOTS)).bit_length() - 1), case)

    def without(self, case: SamplerCase, known: Sequence[Trigger]) -> SamplerCase | None:
        """Return the case without those forms, and called in another way. It keeps its shots, and so its power."""
        rest: SamplerCase | None = super().without(case, known)
        for trigger in known:
            if rest and _SEVERAL_CALLS in trigger.parts:
                rest = replace(rest, one_call=True, selection=None)
            if rest and _PARTIAL_BATCH in trigger.parts:
                rest = self._in_full_batches(rest)
            if rest and rest.shots >= trigger.shots > 0:
                rest = _in_calls_of(trigger.shots - 1, rest)
        return rest


def _in_calls_of(shots: int, case: SamplerCase) -> SamplerCase | None:
    """Return as many shots in all, in calls of this size, or None if that would take too many."""
    calls = -(-case.shots * case.calls // max(1, shots))
    return replace(case, shots=shots, calls=calls) if shots and calls <= MOST_CALLS else None
