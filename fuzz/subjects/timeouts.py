"""How long a call into a subject may take. This is the whole policy."""

from collections.abc import Hashable, Set

from fuzz.core.budget import Patience

_SHORT_SECONDS = 0.25  # the least that is allowed even to a subject that always answers at once
_USUAL_WAITS = 3  # with little patience, a call gets this many times what such calls have taken
_LONG_TIMEOUTS = 3
# The first use of an operation may compile it. It gets this many times --timeout, and at least these seconds.
_WARM_UP_TIMEOUTS, _WARM_UP_SECONDS = 6, 10.0
_LOADING_SECONDS = 60.0  # for a Python adapter to import its package


class Timeouts:
    """Learns what is usual for one subject, and tells warm-up from a hang.

    `uses` is always the set of operations in a case. One is *cold* until this process has used it.
    `size` is any measure of a case that its time grows with.
    """

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._longest_waits: dict[int, float] = {}  # by the bit length of the case's size
        self._warm: set[Hashable] = set()
        self._timed_cold: set[Hashable] = set()  # whose first use has had its full allowance, in some process
        self._longest_warm_up = 0.0

    def for_loading(self, is_program: bool) -> float:
        """Return the limit for the answer to `hello`."""
        return 2 * self.timeout if is_program else max(_LOADING_SECONDS, self.timeout)

    def when_warm(self, patience: Patience, size: int) -> float:
        """Return the limit for one call."""
        if patience is not Patience.SHORT:
            return self.timeout * (_LONG_TIMEOUTS if patience is Patience.LONG else 1)
        waits = (wait for bits, wait in self._longest_waits.items() if bits <= size.bit_length())
        return min(self.timeout, _SHORT_SECONDS + _USUAL_WAITS * max(waits, default=0))

    def for_case(self, patience: Patience, size: int, uses: Set[Hashable]) -> float:
        """Return the limit for one call, with time to warm up if the case may need it."""
        limit, cold = self.when_warm(patience, size), uses - self._warm
        if cold - self._timed_cold and patience is not Patience.SHORT:
            return max(limit, _WARM_UP_SECONDS, _WARM_UP_TIMEOUTS * self.timeout)
        return limit + 2 * self._longest_warm_up if cold else limit

    def note_use(self, uses: Set[Hashable]) -> bool:
        """Note that these operations have run, and tell whether any was cold."""
        cold = not uses <= self._warm
        self._warm |= uses
        self._timed_cold |= uses
        return cold

    def note_wait(self, seconds: float, size: int, was_cold: bool) -> None:
        """Learn from the longest call of a case that did not hang."""
        if was_cold:
            self._longest_warm_up = max(self._longest_warm_up, seconds)
        else:
            bits = size.bit_length()
            self._longest_waits[bits] = max(self._longest_waits.get(bits, 0), seconds)

    def note_hang(self, patience: Patience, uses: Set[Hashable]) -> None:
        """Note that a case has outlasted its allowance, so that the same operations do not get it again."""
        if patience is not Patience.SHORT:
            self._timed_cold |= uses

    def note_restart(self) -> None:
        """Note that all is cold again."""
        self._warm.clear()
