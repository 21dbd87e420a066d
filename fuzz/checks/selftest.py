"""The self-test: what only our own graph simulator can be put through."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.runners import ReferenceRunner
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.lockstep.trial import DrivenCase, driven
from fuzz.circuits.streams import building, first_pass, plans, shrinking, situations
from fuzz.circuits.streams.bursts import distinct_pairs, on_qubits
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.plans import Family, Rng
from fuzz.core.budget import Budget
from fuzz.core.check import Pass, Reduction
from fuzz.core.evidence import Detail
from fuzz.core.failure import SEED_LIMIT, Failure, Rate
from fuzz.core.judgement import Judgement, Passed
from fuzz.core.settings import WIDEST, Search
from fuzz.core.speed import SMALL
from fuzz.core.trigger import Trigger
from fuzz.core.turn import Turn, Workload
from fuzz.core.words import count
from fuzz.subjects.base import ReferenceSimulators, Subject
from graphsim import ops

# A slice of the exhaustive stage is due after each so many operations of a run.
OPERATIONS_PER_SLICE = 32_000

_SCATTERED = Family((2**16, 2**20), (20, 300), (800, 2000), plans.STRUCTURED, 2)
_SPREAD = Family((WIDEST + 1, 2**16), (4, 200), (300, 1500), plans.STRUCTURED, 2)
_BULK = Family((4, 136), (WIDEST, WIDEST), (3000, 6000), ("uniform", "line"), 1, (0.0, 0.01, 0.03))
_CALLS_SHARE, _SPARSE_SHARE, _HEAVY_SHARE = 0.08, 0.12, 0.15  # of a turn; the rest goes to _BULK
_WITH_CONVERSIONS, _WIDEST_CONVERTED = 0.4, 130  # the share of cases, and qubits: converting takes n³ steps
_STEERED, _STEERED_TOGETHER = 800, 16

_BLOCKS_REGISTER, _BLOCK_SIZES, _BLOCK_OPERATIONS = 10**6, (3, 12), 48
_BLOCK_MIX = {ops.GATE1: 0.45, ops.GATE2: 0.4, ops.MEASURE: 0.1, ops.MEASURE_RESET: 0.05}
_SHARDS_PER_BLOCKS_CASE = 16  # one takes about a second


@dataclass(eq=False)
class SelfTestCounts(Detail):
    """The self-test's part of the evidence."""

    exhaustive: int = 0
    scattered: int = 0
    blocks: int = 0

    published = ("exhaustive",)

    def lines(self) -> list[str]:
        """Say how much of each sort was run."""
        lines = []
        if self.exhaustive:
            total, vertices = situations.EXHAUSTIVE_TOTAL, situations.VERTICES
            lines.append(f"{self.exhaustive:,} of {total:,} exhaustive cases on up to {vertices} vertices")
        if self.scattered or self.blocks:
            scattered = count(self.scattered, "scattered case")
            lines.append(f"above 65,536 qubits: {scattered}, and {self.blocks:,} with independent blocks")
        return lines


@dataclass(frozen=True, eq=False)
class _Exhaustive(DrivenCase):
    """Many small states side by side. Its operations are not counted."""


def slice_label(number: int) -> str:
    """Return what `Evidence.done` holds once this slice of the exhaustive stage has run."""
    return f"exhaustive slice {number}"


def blocks_case(num_qubits: int, seed: int) -> DrivenCase:
    """Draw one short stream, for every block of a large register at once."""
    rng = np.random.default_rng(seed)
    block = plans.between(_BLOCK_SIZES, rng)
    kinds = rng.choice(list(_BLOCK_MIX), _BLOCK_OPERATIONS, p=list(_BLOCK_MIX.values()))
    codes = np.array([rng.choice(np.flatnonzero(kind == ops.KIND)) for kind in kinds])
    stream = on_qubits(codes, *distinct_pairs(block, _BLOCK_OPERATIONS, rng), block, rng)
    return DrivenCase(num_qubits, stream, seed, leader="graphsim", block=block)


