"""The check on `transform`: it sends a circuit, reads the circuit that comes back, and compares what the two do."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from fuzz.checks.transforming import changes
from fuzz.checks.transforming.failure import UNREADABLE, WRONG, TransformCounts, TransformFailure
from fuzz.checks.transforming.generation import TransformerCases, source_of
from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng
from fuzz.circuits.text.source import Source
from fuzz.core.budget import Budget
from fuzz.core.check import FileCases, Pass
from fuzz.core.errors import CannotRun, UsageError
from fuzz.core.failure import Difference, Rate
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import ON_ANY_INPUT, CircuitFile, Search
from fuzz.core.trigger import Trigger
from fuzz.equivalence.behaviour import TooLarge
from fuzz.equivalence.compare import compare, warm_up
from fuzz.parts.text.case import TextCase
from fuzz.subjects.base import Subject
from fuzz.subjects.text import TRANSFORM, RemoteTextSubject

# How much of an output a report keeps.
_LINES_KEPT = 10_000
_LONGEST_LINE = 10_000


class Transforming(TransformerCases):
    """The output must do what the input does, as far as the transformer's `preserves` says."""

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Transforming]":
        """Return the check for a subject that transforms circuits."""
        if isinstance(subject, RemoteTextSubject) and TRANSFORM in subject.methods:
            return [Transforming(subject, search)]
        return []

    def warm_up(self) -> None:
        """Compile the kernels of the comparison."""
        warm_up()

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[TextCase]:
        """Return the file as it is."""
        circuit, notes = self.circuit_of_file(file)
        if self.repaired(circuit) != circuit:
            raise CannotRun(f"something that preserves = {self.preserves!r} is about, and no random detector")
        return FileCases([TextCase(circuit, TRANSFORM, is_given=True)], text.expanded_size(circuit), notes)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Return the usual passes, and one that looks for a shorter preparation and measurement around a wrong rule.

        That pass makes many calls, so they must be quick. A whole operation is compared without any preparation.
        """
        passes = super().shrink_passes(rate, avoided)
        if self.preserves in ON_ANY_INPUT or self.batching.is_costly:
            return passes
        return [*passes, lambda reduction: self.start_shrinking(reduction, avoided).reframe()]

    def examine(self, case: TextCase, budget: Budget) -> Judgement:
        """Have the circuit transformed, and compare the output with it."""
        reply = self.subject.call(TRANSFORM, case.text, shots=1, seed=0, patience=budget.patience)
        if reply.failure:
            return Failed(self.failure(case, reply.failure))
        self.batching.learn(shots=1, operations=case.size, seconds=reply.seconds)
        return self._judge_output(case, reply.value)

    def failure(self, case: TextCase, difference: Difference) -> TransformFailure:
        """Return the failure of a call that gave no answer."""
        return TransformFailure(case, difference, self.preserves)

    def _judge_output(self, case: TextCase, output: str) -> Judgement:
        def failed(kind: str, expected: str, actual: str) -> Failed:
            difference = Difference(kind, self.subject.name, [expected], [actual])
            # A wrong output shows that the transformer does change circuits.
            name = self.subject.name
            counts = TransformCounts(by_subject=Counter([name]), changed_by_subject=Counter([name]))
            failure = TransformFailure(case, difference, self.preserves, _lines_for_a_report(output))
            return Failed(failure, details=(counts,))

        before = after = source_of(case.circuit)
        try:
            if output.strip() != case.text.strip():
                after = Source.read(CircuitFile("the output", output.replace("\r\n", "\n")))
        except UsageError as error:
            return failed(UNREADABLE, "a Clifford circuit in stim's language", str(error))
        try:
            comparison = compare(before, after, self.preserves)
        except TooLarge:
            if case.is_given:
                raise
            return NotJudged(Reason.TOO_LARGE)
        if comparison.difference:
            witness = comparison.difference.witness()
            return failed(WRONG, f"the input {witness.first}", f"the output {witness.second}")
        counts = TransformCounts()
        counts.note(self.subject.name, changes.between(before, after), comparison.is_proof)
        shortfall = Reason.NONE if comparison.is_proof else Reason.UNPROVED
        return Passed(shortfall=shortfall, is_random=False, details=(counts,))


def _lines_for_a_report(output: str) -> tuple[str, ...]:
    if not output:
        return ()
    lines = output.removesuffix("\n").split("\n")
    return tuple(each[:_LONGEST_LINE] for each in lines[:_LINES_KEPT])
