"""The self-test: lockstep cases that only this project's own graph simulator can be put through.

They call the public methods of `GraphRegister`, use registers of up to a million qubits, or build the graph directly.
The exhaustive stage goes through every small graph under every CZ and measurement. It is cut into slices, which are
spread over the run.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.runners import ReferenceRunner
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.lockstep.trial import DrivenCase, as_driven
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

_OPERATIONS_PER_SHARD = 50_000
# Each time a run has done this many more operations, a slice of the exhaustive stage is due.
OPERATIONS_PER_SLICE = 32_000

# A register above this size has qubits that a 16-bit index cannot name. The summary counts such cases separately.
_HUGE_REGISTER = 2**16
# Few active qubits, in a register above that size, and in one between it and the widest of the lockstep check.
_SCATTERED = Family(
    qubits=(_HUGE_REGISTER, 2**20), active=(20, 300), length=(800, 2000), bursts=plans.STRUCTURED, most_bursts=2
)
_SPREAD = Family(
    qubits=(WIDEST + 1, _HUGE_REGISTER), active=(4, 200), length=(300, 1500), bursts=plans.STRUCTURED, most_bursts=2
)
# Long streams with few measurements, which fill the rest of a turn.
_FILLER = Family(
    qubits=(4, 136),
    active=(WIDEST, WIDEST),
    length=(3000, 6000),
    bursts=("uniform", "line"),
    most_bursts=1,
    rates=(0.0, 0.01, 0.03),
)

# The shares of a turn's operations: through the public methods, in sparse registers, and in dense or wide ones.
_METHODS_SHARE = 0.08
_SPARSE_SHARE = 0.12
_EXPENSIVE_SHARE = 0.15
# Each shard draws from just one of these, in rotation.
_EXPENSIVE_FAMILIES = (plans.DENSE, plans.HUGE)

# This share of the cases that use the public methods also pass their state through the conversions.
_CONVERTED_SHARE = 0.4
# Converting takes n³ steps, so wider cases are left out.
_WIDEST_CONVERTED = 130

# How many unmet situations a shard builds on purpose, and how many of those share a case.
_STEERED_PER_SHARD = 800
_STEERED_PER_CASE = 16

# A case with blocks applies one short stream to every block of a huge register.
_BLOCKS_REGISTER = 10**6
_BLOCK_SIZE_RANGE = (3, 12)
_BLOCK_OPERATIONS = 48
# The probability of each kind of operation in that stream.
_BLOCK_MIX = {ops.GATE1: 0.45, ops.GATE2: 0.4, ops.MEASURE: 0.1, ops.MEASURE_RESET: 0.05}
# Such a case takes about a second, so only one shard in so many has one.
_SHARDS_PER_BLOCKS_CASE = 16


@dataclass(eq=False)
class SelfTestCounts(Detail):
    """The self-test's part of the evidence."""

    exhaustive: int = 0  # small graphs that were checked, each under one operation
    scattered: int = 0  # cases with few active qubits in a huge register
    blocks: int = 0  # cases with blocks

    published = ("exhaustive",)

    def lines(self) -> list[str]:
        """Say how much of the exhaustive stage has run, and how many cases in huge registers."""
        lines = []
        if self.exhaustive:
            total = situations.EXHAUSTIVE_TOTAL
            lines.append(f"{self.exhaustive:,} of {total:,} exhaustive cases on up to {situations.VERTICES} vertices")
        if self.scattered or self.blocks:
            scattered = count(self.scattered, "scattered case")
            lines.append(f"above {_HUGE_REGISTER:,} qubits: {scattered}, and {self.blocks:,} with independent blocks")
        return lines


@dataclass(frozen=True, eq=False)
class _Exhaustive(DrivenCase):
    """Many small graphs of the exhaustive stage, side by side. Its operations do not count towards the run's total."""


def slice_label(number: int) -> str:
    """Return the label that `Evidence.done` holds once this slice of the exhaustive stage has run."""
    return f"exhaustive slice {number}"


