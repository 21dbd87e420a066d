"""What the checks on a circuit's text share."""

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
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.core.turn import Turn
from fuzz.parts.text import blame, case, shrinking, triggers
from fuzz.parts.text.case import TextCase, TextFailure, read_file
from fuzz.parts.text.refusals import Probes, Raised, Refusals
from fuzz.subjects.text import Declined, TextSubject

PROBE_SHOTS = 2  # the least that has a row for each
_MOST_FAILED_TURNS = 3  # in a row, with time left, in which no case could be made
_MOST_DECLINED_TURNS = 100  # likewise, for a subject that declines cases: it may take only a few of them


class NoAnswer(Exception):
    """The subject has died or hung on a circuit that was sent only to see whether it is refused."""

    def __init__(self, failure: Failure[Any]) -> None:
        self.failure = failure


class TextCheck(Check[Any]):
    """A check on one method of a subject that takes circuits as text."""

    def __init__(self, subject: TextSubject, method: str, search: Search, always: Iterable[str] = ()) -> None:
        """`always` are the instructions that the method needs, whether they are declared or not."""
        self.subject = subject
        self.method = method
        self.search = search
        self.speed = subject.speed(method)
        self.batching = self.speed.batching
        self.narrowest, widest = search.sizes[0], min(search.sizes[1], subject.max_qubits)
        if self.narrowest > widest:
            raise UsageError(
                f"{subject.name}: --qubits asks for at least {self.narrowest}, but it takes at most {widest}"
            )
        self.aim = Reach() if search.files else Reach(search.sizes[1])
        self.required_qubits = widest if search.qubits else 0
        self.declared = None if subject.declared is None else [*subject.declared, *always]
        self.instructions = len(set(self.declared or NAMES))
        self.max_qubits = subject.max_qubits
        self._widest_searched = widest
        language = Language(self.declared, subject.max_qubits)
        self._answered = subject.answered[method]
        probes = Probes(self.raises, self._raises_as_it_is, self.is_in_contract)
        self.refusals = Refusals(language, subject.declares_max_qubits, probes, self._answered.by_form)
        if search.baseline:
            self.refusals.promised = search.baseline.taken_by(subject.name_in_a_baseline, method)

    @property
    def language(self) -> Language:
        """What the subject is not known to refuse."""
        return self.refusals.language

    @property
    def searched(self) -> Language:
        """The same, on no more qubits than the search may use."""
        return self.language.on(self._widest_searched)

    def learn(self, evidence: Evidence) -> None:
        """Avoid what the subject has refused before."""
        own = Method(self.subject.name, self.method)
        self.refusals.recall({form: how for (method, form), how in evidence.ledger.refusals.items() if method == own})

    # What each check supplies.

    @abstractmethod
    def examine(self, case: Any, budget: Budget) -> Judgement:
        """Judge a case as it is."""

    @abstractmethod
    def completed(self, circuit: Circuit) -> Circuit:
        """Add to a few instructions what the method needs in order to have an answer."""

    @abstractmethod
    def sound(self, circuit: Circuit) -> Circuit | None:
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

    def narrowed(self, case: Any) -> Circuit | None:
        """Return the part of a failing case in which the failure showed, if that is known."""
        return None

    def plain_case(self, circuit: Circuit, shots: int = PROBE_SHOTS) -> Any:
        """Return the cheapest case with this circuit."""
        return TextCase(circuit, self.method)

    def amplified(self, case: Any) -> Any:
        """Return a variation on a failing case so that its passing says something, or None if that costs too much."""
        return case

    # Judging.

    def raises(self, circuit: Circuit) -> Raised | None:
        """Return the exception that a few instructions raise, if any. It may raise Declined, or NoAnswer."""
        return self._raises_as_it_is(self.completed(circuit))

    def _raises_as_it_is(self, circuit: Circuit) -> Raised | None:
        try:
            return self._exception_from(circuit, PROBE_SHOTS)
        except Declined:
            # So small a call may not be worth its while. Make it part of one that it has answered.
            answered = text.from_lines(self._answered.circuit.splitlines())
            if not answered or not (joined := self.sound((*circuit, *answered))):
                raise
            return self._exception_from(joined, self._answered.shots)

    def _exception_from(self, circuit: Circuit, shots: int) -> Raised | None:
        case = self.plain_case(circuit, shots)
        reply = self.subject.call(self.method, case.text, shots, 0, Patience.USUAL)
        if reply.failure and reply.failure.kind != EXCEPTION:
            raise NoAnswer(self.failure(case, reply.failure))
        return Raised(reply.failure.actual[0], reply.kinds) if reply.failure else None

    def is_refusal(self, circuit: Circuit, message: str) -> bool:
        """Tell whether an exception came from forms that the subject refuses, and if so, avoid them from now on."""
        if self.refusals.fit(circuit) != circuit:
            return True
        # A subject that has worn out raises on everything, and must not be taken to refuse it all.
        with contextlib.suppress(Declined):
            if self._answered.circuit and self._raises_as_it_is(text.from_lines(self._answered.circuit.splitlines())):
                return False
        return self.refusals.explain(circuit, message)

    def judge(self, case: TextCase, budget: Budget) -> Judgement:
        """Judge a case. If the subject refuses a part of it, judge the rest."""
        try:
            judgement = self._without_refusals(case, budget)
        except Declined:
            judgement = NotJudged(Reason.DECLINED)
        except NoAnswer as silence:
            judgement = Failed(silence.failure, operations=int(min(case.size, budget.operations)))
        return replace(judgement, refusals=self.refusals.take_new())

    def _without_refusals(self, case: TextCase, budget: Budget) -> Judgement:
        wanted = case
        while True:
            judgement = self.examine(case, budget)
            if not isinstance(judgement, Failed) or judgement.failure.difference.kind != EXCEPTION:
                break
            if not case.may_be_refused or not self.is_refusal(case.circuit, judgement.failure.difference.actual[0]):
                break
            rest = None if case.is_given or not budget.may_cut else self.sound(self.refusals.fit(case.circuit))
            if rest is None or rest == case.circuit:
                return NotJudged(Reason.REFUSED, lacks=self._what_is_lacking(wanted.circuit))
            case = case.with_circuit(rest)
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

    def _what_is_lacking(self, circuit: Circuit) -> str:
        too_wide = [f"{text.width(circuit):,} qubits"] if text.width(circuit) > self.language.widest else []
        return ", ".join([*map(str, self.language.lacking(circuit)), *too_wide])

    def cost(self, case: Any) -> Cost | None:
        """Count idle qubits too: whether they cost the subject anything is not known."""
        return Cost(case.num_qubits, max(1, text.expanded_size(case.circuit)))

    def reduced(self, case: Any, cost: Cost) -> Any:
        """Return the start of the circuit, on its first qubits."""
        circuit = case.circuit
        if cost.operations < text.expanded_size(circuit):
            circuit = self.completed(editing.first_operations(circuit, cost.operations))
        if cost.qubits < case.num_qubits:
            circuit = self.language.on(cost.qubits).fit(circuit)
            circuit = text.packed(circuit, cost.qubits - len(text.qubits(circuit)))
        sound = self.sound(self.language.fit(circuit))
        return None if sound is None else case.with_circuit(sound)

    def halves(self, case: Any) -> list[Any]:
        """Return the independent parts of a circuit in two lots, since one experiment may be all that is declined."""
        parts = editing.Parts(case.circuit) if not case.is_given else None
        names = parts.all() if parts else []
        if not parts or len(names) < 2:
            return []
        lots = names[: len(names) // 2], names[len(names) // 2 :]
        circuits = (self.sound(self.language.fit(parts.only(lot))) for lot in lots)
        return [case.with_circuit(circuit) for circuit in circuits if circuit]

    def blind_spots(self) -> list[str]:
        """Say how little of the language is declared, if any is."""
        if self.declared is None or not (others := set(NAMES).difference(self.declared)):
            return []
        return [f"{self.method}() was sent only what `gates` declares, and not the other {len(others)} instructions"]

    def placed(self, circuit: Circuit) -> Circuit:
        """Move a circuit up, if --qubits asks for wider registers than it has."""
        shift = min(self.narrowest, self.language.widest) - text.width(circuit)
        return text.relabelled(circuit, lambda qubit: qubit + shift) if shift > 0 else circuit

    def fill(self, turn: Turn, cases: Callable[[], Iterator[AnyCase]]) -> Iterator[AnyCase]:
        """Yield cases until the turn is over."""
        declines = turn.evidence.ledger.searched(Reason.DECLINED)
        for _ in range(_MOST_DECLINED_TURNS if declines else _MOST_FAILED_TURNS):
            yield from turn.take(cases())
        if not turn.is_over():
            why = "declines nearly every case" if declines else "can run none of these cases: try a longer --timeout"
            raise UsageError(f"{self.subject.name}: nothing more could be checked, as {self.method}() {why}")

    def given(self, file: CircuitFile) -> tuple[Circuit, list[str]]:
        """Return a user's file, and what had to be changed about it. Raise CannotRun if the subject lacks anything."""
        read_program(file)
        circuit, notes = case.fitted(read_file(file), self.language, self.reads_detectors)
        if lacking := self._what_is_lacking(circuit):
            raise CannotRun(f"{lacking} in {self.method}()")
        return circuit, notes

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures of this method."""
        return isinstance(failure, TextFailure) and failure.case.method == self.method

    def replay_cases(self, finding: Finding) -> list[Any]:
        """Return the reported case."""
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

    def candidate(self, case: Any, circuit: Circuit) -> Any:
        """Return a failing case with a smaller circuit in place of its own."""
        return case.with_circuit(circuit)

    def start_shrinking(self, reduction: Reduction[TextCase], avoided: Sequence[Trigger]) -> shrinking.Shrinking:
        """Return the passes' view of a reduction."""
        language = self.language_without(avoided)

        def fitted(case: TextCase, circuit: Circuit) -> TextCase | None:
            sound = None if language.lacking(circuit) else self.sound(circuit)
            if sound is None:
                return None
            # Another number of shots may be one that is known to fail.
            candidate = self.candidate(case, sound)
            is_avoided = any(each.is_in(self.features(candidate)) for each in avoided)
            return case.with_circuit(sound) if is_avoided else candidate

        return shrinking.Shrinking(reduction, language, fitted, self.narrowed, self.batching.is_slow_to_call)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Return the passes on circuits."""
        return [
            lambda each: self.start_shrinking(each, avoided).focus(),
            lambda each: self.start_shrinking(each, avoided).run(),
        ]

    # Telling faults apart.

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

        def shows_in(circuit: Circuit) -> bool | None:
            is_runnable = not self.language.lacking(circuit) and self.sound(circuit) == circuit
            case = self.amplified(finding.failure.case.with_circuit(circuit)) if is_runnable else None
            return None if case is None else shows(case)

        def shows_alone(circuit: Circuit) -> bool | None:
            whole = self.sound(self.completed(circuit)) if text.width(circuit) <= self.language.widest else None
            return None if whole is None else shows(self.plain_case(whole))

        trigger = triggers.trigger_of(finding, culprit, shows_in, self.language)
        return triggers.with_the_same_exception(trigger, finding, shows_alone, self.language)

    def language_without(self, known: Sequence[Trigger]) -> Language:
        """Return the language without what is known to fail."""
        return triggers.language_without(known, self.language)

    def features(self, case: Any) -> Features:
        """List its forms and its size."""
        return triggers.features(case.circuit)

    def respellings(self) -> Sequence[Callable[[Any], Any]]:
        """Return plainer ways to write the same circuit."""

        def respelled(respell: Callable[[Circuit], Circuit], case: Any) -> Any:
            circuit = respell(case.circuit)
            return None if circuit == case.circuit else case.with_circuit(circuit)

        return [functools.partial(respelled, respell) for respell in triggers.respellings()]

    def without(self, case: Any, known: Sequence[Trigger]) -> Any:
        """Return the case with each trigger respelt, rebuilt or removed."""
        rest = self.sound(triggers.without(case.circuit, known, self.language))
        return None if rest is None else case.with_circuit(rest)

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[Any], bool]) -> bool:
        """Take one exception from one line for one bug, if it comes as well when each culprit is made from other gates.

        It is then about what the circuit does, and the two gates were blamed only for being there.
        """

        def fails_rebuilt(finding: Finding) -> bool:
            culprit, case = finding.bug.culprit, finding.failure.case
            other = blame.rebuilt(case.circuit, {culprit}, self.language) if culprit in self.language.gates else None
            return other is not None and self.handles(finding.failure) and fails(case.with_circuit(other))

        first, second = known.failure, new.failure
        is_one_exception = first.raised_at and (first.raised_at, first.message) == (second.raised_at, second.message)
        return bool(is_one_exception) and fails_rebuilt(known) and fails_rebuilt(new)
