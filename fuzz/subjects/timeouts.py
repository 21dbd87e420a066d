"""How long the harness waits for one reply of a subject before it calls that a hang.

The usual limit is --timeout. Two things change it.

Warm-up. A subject may compile an operation when it first uses it, which can take far longer than any later use. An
operation is *cold* until the subject's current process has used it, and *warm* afterwards. The first case with a cold
operation gets a generous allowance. Each operation gets that allowance only once, or a subject that really hangs would
use it up again after every restart. When the operation is cold again in a later process, the limit is extended by a
multiple of the longest warm-up that was seen.

Patience. Shrinking a hang runs many cases that hang, and waiting out --timeout for each would be slow. So with
`Patience.SHORT`, a call gets only a few times as long as calls on cases of that size have taken. Such a result is
provisional, and the caller confirms it with more patience. `Patience.LONG` tells a hang from a slow call.
"""

from collections.abc import Hashable, Set

from fuzz.core.budget import Patience

# With short patience, the limit is a fixed time, plus a multiple of the longest wait for a case of that size.
_SHORT_BASE_SECONDS = 0.25
_SHORT_WAIT_FACTOR = 3
# With long patience, the limit is this multiple of --timeout.
_LONG_TIMEOUT_FACTOR = 3
# The allowance for the very first use of an operation is a multiple of --timeout, with a floor for small timeouts.
_WARM_UP_TIMEOUT_FACTOR = 6
_MIN_WARM_UP_SECONDS = 10.0
# Warming up again after a restart gets this multiple of the longest warm-up so far.
_REPEATED_WARM_UP_FACTOR = 2
# To answer `hello`, a program gets a multiple of --timeout. A Python adapter must first import its package.
_PROGRAM_LOADING_FACTOR = 2
_MIN_ADAPTER_LOADING_SECONDS = 60.0


class Timeouts:
    """The time limits for one subject, which adapt to how long its calls have taken.

    In every method, `uses` is the set of operations in a case, and `size` is any measure of the case that grows with
    its running time.
    """

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._longest_waits: dict[int, float] = {}  # of warm cases, keyed by the bit length of the case's size
        self._warm: set[Hashable] = set()
        self._had_allowance: set[Hashable] = set()  # operations that have had their warm-up allowance, in any process
        self._longest_warm_up = 0.0

    def for_loading(self, is_program: bool) -> float:
        """Return the limit for the answer to `hello`."""
        if is_program:
            return _PROGRAM_LOADING_FACTOR * self.timeout
        return max(_MIN_ADAPTER_LOADING_SECONDS, self.timeout)

    def when_warm(self, patience: Patience, size: int) -> float:
        """Return the limit for one reply, in a case whose operations are all warm."""
        if patience is Patience.USUAL:
            return self.timeout
        if patience is Patience.LONG:
            return _LONG_TIMEOUT_FACTOR * self.timeout
        waits = (wait for size_class, wait in self._longest_waits.items() if size_class <= size.bit_length())
        return min(self.timeout, _SHORT_BASE_SECONDS + _SHORT_WAIT_FACTOR * max(waits, default=0))

    def for_case(self, patience: Patience, size: int, uses: Set[Hashable]) -> float:
        """Return the limit for one reply, with time to warm up if the case has cold operations."""
        limit = self.when_warm(patience, size)
        cold = uses - self._warm
        if not cold:
            return limit
        is_first_use = bool(cold - self._had_allowance)
        if is_first_use and patience is not Patience.SHORT:
            return max(limit, _MIN_WARM_UP_SECONDS, _WARM_UP_TIMEOUT_FACTOR * self.timeout)
        return limit + _REPEATED_WARM_UP_FACTOR * self._longest_warm_up

    def note_use(self, uses: Set[Hashable]) -> bool:
        """Record that some operations have run, and return whether any of them was cold."""
        was_cold = not uses <= self._warm
        self._warm |= uses
        self._had_allowance |= uses
        return was_cold

    def note_wait(self, seconds: float, size: int, was_cold: bool) -> None:
        """Record the longest wait for a reply in a case that the subject completed."""
        if was_cold:
            self._longest_warm_up = max(self._longest_warm_up, seconds)
        else:
            size_class = size.bit_length()
            self._longest_waits[size_class] = max(self._longest_waits.get(size_class, 0), seconds)

    def note_hang(self, patience: Patience, uses: Set[Hashable]) -> None:
        """Record that a case hung. If its operations had the warm-up allowance, they do not get it again."""
        if patience is not Patience.SHORT:
            self._had_allowance |= uses

    def note_restart(self) -> None:
        """Record that the subject has a new process, in which every operation is cold."""
        self._warm.clear()
