"""Runs a check's passes on a failing case until none of them helps."""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic

from fuzz.core import clock
from fuzz.core.check import Check, Pass
from fuzz.core.failure import AnyCase


class _OutOfTime(Exception):
    pass


class Shrinker(Generic[AnyCase]):
    """A `Reduction`. `fails` gives the case as it failed, perhaps cut short or with another seed, or None."""

    def __init__(
        self, check: Check[AnyCase], case: AnyCase, fails: Callable[[AnyCase], AnyCase | None], stop_at: float
    ) -> None:
        self.case, self._check, self._fails, self._stop_at = case, check, fails, stop_at
        self._passing: set[Hashable] = set()

    def fails(self, case: AnyCase) -> AnyCase | None:
        """Return the case as it failed, or None if it passes."""
        return self._fails(case)

    def attempt(self, case: AnyCase) -> bool:
        """Make this the current case if it is simpler and still fails, and tell whether it was."""
        if clock.now() > self._stop_at:
            raise _OutOfTime
        check, key = self._check, self._check.fingerprint(case)
        if key in self._passing or check.complexity(case) >= check.complexity(self.case):
            return False
        if (failed := self._fails(case)) is None:
            self._passing.add(key)
            return False
        self.case = failed
        return True

    def aside(
        self, case: AnyCase, passes: Sequence[Pass[AnyCase]], fails: Callable[[AnyCase], AnyCase | None]
    ) -> AnyCase:
        """Shrink another case, by another test, within the same time."""
        other = Shrinker(self._check, case, fails, self._stop_at)
        other.run(passes)
        return other.case

    def run(self, passes: Sequence[Pass[AnyCase]]) -> bool:
        """Shrink, and tell whether it got to where no pass helps before time ran out."""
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
