"""The check behind --baseline. It has one case, at the end of the first pass."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from fuzz.checks.baseline.abilities import FORMS, Ability, Questions, declared_by
from fuzz.checks.baseline.failure import REFUSAL, BaselineCase, BaselineCounts, BaselineFailure, problem_with
from fuzz.core.baseline import Accepted, Baseline
from fuzz.core.budget import Budget
from fuzz.core.check import Check, Pass
from fuzz.core.errors import UsageError
from fuzz.core.failure import Difference, Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.settings import Search
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.core.turn import Turn
from fuzz.parts.text.check import TextCheck
from fuzz.subjects.base import Subject
from fuzz.subjects.remote import RemoteSubject

_LINES_IN_A_REPORT = 200


def _part(ability: Ability) -> str:
    return f"{ability.what} in {ability.method}"


class BaselineCheck(Check[BaselineCase]):
    """Whatever the baseline lists must be declared, and neither refused nor declined."""

    method = "the baseline check"

    def __init__(self, subject: RemoteSubject, baseline: Baseline | None, others: Sequence[Check[Any]]) -> None:
        self._subject = subject
        self._baseline = baseline
        self._on_text = {check.method: check for check in others if isinstance(check, TextCheck)}
        self._silences: list[Failure[Any]] = []
        lines = [each for each in baseline.accepted if each.variant == subject.name_in_a_baseline] if baseline else []
        self._listed = tuple(Ability(each.method, each.what) for each in lines)
        for line, ability in zip(lines, self._listed, strict=True):
            if problem := problem_with(ability):
                raise UsageError(f"the baseline has the line {str(line)[:120]!r}: {problem}")

    @staticmethod
    def beside(others: Sequence[Check[Any]], subject: Subject, search: Search) -> "list[BaselineCheck]":
        """Return the check for a subject that has these others. Without a baseline it only replays reports."""
        if isinstance(subject, RemoteSubject):
            return [BaselineCheck(subject, search.baseline, others)]
        if search.baseline:
            raise UsageError("--baseline is about what an adapter takes: give one with --sim")
        return []

    def first_pass(self) -> Iterator[BaselineCase]:
        """Yield the one case, if there is a baseline."""
        if self._baseline and (self._listed or self._baseline.is_updated):
            yield BaselineCase(self._listed)

    def bulk(self, turn: Turn) -> Iterator[BaselineCase]:
        """Yield nothing."""
        return iter(())

    def judge(self, case: BaselineCase, budget: Budget) -> Judgement:
        """Ask about each ability, or find them all."""
        if not case.abilities:
            lines = {str(Accepted(self._subject.name_in_a_baseline, *each)) for each in self._all_taken()}
            return Passed(is_random=False, details=(BaselineCounts(accepted=lines),))
        if not (lost := self._not_taken(case.abilities)):
            return Passed(is_random=False, details=(BaselineCounts(baseline_entries=len(case.abilities)),))
        order = sorted(lost, key=lambda each: (len(FORMS[each.what].features) if each.what in FORMS else 0, each))
        actual = [f"{_part(each)}: {lost[each]}" for each in order[:_LINES_IN_A_REPORT]]
        difference = Difference(REFUSAL, self._subject.name, ["all that the baseline lists is taken"], actual)
        check = self._on_text.get(order[0].method)
        circuit = check.completed(Questions(check, []).circuit(order[0])) if check else ()
        return Failed(BaselineFailure(BaselineCase(tuple(order), circuit), difference))

    def _all_taken(self) -> set[Ability]:
        if not self._on_text:
            return declared_by(self._subject.remote.description)
        return {each for check in self._on_text.values() for each in Questions(check, self._silences).all_taken()}

    def _not_taken(self, abilities: Sequence[Ability]) -> dict[Ability, str]:
        declared = set() if self._on_text else declared_by(self._subject.remote.description)
        widest = max((each.qubits for each in declared), default=0)
        lost = {
            each: "the adapter does not have it"
            for each in abilities
            if each.method not in self._on_text and each not in declared and not 0 < each.qubits <= widest
        }
        for method, check in self._on_text.items():
            lost |= Questions(check, self._silences).not_taken([each for each in abilities if each.method == method])
        return lost

    def leftovers(self) -> list[BaselineCase | Failed | NotJudged]:
        """Hand over the crashes and hangs that the questions met."""
        silences, self._silences = self._silences, []
        return list(map(Failed, silences))

    def handles(self, failure: Failure[Any]) -> bool:
        """Take its own failures."""
        return isinstance(failure, BaselineFailure)

    def replay_cases(self, finding: Finding) -> list[BaselineCase]:
        """Return what was lost."""
        return [finding.failure.case]

    def complexity(self, case: BaselineCase) -> tuple[float, ...]:
        """Count the abilities."""
        return (len(case.abilities),)

    def fingerprint(self, case: BaselineCase) -> Hashable:
        """Return the abilities."""
        return case.abilities

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[BaselineCase]]:
        """Return none: one report lists all that is lost."""
        return ()

    def blame(
        self,
        failure: Failure[BaselineCase],
        rate: Rate,
        fails: Callable[[BaselineCase], bool],
        avoided: Sequence[Trigger],
    ) -> Blame:
        """Blame the plainest thing that is lost."""
        return Blame(failure.case.abilities[0].what)

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return all that is lost, and no more."""
        return Trigger(frozenset(map(_part, finding.failure.case.abilities)))

    def features(self, case: BaselineCase) -> Features:
        """List the abilities."""
        return Features(frozenset(map(_part, case.abilities)), (), 0, 0)

    def without(self, case: BaselineCase, known: Sequence[Trigger]) -> BaselineCase | None:
        """Return the rest of the baseline."""
        parts = set().union(*(trigger.parts for trigger in known))
        rest = tuple(each for each in dict.fromkeys((*case.abilities, *self._listed)) if _part(each) not in parts)
        return BaselineCase(rest) if rest else None
