"""The shape of a bulk case: its register, its mix of operations, and its bursts."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fuzz.circuits.streams.abilities import Abilities
from fuzz.core.settings import WIDEST
from graphsim import ops
from graphsim.ops import Array

Rng = np.random.Generator
Range = tuple[int, int]
Item = TypeVar("Item")

BOUNDARIES = (8, 16, 32, 64, 128, 192, 256, 512)  # of bytes, words and vector registers
LONG = 10_000  # operations: a stream that can show wear
_AT_A_BOUNDARY = 0.75  # the share of wide registers whose size is at or beside a boundary
_WITH_H = 0.75  # most mixes need H, or little would ever be entangled
# A random mix is slow to entangle, so most bursts that build no state of their own start from one.
_ENTANGLING, _ENTANGLED_FIRST = ("dense", "star"), 0.7
_COPIES = (0, 0, 0, 1, 2)
_INTERVALS = (1, 10, 100, 1000)  # between comparisons: looking often may hide a stale cache, and seldom a slip


class Family(NamedTuple):
    """The ranges from which plans of one sort are drawn."""

    qubits: Range
    active: Range  # how many of them the stream uses
    length: Range  # of a burst
    bursts: tuple[str, ...]  # one that is listed twice is drawn twice as often
    parts: int  # the most bursts in a case
    rates: tuple[float, ...] = (0.0, 0.01, 0.05, 0.1, 0.1, 0.2, 0.5)  # of measurements, resets and peeks

    def within(self, low: int, high: int) -> "Family":
        """Fit the family to the sizes that were asked for. One that reaches WIDEST reaches as far as those."""
        least, most = (max(low, min(size, high)) for size in self.qubits)
        return self._replace(qubits=(least, high if self.qubits[1] == WIDEST else most))


_ALL = (WIDEST, WIDEST)
STRUCTURED = ("uniform", "uniform", "line", "dense", "star", "code", "echo", "sweep", "recheck")
# docs/checks.md says which kind of fault each is for.
TINY = Family((1, 4), (4, 4), (1, 16), ("uniform", "uniform", "recheck", "echo"), 3)
SMALL = Family((3, 12), (12, 12), (8, 80), STRUCTURED, 3)
WIDE = Family((7, WIDEST), (2, 7), (10, 44), ("uniform", "uniform", "uniform", "echo"), 2)
MEDIUM = Family((7, 72), _ALL, (80, 500), STRUCTURED, 3)
ENDURING = Family((2, 24), _ALL, (LONG + 200, LONG + 800), ("uniform", "line"), 1, (0.0, 0.01, 0.1))
DENSE = Family((63, 136), _ALL, (600, 1800), ("dense", "dense", "echo", "star", "sweep"), 3)
HUGE = Family((127, WIDEST), _ALL, (2000, 4000), ("dense", "dense", "star", "code", "sweep", "line"), 2)


class Burst(NamedTuple):
    """A stretch of a stream, by the name of the function in bursts.py that expands it."""

    kind: str
    length: int


class Plan(NamedTuple):
    """A case before its operations are drawn."""

    num_qubits: int
    active: int
    gates: Array  # these two hold only what fits on the active qubits
    observers: Array  # measurements, resets and peeks
    rate: float  # of observers
    bursts: tuple[Burst, ...]
    copies: int
    interval: int  # between comparisons


def pick(items: Sequence[Item], rng: Rng) -> Item:
    """Return one of the items, as it is. NumPy's `choice` would convert it, and takes ten times as long."""
    return items[int(rng.random() * len(items))]


def below(bound: int, count: int, rng: Rng) -> Array:
    """Return integers from 0 up to a bound. For a few, `rng.integers` takes three times as long."""
    return (rng.random(count) * bound).astype(np.intp)


def picks(items: Sequence[int] | Array, count: int, rng: Rng) -> Array:
    """Return several of the items, with repeats."""
    return np.asarray(items)[below(len(items), count, rng)]


def between(bounds: Range, rng: Rng) -> int:
    """Return an integer from a range that includes both its ends."""
    return pick(range(bounds[0], bounds[1] + 1), rng)


@functools.cache
def boundary_sizes(low: int, high: int) -> tuple[int, ...]:
    """Return the sizes in this range that are at or beside a boundary, and the largest."""
    near = {edge + offset for edge in BOUNDARIES for offset in (-1, 0, 1)} | {high}
    return tuple(sorted(size for size in near if low <= size <= high))


def _register_size(bounds: Range, rng: Rng) -> int:
    if bounds[1] > BOUNDARIES[1] and rng.random() < _AT_A_BOUNDARY:
        return pick(boundary_sizes(*bounds), rng)
    return between(bounds, rng)


def _some_or_all(codes: Sequence[int], at_most: int, rng: Rng) -> tuple[int, ...]:
    """Choose a mix. A few operations on their own reach states that an even mix of all would wash out."""
    if not codes or rng.random() < 0.5:
        return tuple(codes)
    return tuple(pick(codes, rng) for _ in range(between((1, at_most), rng)))


def _fitting(codes: Sequence[int], qubits: int) -> Array:
    array = np.array(codes, np.intp)
    return array if qubits > 1 else array[ops.ARITY[array] <= 1]


def draw_plan(family: Family, abilities: Abilities, rng: Rng, num_qubits: int = 0) -> Plan:
    """Draw a plan of this family, with a register of its own choice unless `num_qubits` is given."""
    num_qubits = num_qubits or _register_size(family.qubits, rng)
    ones = _some_or_all(abilities.of_kind(ops.GATE1), 4, rng)
    twos = _some_or_all(abilities.of_kind(ops.GATE2), 3, rng)
    if ops.CODE["H"] in abilities.codes and rng.random() < _WITH_H:
        ones += (ops.CODE["H"],)
    # About a third of the gates act on two qubits, however many names each sort has.
    twos *= max(1, len(ones) // (2 * max(1, len(twos))))
    bursts = []
    for _ in range(between((1, family.parts), rng)):
        burst = Burst(pick(family.bursts, rng), between(family.length, rng))
        is_entangled_first = burst.kind not in _ENTANGLING and rng.random() < _ENTANGLED_FIRST
        bursts += [Burst("cluster", 0), burst] if is_entangled_first else [burst]
    active = min(num_qubits, between(family.active, rng))
    return Plan(
        num_qubits=num_qubits,
        active=active,
        gates=_fitting(ones + twos, active),
        observers=_fitting(_some_or_all(abilities.observers, 3, rng), active),
        rate=pick(family.rates, rng),
        bursts=tuple(bursts),
        copies=pick(_COPIES, rng) if ops.COPY in abilities.codes else 0,
        interval=pick(_INTERVALS, rng),
    )
