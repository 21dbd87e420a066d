"""Plans: the shape of a random case, which is drawn before any of its operations.

An even mix of all operations on all qubits soon reaches typical states, and stays among them. So each case first draws
a plan: its register, how many qubits are active, a subset of the operations, a rate of measurements, and a few bursts.
A `Family` gives the ranges for one sort of plan. `building.build_case` turns a plan into a case.

The quick random draws that all generators share, such as `pick`, are here too.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fuzz.circuits.streams.abilities import Abilities
from fuzz.core.settings import WIDEST
from graphsim import ops
from graphsim.ops import Array

Rng = np.random.Generator
Range = tuple[int, int]  # both ends are included
Item = TypeVar("Item")

BOUNDARIES = (8, 16, 32, 64, 128, 192, 256, 512)  # of bytes, words and vector registers, in qubits
LONG_STREAM = 10_000  # the operations in a stream that is long enough to show a bug that builds up over time
# If a range of register sizes goes past this one, the sizes at or beside a boundary are favoured.
FAVOUR_BOUNDARIES_ABOVE = 16
_SHARE_AT_A_BOUNDARY = 0.75

# The most operations of each sort in a mix that does not have them all.
_MOST_ONE_QUBIT_GATES = 4
_MOST_TWO_QUBIT_GATES = 3
_MOST_OBSERVERS = 3
# Most mixes get H, or little would ever be entangled.
_SHARE_WITH_H = 0.75
# A random mix is slow to entangle. So most bursts start from a cluster state, except those that build their own state.
_SHARE_AFTER_A_CLUSTER = 0.7
_SELF_ENTANGLING_BURSTS = ("dense", "star")
# How often a case copies its state. In tuples that `pick` draws from, a value that is listed twice is twice as likely.
_COPIES = (0, 0, 0, 1, 2)
# Operations between comparisons. Frequent ones may refresh a stale cache, and rare ones may miss a short-lived error.
_INTERVALS = (1, 10, 100, 1000)


class Family(NamedTuple):
    """The ranges from which plans of one sort are drawn."""

    qubits: Range  # the size of the register
    active: Range  # how many of its qubits the stream uses, as far as there are that many
    length: Range  # of a burst
    bursts: tuple[str, ...]  # the kinds of burst to pick from
    most_bursts: int
    rates: tuple[float, ...] = (0.0, 0.01, 0.05, 0.1, 0.1, 0.2, 0.5)  # the share of measurements, resets and peeks

    def within(self, low: int, high: int) -> "Family":
        """Return the family with its register sizes clamped to those that the user asked for.

        A family that goes up to WIDEST is meant to go all the way, so it is also stretched to `high`.
        """
        least, most = self.qubits
        most = high if most == WIDEST else max(low, min(most, high))
        least = max(low, min(least, high))
        return self._replace(qubits=(least, most))


_ALL_ACTIVE = (WIDEST, WIDEST)
STRUCTURED = ("uniform", "uniform", "line", "dense", "star", "code", "echo", "sweep", "recheck")

# Short cases on a few qubits find a wrong sign, an inverse, or exchanged operands.
TINY = Family(
    qubits=(1, 4), active=(4, 4), length=(1, 16), bursts=("uniform", "uniform", "recheck", "echo"), most_bursts=3
)
SMALL = Family(qubits=(3, 12), active=(12, 12), length=(8, 80), bursts=STRUCTURED, most_bursts=3)
# A few active qubits in a wide register find bugs in indexing, at little cost.
WIDE = Family(
    qubits=(7, WIDEST), active=(2, 7), length=(10, 44), bursts=("uniform", "uniform", "uniform", "echo"), most_bursts=2
)
MEDIUM = Family(qubits=(7, 72), active=_ALL_ACTIVE, length=(80, 500), bursts=STRUCTURED, most_bursts=3)
# Long cases find bugs that build up over time.
LONG_RUNNING = Family(
    qubits=(2, 24),
    active=_ALL_ACTIVE,
    length=(LONG_STREAM + 200, LONG_STREAM + 800),
    bursts=("uniform", "line"),
    most_bursts=1,
    rates=(0.0, 0.01, 0.1),
)
# Highly entangled states on wide registers have stabilizers that span several words.
DENSE = Family(
    qubits=(63, 136),
    active=_ALL_ACTIVE,
    length=(600, 1800),
    bursts=("dense", "dense", "echo", "star", "sweep"),
    most_bursts=3,
)
HUGE = Family(
    qubits=(127, WIDEST),
    active=_ALL_ACTIVE,
    length=(2000, 4000),
    bursts=("dense", "dense", "star", "code", "sweep", "line"),
    most_bursts=2,
)


class Burst(NamedTuple):
    """A stretch of a stream that follows one pattern."""

    kind: str  # the name of the function in bursts.py that expands it
    length: int  # roughly how many operations it should have. Some kinds ignore this


class Plan(NamedTuple):
    """A case before its operations are drawn."""

    num_qubits: int
    active: int  # how many qubits the stream uses
    gates: Array  # the codes to draw gates from. All fit on the active qubits
    observers: Array  # likewise for measurements, resets and peeks
    rate: float  # the share of operations that are observers
    bursts: tuple[Burst, ...]
    copies: int  # COPY rows
    interval: int  # the least number of operations between comparisons


def pick(items: Sequence[Item], rng: Rng) -> Item:
    """Return a random item. `rng.choice` would convert it to a NumPy type, and takes ten times as long."""
    return items[int(rng.random() * len(items))]


def below(bound: int, count: int, rng: Rng) -> Array:
    """Return `count` random integers in `range(bound)`. For a few, `rng.integers` takes three times as long."""
    return (rng.random(count) * bound).astype(np.intp)


def picks(items: Sequence[int] | Array, count: int, rng: Rng) -> Array:
    """Return `count` random items, drawn with replacement."""
    return np.asarray(items)[below(len(items), count, rng)]


def between(bounds: Range, rng: Rng) -> int:
    """Return a random integer from a range that includes both its ends."""
    low, high = bounds
    return pick(range(low, high + 1), rng)


@functools.cache
def boundary_sizes(low: int, high: int) -> tuple[int, ...]:
    """Return the register sizes from `low` to `high` that are at or beside a boundary, and `high` itself."""
    near = {boundary + offset for boundary in BOUNDARIES for offset in (-1, 0, 1)} | {high}
    return tuple(sorted(size for size in near if low <= size <= high))


def draw_plan(family: Family, abilities: Abilities, rng: Rng, num_qubits: int = 0) -> Plan:
    """Draw a plan of this family for a simulator. The register's size is drawn too, unless `num_qubits` is given."""
    num_qubits = num_qubits or _draw_register_size(family.qubits, rng)
    gates = _draw_gate_mix(abilities, rng)
    bursts = _draw_bursts(family, rng)
    active = min(num_qubits, between(family.active, rng))
    observers = _draw_some_or_all(abilities.observers, _MOST_OBSERVERS, rng)
    return Plan(
        num_qubits=num_qubits,
        active=active,
        gates=_operations_that_fit(gates, active),
        observers=_operations_that_fit(observers, active),
        rate=pick(family.rates, rng),
        bursts=bursts,
        copies=pick(_COPIES, rng) if ops.COPY in abilities.codes else 0,
        interval=pick(_INTERVALS, rng),
    )


