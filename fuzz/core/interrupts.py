"""Ctrl-C and SIGTERM as one KeyboardInterrupt, which cannot get lost.

Python drops an exception that is raised inside a finaliser or a callback from C, and Numba runs
many of those while it compiles. So it is raised again and again, until someone acknowledges it.
"""

import contextlib
import signal
import sys
from collections.abc import Iterator
from typing import Any

_REPEAT_SECONDS = 0.1
_STOPS = (signal.SIGINT, signal.SIGTERM)


class _State:
    is_watching = False
    was_signalled = False


def _is_on_its_way() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _repeat(*_: Any) -> None:
    if not _is_on_its_way():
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
    """Stop raising, and tell whether a signal has come."""
    if _State.is_watching and _State.was_signalled:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return _State.was_signalled


@contextlib.contextmanager
def watched() -> Iterator[None]:
    """Handle the signals within this block."""
    handlers, hook = {number: signal.getsignal(number) for number in (*_STOPS, signal.SIGALRM)}, sys.unraisablehook
    _State.is_watching, _State.was_signalled = True, False
    sys.unraisablehook = lambda dropped: None if dropped.exc_type is KeyboardInterrupt else hook(dropped)
    for number in _STOPS:
        signal.signal(number, _interrupt)
    try:
        yield
    finally:
        acknowledge()
        _State.is_watching, sys.unraisablehook = False, hook
        for number, handler in handlers.items():
            if handler is not None:
                signal.signal(number, handler)
