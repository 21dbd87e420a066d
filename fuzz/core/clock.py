"""The clock that pacing, triage and shrinking go by.

Call it as `clock.now()`, and do not import `now` itself, so that a test can put its own clock in its place.
"""

import time
from collections.abc import Callable

now: Callable[[], float] = time.monotonic
