"""What the check on shots does once it has a failure: replay it, shrink it, blame something, and find its trigger.

`TextCheck` does all of that for the circuit. This module adds the other half of a sampler's case, which is how the
method is called. A wrong rate shows only in enough shots, so each variation of a case must keep enough of them, or its
passing would mean nothing. And some bugs lie in no instruction at all, but in the number of shots, a last batch that
is not full, or calls that repeat each other.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from fuzz.checks.sampling import channel_table
from fuzz.checks.sampling.betting import LAG_TEST, SEED_TEST
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import expectation_of, noise_in
from fuzz.checks.sampling.failure import MOST_BITS, MOST_CALLS, MOST_SHOTS, WRONG, SamplerCase, SamplerFailure
from fuzz.checks.sampling.generation import NoisyCases
from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, DETECTOR, Circuit, editing, experiments, gate
from fuzz.circuits.text.language import Form
from fuzz.core import sequences
from fuzz.core.budget import Budget
from fuzz.core.check import Pass, Reduction
from fuzz.core.failure import Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.trigger import Features, Rerun, Shows, Trigger
from fuzz.subjects.text import Declined

MOST_RATE_SHOTS = 10**6  # in one call that measures a rate

_SHOTS_OF_A_RATE = 1000  # a failure with this many shots is taken to need them for its rate, and not for their number
_MOST_CALLS_MERGED = 32  # into one, when a shorter circuit leaves time for more shots in a call
_SHOT_MARGIN = 4  # shrinking keeps this many times the shots that just show a wrong rate
_CALLS_TO_REPLAY = 4  # times the calls that confirmed a bug, so that it is hardly ever missed while it is there
_CONCLUSIVE_SHOTS = 4096  # enough to see at a moderate probability what showed in each shot at a probability of 1
_FULL_BATCH = 1024  # shots: a power of two from here up fills every word and batch that is in common use

# For a report's table of a channel's cases.
_MOST_TABLE_SHOTS = 10**6
_TABLE_OPERATIONS = 10  # roughly the size of its circuit

# The culprit of a bug that depends on how the shots are asked for. Signatures hold this word.
_MANY_SHOTS = "many-shots"
# Ways of calling, as parts of a trigger. Records hold these words.
_PARTIAL_BATCH = "a last batch of shots that is not full"
_SEVERAL_CALLS = "several calls of one circuit"


class SamplerDiagnosis(NoisyCases):
    """The part of the check on shots that starts from a failure."""

    def replay_cases(self, finding: Finding) -> list[SamplerCase]:
        """Return the reported case, with more calls if it is about a rate."""
        (case,) = super().replay_cases(finding)
        calls = case.calls
        if finding.failure.is_statistical and not case.one_call:
            calls *= _CALLS_TO_REPLAY
        return [replace(case, calls=min(MOST_CALLS, calls))]

    # Shrinking.

    def complexity(self, case: SamplerCase) -> tuple[float, ...]:
        """Return what shrinking lowers: first the circuit, and then the number of shots."""
        return *super().complexity(case), case.shots

    def fingerprint(self, case: SamplerCase) -> Hashable:
        """Return the circuit's text and how it is sampled."""
        return case.text, case.shots, case.one_call

    def shrink_candidate(self, case: SamplerCase, circuit: Circuit) -> SamplerCase:
        """Return the case with a smaller circuit. If it is about a rate, its shots go into fewer and larger calls."""
        smaller = case.with_circuit(circuit)
        if case.shots < _SHOTS_OF_A_RATE or case.selection:
            return smaller
        wanted = min(MOST_RATE_SHOTS, case.shots * min(case.calls, _MOST_CALLS_MERGED))
        shots = max(case.shots, self.batching.shots(wanted, text.expanded_size(circuit)))
        return replace(smaller, shots=shots, calls=math.ceil(case.total_shots / shots))

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Return the passes on circuits, each followed by one that lowers the number of shots."""
        focus, other_edits = super().shrink_passes(rate, avoided)
        return [focus, self._far_fewer_shots, other_edits, self._fewest_shots]

    def _far_fewer_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """Give up the shots that an obvious failure does not need, but keep a margin, so that it stays obvious."""
        while not self.batching.is_costly and reduction.case.shots >= _SHOT_MARGIN * _SHOTS_OF_A_RATE:
            fewer = replace(reduction.case, shots=reduction.case.shots // _SHOT_MARGIN, calls=1)
            fewer_still = replace(fewer, shots=fewer.shots // _SHOT_MARGIN)
            if not reduction.fails(fewer_still) or not reduction.attempt(fewer):
                return

    def _fewest_shots(self, reduction: Reduction[SamplerCase]) -> None:
        """If every shot should be the same, find the fewest shots that fail. A rate needs those that it has."""
        case = reduction.case
        if not expectation_of(case.circuit, self.detecting).is_certain or case.selection:
            return
        if reduction.attempt(replace(case, shots=1, calls=1)):
            return
        if not self.batching.is_costly:
            sequences.least(2, case.shots, lambda shots: reduction.attempt(replace(case, shots=shots)))

    # Telling bugs apart.

    def blame(
        self, failure: Failure[Any], rate: Rate, fails: Callable[[Any], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Blame the number of shots or an instruction. If a channel is blamed, measure its cases for the report."""
        assert isinstance(failure, SamplerFailure)
        if failure.is_statistical and failure.symptom != WRONG:
            return Blame()  # shots that depend on each other are no instruction's doing
        if self._depends_on_the_call(failure.case, fails):
            return Blame(_MANY_SHOTS)
        blame = super().blame(failure, rate, fails, avoided)
        if failure.symptom != WRONG:
            return blame
        return replace(blame, failure=self._with_rates(failure, blame.culprit))

    def _depends_on_the_call(self, case: SamplerCase, fails: Callable[[Any], bool]) -> bool:
        """Tell whether a failure is about some places in a call, or passes in more calls of half as many shots."""
        if case.selection:
            return True
        if case.shots == 1 or self.batching.is_costly:
            return False
        calls = min(MOST_CALLS, _CALLS_TO_REPLAY * case.calls)
        return not fails(replace(case, shots=case.shots // 2, calls=calls))

    def _with_rates(self, failure: SamplerFailure, culprit: str) -> SamplerFailure:
        """Return the failure with the rate of each case of the culprit, if that is a channel and can be measured."""
        instructions = text.instructions(editing.split(failure.case.circuit))
        blamed = next((each for each in instructions if each.name == culprit), None)
        if blamed is None or culprit not in experiments.CHANNELS:
            return failure
        channel = blamed._replace(targets=tuple(map(str, range(gate(culprit).group))))
        circuit, *other_circuits = experiments.on_bell_pairs((channel,), self.language)
        wanted = min(_MOST_TABLE_SHOTS, max(_SHOTS_OF_A_RATE, failure.case.total_shots))
        shots = self.batching.shots(wanted, _TABLE_OPERATIONS)
        case = next(self.as_case(circuit, shots, failure.case.seed), None)
        # A subject that cannot make Bell pairs needs several experiments, and no one of them names the Pauli.
        if case is None or other_circuits or channel not in text.packed(case.circuit):
            return failure
        try:
            answer = self.subject.call(self.method, case.text, shots, case.seed, Budget().patience).value
        except Declined:
            return failure
        expectation = expectation_of(case.circuit, self.detecting)
        if not answer or (len(answer.packed), answer.columns) != (shots, expectation.num_columns):
            return failure
        return replace(failure, rates=channel_table.measure(channel, expectation, Table.of(answer)))

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the way of calling that sets off the bug, or if it is not about that, the forms that do."""
        selection = finding.failure.case.selection
        if selection and selection.kind == LAG_TEST:
            return Trigger(shots=selection.gap + 1)
        if selection and selection.kind == SEED_TEST:
            return Trigger(frozenset([_SEVERAL_CALLS]))
        if finding.bug.culprit != _MANY_SHOTS:
            return super().trigger(finding, shows)
        if trigger := self._trigger_in_the_call(finding.failure.case, shows):
            return trigger
        # No other way of calling cures it, so it is an instruction's bug after all.
        blame = super().blame(
            finding.failure, finding.rate, fails=lambda other: shows(other) is not Rerun.PASSES, avoided=()
        )
        return self.trigger_around(Form.parse(blame.culprit), finding, shows)

    def _trigger_in_the_call(self, case: SamplerCase, shows: Shows) -> Trigger | None:
        """Ask for the same shots in full batches, and then in ever smaller calls, to see what the bug needs."""
        full = self._in_full_batches(case)
        if full and full.shots > case.shots and shows(full) is Rerun.PASSES:
            return Trigger(frozenset([_PARTIAL_BATCH]))
        shots = case.shots // 2
        while smaller := _in_calls_of(shots, case):
            if shows(smaller) is not Rerun.SHOWS_THE_BUG:
                return Trigger(shots=shots + 1)
            shots //= 2
        if case.selection:  # some place in every call is wrong
            return Trigger(shots=1)
        return None

    def counterpart(self, failure: Failure[Any]) -> SamplerCase | None:
        """Return a case that puts another method's wrong parity to this method, or None if it could not show there."""
        case = failure.case
        if not isinstance(failure, SamplerFailure) or failure.symptom != WRONG or case.selection or not case.focus:
            return None
        circuit = editing.without_any(case.circuit, lambda each, _: each.name in DETECTING)
        if self.detecting:
            if not noise_in(circuit):  # only noise shows in a detector
                return None
            records = text.num_records(circuit)
            circuit = *circuit, text.line(DETECTOR, *(text.rec(records - column) for column in case.focus))
        if self.language.lacking(circuit):
            return None
        repaired = self.repaired(circuit)
        if not repaired:
            return None
        return self.made_conclusive(replace(case.with_circuit(repaired), method=self.method))

    def made_conclusive(self, case: SamplerCase) -> SamplerCase | None:
        """Give a variation of a failing case enough shots to show the bug. Return None if there is no time for them."""
        # Noise that should leave a result certain may still reach it through the bug, in some shots only.
        is_noisy = any(0 < p < 1 for each in text.instructions(case.circuit) for p in each.arguments)
        is_certain = not is_noisy and expectation_of(case.circuit, self.detecting).is_certain
        if is_certain or case.shots >= _CONCLUSIVE_SHOTS:
            return case
        affordable = self.batching.shots(_CONCLUSIVE_SHOTS, text.expanded_size(case.circuit))
        return replace(case, shots=affordable) if affordable == _CONCLUSIVE_SHOTS else None

    def features(self, case: SamplerCase) -> Features:
        """List the circuit's features, and how the method is called."""
        features = super().features(case)
        parts = set(features.parts)
        is_a_power_of_two = case.shots.bit_count() == 1
        if case.shots < _FULL_BATCH or not is_a_power_of_two:
            parts.add(_PARTIAL_BATCH)
        if not case.one_call:  # any other case may come to a test on fresh shots
            parts.add(_SEVERAL_CALLS)
        return features._replace(parts=frozenset(parts), shots=case.shots)

    def is_left_unfinished(self, case: SamplerCase, failure: Failure[SamplerCase]) -> bool:
        """Tell whether the failure came before all shots were drawn, or is about one statistic only."""
        return failure.case.total_shots < case.total_shots or failure.case.selection != case.selection

    def without(self, case: SamplerCase, known: Sequence[Trigger]) -> SamplerCase | None:
        """Return the case without the triggers' forms and ways of calling. It keeps its shots, and so its power."""
        rest: SamplerCase | None = super().without(case, known)
        for trigger in known:
            if rest and _SEVERAL_CALLS in trigger.parts:
                rest = replace(rest, one_call=True, selection=None)
            if rest and _PARTIAL_BATCH in trigger.parts:
                rest = self._in_full_batches(rest)
            if rest and rest.shots >= trigger.shots > 0:
                rest = _in_calls_of(trigger.shots - 1, rest)
        return rest

    def _in_full_batches(self, case: SamplerCase) -> SamplerCase | None:
        """Return as many shots in calls of a power of two: the next one up, if the subject has time for that."""
        next_power_of_two = 1 << (case.shots - 1).bit_length()
        wanted = max(_FULL_BATCH, next_power_of_two)
        affordable = max(case.shots, self.batching.shots(wanted, text.expanded_size(case.circuit)))
        fitting_in_memory = MOST_BITS // max(1, expectation_of(case.circuit, self.detecting).num_columns)
        most = max(1, min(affordable, fitting_in_memory, MOST_SHOTS))
        power_of_two = 1 << (most.bit_length() - 1)
        return _in_calls_of(power_of_two, case)


def _in_calls_of(shots: int, case: SamplerCase) -> SamplerCase | None:
    """Return the case with as many shots in all, in calls of this size, or None if that would take too many calls."""
    if not shots:
        return None
    calls = math.ceil(case.total_shots / shots)
    return replace(case, shots=shots, calls=calls) if calls <= MOST_CALLS else None
