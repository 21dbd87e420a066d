"""Hypothesis in the driver's seat: it draws small cases, sees how they are judged, and shrinks a failure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import hypothesis
from hypothesis.errors import HypothesisException
from hypothesis.strategies import SearchStrategy

from fuzz.core import clock
from fuzz.core.failure import Failure
from fuzz.search.investigation import Investigation

# Hypothesis shrinks by many small steps. After these, the check's own passes are quicker.
_MOST_SHRINK_RUNS = 150


@dataclass
class Drawn:
    """A new failure that Hypothesis has met, and the smallest form of it that Hypothesis found."""

    investigation: Investigation
    smallest: Failure[Any] | None = None
    runs: int = 0


class _Failed(Exception):
    """What Hypothesis sees of a failure."""


class _Enough(BaseException):
    """Ends Hypothesis's run, which would take an Exception for another failure."""


def draw_and_judge(
    strategy: SearchStrategy[Any],
    judge: Callable[[Any], Investigation | None],
    is_over: Callable[[], bool],
    examples: int,
    seed: int,
    shrink_seconds: float,
) -> Drawn | None:
    """Judge up to this many drawn cases. `judge` opens an investigation if one fails in a new way."""
    _ignore_loaded_source()
    drawn: Drawn | None = None

    def step(case: Any) -> bool:
        nonlocal drawn
        if drawn is None:
            if is_over():
                raise _Enough
            investigation = judge(case) if case is not None and case.size else None
            drawn = Drawn(investigation) if investigation else None
            return drawn is not None
        drawn.runs += 1
        if drawn.runs > _MOST_SHRINK_RUNS or clock.now() > drawn.investigation.started + shrink_seconds:
            raise _Enough
        failure = None if case is None else drawn.investigation.fails_once(case)
        if failure and (not drawn.smallest or failure.case.size <= drawn.smallest.case.size):
            drawn.smallest = failure
        return failure is not None

    @hypothesis.seed(seed)
    @_settings(examples)
    @hypothesis.given(strategy)
    def agrees(case: Any) -> None:
        try:
            failed = step(case)
        except Exception as error:  # ours, or a broken contract: neither is something to shrink
            raise _Enough from error
        if failed:
            raise _Failed

    try:
        agrees()
    except _Enough as enough:
        if enough.__cause__:
            raise enough.__cause__ from None
    except (_Failed, HypothesisException):
        # It calls a fault that shows only sometimes flaky. The investigation measures how often.
        if drawn is None:
            raise
    return drawn


def _settings(examples: int) -> hypothesis.settings:
    """Set everything, so that no profile and no `CI` variable changes what a seed draws."""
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
