"""The shape of a case, as Hypothesis draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import hypothesis
from hypothesis import strategies as st

from fuzz.adapters.abilities import Abilities
from graphsim import ops

WIDEST = 520
BOUNDARIES = (8, 16, 32, 64, 128, 192, 256, 512)
Range = tuple[int, int]


class Family(NamedTuple):
    qubits: Range
    active: Range  # how many of them the stream uses
    length: Range  # of a burst
    bursts: tuple[str, ...]
    parts: int


_ALL = (WIDEST, WIDEST)
_STRUCTURED = ("uniform", "uniform", "line", "dense", "star", "code", "echo", "sweep")
FAMILIES = {
    "tiny": Family((1, 4), (4, 4), (1, 16), ("uniform", "uniform", "uniform", "echo"), 3),
    "small": Family((3, 12), (12, 12), (8, 80), _STRUCTURED, 3),
    "wide": Family((7, WIDEST), (2, 8), (8, 50), ("uniform", "uniform", "uniform", "echo"), 2),
    "medium": Family((7, 72), _ALL, (80, 500), _STRUCTURED, 3),
    "long": Family((2, 24), _ALL, (10_500, 11_500), ("uniform", "line"), 1),
    "dense": Family((63, 136), _ALL, (600, 1800), ("dense", "dense", "echo", "star", "sweep"), 3),
    "huge": Family((127, WIDEST), _ALL, (2000, 4000), ("dense", "dense", "star", "code", "sweep", "line"), 2),
    "scattered": Family((2**16, 2**20), (20, 300), (800, 2000), _STRUCTURED, 2),
    "spread": Family((WIDEST + 1, 2**16), (4, 200), (300, 1500), _STRUCTURED, 2),
}


class Step(NamedTuple):
    code: int
    a: int
    offset: int  # from a to the second operand


class Burst(NamedTuple):
    kind: str
    length: int
    seed: int


@dataclass(frozen=True)
class Plan:
    num_qubits: int
    active: int
    gates: tuple[int, ...]
    observers: tuple[int, ...]  # measurements, resets and peeks
    rate: float  # of observers
    parts: tuple[Step | Burst, ...]
    copies: int
    interval: int  # between comparisons


def register_sizes(low: int, high: int) -> st.SearchStrategy[int]:
    near = {edge + offset for edge in BOUNDARIES for offset in (-1, 0, 1)} | {high}
    edges = st.sampled_from(sorted(size for size in near if low <= size <= high))
    return st.integers(0, 3).flatmap(lambda pick: edges if pick and high > 16 else st.integers(low, high))


def _some_or_all(codes: Sequence[int], at_most: int) -> st.SearchStrategy[tuple[int, ...]]:
    """A few operations on their own reach states that an even mix of all would wash out."""
    if not codes:
        return st.just(())
    return st.lists(st.sampled_from(codes), min_size=1, max_size=at_most).map(tuple) | st.just(tuple(codes))


@st.composite
def plans(draw: st.DrawFn, family: Family, abilities: Abilities) -> Plan:
    num_qubits = draw(register_sizes(*family.qubits))
    active = min(num_qubits, draw(st.integers(*family.active)))
    ones, twos = abilities.of_kind(ops.GATE1), abilities.of_kind(ops.GATE2)
    ones_used, twos_used = draw(_some_or_all(ones, 4)), draw(_some_or_all(twos, 3))
    # Most mixes need H, or little would ever be entangled.
    if ops.CODE["H"] in ones and draw(st.integers(0, 3)):
        ones_used += (ops.CODE["H"],)
    gates = ones_used + twos_used * max(1, len(ones_used) // (2 * max(1, len(twos_used))))
    observing = abilities.of_kind(*range(ops.MEASURE, ops.CONTROL))
    observers = draw(_some_or_all(observing, 3))
    rate = draw(st.sampled_from((0.1, 0.0, 0.01, 0.2, 0.5))) if observers else 0.0

    singles = [code for code in ones + twos + observing if code != ops.MPP]
    steps = st.builds(Step, st.sampled_from(singles), st.integers(0, active - 1), st.integers(1, max(1, active - 1)))
    bursts = st.builds(Burst, st.sampled_from(family.bursts), st.integers(*family.length), st.integers(0, 2**16))
    parts = draw(st.lists(bursts, min_size=1, max_size=family.parts)) + draw(st.lists(steps, max_size=4))
    copies = draw(st.sampled_from((0, 0, 0, 1, 2))) if ops.COPY in abilities.codes else 0
    interval = draw(st.sampled_from((1000, 1, 10, 100)))
    return Plan(num_qubits, active, gates, observers, rate, tuple(parts), copies, interval)


def draw_plans(family: Family, abilities: Abilities, count: int, seed: int) -> list[Plan]:
    """The same plans for the same seed: every setting is explicit, so that no profile or `CI` changes them."""
    drawn: list[Plan] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=count + 1,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
        backend="hypothesis",
    )
    @hypothesis.given(plans(family, abilities))
    def collect(plan: Plan) -> None:
        drawn.append(plan)

    collect()
    return drawn[1:] or drawn  # the first is always the simplest


def ignore_loaded_source() -> None:
    """Hypothesis mixes in the literals of whatever modules are loaded, so an edit anywhere would change every run."""
    from hypothesis.internal.conjecture import providers

    if hasattr(providers, "_get_local_constants"):
        providers._get_local_constants = lambda: providers._local_constants
