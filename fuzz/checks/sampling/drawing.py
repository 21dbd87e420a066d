"""Getting shots from a subject: as many as it has time for, and each of them possible."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation
from fuzz.checks.sampling.failure import IMPOSSIBLE, MOST_BITS, SHAPE, SamplerCase, SamplerFailure
from fuzz.circuits import text
from fuzz.core.batching import FAR_FEWER_SHOTS
from fuzz.core.budget import Budget, Patience
from fuzz.core.failure import Difference
from fuzz.core.words import count
from fuzz.subjects.text import Declined, Reply, TextSubject

_USUAL_BATCHES = (64, 1024)  # shots
_TO_SHOW_AGAIN = 3  # impossible shots that the calls of a failure should hold together
_BITS_SHOWN = 64


class Wrong(Exception):
    """The subject has failed."""

    def __init__(self, failure: SamplerFailure) -> None:
        self.failure = failure


class Drawer:
    """Calls one method on one circuit."""

    def __init__(self, subject: TextSubject, case: SamplerCase, expectation: Expectation, budget: Budget) -> None:
        self._subject, self._case, self._expectation, self._budget = subject, case, expectation, budget
        self.batching = subject.speed(case.method).batching
        self._operations = text.expanded_size(case.circuit)
        self.wanted = max(1, min(case.shots, MOST_BITS // max(1, expectation.columns)))  # shots in one call
        parities, probabilities = expectation.screened
        certain = np.flatnonzero(probabilities.is_certain)
        self._certain, self._values = parities.take(certain), probabilities.value[certain]

    def first(self) -> Table:
        """Draw the case's shots. In a search their number grows from what the subject is known to manage."""
        case, wanted = self._case, self.wanted
        if not self._budget.may_cut:
            return self.draw(wanted, case.seed)
        table = None
        while table is None or (table.shots < wanted and not self._budget.is_over()):
            shots = self.batching.shots(wanted, self._operations)
            if table and shots < min(wanted, 2 * table.shots):
                break
            table = self._draw_and_note_compiling(shots) if table else self._draw_unless_too_few(shots)
        return table

    def _draw_unless_too_few(self, shots: int) -> Table:
        """A subject that declines small batches would never show that it has time for larger ones."""
        *smaller, largest = sorted({max(shots, min(batch, self.wanted)) for batch in (shots, *_USUAL_BATCHES)})
        for number in smaller:
            with contextlib.suppress(Declined):
                return self._draw_and_note_compiling(number)
        return self._draw_and_note_compiling(largest)

    def _draw_and_note_compiling(self, shots: int) -> Table:
        """Draw shots. If that takes unexpectedly long, see whether far fewer take about as long."""
        batching, seed = self.batching, self._case.seed
        reply = self._call(shots, seed)
        is_slow = not reply.failure and reply.seconds > 2 * batching.target
        if is_slow and batching.compiles is None and shots > FAR_FEWER_SHOTS:
            fewer = self._call(shots // FAR_FEWER_SHOTS, seed)
            batching.compiles = fewer.seconds > reply.seconds / 3
            self._checked(fewer, shots // FAR_FEWER_SHOTS, seed)
        return self._checked(reply, shots, seed)

    def _call(self, shots: int, seed: int) -> Reply:
        patience = self._budget.patience
        if patience is Patience.USUAL and self.batching.compiles:  # the time for that is hard to foresee
            patience = Patience.LONG
        return self._subject.call(self._case.method, self._case.text, shots, seed, patience)

    def draw(self, shots: int, seed: int) -> Table:
        """Draw this many shots. Raise Wrong if there is no answer, or an impossible one."""
        return self._checked(self._call(shots, seed), shots, seed)

    def _checked(self, reply: Reply, shots: int, seed: int) -> Table:
        case = replace(self._case, shots=shots, seed=seed, calls=1, selection=None, focus=())
        if reply.failure:
            raise Wrong(SamplerFailure(case, reply.failure))
        self.batching.learn(shots, self._operations, reply.seconds)
        shape, wanted = (len(reply.value.packed), reply.value.columns), (shots, self._expectation.columns)
        if shape != wanted:
            expected, actual = (f"{count(rows, 'shot')} of {count(bits, 'bit')}" for rows, bits in (wanted, shape))
            raise Wrong(SamplerFailure(case, Difference(SHAPE, self._subject.name, [expected], [actual])))
        table = Table.of(reply.value)
        wrong = abs(table.counts(self._certain)[:, 0] - shots * self._values)
        if wrong.any():
            raise Wrong(self._impossible(case, table, wrong))
        return table

    def _impossible(self, case: SamplerCase, table: Table, wrong: np.ndarray) -> SamplerFailure:
        broken = np.flatnonzero(wrong)
        lasts = [max(self._certain.one(k)) for k in broken[:_BITS_SHOWN]]
        index = broken[int(np.argmin(lasts))]  # the earliest, which in a row of candidates is the simplest
        parity, value = self._certain.one(index), int(self._values[index])
        name, times = self._expectation.name(parity), int(wrong[index])
        shot = int(np.argmax(table.of_parities(self._certain.take(np.array([index]))).unpacked()[0] != value))
        bits = "".join(str(int(word) >> shot % 64 & 1) for word in table.words[:_BITS_SHOWN, shot // 64])
        example = f"shot {shot:,} is {bits}{'…' * (len(table.words) > _BITS_SHOWN)}"
        expected, actual = (
            f"{name} is {value} in every shot",
            f"{1 - value} in {times:,} of {count(table.shots, 'shot')}",
        )
        # It must show again with other seeds, so a rare one gets more calls.
        calls = (
            math.ceil(_TO_SHOW_AGAIN / times)
            if times < min(_TO_SHOW_AGAIN, table.shots) and table.shots > _BITS_SHOWN
            else 1
        )
        case = replace(case, focus=parity, calls=max(calls, 1 if times == table.shots else self._case.calls))
        return SamplerFailure(case, Difference(IMPOSSIBLE, self._subject.name, [expected], [actual], example))
