"""Decides how many shots, and how many experiments, go into one call of a subject's method.

Some subjects are slow for each shot, and must get few shots at a time. Others are slow for each call, however small,
and should get many experiments packed into one circuit. Neither is declared, so both are learned from the times of
the calls that are made anyway.

Shots. A call's time is modelled as a fixed part, plus a part that is proportional to its work: the shots times the
operations. The first call has two shots. Each call that returns shows a capacity: its own shots and work, scaled up
or down to what should take the target time. A later call may be as large as any one capacity allows, in both shots
and work. So the size of calls grows only from what was measured, and by a bounded factor at each step.

Experiments. A pack is a circuit that holds several experiments. Packs grow while their length adds little to a
call's time. When a length has proved too slow, packs stay at half of that length or less for good.

Compiling. Some packages compile each new circuit, or each new number of shots, so their slow calls say nothing about
the cost of a shot. Such a package keeps its capacities after a slow call, and its circuits grow by small steps.
"""

import enum
import math
from collections import Counter
from typing import NamedTuple

# A slow call is repeated with this many times fewer shots, to see whether it was the shots that took the time.
FAR_FEWER_SHOTS = 16

# How long a call should take.
_TARGET_SECONDS = 0.6
_TARGET_TIMES_QUICKEST = 3  # if every call is slow, this multiple of the quickest call is the target instead
_SAFE_SHARE_OF_TIMEOUT = 0.25  # a call within this share of --timeout is well clear of it
_SLOW_TO_CALL = 0.15  # if every call takes more seconds than this, it pays to put many experiments in each

# A call's time is known only to within these seconds, plus this share of its fixed part.
_NOISE_SECONDS = 0.002
_NOISE_SHARE = 0.02

# How the number of shots grows.
_FIRST_SHOTS = 2  # before anything is known
_OPERATIONS_PER_SHOT = 50  # what each shot costs, however short its circuit is
_MOST_GROWTH = 256  # the largest factor from one call to the next
_FIXED_PART_RATIO = 4  # a call with this many times fewer shots shows the fixed part of the time
_BLIND_GROWTH = 8  # the factor while the fixed part is not known...
_BLIND_SHARE_OF_TIMEOUT = 0.8  # ...as far as a call would fit this share of --timeout even if no part were fixed
_FAR_TOO_SLOW = 1 / 4  # a call that should have been scaled by less than this disproves earlier capacities
_BACKING_OFF = 4  # after a call that was too slow, capacities are cut to this many times less work
_LADDER = 4  # a lowered number of shots is a power of this, since some packages compile for each number

# How packs grow. Lengths are in operations.
_LONGEST_PACK = 1200
_PACK_GROWTH = 4
_QUICK_PACK_GROWTH = 64  # for a subject that has never been slow
_SHORT_CIRCUIT = 16  # a package that compiles is trusted as if it had already managed this length
_CALLS_TO_KNOW = 3  # after this many calls with similar shots, the quickest of them shows their fixed part
_FEW_SHOTS = 128  # so few shots never make one call much slower than another with as many


class Compilation(enum.Enum):
    """Whether the subject's slow calls are slow because it compiles."""

    UNKNOWN = enum.auto()
    SEEN = enum.auto()  # a slow call was slow whatever its number of shots
    RULED_OUT = enum.auto()  # a slow call was much quicker with far fewer shots


class _Capacity(NamedTuple):
    """The size of a call that should take no more than the target time."""

    shots: float
    work: float

    def covers(self, other: "_Capacity") -> bool:
        """Tell whether this capacity allows every call that the other allows."""
        return self.shots >= other.shots and self.work >= other.work

    def shots_of(self, operations: int) -> float:
        """Return how many shots it allows of a circuit of this length."""
        return min(self.shots, self.work / _work(1, operations))


def _work(shots: int, operations: int) -> int:
    return shots * (operations + _OPERATIONS_PER_SHOT)