def blocks_case(num_qubits: int, seed: int) -> DrivenCase:
    """Draw one short stream, to be applied to every block of a large register at once."""
    rng = np.random.default_rng(seed)
    block = plans.between(_BLOCK_SIZE_RANGE, rng)
    kinds = rng.choice(list(_BLOCK_MIX), _BLOCK_OPERATIONS, p=list(_BLOCK_MIX.values()))
    codes = np.array([rng.choice(np.flatnonzero(kind == ops.KIND)) for kind in kinds])
    firsts, seconds = distinct_pairs(block, _BLOCK_OPERATIONS, rng)
    stream = on_qubits(codes, firsts, seconds, block, rng)
    return DrivenCase(num_qubits, stream, seed, leader="graphsim", block=block)


class SelfTest(StreamCheck):
    """Checks the graph simulator's public class call by call, in huge sparse registers, and on every small graph."""

    method = "the self-test"

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[SelfTest]":
        """Return the check, if the subject is the reference simulators."""
        if not isinstance(subject, ReferenceSimulators):
            return []
        check = SelfTest(ReferenceRunner(subject), search)
        if search.profile == "full":
            check.workload = Workload(fixed=_OPERATIONS_PER_SHARD)
        return [check]

    def first_pass(self) -> Iterator[StreamCase]:
        """Yield each operation through its public method, and one state through the conversions."""
        width = self.clamp(SMALL.qubits)
        for number, stream in enumerate(first_pass.every_operation(self.lowering, width)):
            if number == 0 and width <= _WIDEST_CONVERTED:
                stream = building.with_control(stream, ops.REBUILD, [len(stream)])
            yield DrivenCase(width, stream, (self.search.seed + number) % SEED_LIMIT, calls=True)

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield each sort of case, and then the slices of the exhaustive stage that have become due."""
        rng = turn.rng
        allows_any_size = not self.search.qubits
        yield from turn.take(self._through_methods(rng), _METHODS_SHARE * turn.quota)
        if allows_any_size:
            yield from turn.take(self._sparse(rng), _SPARSE_SHARE * turn.quota)
            if turn.number % _SHARDS_PER_BLOCKS_CASE == 1:
                yield from turn.take([blocks_case(_BLOCKS_REGISTER, building.draw_seed(rng))])
        yield from turn.take(self._steered(turn))
        expensive_family = _EXPENSIVE_FAMILIES[turn.number % len(_EXPENSIVE_FAMILIES)]
        yield from turn.take(self._family(expensive_family, rng), _EXPENSIVE_SHARE * turn.quota)
        yield from turn.take(self._family(_FILLER, rng))
        if allows_any_size and self.search.profile == "full":
            yield from self._exhaustive(turn)

    def _family(self, family: Family, rng: Rng) -> Iterator[StreamCase]:
        while True:
            yield self.draw(family, rng)

    def _through_methods(self, rng: Rng) -> Iterator[StreamCase]:
        """Yield ordinary cases that call a public method for each operation. Some also convert their state."""
        while True:
            family = plans.pick((plans.TINY, plans.SMALL, plans.WIDE), rng)
            case = as_driven(self.draw(family, rng))
            if case.num_qubits <= _WIDEST_CONVERTED and rng.random() < _CONVERTED_SHARE:
                place = plans.between((0, len(case.stream)), rng)
                case = case.with_stream(building.with_control(case.stream, ops.REBUILD, [place]))
            yield replace(case, calls=True, leader=plans.pick((None, "graphsim"), rng))

    def _sparse(self, rng: Rng) -> Iterator[StreamCase]:
        """Yield cases in very wide registers. `draw` is not used, since it would limit their size."""
        while True:
            for family in (_SCATTERED, _SPREAD):
                yield building.build_case(plans.draw_plan(family, self.abilities, rng), rng, self.lowering)

    def _steered(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cases that are built to put the graph simulator in situations that earlier shards have not met."""
        learned = turn.history.learned.detail(LockstepCounts)
        per_case = min(self.widest // situations.AIMED_VERTICES, _STEERED_PER_CASE)
        chosen = turn.rng.permutation(situations.unmet(learned.tally))[:_STEERED_PER_SHARD]
        if not per_case or not learned.sizes:
            return
        width = self.clamp(situations.AIMED_VERTICES * per_case)
        for start in range(0, len(chosen), per_case):
            stream = situations.aimed_at(chosen[start : start + per_case])
            yield StreamCase(width, stream, building.draw_seed(turn.rng))

    def _exhaustive(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield the cases of each slice that is due. A slice is marked as done only once all its cases have run."""
        seed = self.search.seed % SEED_LIMIT
        for number in _slices_due(turn):
            graphs_checked = 0
            for stream, num_graphs in situations.exhaustive_slice(number):
                if turn.seconds_left <= 0:
                    return
                yield _Exhaustive(situations.VERTICES * num_graphs, stream, seed, leader="stim")
                graphs_checked += num_graphs
            turn.evidence.done.add(slice_label(number))
            turn.evidence.detail(SelfTestCounts).exhaustive += graphs_checked

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Run a case in lockstep, and count it if its register is huge."""
        if isinstance(case, _Exhaustive):
            return self._judge_exhaustive(case, budget)
        judgement = super().judge(case, budget)
        if case.num_qubits <= _HUGE_REGISTER or not isinstance(judgement, Passed) or not judgement.reach:
            return judgement
        counts = SelfTestCounts(blocks=1) if as_driven(case).block else SelfTestCounts(scattered=1)
        return replace(judgement, details=(*judgement.details, counts))

    def _judge_exhaustive(self, case: _Exhaustive, budget: Budget) -> Judgement:
        """Run the whole case, whatever the budget. Of its counts, keep only the situations that it met."""
        judgement = super().judge(case, Budget(patience=budget.patience))
        tallies = tuple(
            LockstepCounts(tally=detail.tally) for detail in judgement.details if isinstance(detail, LockstepCounts)
        )
        judgement = replace(judgement, operations=0, details=tallies)
        return replace(judgement, reach=None) if isinstance(judgement, Passed) else judgement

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
        """Take the failures whose case has settings for the reference simulators."""
        return super().handles(failure) and isinstance(failure.case, DrivenCase)

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Count a case with blocks as less simple than any without."""
        return 1 if as_driven(case).block else 0, *super().complexity(case)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Return the usual passes. While a case needs its blocks, only rows and blocks are removed."""
        usual = super().shrink_passes(rate, avoided)
        with_blocks = shrinking.for_simulator((_fewer_blocks, shrinking.drop_rows), self.lowering)

        def shrink(reduction: Reduction[StreamCase]) -> None:
            passes = with_blocks if as_driven(reduction.case).block else usual
            for shrink_pass in passes:
                shrink_pass(reduction)

        return [shrink]


def _slices_due(turn: Turn) -> list[int]:
    """Return the slices of the exhaustive stage that fall within this shard's operations, and are not done."""
    span = turn.history.span
    inherited = turn.history.inherited
    # The first shard of an invocation also makes up for what earlier invocations left undone.
    start = 0 if span.start == inherited.operations else span.start // OPERATIONS_PER_SLICE
    stop = min(span.stop // OPERATIONS_PER_SLICE, situations.SLICES)
    return [number for number in range(start, stop) if slice_label(number) not in inherited.done]


def _fewer_blocks(state: shrinking.Shrinking) -> None:
    """Try the stream as an ordinary case on one block. If that passes, find the smallest register that fails."""
    case = as_driven(state.case)
    if not state.attempt(replace(case, block=0, num_qubits=case.block)):
        state.least(case.block, case.num_qubits, lambda num_qubits: replace(case, num_qubits=num_qubits))
