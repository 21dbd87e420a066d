"""The base of the checks whose cases are circuits as text: those on samplers, error models and transformers.

A subclass makes cases, and says in `examine` whether an answer is right. This class does what depends on the circuit
alone. Above all it learns the subject's language, since such a subject need declare nothing: when a case raises an
exception, `judge` finds out whether a form was refused, and if so, judges the case again without that form. It also
connects the search to the modules for shrinking, blame and triggers.
"""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, assert_never

from fuzz.circuits import text
from fuzz.circuits.streams.files import read_program
from fuzz.circuits.text import Circuit, editing
from fuzz.circuits.text.language import NAMES, Form, Language
from fuzz.core import stored_names
from fuzz.core.budget import Budget, Patience
from fuzz.core.check import Check, Pass, Reduction
from fuzz.core.errors import CannotRun, UsageError
from fuzz.core.evidence import Evidence
from fuzz.core.failure import EXCEPTION, AnyCase, Difference, Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Method, Reach, Reason
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.speed import Cost
from fuzz.core.trigger import Features, Rerun, Shows, Trigger
from fuzz.core.turn import Turn
from fuzz.parts.text import blame, shrinking, triggers
from fuzz.parts.text.case import TextCase, TextFailure, adapted_to, read_file
from fuzz.parts.text.refusals import Raised, Refusals, RefusalTests
from fuzz.parts.text.unread import UnreadOutputs
from fuzz.subjects.formats import unbuildable
from fuzz.subjects.text import TRANSFORM, Declined, OutputNotRead, TextSubject

SHOTS_TO_TRY = 2  # for a call that only asks whether a circuit runs: the fewest that give more than one row

# How often a source of cases is started before a turn that it cannot fill is given up.
_MOST_STARTS = 3
_MOST_STARTS_IF_DECLINING = 100  # a subject that declines cases may still take a few of them


class NoAnswer(Exception):
    """The subject has died or hung on a circuit that was sent only to see whether it is refused."""

    def __init__(self, failure: Failure[Any]) -> None:
        self.failure = failure