class Batching:
    """What is known of how many shots and experiments one method can take in a call."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._capacities: list[_Capacity] = []  # none covers another when it is added
        # Calls count as similar if their numbers of shots have the same bit length, which is the key of these two.
        self._quickest_by_bits: dict[int, float] = {}
        self._calls_by_bits: Counter[int] = Counter()
        self.slowest = 0.0  # the seconds of the slowest call
        self.compilation = Compilation.UNKNOWN
        self._longest_safe_circuit = 0  # the most operations in a call that was well within --timeout
        self._pack_limit = _LONGEST_PACK
        self.pack_length = 1  # how many operations a pack should have

    @property
    def quickest(self) -> float:
        """The seconds of the quickest call, or 0 before any call."""
        return min(self._quickest_by_bits.values(), default=0.0)

    @property
    def is_slow_to_call(self) -> bool:
        """Whether even the smallest call takes long."""
        return self.quickest > _SLOW_TO_CALL

    @property
    def is_costly(self) -> bool:
        """Whether a call with a new circuit, or a new number of shots, may take long."""
        return self.is_slow_to_call or self.compilation is Compilation.SEEN

    @property
    def target(self) -> float:
        """The seconds that a call should take at most."""
        wanted = max(_TARGET_SECONDS, _TARGET_TIMES_QUICKEST * self.quickest)
        return min(wanted, _SAFE_SHARE_OF_TIMEOUT * self._timeout)

    def may_be_too_long_to_compile(self, operations: int) -> bool:
        """Tell whether a circuit is so much longer than any before that compiling it might pass --timeout."""
        longest_trusted = _PACK_GROWTH * max(self._longest_safe_circuit, _SHORT_CIRCUIT)
        return self.compilation is Compilation.SEEN and operations > longest_trusted

    def shots(self, wanted: int, operations: int) -> int:
        """Return how many of the wanted shots one call should take, for a circuit of this many operations."""
        most = max((capacity.shots_of(operations) for capacity in self._capacities), default=_FIRST_SHOTS)
        if most >= wanted:
            return wanted
        if self.is_costly and most > _LADDER:
            return _LADDER ** int(math.log(most, _LADDER))
        return int(max(1, most))

    def learn(self, shots: int, operations: int, seconds: float) -> None:
        """Take in the size and the time of a call that has returned."""
        # 2**bits - 1 is the largest number of shots with that bit length.
        times_with_fewer_shots = [
            quickest for bits, quickest in self._quickest_by_bits.items() if _FIXED_PART_RATIO * (2**bits - 1) <= shots
        ]
        bits = shots.bit_length()
        self._quickest_by_bits[bits] = min(seconds, self._quickest_by_bits.get(bits, seconds))
        self._calls_by_bits[bits] += 1
        self.slowest = max(self.slowest, seconds)

        growth = min(self._growth(seconds, times_with_fewer_shots), _MOST_GROWTH)
        if growth < _FAR_TOO_SLOW and self.compilation is Compilation.RULED_OUT:
            self.back_off(shots, operations)
        self._add_capacity(_Capacity(shots * growth, _work(shots, operations) * growth))
        self._learn_pack_length(shots, operations, seconds)

    def _growth(self, seconds: float, times_with_fewer_shots: list[float]) -> float:
        """Return the factor by which a call that took these seconds may be scaled. It is below 1 for a slow call."""
        if not times_with_fewer_shots:
            blind_growth = min(_BLIND_GROWTH, _BLIND_SHARE_OF_TIMEOUT * self._timeout / seconds)
            return max(self.target / seconds, blind_growth)
        fixed = min(seconds, *times_with_fewer_shots)
        growing = seconds - fixed + _NOISE_SECONDS + _NOISE_SHARE * fixed
        # The growing part gets half of the target, which leaves the rest for the fixed part.
        return self.target / 2 / growing

    def _add_capacity(self, new: _Capacity) -> None:
        if not any(old.covers(new) for old in self._capacities):
            self._capacities = [old for old in self._capacities if not new.covers(old)]
            self._capacities.append(new)

    def _learn_pack_length(self, shots: int, operations: int, seconds: float) -> None:
        """Adjust `pack_length` after a call.

        If every call is slow, packs should be as long as fits --timeout. If some calls are quick, packing gains little,
        and it loses much with a package that compiles each new circuit. Then packs grow only while calls stay quick.
        """
        if seconds < _SAFE_SHARE_OF_TIMEOUT * self._timeout:
            self._longest_safe_circuit = max(self._longest_safe_circuit, operations)

        bits = shots.bit_length()
        fixed = self._quickest_by_bits[bits]
        extra_seconds = seconds - fixed
        is_always_slow = fixed > _SLOW_TO_CALL
        allowed_seconds = (self._timeout - fixed) / 2 if is_always_slow else self.target
        compiles = self.compilation is Compilation.SEEN

        if extra_seconds > allowed_seconds and (shots <= _FEW_SHOTS or compiles):
            # It was the circuit that took the time, and not the shots.
            self._pack_limit = min(self._pack_limit, max(1, operations // 2))
            if not compiles:
                self.compilation = Compilation.UNKNOWN if is_always_slow else Compilation.SEEN
        elif self.slowest < _SLOW_TO_CALL:
            self.pack_length = max(self.pack_length, _QUICK_PACK_GROWTH * operations)
        elif self._calls_by_bits[bits] >= _CALLS_TO_KNOW and _PACK_GROWTH * extra_seconds < allowed_seconds:
            self.pack_length = max(self.pack_length, _PACK_GROWTH * operations)
        self.pack_length = min(self.pack_length, self._pack_limit)

    def back_off(self, shots: int, operations: int) -> None:
        """Cut every capacity to well below the work of this call, which was too slow."""
        most_work = _work(shots, operations) / _BACKING_OFF
        self._capacities = [_Capacity(old.shots, min(old.work, most_work)) for old in self._capacities]


class FixedBatching(Batching):
    """Batching for a reference sampler. Its speed is known, so the clock is ignored, and a run repeats exactly.

    A call gets as many shots as keep shots * (operations + `overhead`) within `most_work`.
    """

    def __init__(self, most_work: int, overhead: int) -> None:
        super().__init__(timeout=math.inf)
        self._most_work = most_work
        self._overhead = overhead
        self.pack_length = _LONGEST_PACK

    def shots(self, wanted: int, operations: int) -> int:
        """Return as many of the wanted shots as fit the fixed amount of work, and at least one."""
        return max(1, min(wanted, self._most_work // (operations + self._overhead)))

    def learn(self, shots: int, operations: int, seconds: float) -> None:
        """Ignore the time of a call."""
