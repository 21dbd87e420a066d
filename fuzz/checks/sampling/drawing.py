"""Gets shots from a subject: as many as it has time for.

Every call is checked at once for what needs no statistics. The subject must answer, the table must have the right
shape, and each parity that is certain must have its value in every shot.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation
from fuzz.checks.sampling.failure import IMPOSSIBLE, MOST_BITS, SHAPE, SamplerCase, SamplerFailure
from fuzz.circuits import text
from fuzz.core.batching import FAR_FEWER_SHOTS, Compilation
from fuzz.core.budget import Budget, Patience
from fuzz.core.failure import Difference
from fuzz.core.words import count
from fuzz.subjects.text import Declined, Reply, TextSubject
from graphsim.ops import Array
from oracle.distribution import Parities

_USUAL_BATCHES = (64, 1024)  # numbers of shots to offer to a subject that declines fewer

# A call that takes this many times its target is slow enough to ask why. If far fewer shots take more than this share
# of its time, the subject is taken to compile each circuit.
_UNEXPECTEDLY_SLOW = 2
_STILL_SLOW = 1 / 3

_IMPOSSIBLE_SHOTS_WANTED = 3  # in all calls of a failure together, so that it shows again with other seeds
_FEW_SHOTS = 64  # a failure in a call with no more shots than this is not taken to be rare
_MOST_BROKEN_COMPARED = 64  # parities, among which the simplest is reported
_BITS_SHOWN = 64  # of an impossible shot


class SamplerFailed(Exception):
    """Ends a trial, from any depth, with the failure that was found."""

    def __init__(self, failure: SamplerFailure) -> None:
        self.failure = failure


class Drawer:
    """Calls one method of a subject on the circuit of one case. Each draw may raise SamplerFailed or Declined."""

    def __init__(self, subject: TextSubject, case: SamplerCase, expectation: Expectation, budget: Budget) -> None:
        self._subject = subject
        self._case = case
        self._expectation = expectation
        self._budget = budget
        self.batching = subject.speed(case.method).batching
        self._operations = text.expanded_size(case.circuit)
        self.wanted_shots = max(1, min(case.shots, MOST_BITS // max(1, expectation.num_columns)))  # in one call
        parities, probabilities = expectation.screened
        certain = np.flatnonzero(probabilities.is_certain)
        self._certain_parities = parities.take(certain)
        self._certain_values = probabilities.value[certain]

    def draw(self, shots: int, seed: int) -> Table:
        """Draw exactly this many shots."""
        return self._checked(self._call(shots, seed), shots, seed)

    def first_draw(self) -> Table:
        """Draw with the case's own seed.

        A search may get fewer shots than it wants. It starts with as many as the subject is known to manage, and
        calls again for as long as what it learns lets it double them. Only the last table is returned.
        """
        wanted = self.wanted_shots
        if not self._budget.may_cut:
            return self.draw(wanted, self._case.seed)
        table = self._draw_at_least(self.batching.shots(wanted, self._operations))
        while table.shots < wanted and not self._budget.is_over():
            shots = self.batching.shots(wanted, self._operations)
            if shots < min(wanted, 2 * table.shots):
                break
            table = self._draw_and_note_compiling(shots)
        return table

    def _draw_at_least(self, shots: int) -> Table:
        """Draw this many shots, or more if the subject declines so few.

        Otherwise a subject that declines small batches would never show that it has time for larger ones.
        """
        batches = {max(shots, min(batch, self.wanted_shots)) for batch in _USUAL_BATCHES}
        *smaller, largest = sorted({shots, *batches})
        for number in smaller:
            with contextlib.suppress(Declined):
                return self._draw_and_note_compiling(number)
        return self._draw_and_note_compiling(largest)

    def _draw_and_note_compiling(self, shots: int) -> Table:
        """Draw shots. If that takes unexpectedly long, see whether far fewer take about as long."""
        batching = self.batching
        seed = self._case.seed
        reply = self._call(shots, seed)
        is_slow = not reply.failure and reply.seconds > _UNEXPECTEDLY_SLOW * batching.target
        if is_slow and batching.compilation is Compilation.UNKNOWN and shots > FAR_FEWER_SHOTS:
            fewer = self._call(shots // FAR_FEWER_SHOTS, seed)
            is_still_slow = fewer.seconds > _STILL_SLOW * reply.seconds
            batching.compilation = Compilation.SEEN if is_still_slow else Compilation.RULED_OUT
            self._checked(fewer, shots // FAR_FEWER_SHOTS, seed)
        return self._checked(reply, shots, seed)

    def _call(self, shots: int, seed: int) -> Reply:
        patience = self._budget.patience
        if patience is Patience.USUAL and self.batching.compilation is Compilation.SEEN:
            patience = Patience.LONG  # the time to compile is hard to foresee
        return self._subject.call(self._case.method, self._case.text, shots, seed, patience)

    def _checked(self, reply: Reply, shots: int, seed: int) -> Table:
        """Return the shots of a reply. Raise SamplerFailed if they are missing, of the wrong shape, or impossible."""
        this_call = replace(self._case, shots=shots, seed=seed, calls=1, selection=None, focus=())
        if reply.failure:
            raise SamplerFailed(SamplerFailure(this_call, reply.failure))
        self.batching.learn(shots, self._operations, reply.seconds)

        expected_shape = (shots, self._expectation.num_columns)
        actual_shape = (len(reply.value.packed), reply.value.columns)
        if actual_shape != expected_shape:
            difference = Difference(SHAPE, self._subject.name, [_shape(*expected_shape)], [_shape(*actual_shape)])
            raise SamplerFailed(SamplerFailure(this_call, difference))

        table = Table.of(reply.value)
        ones = table.counts(self._certain_parities)[:, 0]
        wrong_shots = abs(ones - shots * self._certain_values)
        if wrong_shots.any():
            raise SamplerFailed(self._impossible_shot(this_call, table, wrong_shots))
        return table

    def _impossible_shot(self, case: SamplerCase, table: Table, wrong_shots: Array) -> SamplerFailure:
        """Return the failure of a call. `wrong_shots` counts, for each certain parity, the shots that break it."""
        # Report the parity that ends earliest. Where shrinking has put circuits side by side, the simplest is first.
        broken = np.flatnonzero(wrong_shots)
        last_columns = [max(self._certain_parities.one(k)) for k in broken[:_MOST_BROKEN_COMPARED]]
        index = broken[int(np.argmin(last_columns))]
        parity = self._certain_parities.one(index)
        value = int(self._certain_values[index])
        times = int(wrong_shots[index])

        (value_by_shot,) = table.of_parities(Parities.of([parity])).unpacked()
        first_wrong_shot = int(np.argmax(value_by_shot != value))
        difference = Difference(
            IMPOSSIBLE,
            self._subject.name,
            expected=[f"{self._expectation.name(parity)} is {value} in every shot"],
            actual=[f"{1 - value} in {times:,} of {count(table.shots, 'shot')}"],
            detail=f"shot {first_wrong_shot:,} is {_bits_of(table, first_wrong_shot)}",
        )
        calls = self._calls_to_show_again(times, table.shots)
        return SamplerFailure(replace(case, focus=parity, calls=calls), difference)

    def _calls_to_show_again(self, impossible: int, shots: int) -> int:
        """Return how many calls a failure needs with other seeds, if so many of one call's shots were impossible."""
        if impossible == shots:
            return 1
        if impossible < _IMPOSSIBLE_SHOTS_WANTED and shots > _FEW_SHOTS:
            return max(math.ceil(_IMPOSSIBLE_SHOTS_WANTED / impossible), self._case.calls)
        return max(1, self._case.calls)


def _shape(shots: int, bits: int) -> str:
    return f"{count(shots, 'shot')} of {count(bits, 'bit')}"


def _bits_of(table: Table, shot: int) -> str:
    """Write the first columns of one shot."""
    word, place = divmod(shot, 64)
    bits = "".join(str(int(each) >> place & 1) for each in table.words[:_BITS_SHOWN, word])
    return f"{bits}…" if len(table.words) > _BITS_SHOWN else bits
