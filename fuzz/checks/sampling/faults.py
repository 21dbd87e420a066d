"""Replaying a sampler's failure, shrinking it, and telling it from others."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from fuzz.checks.sampling import channel_table
from fuzz.checks.sampling.betting import LAG, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.cases import NoisyCases
from fuzz.checks.sampling.expectation import expectation_of
from fuzz.checks.sampling.failure import (
    CORRELATION,
    MOST_CALLS,
    SEEDING,
    SHAPE,
    WRONG,
    SamplerCase,
    SamplerFailure,
)
from fuzz.circuits import editing, text
from fuzz.circuits.noisy import experiments
from fuzz.circuits.text import Circuit, gate
from fuzz.core import sequences
from fuzz.core.budget import Budget
from fuzz.core.check import Pass, Reduction
from fuzz.core.failure import Failure
from fuzz.core.finding import Blame, Finding, Rate

MOST_RATE_SHOTS = 10**6  # in one call
_ENOUGH_TO_SCALE = 1000  # shots, from which a failure's number of them is about its rate and not about the number
_MOST_CALLS_FOR_FEWER_SHOTS = 32
_MARGIN = 4  # times the shots that just show a wrong rate
_TABLE_SHOTS = 10**6
MANY_SHOTS = "many-shots"
_CALLS_TO_REPLAY = 4  # times those that convicted, so that a fault that is still there is hardly ever missed


class SamplerFaults(NoisyCases):
    """The part of the check on shots that starts from a failure."""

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
        wanted = min(MOST_RATE_SHOTS, case.shots * min(case.calls, _MOST_CALLS_FOR_FEWER_SHOTS))
        shots = max(case.shots, self.batching.shots(wanted, text.expanded_size(circuit)))
        return replace(smaller, shots=shots, calls=-(-case.shots * case.calls // shots))

    def shrink_passes(self, rate: Rate, avoided: Sequence[Finding]) -> Sequence[Pass[Any]]:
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
