"""The lockstep check, and the cases that it makes."""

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

# The shares of a turn. What is left goes to cases of medium size.
_TINY_SHARE, _SMALL_SHARE, _HISTORY_SHARE, _WIDE_SHARE, _HEAVY_SHARE = 0.08, 0.125, 0.06, 0.175, 0.3
_HEAVY = (plans.ENDURING, plans.DENSE, plans.HUGE)  # one to a shard, by turns
_AT_EACH_BOUNDARY = 0.8  # the share of wide cases whose size is the next boundary, so that none is left to chance
_FIRST_WIDTHS = (65, 129)  # and the widest: these get a short case before any other, however slow the subject starts
_TURNS_PER_WIDEST = 4  # every gate at the boundaries of the widest register can take an eighth of a turn
_STEERED, _STEERED_TOGETHER = 90, 3  # situations that a shard builds on purpose, and how many share a case
_DRAWN_QUBITS, _DRAWN_OPERATIONS = 5, 40  # the most in a case that Hypothesis draws
_MOST_TOO_SLOW = 3  # cases, beyond as many as have run
_UNIFORM_SIZES = (20, 200)  # the paper's


def _keeps_up(turn: Turn) -> bool:
    """Tell whether the subject answers often enough within --timeout for more such cases to be worth drawing."""
    return turn.evidence.ledger.searched(Reason.TOO_SLOW) <= _MOST_TOO_SLOW + turn.evidence.cases


