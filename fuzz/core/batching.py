"""How much goes into one call: fewer shots for a subject that is slow for each, more experiments if each call is."""

import math
from collections import Counter
from typing import NamedTuple

FAR_FEWER_SHOTS = 16  # times, to see whether it was their number that took the time
_FIRST_SHOTS = 2
_OVERHEAD = 50  # operations that each shot costs, however short its circuit
# A call should take this long, or a few times what any call takes, but well within --timeout.
_TARGET_SECONDS, _TARGET_CALLS, _TARGET_SHARE = 0.6, 3, 0.25
# A call's time is known only this well: some seconds, and a share of what any call takes.
_NOISE_SECONDS, _NOISE_SHARE = 0.002, 0.02
# Until two calls show what is fixed, shots grow by this much, if even then a call would fit this share of --timeout.
_BLIND_GROWTH, _BLIND_SHARE = 8, 0.8
_MOST_GROWTH = 256  # from one call to the next
_FAR_FEWER = 4  # a call with this many times fewer shots shows what does not depend on them
_SLOW_TO_CALL = 0.15  # seconds, from which it pays to put many experiments in one call
_LONGEST_PACK = 1200  # operations, of experiments that share a call
_PACK_GROWTH, _QUICK_PACK_GROWTH = 4, 64  # the second is for a subject that has never been slow
_CALLS_TO_KNOW = 3  # with about as many shots, after which the quickest of them shows what any such call takes
_FEW_SHOTS = 128  # these are never what makes one call much slower than another with as many
_LADDER = 4  # a number of shots that we lower is a power of this, since some packages compile for each number


class _Room(NamedTuple):
    """How much one call has shown to be possible."""

    shots: float
    work: float  # shots times operations


class Batching:
    """What is known of how many shots and experiments one method can take at once."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._rooms: list[_Room] = []
        self._quickest: dict[int, float] = {}  # by the bit length of the number of shots
        self.slowest = 0.0
        self.compiles: bool | None = None  # whether a slow call was as slow with far fewer shots
        self._calls: Counter[int] = Counter()  # by the bit length of the number of shots
        self._most_operations = 0  # in a call that has been well within --timeout
        self._longest_pack, self.pack_length = _LONGEST_PACK, 1

    @property
    def quickest(self) -> float:
        """The least that a call has taken."""
        return min(self._quickest.values(), default=0.0)

    @property
    def is_slow_to_call(self) -> bool:
        """Whether even the smallest call takes long."""
        return self.quickest > _SLOW_TO_CALL

    @property
    def is_costly(self) -> bool:
        """Whether a call with a new circuit, or a new number of shots, may take long."""
        return self.is_slow_to_call or bool(self.compiles)

    def is_a_leap(self, operations: int) -> bool:
        """Tell whether a circuit is so much longer than any before that compiling it might pass --timeout."""
        return bool(self.compiles) and operations > _PACK_GROWTH * max(self._most_operations, _PACK_GROWTH**2)

    @property
    def target(self) -> float:
        """The seconds that a call should take at most."""
        return min(max(_TARGET_SECONDS, _TARGET_CALLS * self.quickest), _TARGET_SHARE * self._timeout)

    def shots(self, wanted: int, operations: int) -> int:
        """Return how many of these shots one call can be trusted with."""
        most = max(
            (min(room.shots, room.work / (operations + _OVERHEAD)) for room in self._rooms), default=_FIRST_SHOTS
        )
        if most >= wanted:
            return wanted
        return _LADDER ** int(math.log(most, _LADDER)) if self.is_costly and most > _LADDER else int(max(1, most))

    def learn(self, shots: int, operations: int, seconds: float) -> None:
        """Take note of a call that has returned."""
        fewer = [least for bits, least in self._quickest.items() if _FAR_FEWER * (2**bits - 1) <= shots]
        self._quickest[shots.bit_length()] = min(seconds, self._quickest.get(shots.bit_length(), seconds))
        self.slowest = max(self.slowest, seconds)
        if fewer:
            fixed = min(seconds, *fewer)
            growth = self.target / 2 / (seconds - fixed + _NOISE_SECONDS + _NOISE_SHARE * fixed)
        else:
            growth = max(self.target / seconds, min(_BLIND_GROWTH, _BLIND_SHARE * self._timeout / seconds))
        growth = min(growth, _MOST_GROWTH)
        if growth < 1 / 4 and self.compiles is False:
            self.forget(shots, operations)
        room = _Room(shots * growth, shots * (operations + _OVERHEAD) * growth)
        if not any(old.shots >= room.shots and old.work >= room.work for old in self._rooms):
            self._rooms = [old for old in self._rooms if old.shots > room.shots or old.work > room.work] + [room]
        self._learn_length(shots, operations, seconds)

    def _learn_length(self, shots: int, operations: int, seconds: float) -> None:
        """Find how many experiments should share a call.

        If all calls are slow, as many as fit --timeout. If some are quick, sharing gains little, and
        it loses much with a package that compiles for each new shape of circuit: then as many as stay quick.
        """
        self._calls[shots.bit_length()] += 1
        if seconds < _TARGET_SHARE * self._timeout:
            self._most_operations = max(self._most_operations, operations)
        fixed = self._quickest[shots.bit_length()]
        allowed = (self._timeout - fixed) / 2 if fixed > _SLOW_TO_CALL else self.target
        if seconds - fixed > allowed and (shots <= _FEW_SHOTS or self.compiles):
            self._longest_pack = min(self._longest_pack, max(1, operations // 2))
            self.compiles = self.compiles or fixed <= _SLOW_TO_CALL or None
        elif self.slowest < _SLOW_TO_CALL:
            self.pack_length = max(self.pack_length, _QUICK_PACK_GROWTH * operations)
        elif self._calls[shots.bit_length()] >= _CALLS_TO_KNOW and _PACK_GROWTH * (seconds - fixed) < allowed:
            self.pack_length = max(self.pack_length, _PACK_GROWTH * operations)
        self.pack_length = min(self.pack_length, self._longest_pack)

    def forget(self, shots: int, operations: int) -> None:
        """Take back every promise of a call as large as this one, which was too slow."""
        work = shots * (operations + _OVERHEAD)
        self._rooms = [_Room(room.shots, min(room.work, work / _FAR_FEWER)) for room in self._rooms]


class FixedBatching(Batching):
    """For a sampler of our own, whose speed is known, so that a run on it repeats exactly."""

    def __init__(self, most_work: int, overhead: int) -> None:
        super().__init__(math.inf)
        self._most_work, self._overhead, self.pack_length = most_work, overhead, _LONGEST_PACK

    def shots(self, wanted: int, operations: int) -> int:
        """Return as many of these shots as fit a fixed amount of work."""
        return max(1, min(wanted, self._most_work // (operations + self._overhead)))

    def learn(self, shots: int, operations: int, seconds: float) -> None:
        """Learn nothing."""