def _draw_register_size(bounds: Range, rng: Rng) -> int:
    low, high = bounds
    if high > FAVOUR_BOUNDARIES_ABOVE and rng.random() < _SHARE_AT_A_BOUNDARY:
        return pick(boundary_sizes(low, high), rng)
    return between(bounds, rng)


def _draw_gate_mix(abilities: Abilities, rng: Rng) -> tuple[int, ...]:
    """Draw the gates of a plan. A gate that is listed several times is used that much more often."""
    one_qubit = _draw_some_or_all(abilities.of_kind(ops.GATE1), _MOST_ONE_QUBIT_GATES, rng)
    two_qubit = _draw_some_or_all(abilities.of_kind(ops.GATE2), _MOST_TWO_QUBIT_GATES, rng)
    if ops.CODE["H"] in abilities.codes and rng.random() < _SHARE_WITH_H:
        one_qubit += (ops.CODE["H"],)
    # Where one-qubit gates have many more names, repeat the others, so that they are still about a third of the mix.
    repeats = max(1, len(one_qubit) // (2 * max(1, len(two_qubit))))
    return one_qubit + two_qubit * repeats


def _draw_some_or_all(codes: Sequence[int], at_most: int, rng: Rng) -> tuple[int, ...]:
    """Return all of the codes half of the time, and otherwise a few.

    A few operations on their own reach states that an even mix of all would wash out.
    """
    if not codes or rng.random() < 0.5:
        return tuple(codes)
    return tuple(pick(codes, rng) for _ in range(between((1, at_most), rng)))


def _draw_bursts(family: Family, rng: Rng) -> tuple[Burst, ...]:
    bursts = []
    for _ in range(between((1, family.most_bursts), rng)):
        burst = Burst(pick(family.bursts, rng), between(family.length, rng))
        if burst.kind not in _SELF_ENTANGLING_BURSTS and rng.random() < _SHARE_AFTER_A_CLUSTER:
            bursts.append(Burst("cluster", length=0))
        bursts.append(burst)
    return tuple(bursts)


def _operations_that_fit(codes: Sequence[int], num_qubits: int) -> Array:
    array = np.array(codes, np.intp)
    return array if num_qubits > 1 else array[ops.ARITY[array] <= 1]
