"""The check behind --baseline and --update-baseline.

Without a baseline, a subject that refuses an instruction is just not tested on it, so a new refusal would pass. With
one, it is a finding. The check has a single case, which holds the whole baseline and runs at the end of the first pass.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from fuzz.checks.baseline.abilities import FORMS, Ability, MethodTester, circuit_for, declared_by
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

# A report gives the reason for at most this many lost abilities. Its record names them all.
_MOST_LINES_IN_A_REPORT = 200


def _as_part(ability: Ability) -> str:
    """Return an ability as a part of a trigger."""
    return f"{ability.what} in {ability.method}"


def _simplest_first(ability: Ability) -> tuple[int, Ability]:
    """Return a sort key that puts a plain instruction before its forms with more features."""
    num_features = len(FORMS[ability.what].features) if ability.what in FORMS else 0
    return num_features, ability


def _abilities_listed(baseline: Baseline, variant: str) -> tuple[Ability, ...]:
    """Return what a baseline lists for one variant. Raise UsageError for a line that names no ability."""
    abilities = []
    for line in baseline.accepted:
        if line.variant == variant:
            ability = Ability(line.method, line.what)
            if problem := problem_with(ability):
                raise UsageError(f"the baseline has the line {str(line)[:120]!r}: {problem}")
            abilities.append(ability)
    return tuple(abilities)


class BaselineCheck(Check[BaselineCase]):
    """Checks that all that the baseline lists is declared, and is neither refused nor declined."""

    method = "the baseline check"

    def __init__(self, subject: RemoteSubject, baseline: Baseline | None, others: Sequence[Check[Any]]) -> None:
        self._subject = subject
        self._baseline = baseline
        self._listed = _abilities_listed(baseline, subject.name_in_a_baseline) if baseline else ()
        # By method. It is empty for a simulator.
        self._text_checks = {check.method: check for check in others if isinstance(check, TextCheck)}
        self._crashes_and_hangs: list[Failure[Any]] = []

    @staticmethod
    def beside(others: Sequence[Check[Any]], subject: Subject, search: Search) -> "list[BaselineCheck]":
        """Return the check for a subject that has these other checks. Without a baseline it only replays reports."""
        if isinstance(subject, RemoteSubject):
            return [BaselineCheck(subject, search.baseline, others)]
        if search.baseline:
            raise UsageError("--baseline is about what an adapter takes: give one with --sim")
        return []

    def first_pass(self) -> Iterator[BaselineCase]:
        """Yield the one case, if there is a baseline to check or to write."""
        if self._baseline and (self._listed or self._baseline.is_being_updated):
            yield BaselineCase(self._listed)

    def bulk(self, turn: Turn) -> Iterator[BaselineCase]:
        """Yield nothing, as there is nothing to search for."""
        return iter(())

    def judge(self, case: BaselineCase, budget: Budget) -> Judgement:
        """Check that the subject has each ability of the case. If the case has none, list all that the subject has."""
        if not case.abilities:
            variant = self._subject.name_in_a_baseline
            lines = {str(Accepted(variant, ability.method, ability.what)) for ability in self._all_accepted()}
            return Passed(is_random=False, details=(BaselineCounts(accepted=lines),))
        if lost := self._lost_among(case.abilities):
            return Failed(self._failure(lost))
        return Passed(is_random=False, details=(BaselineCounts(baseline_entries=len(case.abilities)),))

    def _all_accepted(self) -> set[Ability]:
        if not self._text_checks:
            return declared_by(self._subject.remote.description)
        accepted: set[Ability] = set()
        for check in self._text_checks.values():
            accepted.update(MethodTester(check, self._crashes_and_hangs).all_accepted())
        return accepted

    def _lost_among(self, abilities: Sequence[Ability]) -> dict[Ability, str]:
        """Return the abilities that the subject lacks, each with the reason."""
        declared = set() if self._text_checks else declared_by(self._subject.remote.description)
        widest = max((ability.qubits for ability in declared), default=0)
        lost = {}
        for ability in abilities:
            is_declared = ability in declared or 0 < ability.qubits <= widest
            if not is_declared and ability.method not in self._text_checks:
                lost[ability] = "the adapter does not have it"
        for method, check in self._text_checks.items():
            of_method = [ability for ability in abilities if ability.method == method]
            lost |= MethodTester(check, self._crashes_and_hangs).lost_among(of_method)
        return lost

    def _failure(self, lost: dict[Ability, str]) -> BaselineFailure:
        """Return one failure for all that is lost. On text, it has a circuit for the simplest loss."""
        abilities = sorted(lost, key=_simplest_first)
        actual = [f"{_as_part(ability)}: {lost[ability]}" for ability in abilities[:_MOST_LINES_IN_A_REPORT]]
        difference = Difference(REFUSAL, self._subject.name, ["all that the baseline lists is taken"], actual)
        simplest = abilities[0]
        check = self._text_checks.get(simplest.method)
        circuit = check.completed(circuit_for(simplest, check.language)) if check else ()
        return BaselineFailure(BaselineCase(tuple(abilities), circuit), difference)

    def leftovers(self) -> list[BaselineCase | Failed | NotJudged]:
        """Hand over the crashes and hangs that came of trying abilities."""
        failures = self._crashes_and_hangs
        self._crashes_and_hangs = []
        return [Failed(failure) for failure in failures]

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures of this check."""
        return isinstance(failure, BaselineFailure)

    def replay_cases(self, finding: Finding) -> list[BaselineCase]:
        """Return the reported case, which has the abilities that were lost."""
        return [finding.failure.case]

    def complexity(self, case: BaselineCase) -> tuple[float, ...]:
        """Count the abilities."""
        return (len(case.abilities),)

    def fingerprint(self, case: BaselineCase) -> Hashable:
        """Return the abilities."""
        return case.abilities

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[BaselineCase]]:
        """Return no passes, since one report is to list all that is lost."""
        return ()

    def blame(
        self,
        failure: Failure[BaselineCase],
        rate: Rate,
        fails: Callable[[BaselineCase], bool],
        avoided: Sequence[Trigger],
    ) -> Blame:
        """Blame the simplest ability that is lost."""
        return Blame(failure.case.abilities[0].what)

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return exactly the abilities that are lost, so that the loss of another is a new finding."""
        return Trigger(frozenset(map(_as_part, finding.failure.case.abilities)))

    def features(self, case: BaselineCase) -> Features:
        """List the abilities."""
        return Features(parts=frozenset(map(_as_part, case.abilities)), qubits=(), width=0, length=0)

    def without(self, case: BaselineCase, known: Sequence[Trigger]) -> BaselineCase | None:
        """Return all abilities of the case and of the baseline that are not known to be lost, or None if none are."""
        known_parts = set().union(*(trigger.parts for trigger in known))
        distinct = dict.fromkeys((*case.abilities, *self._listed))
        rest = tuple(ability for ability in distinct if _as_part(ability) not in known_parts)
        return BaselineCase(rest) if rest else None