class TextCheck(Check[Any]):
    """A check on one method of a subject that takes circuits as text."""

    def __init__(self, subject: TextSubject, method: str, search: Search, needed: Iterable[str] = ()) -> None:
        """`needed` names the instructions without which the method has no answer. They count as declared."""
        self.subject = subject
        self.method = method
        self.search = search
        self.speed = subject.speed(method)
        self.batching = self.speed.batching

        self.narrowest, widest_wanted = search.sizes
        self.max_qubits = subject.max_qubits
        self._widest_searched = min(widest_wanted, subject.max_qubits)
        if self.narrowest > self._widest_searched:
            raise UsageError(
                f"{subject.name}: --qubits asks for at least {self.narrowest}, "
                f"but it takes at most {self._widest_searched}"
            )
        self.aim = Reach() if search.files else Reach(widest_wanted)
        self.required_qubits = self._widest_searched if search.qubits else 0

        self.declared = None if subject.declared is None else [*subject.declared, *needed]
        self._unbuildable = frozenset(unbuildable(subject.format, self.declared) if method == TRANSFORM else ())
        self.offered = Language(self.declared, subject.max_qubits, self._unbuildable)  # before any refusal
        self.instructions = len(self.offered.among(NAMES))
        self._answered = subject.answered[method]
        self.refusals = Refusals(
            self.offered,
            declares_width=subject.declares_max_qubits,
            probes=RefusalTests(
                completed=self.exception_from, as_it_is=self._raises_as_it_is, in_contract=self.is_in_contract
            ),
            passed=self._answered.by_form,
        )
        if search.baseline:
            self.refusals.in_baseline = search.baseline.accepted_by(subject.name_in_a_baseline, method)

    @property
    def language(self) -> Language:
        """The forms and qubits that the subject is not known to refuse. It narrows as cases are judged."""
        return self.refusals.language

    @property
    def search_language(self) -> Language:
        """The subject's language, on no more qubits than the search may use."""
        return self.language.on(self._widest_searched)

    def learn(self, evidence: Evidence) -> None:
        """Avoid what this method has refused before."""
        own = Method(self.subject.name, self.method)
        refusals = evidence.ledger.refusals
        self.refusals.recall({form: exception for (method, form), exception in refusals.items() if method == own})

    # What each check supplies.

    @abstractmethod
    def examine(self, case: Any, budget: Budget) -> Judgement:
        """Judge a case as it is. Any exception from the subject is a failure here, and `judge` looks into it."""

    @abstractmethod
    def completed(self, circuit: Circuit) -> Circuit:
        """Add to a few instructions what the method needs in order to have an answer, such as a measurement."""

    @abstractmethod
    def repaired(self, circuit: Circuit) -> Circuit | None:
        """Return an edited circuit as the contract lets it be sent, or None if nothing would be left to check."""

    @abstractmethod
    def failure(self, case: Any, difference: Difference) -> Failure[Any]:
        """Return the failure of a call that gave no answer."""

    def is_in_contract(self, circuit: Circuit) -> bool:
        """Tell whether the method may be asked about a circuit's probabilities."""
        return True

    @property
    def reads_detectors(self) -> bool:
        """Whether detectors and observables have any effect on what the method must give."""
        return False

    def failing_part(self, case: Any) -> Circuit | None:
        """Return the part of a failing case's circuit in which the failure showed, if that is known."""
        return None

    def cheapest_case(self, circuit: Circuit, shots: int = SHOTS_TO_TRY) -> Any:
        """Return a case that does no more than run this circuit once."""
        return TextCase(circuit, self.method)

    def made_conclusive(self, case: Any) -> Any:
        """Return a variation of a failing case made so that its passing means something, or None if too costly."""
        return case

    def shrink_candidate(self, case: Any, circuit: Circuit) -> Any:
        """Return a failing case with a smaller circuit in place of its own."""
        return case.with_circuit(circuit)

    # Making cases.

    def moved_up(self, circuit: Circuit) -> Circuit:
        """Move a circuit to higher qubits, if --qubits asks for wider registers than it has."""
        shift = min(self.narrowest, self.language.widest) - text.width(circuit)
        return text.relabelled(circuit, lambda qubit: qubit + shift) if shift > 0 else circuit

    def fill_turn(self, turn: Turn, cases: Callable[[], Iterator[AnyCase]]) -> Iterator[AnyCase]:
        """Yield cases until the turn is over. Raise UsageError if the subject takes too few of them to get there."""
        declines = turn.evidence.ledger.searched(Reason.DECLINED)
        has_unread = turn.evidence.ledger.searched(Reason.UNREAD)
        for _ in range(_MOST_STARTS_IF_DECLINING if declines or has_unread else _MOST_STARTS):
            yield from turn.take(cases())
        if not turn.is_over():
            why = "declines nearly every case" if declines else "can run none of these cases: try a longer --timeout"
            if has_unread > declines:
                why = f"gives hardly an output that can be read: {turn.evidence.detail(UnreadOutputs).commonest}"
            raise UsageError(f"{self.subject.name}: nothing more could be checked, as {self.method}() {why}")

    def nothing_to_check(self, why: str) -> UsageError:
        """Return the error for a method that refuses too much. A mistake in the adapter shows in its exception."""
        message = f"{self.subject.name}: nothing could be checked, as {self.method}() {why}"
        for exception, _ in self.refusals.exceptions.most_common(1):
            message += f". Its commonest exception is {exception}"
        return UsageError(message)

    def circuit_of_file(self, file: CircuitFile) -> tuple[Circuit, list[str]]:
        """Return a user's circuit, and notes on how it was adapted. Raise CannotRun if the subject lacks anything."""
        read_program(file)  # only for the errors that it raises
        circuit, notes = adapted_to(self.language, read_file(file), self.reads_detectors)
        if lacking := self._what_is_lacking(circuit):
            raise CannotRun(f"{lacking} in {self.method}()")
        return circuit, notes

    def _what_is_lacking(self, circuit: Circuit) -> str:
        """Name, for people, what a circuit has and the subject does not take. Return "" if there is nothing."""
        lacking = [stored_names.shown(str(form)) for form in self.language.lacking(circuit)]
        if text.width(circuit) > self.language.widest:
            lacking.append(f"{text.width(circuit):,} qubits")
        return ", ".join(lacking)

    def blind_spots(self) -> list[str]:
        """Say how many instructions are never sent, if the subject declares only some or has a format."""
        limits = [] if self.declared is None else ["`gates` declares"]
        if self._unbuildable:
            limits.append(f"the {self.subject.format} bridge can build")
        others = len(NAMES) - self.instructions
        if not others:
            return []
        return [f"{self.method}() was sent only what {' and '.join(limits)}, and not the other {others} instructions"]

    # Judging.

    def judge(self, case: TextCase, budget: Budget) -> Judgement:
        """Judge a case. If the subject refuses a part of it, judge the rest."""
        try:
            judgement = self._judge_without_refusals(case, budget)
        except Declined:
            judgement = NotJudged(Reason.DECLINED)
        except OutputNotRead as unread:
            judgement = NotJudged(
                Reason.UNREAD, why=str(unread), details=(UnreadOutputs.of(self.subject.name, str(unread)),)
            )
        except NoAnswer as no_answer:
            judgement = Failed(no_answer.failure, operations=int(min(case.size, budget.operations)))
        return replace(judgement, refusals=self.refusals.take_new())

    def _judge_without_refusals(self, case: TextCase, budget: Budget) -> Judgement:
        original = case.circuit
        judgement = self.examine(case, budget)
        while self._was_refused(case, judgement):
            may_cut = budget.may_cut and not case.is_given
            rest = self.repaired(self.refusals.without_refused(case.circuit)) if may_cut else None
            if rest is None or rest == case.circuit:
                return NotJudged(Reason.REFUSED, lacks=self._what_is_lacking(original))
            case = case.with_circuit(rest)
            judgement = self.examine(case, budget)

        operations = int(min(case.size, budget.operations))
        match judgement:
            case Passed():
                self.refusals.accept(case.circuit)
                reach = Reach(case.num_qubits, text.expanded_size(case.circuit))
                return replace(judgement, operations=operations, reach=reach)
            case Failed():
                return replace(judgement, operations=operations)
            case NotJudged():
                # Shots that leave a test unsettled have still been checked for all that is certain.
                return replace(judgement, operations=operations) if judgement.details else judgement
            case _:
                assert_never(judgement)

    def _was_refused(self, case: TextCase, judgement: Judgement) -> bool:
        if not isinstance(judgement, Failed) or not case.may_be_refused:
            return False
        difference = judgement.failure.difference
        return difference.kind == EXCEPTION and self.is_refusal(case.circuit, message=difference.actual[0])

    def is_refusal(self, circuit: Circuit, message: str) -> bool:
        """Tell whether an exception came from forms that the subject refuses, and if so, avoid them from now on."""
        if self.refusals.without_refused(circuit) != circuit:
            return True
        # A subject that earlier calls have broken raises on everything, and must not be taken to refuse it all.
        with contextlib.suppress(Declined):
            if self._answered.circuit and self._raises_as_it_is(self._shortest_answered()):
                return False
        return self.refusals.find_in(circuit, message)

    def _shortest_answered(self) -> Circuit:
        """Return the shortest circuit that the method has answered, or an empty one."""
        return text.from_lines(self._answered.circuit.splitlines())

    def exception_from(self, circuit: Circuit) -> Raised | None:
        """Complete a few instructions, run them, and return the subject's exception, if there is one.

        Raise Declined if the subject declines them, and NoAnswer if it dies or hangs.
        """
        return self._raises_as_it_is(self.completed(circuit))

    def _raises_as_it_is(self, circuit: Circuit) -> Raised | None:
        try:
            return self._call_for_an_exception(circuit, SHOTS_TO_TRY)
        except Declined:
            # The subject may decline any call that is so small. Make it part of one that the subject has answered.
            answered = self._shortest_answered()
            joined = self.repaired((*circuit, *answered)) if answered else None
            if not joined:
                raise
            return self._call_for_an_exception(joined, self._answered.shots)

    def _call_for_an_exception(self, circuit: Circuit, shots: int) -> Raised | None:
        case = self.cheapest_case(circuit, shots)
        try:
            reply = self.subject.call(self.method, case.text, shots, seed=0, patience=Patience.USUAL)
        except OutputNotRead:
            return None
        if not reply.failure:
            return None
        if reply.failure.kind != EXCEPTION:
            raise NoAnswer(self.failure(case, reply.failure))
        return Raised(message=reply.failure.actual[0], kinds=reply.kinds)

    def cost(self, case: Any) -> Cost | None:
        """Return the qubits and operations of a case. Idle qubits count, as they may cost the subject time."""
        return Cost(case.num_qubits, max(1, text.expanded_size(case.circuit)))

    def reduced(self, case: Any, cost: Cost) -> Any:
        """Return the case with only the first operations and qubits that fit this cost, or None if nothing is left."""
        circuit = case.circuit
        if cost.operations < text.expanded_size(circuit):
            circuit = self.completed(editing.first_operations(circuit, cost.operations))
        if cost.qubits < case.num_qubits:
            circuit = self.language.on(cost.qubits).fit(circuit)
            circuit = text.packed(circuit, start=cost.qubits - len(text.qubits(circuit)))
        repaired = self.repaired(self.language.fit(circuit))
        return None if repaired is None else case.with_circuit(repaired)

    def halves(self, case: Any) -> list[Any]:
        """Share a circuit's independent parts between two cases, since one experiment may be all that is declined."""
        if case.is_given:
            return []
        parts = editing.Parts(case.circuit)
        numbers = parts.all()
        if len(numbers) < 2:
            return []
        middle = len(numbers) // 2
        circuits = (self.repaired(self.language.fit(parts.only(half))) for half in (numbers[:middle], numbers[middle:]))
        return [case.with_circuit(circuit) for circuit in circuits if circuit]

    def handles(self, failure: Failure[Any]) -> bool:
        """Tell whether a failure is one of this method."""
        return isinstance(failure, TextFailure) and failure.case.method == self.method

    def replay_cases(self, finding: Finding) -> list[Any]:
        """Return the reported case. Raise CannotRun if the subject lacks any of it."""
        if lacking := self._what_is_lacking(finding.failure.case.circuit):
            raise CannotRun(f"lacks {lacking}")
        return [replace(finding.failure.case, is_given=True, may_be_refused=not finding.earlier_calls)]

    # Shrinking.

    def complexity(self, case: Any) -> tuple[float, ...]:
        """Return what shrinking lowers."""
        return shrinking.complexity(case.circuit)

    def fingerprint(self, case: Any) -> Hashable:
        """Return the circuit's text."""
        return case.text

    def start_shrinking(self, reduction: Reduction[TextCase], avoided: Sequence[Trigger]) -> shrinking.Shrinking:
        """Return the shrink passes for a failing case. They stay within the language, and gain no avoided trigger."""
        language = self.language_without(avoided)

        def case_with(case: TextCase, circuit: Circuit) -> TextCase | None:
            repaired = None if language.lacking(circuit) else self.repaired(circuit)
            if repaired is None:
                return None
            candidate = self.shrink_candidate(case, repaired)
            if any(trigger.is_in(self.features(candidate)) for trigger in avoided):
                return case.with_circuit(
                    repaired
                )  # the candidate's new number of shots may be one that is known to fail
            return candidate

        return shrinking.Shrinking(
            reduction, language, case_with, self.failing_part, shares_calls=self.batching.is_slow_to_call
        )

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Return two passes: one keeps the part in which the failure showed, and one tries all other edits."""
        return [
            lambda reduction: self.start_shrinking(reduction, avoided).focus(),
            lambda reduction: self.start_shrinking(reduction, avoided).try_all_edits(),
        ]

    # Telling bugs apart.

    def blame(
        self, failure: Failure[Any], rate: Rate, fails: Callable[[Any], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Blame an instruction's form."""
        case = failure.case
        return blame.blame(case.circuit, lambda other: fails(case.with_circuit(other)), self.language_without(avoided))

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the forms that have the bug."""
        return self.trigger_around(Form.parse(finding.bug.culprit), finding, shows)

    def trigger_around(self, culprit: Form, finding: Finding, shows: Shows) -> Trigger:
        """Narrow the culprit down to what the bug needs, and add the forms that raise the same exception."""

        def shows_in_variation(circuit: Circuit) -> Rerun:
            if self.language.lacking(circuit) or self.repaired(circuit) != circuit:
                return Rerun.UNCLEAR
            case = self.made_conclusive(finding.failure.case.with_circuit(circuit))
            return Rerun.UNCLEAR if case is None else shows(case)

        def shows_alone(instructions: Circuit) -> Rerun:
            if text.width(instructions) > self.language.widest:
                return Rerun.UNCLEAR
            circuit = self.repaired(self.completed(instructions))
            return Rerun.UNCLEAR if circuit is None else shows(self.cheapest_case(circuit))

        trigger = triggers.trigger_of(finding, culprit, shows_in_variation, self.language)
        return triggers.with_the_same_exception(trigger, finding, shows_alone, self.language)

    def language_without(self, known: Sequence[Trigger]) -> Language:
        """Return the subject's language without what is known to fail."""
        return triggers.language_without(known, self.language)

    def features(self, case: Any) -> Features:
        """List the forms and the sizes of a case's circuit."""
        return triggers.features(case.circuit)

    def respellings(self) -> Sequence[Callable[[Any], Any]]:
        """Return functions that write a case's circuit more plainly. Each gives None if it changes nothing."""

        def respelled(respell: Callable[[Circuit], Circuit], case: Any) -> Any:
            circuit = respell(case.circuit)
            return None if circuit == case.circuit else case.with_circuit(circuit)

        return [functools.partial(respelled, respell) for respell in triggers.RESPELLINGS]

    def without(self, case: Any, known: Sequence[Trigger]) -> Any:
        """Return the case with each trigger respelled, rebuilt or removed, or None if nothing is left to check."""
        rest = self.repaired(triggers.without(case.circuit, known, self.language))
        return None if rest is None else case.with_circuit(rest)

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[Any], bool]) -> bool:
        """Tell whether two findings are one exception, from one line, that has nothing to do with either culprit.

        That is so if each still fails when its culprit is made from other gates. The bug is then about what the
        circuit does, and the two gates were blamed only for being there.
        """

        def fails_when_rebuilt(finding: Finding) -> bool:
            culprit = finding.bug.culprit
            if culprit not in self.language.gates:
                return False
            case = finding.failure.case
            rebuilt = blame.rebuilt(case.circuit, {culprit}, self.language)
            return rebuilt is not None and self.handles(finding.failure) and fails(case.with_circuit(rebuilt))

        first, second = known.failure, new.failure
        if not first.raised_at or first.raised_at != second.raised_at or first.message != second.message:
            return False
        return fails_when_rebuilt(known) and fails_when_rebuilt(new)
