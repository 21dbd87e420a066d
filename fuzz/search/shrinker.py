"""Runs a check's shrink passes on a failing case until none of them helps.

The current case is only ever replaced by one that has been seen to fail. So shrinking can stop at any moment, and a
pass need not know whether its changes keep the bug.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic

from fuzz.core import clock
from fuzz.core.check import Check, Pass
from fuzz.core.failure import AnyCase


class _OutOfTime(Exception):
    pass


class Shrinker(Generic[AnyCase]):
    """The `Reduction` that shrink passes work on.

    `fails` runs a case. It returns the case as it failed, perhaps cut short or with another seed, or else None.
    """

    def __init__(
        self, check: Check[AnyCase], case: AnyCase, fails: Callable[[AnyCase], AnyCase | None], stop_at: float
    ) -> None:
        self.case = case
        self._check = check
        self._fails = fails
        self._stop_at = stop_at
        self._passing: set[Hashable] = set()  # the fingerprints of cases that did not fail

    def fails(self, case: AnyCase) -> AnyCase | None:
        """Return the case as it failed, or None if it passes."""
        return self._fails(case)

    def attempt(self, case: AnyCase) -> bool:
        """Make a candidate the current case if it is simpler and still fails. Tell whether it was taken."""
        if clock.now() > self._stop_at:
            raise _OutOfTime
        check = self._check
        key = check.fingerprint(case)
        if key in self._passing or check.complexity(case) >= check.complexity(self.case):
            return False
        failed = self._fails(case)
        if failed is None:
            self._passing.add(key)
            return False
        self.case = failed
        return True

    def aside(
        self, case: AnyCase, passes: Sequence[Pass[AnyCase]], fails: Callable[[AnyCase], AnyCase | None]
    ) -> AnyCase:
        """Shrink another case, with its own passes and its own test of failure, by the same deadline."""
        other = Shrinker(self._check, case, fails, self._stop_at)
        other.run(passes)
        return other.case

    def run(self, passes: Sequence[Pass[AnyCase]]) -> bool:
        """Repeat the passes until none of them helps. Return False if time ran out first."""
        self._passing.clear()
        try:
            while True:
                before = self.case
                for shrink in passes:
                    shrink(self)
                if self.case is before:
                    return clock.now() <= self._stop_at
        except _OutOfTime:
            return False
