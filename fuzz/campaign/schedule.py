"""How a campaign is cut into shards, and which cases each one runs."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fuzz.adapters.abilities import OUR_ABILITIES
from fuzz.adapters.lowering import Lowering
from fuzz.campaign.settings import Search
from fuzz.engine.case import SEEDS, Case
from fuzz.engine.lockstep import OUR_THREE
from fuzz.generation import cases, coins, probes, situations
from fuzz.generation.plans import FAMILIES, WIDEST, Family, boundary_sizes, draw_plans
from graphsim.ops import Array

_OUR_SHARD, _SUBJECT_SHARD, _UNIFORM_SHARD = 32_000, 24_000, 400_000
GATE_OPERATIONS = situations.SLICES * _OUR_SHARD
_UNIFORM_SIZES = (20, 200)
_HEAVY = ("long", "dense", "huge")
_CASES_PER_PLAN = 4  # drawing a plan costs more than running a small case
_BLOCKS_REGISTER = 10**6


def tosses_coins(round_number: int, ours: bool) -> bool:
    """`round_number` counts the shards of one variant of the simulator."""
    return round_number % (8 if ours else 4) == 1


def shard_size(search: Search, number: int, variants: int, ours: bool) -> int:
    if search.profile == "uniform":
        return _UNIFORM_SHARD if ours else _SUBJECT_SHARD
    size, round_number = _OUR_SHARD if ours else _SUBJECT_SHARD, number // variants
    if not tosses_coins(round_number, ours):
        return size
    # Every fourth coin shard is twice as long, every sixteenth four times, and so on: a night sees a smaller bias.
    nth = round_number // (8 if ours else 4) + 1
    return size << min(((nth & -nth).bit_length() - 1) // 2, 5) * (round_number >= situations.SLICES or not ours)


def epoch(number: int) -> int:
    return number.bit_length()


def horizon(number: int) -> int:
    """A shard learns from the shards below this one, and no others.

    So its cases do not depend on which worker was faster, and ever more shards can run at once.
    """
    return 1 << epoch(number) >> 2


class Schedule:
    """`done` says how many operations have been run so far."""

    def __init__(self, search: Search, lowering: Lowering, rng: np.random.Generator, done: Callable[[], int]) -> None:
        self._search, self._lowering, self._rng, self._done = search, lowering, rng, done
        self._ours = lowering.abilities is OUR_ABILITIES
        low, high = search.qubits or (1, WIDEST)
        self.low, self.high = low, min(high, lowering.abilities.max_qubits)

    def _seed(self) -> int:
        return int(self._rng.integers(SEEDS))

    def _clamp(self, size: int) -> int:
        return max(self.low, min(size, self.high))

    def cases(self, round_number: int, quota: int, unmet: Array) -> Iterator[Case]:
        """Cheap cases first. The caller stops when the quota is full."""
        if self._search.profile == "uniform":
            yield from self._uniform(round_number, quota)
        if tosses_coins(round_number, self._ours):
            yield from self._coins(OUR_THREE[round_number // 8 % 3] if self._ours else None, quota)
        # For our three, a small case costs far more to make than to run.
        scale = min(0.4 if self._ours else 1.0, quota / _SUBJECT_SHARD)
        for name, share in (("tiny", 2400), ("small", 3000), ("wide", 4200)):
            yield from self._family(name, share * scale)
        if self._ours and not self._search.qubits:
            yield from self._family("spread" if round_number % 2 else "scattered", 2000 * scale)
            if round_number % 32 == 2:
                yield cases.blocks_case(_BLOCKS_REGISTER, self._seed())
        # Coin shards must not always fall on the same heavy family.
        heavy = _HEAVY[(round_number - (round_number + 2) // 4 * (not self._ours)) % len(_HEAVY)]
        yield from self._family(heavy, (0.15 if self._ours else 0.3) * quota)
        yield from self._steered(unmet)
        yield from self._family("medium", quota / 12)
        while True:
            yield from self._family("bulk" if self._ours else "medium", quota / 2)

    def _uniform(self, round_number: int, quota: int) -> Iterator[Case]:
        while True:
            n = self._rng.integers(self.low, self.high + 1) if self._search.qubits else _UNIFORM_SIZES[round_number % 2]
            yield cases.uniform_case(self._clamp(int(n)), quota - self._done(), self._rng, self._lowering)

    def _family(self, name: str, operations: float) -> Iterator[Case]:
        family: Family = FAMILIES[name]
        if name not in ("scattered", "spread"):
            low, high = family.qubits
            family = family._replace(qubits=(self._clamp(low), self.high if high == WIDEST else self._clamp(high)))
        stop = self._done() + operations
        boundaries = itertools.cycle(self._rng.permutation(boundary_sizes(*family.qubits)))
        typical = (sum(family.length) / 2 + 4) * (family.parts + 1) / 2 * _CASES_PER_PLAN
        for _ in range(20):  # a limit, in case the simulator is too slow for any of them
            plans = draw_plans(family, self._lowering.abilities, int(operations / typical) + 3, self._seed())
            for index in np.tile(self._rng.permutation(len(plans)), _CASES_PER_PLAN):
                if self._done() >= stop:
                    return
                plan = plans[index]
                if name == "wide" and self._rng.random() < 0.8:
                    # Each boundary in turn, so that none is left to chance.
                    size = int(next(boundaries))
                    plan = replace(plan, num_qubits=size, active=min(plan.active, size))
                yield cases.realise(plan, self._rng, self._lowering)

    def _steered(self, unmet: Array) -> Iterator[Case]:
        together = min(self.high // 4, 16 if self._ours else 3)
        chosen = self._rng.permutation(unmet)[: 400 if self._ours else 90]
        for start in range(0, len(chosen), together) if together else ():
            batch = chosen[start : start + together]
            stream = self._lowering.lower(situations.aimed_at(batch))[0]
            if not self._lowering.abilities.stabilizers:
                stream = probes.with_undoing(stream, np.arange(4 * len(batch)), self._lowering)[0]
            yield Case(self._clamp(4 * len(batch)), stream, self._seed())

    def plain_tosses(self, leader: str | None) -> Case:
        """Some hundred coins, on as few qubits as can give them."""
        m = min(64, self.high) if self._lowering.abilities.measures_last else 1
        stream = coins.tosses(np.arange(m), 96, False, self._lowering, np.random.default_rng(0))
        return Case(self._clamp(m), stream, self._seed(), leader=leader)

    def _coins(self, leader: str | None, quota: int) -> Iterator[Case]:
        rng, once = self._rng, self._lowering.abilities.measures_last
        while True:
            m = min(self.high, int(rng.choice([8, 32, 64] if once else [1, 2, 4, 4, 8, 8, 8, 16, 32])))
            n = self._clamp(m if rng.random() < 0.8 else int(rng.choice([65, 130, 260])))
            # Short runs first, for the first coins of a run.
            rounds = 2 if self._done() < quota / 12 else 2 + quota // 40 // m
            stream = coins.tosses(cases.choose_active(n, m, rng), rounds, rng.random() < 0.35, self._lowering, rng)
            if not len(stream):
                return
            yield Case(n, stream, self._seed(), leader=leader)
