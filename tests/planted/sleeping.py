"""The sleep of slow subjects. Under the `stopwatch` fixture it takes no real time."""

import os
import time
from pathlib import Path

LOG = "LOG_OF_SLEEP"  # the variable that names the file from which the fixture learns of each sleep

_real_clock = time.monotonic
_slept = 0.0


def sleep(seconds):
    global _slept
    if LOG not in os.environ:
        time.sleep(seconds)
    elif seconds:
        with Path(os.environ[LOG]).open("a") as log:
            log.write(f"{seconds}\n")
        # The adapter's host ends a reply early once it has taken long, so it must see the time pass too.
        _slept += seconds
        time.monotonic = lambda: _real_clock() + _slept