class Lockstep(StreamCheck):
    """Streams of every sort, on which a simulator must agree with the references."""

    method = "the lockstep check"

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self.workload = Workload(fixed=24_000)
        self.aim = Reach() if search.files else Reach(search.sizes[1], plans.LONG)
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
        """Return the check for any simulator."""
        runner = runner_for(subject)
        return [(Uniform if search.profile == "uniform" else Lockstep)(runner, search)] if runner else []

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
        """Return streams of any of the simulator's operations on a few qubits."""
        from hypothesis import strategies as st

        from fuzz.circuits.streams.strategies import streams

        def build(drawn: tuple[int, Stream], seed: int) -> StreamCase:
            return StreamCase(
                drawn[0], building.with_last_look(building.fitted(drawn[1], self.lowering), self.lowering), seed
            )

        codes = [*self.abilities.gates, *self.abilities.observers, *({ops.COPY, ops.SWITCH} & self.abilities.codes)]
        sizes = st.integers(self.narrowest, self.clamp(_DRAWN_QUBITS))
        return st.builds(build, streams(codes, sizes, _DRAWN_QUBITS, _DRAWN_OPERATIONS), st.integers(0, SEED_LIMIT - 1))

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cheap cases first, then one sort of dear ones, and medium ones to fill the quota."""
        quota = turn.quota
        self._note_what_can_be_reached(turn)
        if turn.number == 0:
            widths = sorted({self.clamp(width) for width in (*_FIRST_WIDTHS, self.widest)})
            yield from turn.take(map(self._short_and_wide, widths))
        light = [
            (self._family(plans.TINY, turn), _TINY_SHARE * quota),
            (self._family(plans.SMALL, turn), _SMALL_SHARE * quota),
            (self._histories(turn.rng), _HISTORY_SHARE * quota),
            (self._wide(turn.rng), _WIDE_SHARE * quota),
        ]
        heavy = [(self._family(_HEAVY[turn.number % len(_HEAVY)], turn), _HEAVY_SHARE * quota)]
        planned = itertools.chain(
            self._at_boundaries(turn),
            building.interleaved(light),
            building.interleaved(heavy),
            self._steered(turn),
            self._family(plans.MEDIUM, turn),
        )
        yield from turn.take(self.announced(planned, turn.operations_left))
        # These make up for cases that a slow subject was spared.
        yield from turn.take(self._family(plans.MEDIUM, turn))
        yield from turn.take(self._family(plans.SMALL, turn))
        self._require_progress(turn)

    def _at_boundaries(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield every gate at every word boundary, of a register that is cheap in most turns and widest in some."""
        width = self.widest if turn.number % _TURNS_PER_WIDEST == 1 else self.clamp(max(_FIRST_WIDTHS))
        stream = first_pass.every_gate_at_boundaries(self.lowering, width, turn.rng)
        if len(stream.qubits()):
            yield StreamCase(width, stream, building.draw_seed(turn.rng))

    def _note_what_can_be_reached(self, turn: Turn) -> None:
        if isinstance(self.runner, SubjectRunner):
            turn.evidence.detail(LockstepCounts).allow(self.abilities, self.narrowest, self.widest)

    def _require_progress(self, turn: Turn) -> None:
        if not turn.is_over():
            raise UsageError(
                f"{self.runner.name} can run none of these cases: try other --qubits, or a longer --timeout"
            )

    def _family(self, family: Family, turn: Turn) -> Iterator[StreamCase]:
        while _keeps_up(turn):
            yield self.draw(family, turn.rng)

    def _histories(self, rng: Rng) -> Iterator[StreamCase]:
        width = self.clamp(SMALL.qubits)
        while True:
            yield StreamCase(width, first_pass.short_histories(self.lowering, width, rng), building.draw_seed(rng))

    def _wide(self, rng: Rng) -> Iterator[StreamCase]:
        sizes = plans.boundary_sizes(*plans.WIDE.within(self.narrowest, self.widest).qubits)
        boundaries = itertools.cycle(rng.permutation(sizes).tolist())
        while True:
            size = next(boundaries)
            yield self.draw(plans.WIDE, rng, size if rng.random() < _AT_EACH_BOUNDARY else 0)
            if size > 1:
                yield StreamCase(size, first_pass.across_boundaries(self.lowering, size, rng), building.draw_seed(rng))

    def _steered(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield states that are built to meet what earlier shards have not."""
        learned = turn.history.learned.detail(LockstepCounts)
        together = min(self.widest // situations.AIMED_VERTICES, _STEERED_TOGETHER)
        if not together or not learned.sizes:
            return
        chosen = turn.rng.permutation(situations.unmet(learned.tally))[:_STEERED]
        for start in range(0, len(chosen), together):
            stream = building.fitted(situations.aimed_at(chosen[start : start + together]), self.lowering)
            stream = building.with_last_look(stream, self.lowering)
            yield StreamCase(self.clamp(situations.AIMED_VERTICES * together), stream, building.draw_seed(turn.rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[StreamCase]:
        """Return the file with its noise drawn, and with probes if the state cannot be looked at."""
        return files.as_cases(file, self.lowering, rng)

    def blind_spots(self) -> list[str]:
        """Name what the simulator's methods, bases and gates do not let us see."""
        return blind_spots(self.abilities, self.widest)


class Uniform(Lockstep):
    """The paper's method: long streams of one fixed mix."""

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self.workload = Workload(fixed=runner.uniform_operations)
        self.aim = Reach(search.qubits[1] if search.qubits else max(_UNIFORM_SIZES))

    def strategy(self) -> None:
        """Return none, as every operation of this profile belongs to its mix."""

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield one stream for the whole quota, or more if that is cut short."""

        def streams() -> Iterator[StreamCase]:
            while _keeps_up(turn):
                is_a_retry = turn.evidence.ledger.searched(Reason.SKIPPED, Reason.TOO_SLOW)
                size = _UNIFORM_SIZES[0 if is_a_retry else turn.number % len(_UNIFORM_SIZES)]
                size = (
                    plans.between((self.narrowest, self.widest), turn.rng) if self.search.qubits else self.clamp(size)
                )
                case = building.uniform_case(size, turn.operations_left, turn.rng, self.lowering)
                yield self.runner.led_by(case, self.runner.leaders[0])

        self._note_what_can_be_reached(turn)
        yield from turn.take(streams())
        self._require_progress(turn)

    def blind_spots(self) -> list[str]:
        """Add what the mix leaves out."""
        note = "operations other than H, S, CZ, CX and M ran only in the first pass: use --profile full"
        return [*super().blind_spots(), note]
