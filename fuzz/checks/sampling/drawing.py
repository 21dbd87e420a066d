"""Getting shots from a subject: as many as it has time for, and each of them possible."""

import math
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation
from fuzz.checks.sampling.failure import IMPOSSIBLE, MOST_BITS, SHAPE, SamplerCase, SamplerFailure
from fuzz.circuits import editing, text
from fuzz.core.budget import Budget, Patience
from fuzz.core.failure import HANG, Difference
from fuzz.core.words import count
from fuzz.subjects.text import Reply, Speaker

_FAR_FEWER = 16  # shots, to see whether it was their number that took the time
_MARGIN = 3  # how much faster than in proportion a call's time may grow, and still be called slowness
_SEEN_SLOW = 0.1  # of --timeout: a subject that has taken this long for one circuit may take far longer for another
_STEEPEST_DOUBLING = 16  # how much longer a circuit of twice the length may take, and still be called slow
_SHORTEST_TIMED = 20  # operations
_BITS_SHOWN = 64


class Wrong(Exception):
    """The subject has failed."""

    def __init__(self, failure: SamplerFailure) -> None:
        self.failure = failure


class TooSlow(Exception):
    """The circuit passes --timeout because of its size, even for a single shot."""


class Drawer:
    """Calls one method on one circuit."""

    def __init__(self, subject: Speaker, case: SamplerCase, expectation: Expectation, budget: Budget) -> None:
        self._subject, self._case, self._expectation, self._budget = subject, case, expectation, budget
        self._pace, self._operations = subject.pace(case.method), text.expanded_size(case.circuit)
        self.wanted = max(1, min(case.shots, MOST_BITS // max(1, expectation.columns)))  # shots in one call
        parities, chances = expectation.screened
        certain = np.flatnonzero(chances.is_certain)
        self._certain, self._values = parities.take(certain), chances.value[certain]

    def first(self) -> Table:
        """Draw the case's shots. In a search their number grows from what the subject is known to manage."""
        case, wanted = self._case, self.wanted
        if not self._budget.may_cut:
            return self.draw(wanted, case.seed)
        if self._operations > self._pace.longest or (self._budget.may_skip and self._pace.is_a_leap(self._operations)):
            raise TooSlow
        table = None
        while table is None or (table.shots < wanted and not self._budget.is_over()):
            shots = self._pace.shots(wanted, self._operations)
            if table and shots < min(wanted, 2 * table.shots):
                break
            table = self._draw_if_there_is_time(shots) or table
        return table

    def _draw_if_there_is_time(self, shots: int) -> Table | None:
        case, pace, timeout = self._case, self._pace, self._subject.timeout
        fewer = max(1, shots // _FAR_FEWER)
        reply = self._call(shots, case.seed)
        if not reply.failure and reply.seconds > 2 * pace.target and pace.compiles is None and shots > _FAR_FEWER:
            pace.compiles = self._call(fewer, case.seed).seconds > reply.seconds / 3
        if not reply.failure or reply.failure.kind != HANG or self._budget.patience is not Patience.USUAL:
            return self._checked(reply, shots, case.seed)
        # A hang is a cliff, and slowness a slope.
        small = self._call(fewer, case.seed) if fewer < shots else reply
        if not small.failure and (small.seconds - pace.quickest / 2) * shots / fewer * _MARGIN > timeout:
            pace.forget(fewer * 2, self._operations)
            pace.learn(fewer, self._operations, small.seconds)
            return None
        if small.failure and (longest := self._longest_affordable()):
            pace.longest = longest
            raise TooSlow
        return self._checked(reply, shots, case.seed)

    def _longest_affordable(self) -> int | None:
        """Return how many operations the subject has time for, if it is the circuit's length that takes the time."""
        case, pace, timeout = self._case, self._pace, self._subject.timeout
        if pace.slowest > _SEEN_SLOW * timeout and not self._call(1, case.seed, Patience.LONG).failure:
            return self._operations // 2
        length, unrolled = self._operations, editing.split(editing.unrolled(case.circuit, self._operations))
        while (length := length // 2) >= _SHORTEST_TIMED:
            reply = self._subject.call(case.method, text.as_text(unrolled[:length]), 1, case.seed, Patience.USUAL)
            if not reply.failure or reply.failure.kind != HANG:
                return length if (reply.seconds - pace.quickest) * _STEEPEST_DOUBLING > timeout else None
        return None

    def _call(self, shots: int, seed: int, patience: Patience | None = None) -> Reply:
        case, patience = self._case, patience or self._budget.patience
        if patience is Patience.USUAL and self._pace.compiles:  # the time for that is hard to foresee
            patience = Patience.LONG
        return self._subject.call(case.method, case.text, shots, seed, patience)

    def draw(self, shots: int, seed: int) -> Table:
        """Draw this many shots. Raise Wrong if there is no answer, or an impossible one."""
        return self._checked(self._call(shots, seed), shots, seed)

    def _checked(self, reply: Reply, shots: int, seed: int) -> Table:
        case = replace(self._case, shots=shots, seed=seed, calls=1, selection=None, focus=())
        if reply.failure:
            raise Wrong(SamplerFailure(case, reply.failure))
        self._pace.learn(shots, self._operations, reply.seconds)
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
        calls = math.ceil(_MARGIN / times) if times < min(_MARGIN, table.shots) and table.shots > _BITS_SHOWN else 1
        case = replace(case, focus=parity, calls=max(calls, 1 if times == table.shots else self._case.calls))
        return SamplerFailure(case, Difference(IMPOSSIBLE, self._subject.name, [expected], [actual], example))
