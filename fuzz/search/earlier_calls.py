"""Before a report is stored: does its case fail in a fresh process, as it must for `replay` and reproduce.py?

If not, the bug needs something that earlier calls left behind, such as a cache or a counter. The process's
log has those calls. They are made again, fewer each time, until only those that matter are left.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fuzz.core import clock, sequences
from fuzz.core.check import Check
from fuzz.core.failure import Rate
from fuzz.core.finding import EARLIER_CALLS, Finding
from fuzz.core.history import EarlierCall
from fuzz.core.summary import CANNOT_RUN, FIXED, PRESENT
from fuzz.core.trigger import Trigger
from fuzz.search.judge import Judge
from fuzz.search.replay import Effort, replay

_LEAST_SECONDS = 10.0  # whatever --shrink-time says: a report that does not replay is worth nothing
_PASSES_TO_BELIEVE = 3  # in fresh processes, since a bug that shows only sometimes may pass by luck
_LATEST = (1, 4, 16)  # calls that are tried first, for a cache of the last few


class _OutOfTime(Exception):
    pass


class FreshRuns:
    """Runs of one finding's case, each in a new process."""

    def __init__(self, judge: Judge, check: Check[Any], finding: Finding, seconds: float) -> None:
        self._judge = judge
        self._check = check
        self._finding = finding
        self._stop_at = clock.now() + max(seconds, _LEAST_SECONDS)
        self._fewest: list[EarlierCall] = []

    def _shows(self, finding: Finding, effort: Effort) -> bool:
        if clock.now() > self._stop_at:
            raise _OutOfTime
        status = replay(finding, self._judge, [self._check], effort).status
        if status == CANNOT_RUN and clock.now() > self._stop_at:
            raise _OutOfTime
        return status == PRESENT

    def _effort(self) -> Effort:
        """A case that failed every time must do so at once, or reproduce.py might not see it."""
        rate = self._finding.rate
        return Effort(self._stop_at, tries=1 if rate.steady or not rate.failures else None, is_fresh=True)

    def stands_alone(self) -> bool:
        """Tell whether the case fails with no call before it. If time ends first, it is taken to."""
        with contextlib.suppress(_OutOfTime):
            return any(self._shows(self._finding, self._effort()) for _ in range(_PASSES_TO_BELIEVE))
        return True

    def replays(self) -> bool:
        """Tell whether `replay`, with all its seeds, would see the bug, or at least not call it fixed."""
        effort = Effort(clock.now() + _LEAST_SECONDS, is_fresh=True)
        return replay(self._finding, self._judge, [self._check], effort).status != FIXED

    def with_earlier_calls(self, histories: Sequence[list[EarlierCall]]) -> Finding | None:
        """Return the finding with the few of these calls that it needs, or None if they do not bring it back."""
        with contextlib.suppress(_OutOfTime):
            cheap = [[call.with_few_shots() for call in calls] for calls in histories]
            latest = [calls[-number:] for number in _LATEST for calls in cheap if number < len(calls)]
            exact = [calls for calls in histories if calls not in cheap]
            if any(map(self._attempt, (*latest, *cheap, *exact))):
                self._shrink()
        return self._after(self._fewest) if self._fewest else None

    def _after(self, calls: list[EarlierCall]) -> Finding:
        finding = self._finding
        return replace(
            finding,
            bug=replace(finding.bug, culprit=EARLIER_CALLS, width=0, length=0, located=False),
            rate=finding.rate if finding.rate.failures else Rate(0, 0, steady=True),
            cause=None,
            trigger=Trigger(needs_earlier_calls=True),
            earlier_calls=tuple(calls),
        )

    def _attempt(self, calls: list[EarlierCall]) -> bool:
        if calls and self._shows(self._after(calls), self._effort()):
            self._fewest = calls
            return True
        return False

    def _shrink(self) -> None:
        # The shortest start that will do ends with a call that matters. For a cache, that one is enough.
        calls = self._fewest
        sequences.least(1, len(calls), lambda length: self._attempt(calls[:length]))
        calls = self._fewest
        if len(calls) == 1 or self._attempt(calls[-1:]):
            return
        # For a counter, any call will do, if it is made often enough.
        shortest = min(calls, key=lambda call: sum(map(len, call.operations)))
        if self._attempt([shortest._replace(times=len(calls))]):
            sequences.least(1, len(calls), lambda times: self._attempt([shortest._replace(times=times)]))
            return

        def try_without(chunk: range) -> None:
            self._attempt(self._fewest[: chunk.start] + self._fewest[chunk.stop :])

        sequences.delete_chunks(lambda: len(self._fewest), try_without)
