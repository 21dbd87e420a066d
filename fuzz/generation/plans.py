"""The shape of a case, as Hypothesis draws it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    rates: tuple[float, ...] = (0.1, 0.0, 0.01, 0.2, 0.5)


_ALL = (WIDEST, WIDEST)
_STRUCTURED = ("uniform", "uniform", "line", "dense", "star", "code", "echo", "sweep", "recheck")
FAMILIES = {
    "tiny": Family((1, 4), (4, 4), (1, 16), ("uniform", "uniform", "recheck", "echo"), 3),
    "small": Family((3, 12), (12, 12), (8, 80), _STRUCTURED, 3),
    "wide": Family((7, WIDEST), (2, 7), (10, 44), ("uniform", "uniform", "uniform", "echo"), 2),
    "medium": Family((7, 72), _ALL, (80, 500), _STRUCTURED, 3),
    "long": Family((2, 24), _ALL, (11_200, 11_800), ("uniform", "line"), 1, (0.0, 0.01, 0.1)),
    "dense": Family((63, 136), _ALL, (600, 1800), ("dense", "dense", "echo", "star", "sweep"), 3),
    "huge": Family((127, WIDEST), _ALL, (2000, 4000), ("dense", "dense", "star", "code", "sweep", "line"), 2),
    "bulk": Family((4, 136), _ALL, (3000, 6000), ("uniform", "line"), 1, (0.01, 0.0, 0.03)),
    "scattered": Family((2**16, 2**20), (20, 300), (800, 2000), _STRUCTURED, 2),
    "spread": Family((WIDEST + 1, 2**16), (4, 200), (300, 1500), _STRUCTURED, 2),
}


class Step(NamedTuple):
    code: int
    a: int  # modulo the number of active qubits
    gap: int  # between a and the second operand


class Burst(NamedTuple):
    kind: str
    length: int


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


def boundary_sizes(low: int, high: int) -> list[int]:
    near = {edge + offset for edge in BOUNDARIES for offset in (-1, 0, 1)} | {high}
    return sorted(size for size in near if low <= size <= high)


def register_sizes(low: int, high: int) -> st.SearchStrategy[int]:
    edges, anywhere = st.sampled_from(boundary_sizes(low, high)), st.integers(low, high)
    return st.integers(0, 3).flatmap(lambda pick: edges if pick else anywhere) if high > 16 else anywhere


def _some_or_all(codes: Sequence[int], at_most: int) -> st.SearchStrategy[tuple[int, ...]]:
    """A few operations on their own reach states that an even mix of all would wash out."""
    if not codes:
        return st.just(())
    return st.lists(st.sampled_from(codes), min_size=1, max_size=at_most).map(tuple) | st.just(tuple(codes))


@functools.lru_cache(maxsize=64)
def plans(family: Family, abilities: Abilities) -> st.SearchStrategy[Plan]:
    """Built once, from parts that do not depend on each other: making a strategy costs more than drawing from it."""
    ones, twos = abilities.of_kind(ops.GATE1), abilities.of_kind(ops.GATE2)
    observing = abilities.of_kind(*range(ops.MEASURE, ops.CONTROL))
    singles = [code for code in ones + twos + observing if code != ops.MPP] or [ops.CODE["I"]]
    steps = st.builds(Step, st.sampled_from(singles), st.integers(0, 11), st.integers(0, 10))
    bursts = st.builds(Burst, st.sampled_from(family.bursts), st.integers(*family.length))

    def assemble(drawn: tuple[Any, ...]) -> Plan:
        num_qubits, active, ones_used, twos_used, add_h, observers, rate, first, last, copies, interval = drawn
        # Most mixes need H, or little would ever be entangled.
        ones_used += (ops.CODE["H"],) * (add_h and ops.CODE["H"] in ones)
        gates = ones_used + twos_used * max(1, len(ones_used) // (2 * max(1, len(twos_used))))
        return Plan(num_qubits, min(num_qubits, active), gates, observers, rate, (*first, *last), copies, interval)

    return st.tuples(
        register_sizes(*family.qubits),
        st.integers(*family.active),
        _some_or_all(ones, 4),
        _some_or_all(twos, 3),
        st.sampled_from((True, True, True, False)),
        _some_or_all(observing, 3),
        st.sampled_from(family.rates),
        st.lists(bursts, min_size=1, max_size=family.parts),
        st.lists(steps, max_size=3),
        st.sampled_from((0, 0, 0, 1, 2) if ops.COPY in abilities.codes else (0,)),
        st.sampled_from((1000, 1, 10, 100)),
    ).map(assemble)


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
