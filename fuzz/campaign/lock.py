"""Keeps two campaigns out of one folder, with a lock that the system drops when the process ends in any way."""

import contextlib
import fcntl
import time
from collections.abc import Iterator
from pathlib import Path

from fuzz.core.errors import UsageError

_LOCK_FILE = "campaign.lock"
# `is_running` holds the lock for an instant, so a campaign tries more than once before it gives up.
_TRIES = 10
_PAUSE_SECONDS = 0.05


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_running(folder: Path) -> bool:
    """Tell whether a campaign holds the lock on a folder."""
    with contextlib.suppress(OSError), (folder / _LOCK_FILE).open("rb") as lock:
        return not _try_lock(lock.fileno(), fcntl.LOCK_SH)
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the lock on a folder, which is made if need be. Raise UsageError if another campaign holds it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK_FILE).open("ab")
    except OSError as error:
        raise UsageError(f"--out {folder}: cannot use it as a campaign folder: {error.strerror}") from None
    with lock:
        for _ in range(_TRIES):
            if _try_lock(lock.fileno(), fcntl.LOCK_EX):
                yield
                return
            time.sleep(_PAUSE_SECONDS)
    raise UsageError(f"another campaign is running in {folder}. Stop it first, or choose another --out")
