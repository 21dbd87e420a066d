"""The lockstep check: which streams it makes, and how it shares a turn among them.

`stream_check.py` has how they are judged and shrunk. docs/checks.md says which kind of bug each sort of case is for.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fuzz.checks.lockstep.coverage import LockstepCounts, blind_spots
from fuzz.checks.lockstep.runners import Runner, SubjectRunner, runner_for
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.circuits.streams import building, files, first_pass, plans, situations
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.plans import Family, Rng
from fuzz.core.check import FileCases
from fuzz.core.errors import UsageError
from fuzz.core.failure import SEED_LIMIT
from fuzz.core.ledger import Reach, Reason
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.speed import SMALL
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.declaration import require_a_way_to_leave_zero
from graphsim import ops
from graphsim.ops import Stream

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_OPERATIONS_PER_SHARD = 24_000

# The shares of a turn's operations that go to each sort of case. What is left goes to cases of medium size.
_TINY_SHARE = 0.08
_SMALL_SHARE = 0.125
_HISTORY_SHARE = 0.06
_WIDE_SHARE = 0.175
_EXPENSIVE_SHARE = 0.3
# Each shard draws from just one of these, in rotation.
_EXPENSIVE_FAMILIES = (plans.LONG_RUNNING, plans.DENSE, plans.HUGE)

# The share of wide cases that take their size from a cycle through all word boundaries, so that none is missed.
_SIZE_FROM_CYCLE_SHARE = 0.8
# Just past one and two 64-bit words. These and the widest size get a short case first, however slow the subject is.
_FIRST_WIDTHS = (65, 129)
# Every gate at the boundaries of the widest register can take an eighth of a turn, so only one turn in so many has it.
_TURNS_PER_WIDEST = 4

# How many unmet situations a shard builds on purpose, and how many of those share a case.
_STEERED_PER_SHARD = 90
_STEERED_PER_CASE = 3

# The largest case that Hypothesis draws.
_HYPOTHESIS_QUBITS = 5
_HYPOTHESIS_OPERATIONS = 40

# A turn gives up on a family once the cases that were too slow outnumber those that ran by more than this.
_MOST_TOO_SLOW = 3

# The register sizes of the paper's method.
_UNIFORM_SIZES = (20, 200)


def _keeps_up(turn: Turn) -> bool:
    """Tell whether the subject answers within --timeout often enough for more cases to be worth drawing."""
    return turn.evidence.ledger.searched(Reason.TOO_SLOW) <= _MOST_TOO_SLOW + turn.evidence.cases


class Lockstep(StreamCheck):
    """Checks that a simulator agrees with the reference simulators, on streams of every sort."""

    method = "the lockstep check"

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self.workload = Workload(fixed=_OPERATIONS_PER_SHARD)
        _, widest_asked_for = search.sizes
        self.aim = Reach() if search.files else Reach(widest_asked_for, plans.LONG_STREAM)
        self.max_qubits = self.abilities.max_qubits
        self.required_qubits = self.widest if search.qubits else 0
        try:
            if self.narrowest > self.widest:
                raise ValueError(f"--qubits asks for at least {self.narrowest}, but it takes at most {self.widest}")
            require_a_way_to_leave_zero(self.abilities, self.widest)
        except ValueError as error:
            raise UsageError(f"{runner.name}: {error}") from None

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Lockstep]":
        """Return the check for the chosen profile, if the subject is a simulator."""
        runner = runner_for(subject)
        if not runner:
            return []
        return [Uniform(runner, search) if search.profile == "uniform" else Lockstep(runner, search)]

    def first_pass(self) -> Iterator[StreamCase]:
        """Yield each operation on the inputs that determine it, and a short case as wide as --qubits asks."""
        width = self.clamp(SMALL.qubits)
        for number, stream in enumerate(first_pass.every_operation(self.lowering, width)):
            yield StreamCase(width, stream, (self.search.seed + number) % SEED_LIMIT)
        if self.required_qubits > width:
            yield self._short_and_wide(self.required_qubits)

    def _short_and_wide(self, width: int) -> StreamCase:
        return StreamCase(width, first_pass.at_the_top(self.lowering, width), self.search.seed % SEED_LIMIT)

    def strategy(self) -> "SearchStrategy[StreamCase] | None":
        """Return a strategy for short streams of any of the simulator's operations, on a few qubits."""
        from hypothesis import strategies as st

        from fuzz.circuits.streams.strategies import streams

        def build(drawn: tuple[int, Stream], seed: int) -> StreamCase:
            num_qubits, stream = drawn
            return StreamCase(num_qubits, self._lowered_and_observed(stream), seed)

        copying = {ops.COPY, ops.SWITCH} & self.abilities.codes
        codes = [*self.abilities.gates, *self.abilities.observers, *copying]
        sizes = st.integers(self.narrowest, self.clamp(_HYPOTHESIS_QUBITS))
        drawn_streams = streams(codes, sizes, _HYPOTHESIS_QUBITS, _HYPOTHESIS_OPERATIONS)
        return st.builds(build, drawn_streams, st.integers(0, SEED_LIMIT - 1))

    def _lowered_and_observed(self, stream: Stream) -> Stream:
        """Rewrite a stream in the simulator's operations, and add what shows its final state."""
        return building.with_final_check(building.lower_generated(stream, self.lowering), self.lowering)

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cheap cases first, then expensive ones of one family, and then medium ones to fill the quota."""
        quota = turn.quota
        self._note_what_can_be_reached(turn)
        if turn.number == 0:
            widths = sorted({self.clamp(width) for width in (*_FIRST_WIDTHS, self.widest)})
            yield from turn.take(map(self._short_and_wide, widths))
        cheap = [
            (self._family(plans.TINY, turn), _TINY_SHARE * quota),
            (self._family(plans.SMALL, turn), _SMALL_SHARE * quota),
            (self._histories(turn.rng), _HISTORY_SHARE * quota),
            (self._wide(turn.rng), _WIDE_SHARE * quota),
        ]
        expensive_family = _EXPENSIVE_FAMILIES[turn.number % len(_EXPENSIVE_FAMILIES)]
        expensive = [(self._family(expensive_family, turn), _EXPENSIVE_SHARE * quota)]
        planned = itertools.chain(
            self._at_boundaries(turn),
            building.interleaved(cheap),
            building.interleaved(expensive),
            self._steered(turn),
            self._family(plans.MEDIUM, turn),
        )
        yield from turn.take(self.drawn_ahead(planned, turn.operations_left))
        # These fill the quota if cases were skipped or cut because the subject is slow.
        yield from turn.take(self._family(plans.MEDIUM, turn))
        yield from turn.take(self._family(plans.SMALL, turn))
        self._require_progress(turn)

    def _at_boundaries(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield one case with every gate at every word boundary. In some turns its register is the widest."""
        width = self.widest if turn.number % _TURNS_PER_WIDEST == 1 else self.clamp(max(_FIRST_WIDTHS))
        stream = first_pass.every_gate_at_boundaries(self.lowering, width, turn.rng)
        if len(stream.qubits()):
            yield StreamCase(width, stream, building.draw_seed(turn.rng))

    def _note_what_can_be_reached(self, turn: Turn) -> None:
        if isinstance(self.runner, SubjectRunner):
            turn.evidence.detail(LockstepCounts).note_reachable(self.abilities, self.narrowest, self.widest)

    def _require_progress(self, turn: Turn) -> None:
        """Raise UsageError if every source of cases has given up before the turn is over."""
        if not turn.is_over():
            raise UsageError(
                f"{self.runner.name} can run none of these cases: try other --qubits, or a longer --timeout"
            )

    def _family(self, family: Family, turn: Turn) -> Iterator[StreamCase]:
        while _keeps_up(turn):
            yield self.draw(family, turn.rng)

    def _histories(self, rng: Rng) -> Iterator[StreamCase]:
        """Yield cases of lone qubits, for a measurement that depends on the gates by which its state was made."""
        width = self.clamp(SMALL.qubits)
        while True:
            yield StreamCase(width, first_pass.short_histories(self.lowering, width, rng), building.draw_seed(rng))

    def _wide(self, rng: Rng) -> Iterator[StreamCase]:
        """Yield by turns a few active qubits in a wide register, and a stream across a register's word boundaries."""
        sizes = plans.boundary_sizes(*plans.WIDE.within(self.narrowest, self.widest).qubits)
        for size in itertools.cycle(rng.permutation(sizes).tolist()):
            if rng.random() < _SIZE_FROM_CYCLE_SHARE:
                yield self.draw(plans.WIDE, rng, num_qubits=size)
            else:
                yield self.draw(plans.WIDE, rng)
            if size > 1:
                yield StreamCase(size, first_pass.across_boundaries(self.lowering, size, rng), building.draw_seed(rng))

    def _steered(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cases that are built to put the graph simulator in situations that earlier shards have not met."""
        learned = turn.history.learned.detail(LockstepCounts)
        per_case = min(self.widest // situations.AIMED_VERTICES, _STEERED_PER_CASE)
        if not per_case or not learned.sizes:
            return
        width = self.clamp(situations.AIMED_VERTICES * per_case)
        chosen = turn.rng.permutation(situations.unmet(learned.tally))[:_STEERED_PER_SHARD]
        for start in range(0, len(chosen), per_case):
            stream = self._lowered_and_observed(situations.aimed_at(chosen[start : start + per_case]))
            yield StreamCase(width, stream, building.draw_seed(turn.rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[StreamCase]:
        """Return a user's file as cases: with its noise drawn, and with probes if the simulator shows no state."""
        return files.as_cases(file, self.lowering, rng)

    def blind_spots(self) -> list[str]:
        """Name what cannot be checked with the methods, bases and gates that the simulator has."""
        return blind_spots(self.abilities, self.widest)


class Uniform(Lockstep):
    """The lockstep check under --profile uniform. This is the paper's method: long streams of one fixed mix."""

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self.workload = Workload(fixed=runner.uniform_operations)
        _, widest = search.qubits or _UNIFORM_SIZES
        self.aim = Reach(widest)

    def strategy(self) -> None:
        """Return no strategy, since every operation of this profile must come from the fixed mix."""

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield one stream for the whole quota, and more if that one is skipped or cut short."""
        self._note_what_can_be_reached(turn)
        yield from turn.take(self._uniform_streams(turn))
        self._require_progress(turn)

    def _uniform_streams(self, turn: Turn) -> Iterator[StreamCase]:
        fastest_leader = self.runner.leaders[0]
        while _keeps_up(turn):
            case = building.uniform_case(self._next_width(turn), turn.operations_left, turn.rng, self.lowering)
            yield self.runner.led_by(case, fastest_leader)

    def _next_width(self, turn: Turn) -> int:
        """Draw a width within --qubits. Without that option, take the paper's sizes in rotation."""
        if self.search.qubits:
            return plans.between((self.narrowest, self.widest), turn.rng)
        if turn.evidence.ledger.searched(Reason.SKIPPED, Reason.TOO_SLOW):
            return self.clamp(min(_UNIFORM_SIZES))  # the subject was too slow for an earlier stream of this turn
        return self.clamp(_UNIFORM_SIZES[turn.number % len(_UNIFORM_SIZES)])

    def blind_spots(self) -> list[str]:
        """Add the operations that the fixed mix leaves out."""
        note = "operations other than H, S, CZ, CX and M ran only in the first pass: use --profile full"
        return [*super().blind_spots(), note]
