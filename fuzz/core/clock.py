"""The clock of pacing, triage and shrinking. Call it as `clock.now()`, so that a test can put its own in its place."""

import time
from collections.abc import Callable

now: Callable[[], float] = time.monotonic
