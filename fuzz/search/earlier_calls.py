"""Finds the earlier calls that a failure depends on, so that its report reproduces in a fresh process.

The search sends thousands of cases to one process, but `replay` and reproduce.py start a new one. A bug in a cache or a
counter shows only after certain earlier calls, so its case alone would pass there, and the bug would look fixed.

So before a report is stored, its case is run in a fresh process. If the case passes, the calls from the old process's
log (`core/history.py`) are made first, the cheapest selections of them before the whole. Once the failure is back, the
calls are shrunk like a case. Every trial has a process of its own, and a list of calls is kept only if the failure was
seen after exactly those calls. So the list that is stored has reproduced the bug, even if time ends while shrinking.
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
_PASSES_TO_BELIEVE = 3  # fresh processes in which a case must pass, since a bug that comes and goes may pass by luck
_LATEST = (1, 4, 16)  # so many of the latest calls are tried first, which is enough for a cache of the last few


class _OutOfTime(Exception):
    pass


class FreshRuns:
    """Runs the case of one finding, each time in a new process, for about `seconds` in all."""

    def __init__(self, judge: Judge, check: Check[Any], finding: Finding, seconds: float) -> None:
        self._judge = judge
        self._check = check
        self._finding = finding
        self._stop_at = clock.now() + max(seconds, _LEAST_SECONDS)
        self._fewest: list[EarlierCall] = []  # the last list of calls after which the failure was seen

    def fails_alone(self) -> bool:
        """Tell whether the case fails with no call before it. If time ends first, assume that it does."""
        try:
            return any(self._reproduces(self._finding) for _ in range(_PASSES_TO_BELIEVE))
        except _OutOfTime:
            return True

    def replays(self) -> bool:
        """Tell whether `replay`, with all its seeds, would see the bug, or at least not call it fixed."""
        effort = Effort(stop_at=clock.now() + _LEAST_SECONDS, is_fresh=True)
        return replay(self._finding, self._judge, [self._check], effort).status != FIXED

    def with_earlier_calls(self, histories: Sequence[list[EarlierCall]]) -> Finding | None:
        """Return the finding with the few earlier calls that it needs, or None if no history brings the failure back.

        Each history is a list of the calls that came before the failure, as `Judge.calls_before` returns them.
        """
        with contextlib.suppress(_OutOfTime):
            with_few_shots = [[call.with_few_shots() for call in calls] for calls in histories]
            latest: list[list[EarlierCall]] = []
            for number in _LATEST:
                latest += [calls[-number:] for calls in with_few_shots if number < len(calls)]
            with_all_shots = [calls for calls in histories if calls not in with_few_shots]
            if any(self._attempt(calls) for calls in (*latest, *with_few_shots, *with_all_shots)):
                self._shrink()
        return self._finding_after(self._fewest) if self._fewest else None

    def _reproduces(self, finding: Finding) -> bool:
        """Replay a finding in a new process, and tell whether its bug showed. Raise _OutOfTime if time has ended."""
        if clock.now() > self._stop_at:
            raise _OutOfTime
        rate = self._finding.rate
        # A case that failed every time must do so at once, or reproduce.py might not see it.
        tries = 1 if rate.steady or not rate.failures else None
        effort = Effort(stop_at=self._stop_at, tries=tries, is_fresh=True)
        status = replay(finding, self._judge, [self._check], effort).status
        if status == CANNOT_RUN and clock.now() > self._stop_at:
            raise _OutOfTime
        return status == PRESENT

    def _finding_after(self, calls: list[EarlierCall]) -> Finding:
        """Return the finding with these earlier calls, and with the blame moved from its case to them."""
        finding = self._finding
        return replace(
            finding,
            bug=replace(finding.bug, culprit=EARLIER_CALLS, width=0, length=0, located=False),
            rate=finding.rate if finding.rate.failures else Rate(failures=0, tries=0, steady=True),
            cause=None,
            trigger=Trigger(needs_earlier_calls=True),
            earlier_calls=tuple(calls),
        )

    def _attempt(self, calls: list[EarlierCall]) -> bool:
        """Keep these calls if the failure shows after them, and tell whether it did."""
        if calls and self._reproduces(self._finding_after(calls)):
            self._fewest = calls
            return True
        return False

    def _shrink(self) -> None:
        """Make `_fewest` as short as can be. The usual causes are tried first, since each trial starts a process."""
        all_calls = self._fewest
        sequences.least(1, len(all_calls), lambda length: self._attempt(all_calls[:length]))
        # The shortest prefix that will do ends with a call that matters. For a cache, that one call is enough.
        prefix = self._fewest
        if len(prefix) == 1 or self._attempt(prefix[-1:]):
            return

        # For a counter, any call will do, if it is made often enough.
        shortest = min(prefix, key=lambda call: sum(map(len, call.operations)))
        if self._attempt([shortest._replace(times=len(prefix))]):
            sequences.least(1, len(prefix), lambda times: self._attempt([shortest._replace(times=times)]))
            return

        def try_without(chunk: range) -> None:
            self._attempt(self._fewest[: chunk.start] + self._fewest[chunk.stop :])

        sequences.delete_chunks(lambda: len(self._fewest), try_without)
