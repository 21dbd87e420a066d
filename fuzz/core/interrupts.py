"""Turns Ctrl-C and SIGTERM into a KeyboardInterrupt that cannot get lost.

Python drops an exception that is raised inside a finaliser or a callback from C, and Numba runs
many of those while it compiles. So a timer raises the interrupt again and again, until `acknowledge` is called.
"""

import contextlib
import signal
import sys
from collections.abc import Iterator
from typing import Any

_REPEAT_SECONDS = 0.1
_STOPS = (signal.SIGINT, signal.SIGTERM)


class _State:
    """Signal handlers belong to the whole process, so their state does too."""

    is_watching = False
    was_signalled = False


def _is_being_handled() -> bool:
    """Tell whether a KeyboardInterrupt, or an exception that followed from one, is being handled."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _repeat(*_: Any) -> None:
    if not _is_being_handled():
        raise KeyboardInterrupt


def _interrupt(*_: Any) -> None:
    # A second signal must not break off the saving that the first one began.
    for number in _STOPS:
        signal.signal(number, signal.SIG_IGN)
    _State.was_signalled = True
    signal.signal(signal.SIGALRM, _repeat)
    signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS, _REPEAT_SECONDS)
    raise KeyboardInterrupt


def acknowledge() -> bool:
    """Stop repeating the interrupt, and tell whether a signal has come."""
    if _State.is_watching and _State.was_signalled:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return _State.was_signalled


@contextlib.contextmanager
def watched() -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM within this block, and put the earlier handlers back after it."""
    earlier_handlers = {number: signal.getsignal(number) for number in (*_STOPS, signal.SIGALRM)}
    earlier_hook = sys.unraisablehook

    def report_unless_interrupt(dropped: Any) -> None:
        # A dropped interrupt will be raised again, so it needs no warning.
        if dropped.exc_type is not KeyboardInterrupt:
            earlier_hook(dropped)

    _State.is_watching = True
    _State.was_signalled = False
    sys.unraisablehook = report_unless_interrupt
    for number in _STOPS:
        signal.signal(number, _interrupt)
    try:
        yield
    finally:
        acknowledge()
        _State.is_watching = False
        sys.unraisablehook = earlier_hook
        for number, handler in earlier_handlers.items():
            if handler is not None:  # None stands for a handler that was not set from Python
                signal.signal(number, handler)