class SelfTest(StreamCheck):
    """The public class call by call, huge sparse registers, and every small graph."""

    method = "the self-test"

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[SelfTest]":
        """Return the check for our own three."""
        if not isinstance(subject, ReferenceSimulators):
            return []
        check = SelfTest(ReferenceRunner(subject), search)
        check.workload = Workload(fixed=50_000 if search.profile == "full" else 0)
        return [check]

    def first_pass(self) -> Iterator[StreamCase]:
        """Yield each operation through its public method, and a state through each conversion."""
        width = self.clamp(SMALL.qubits)
        for number, stream in enumerate(first_pass.every_operation(self.lowering, width)):
            if number == 0 and width <= _WIDEST_CONVERTED:
                stream = building.with_control(stream, ops.REBUILD, [len(stream)])
            yield DrivenCase(width, stream, (self.search.seed + number) % SEED_LIMIT, calls=True)

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield each sort of case, and then the slices of the exhaustive stage that have become due."""
        rng, quota, any_size = turn.rng, turn.quota, not self.search.qubits
        yield from turn.take(self._through_methods(rng), _CALLS_SHARE * quota)
        if any_size:
            yield from turn.take(self._sparse(rng), _SPARSE_SHARE * quota)
            if turn.number % _SHARDS_PER_BLOCKS_CASE == 1:
                yield from turn.take([blocks_case(_BLOCKS_REGISTER, building.draw_seed(rng))])
        yield from turn.take(self._steered(turn))
        heavy = (plans.DENSE, plans.HUGE)[turn.number % 2]
        yield from turn.take(iter(functools.partial(self.draw, heavy, rng), None), _HEAVY_SHARE * quota)
        yield from turn.take(iter(functools.partial(self.draw, _BULK, rng), None))
        if any_size and self.search.profile == "full":
            yield from self._exhaustive(turn)

    def _through_methods(self, rng: Rng) -> Iterator[StreamCase]:
        while True:
            case = driven(self.draw(plans.pick((plans.TINY, plans.SMALL, plans.WIDE), rng), rng))
            if case.num_qubits <= _WIDEST_CONVERTED and rng.random() < _WITH_CONVERSIONS:
                place = plans.between((0, len(case.stream)), rng)
                case = case.with_stream(building.with_control(case.stream, ops.REBUILD, [place]))
            yield replace(case, calls=True, leader=plans.pick((None, "graphsim"), rng))

    def _sparse(self, rng: Rng) -> Iterator[StreamCase]:
        while True:
            for family in (_SCATTERED, _SPREAD):
                yield building.realise(plans.draw_plan(family, self.abilities, rng), rng, self.lowering)

    def _steered(self, turn: Turn) -> Iterator[StreamCase]:
        learned = turn.history.learned.detail(LockstepCounts)
        together = min(self.widest // situations.AIMED_VERTICES, _STEERED_TOGETHER)
        chosen = turn.rng.permutation(situations.unmet(learned.tally))[:_STEERED]
        for start in range(0, len(chosen), together) if together and learned.sizes else ():
            stream = situations.aimed_at(chosen[start : start + together])
            yield StreamCase(self.clamp(situations.AIMED_VERTICES * together), stream, building.draw_seed(turn.rng))

    def _exhaustive(self, turn: Turn) -> Iterator[StreamCase]:
        span, inherited = turn.history.span, turn.history.inherited
        # The first shard of an invocation makes up for what earlier ones left undone.
        first = 0 if span.start == inherited.operations else span.start // OPERATIONS_PER_SLICE
        for number in range(first, min(span.stop // OPERATIONS_PER_SLICE, situations.SLICES)):
            if slice_label(number) in inherited.done:
                continue
            states = 0
            for stream, together in situations.exhaustive_slice(number):
                if turn.seconds_left <= 0:
                    return
                yield _Exhaustive(situations.VERTICES * together, stream, self.search.seed % SEED_LIMIT, leader="stim")
                states += together
            turn.evidence.done.add(slice_label(number))
            turn.evidence.detail(SelfTestCounts).exhaustive += states

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Run a case in lockstep, and count it under its own sort."""
        if isinstance(case, _Exhaustive):
            judgement = super().judge(case, Budget(patience=budget.patience))
            tallies = tuple(
                LockstepCounts(tally=each.tally) for each in judgement.details if isinstance(each, LockstepCounts)
            )
            judgement = replace(judgement, operations=0, details=tallies)
            return replace(judgement, reach=None) if isinstance(judgement, Passed) else judgement
        judgement = super().judge(case, budget)
        if case.num_qubits <= 2**16 or not isinstance(judgement, Passed) or not judgement.reach:
            return judgement
        counts = SelfTestCounts(blocks=1) if driven(case).block else SelfTestCounts(scattered=1)
        return replace(judgement, details=(*judgement.details, counts))

    def blind_spots(self) -> list[str]:
        """Name the stages that the options leave out."""
        if self.search.files:
            return []
        if self.search.profile != "full":
            return ["the self-test and the check of noise ran no search: use --profile full"]
        if self.search.qubits:
            return ["the exhaustive stage and the registers above 520 qubits were left out: they run without --qubits"]
        return []

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures that need our three to be driven in some way."""
        return super().handles(failure) and isinstance(failure.case, DrivenCase)

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Count a case with blocks as less simple than any without."""
        return driven(case).block > 0, *super().complexity(case)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Return the usual passes. While a case needs its blocks, only rows and blocks are removed."""
        usual = super().shrink_passes(rate, avoided)
        with_blocks = shrinking.for_simulator((_fewer_blocks, shrinking.drop_rows), self.lowering)

        def shrink(reduction: Reduction[StreamCase]) -> None:
            for each in with_blocks if driven(reduction.case).block else usual:
                each(reduction)

        return [shrink]


def _fewer_blocks(s: shrinking.Shrinking) -> None:
    case = driven(s.case)
    if not s.attempt(replace(case, block=0, num_qubits=case.block)):
        s.least(case.block, case.num_qubits, lambda n: replace(case, num_qubits=n))
