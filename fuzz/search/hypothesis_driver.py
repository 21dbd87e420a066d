"""Lets Hypothesis draw small cases, and shrink the first one that fails in a new way.

Hypothesis expects to be in control: it calls a test function, and takes any exception for a failure to shrink. So the
harness poses as such a test, which works in two phases.

While searching, each drawn case is judged and booked like any other. A failure that a known bug explains looks like a
pass to Hypothesis, so the search goes on. The first new failure opens an investigation, and the test raises.

From then on Hypothesis is shrinking. The test raises only for cases that fail like that first one, so Hypothesis cannot
drift to another bug. The smallest such failure is kept here, and Hypothesis's own report is not used. So its run can be
broken off at any time, and it does no harm if it finds the test flaky. The check's own passes go on from that failure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import hypothesis
from hypothesis.errors import HypothesisException
from hypothesis.strategies import SearchStrategy

from fuzz.core import clock
from fuzz.core.failure import Failure
from fuzz.search.investigation import Investigation

# Hypothesis shrinks by many small steps. After this many runs, the check's own passes are quicker.
_MOST_SHRINK_RUNS = 150


@dataclass
class Drawn:
    """A new failure that Hypothesis has met, and the smallest form of it that Hypothesis found."""

    investigation: Investigation
    smallest: Failure[Any] | None = None
    shrink_runs: int = 0


class _Failed(Exception):
    """Tells Hypothesis that a case has failed."""


class _Stop(BaseException):
    """Breaks off Hypothesis's run. It is no Exception, since Hypothesis would take that for another failure."""


def draw_and_judge(
    strategy: SearchStrategy[Any],
    judge: Callable[[Any], Investigation | None],
    is_over: Callable[[], bool],
    examples: int,
    seed: int,
    shrink_seconds: float,
) -> Drawn | None:
    """Judge up to `examples` drawn cases. Return the first new failure, or None if there is none.

    `judge` runs a case, and returns an investigation if the case fails in a new way. `is_over` ends the search early,
    and `shrink_seconds` limits Hypothesis's shrinking.
    """
    _ignore_loaded_source()
    drawn: Drawn | None = None

    def fails_while_searching(case: Any) -> bool:
        nonlocal drawn
        if is_over():
            raise _Stop
        if case is None or not case.size:
            return False
        if investigation := judge(case):
            drawn = Drawn(investigation)
        return drawn is not None

    def fails_while_shrinking(case: Any, found: Drawn) -> bool:
        found.shrink_runs += 1
        if found.shrink_runs > _MOST_SHRINK_RUNS or clock.now() > found.investigation.started + shrink_seconds:
            raise _Stop
        failure = None if case is None else found.investigation.fails_once(case)
        if failure is None:
            return False
        if not found.smallest or failure.case.size <= found.smallest.case.size:
            found.smallest = failure
        return True

    @hypothesis.seed(seed)
    @_settings(examples)
    @hypothesis.given(strategy)
    def agrees(case: Any) -> None:
        try:
            failed = fails_while_searching(case) if drawn is None else fails_while_shrinking(case, drawn)
        except Exception as error:
            # An error in the harness, or a broken adapter contract, is nothing to shrink. Carry it past Hypothesis.
            raise _Stop from error
        if failed:
            raise _Failed

    try:
        agrees()
    except _Stop as stop:
        if stop.__cause__:
            raise stop.__cause__ from None
    except (_Failed, HypothesisException):
        # Hypothesis complains of a flaky test if a bug shows only sometimes. The investigation measures how often.
        if drawn is None:
            raise
    return drawn


def _settings(examples: int) -> hypothesis.settings:
    """Return settings that spell out everything, so that no profile and no `CI` variable changes what a seed draws."""
    return hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        report_multiple_bugs=False,
        print_blob=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
        backend="hypothesis",
    )


def _ignore_loaded_source() -> None:
    """Stop Hypothesis from mixing in the literals of loaded modules, or an edit anywhere would change every run."""
    from hypothesis.internal.conjecture import providers

    if hasattr(providers, "_get_local_constants"):
        providers._get_local_constants = lambda: providers._local_constants
