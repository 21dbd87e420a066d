"""The check on `transform`."""

from collections.abc import Sequence
from typing import Any

from fuzz.checks.transforming import changes
from fuzz.checks.transforming.failure import UNREADABLE, WRONG, TransformCounts, TransformFailure
from fuzz.checks.transforming.generation import TransformerCases
from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng
from fuzz.core.budget import Budget
from fuzz.core.check import FileCases, Pass
from fuzz.core.errors import CannotRun, UsageError
from fuzz.core.failure import Difference, Rate
from fuzz.core.judgement import Failed, Judgement, Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import OPERATION, CircuitFile, Search
from fuzz.core.trigger import Trigger
from fuzz.equivalence.compare import compare
from fuzz.parts.text.case import TextCase, read_file
from fuzz.subjects.base import Subject
from fuzz.subjects.text import TRANSFORM, RemoteTextSubject

_LINES_KEPT, _LONGEST_LINE = 10_000, 10_000  # of an output, in a report


class Transforming(TransformerCases):
    """The output must do what the input does, as far as `preserves` says."""

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Transforming]":
        """Return the check for a subject that transforms circuits."""
        return (
            [Transforming(subject, search)]
            if isinstance(subject, RemoteTextSubject) and TRANSFORM in subject.methods
            else []
        )

    def warm_up(self) -> None:
        """Compile the comparison."""
        circuit = text.from_lines(["X_ERROR(0.1) 0"])
        compare(circuit, circuit, OPERATION)

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[TextCase]:
        """Return the file as it is."""
        circuit, notes = self.given(file)
        if self.sound(circuit) != circuit:
            raise CannotRun(f"a {self.preserves.rstrip('s')} for transform() to preserve, and no random detector")
        return FileCases([TextCase(circuit, TRANSFORM, is_given=True)], text.expanded_size(circuit), notes)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[Any]]:
        """Add a pass that finds a shorter way to show a rule's effect. It needs quick calls, as it makes many."""
        passes = super().shrink_passes(rate, avoided)
        if self.preserves == OPERATION or self.batching.is_costly:
            return passes
        return [*passes, lambda reduction: self.start_shrinking(reduction, avoided).reframe()]

    def examine(self, case: TextCase, budget: Budget) -> Judgement:
        """Have the circuit transformed, and compare the two."""
        reply = self.subject.call(TRANSFORM, case.text, 1, 0, budget.patience)
        if reply.failure:
            return Failed(self.failure(case, reply.failure))
        self.batching.learn(1, case.size, reply.seconds)
        return self._compared(case, reply.value)

    def failure(self, case: TextCase, difference: Difference) -> TransformFailure:
        """Return the failure of a call that gave no answer."""
        return TransformFailure(case, difference, self.preserves)

    def _compared(self, case: TextCase, output: str) -> Judgement:
        def failed(kind: str, expected: str, actual: str) -> Judgement:
            lines = tuple(
                each[:_LONGEST_LINE] for each in output.removesuffix("\n").split("\n")[:_LINES_KEPT] if output
            )
            difference = Difference(kind, self.subject.name, [expected], [actual])
            return Failed(TransformFailure(case, difference, self.preserves, lines))

        try:
            after = read_file(CircuitFile("the output", output.replace("\r\n", "\n")))
        except UsageError as error:
            return failed(UNREADABLE, "a Clifford circuit in stim's language", str(error))
        found = compare(case.circuit, after, self.preserves)
        if found.witness:
            return failed(WRONG, f"the input {found.witness[0]}", f"the output {found.witness[1]}")
        counts = TransformCounts()
        counts.note(self.subject.name, changes.between(case.circuit, after), found.is_proof)
        return Passed(shortfall=Reason.NONE if found.is_proof else Reason.UNPROVED, is_random=False, details=(counts,))
