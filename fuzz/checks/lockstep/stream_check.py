"""What the checks on streams share: judging a case, shrinking it, and telling its faults apart."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from fuzz.checks.lockstep import blame, triggers
from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.lockstep.runners import Runner
from fuzz.checks.lockstep.trial import Trial, driven
from fuzz.checks.lockstep.votes import STATE
from fuzz.circuits.streams import probes, shrinking
from fuzz.circuits.streams.building import cut, realise
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import Family, Rng, draw_plan
from fuzz.core.budget import Budget
from fuzz.core.check import Check, Pass
from fuzz.core.errors import CannotRun
from fuzz.core.failure import Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reach, Reason
from fuzz.core.settings import Search
from fuzz.core.speed import Cost
from fuzz.core.trigger import Features, Shows, Trigger
from graphsim import ops
from graphsim.algorithm.execute import TALLY_SIZE

# Removing an operation changes which coin falls where, so a short case gets several seeds: (most rows, seeds).
_SEEDS_BY_LENGTH = ((40, 6), (300, 3))
_SEEDS_IF_ANY_FAILS = 2
_DRAWN_FOR_EACH_JUDGED = 3  # so that the subject reaches a turn's dear cases while we still check its cheap ones


class StreamCheck(Check[StreamCase]):
    """A check whose cases are streams, run in lockstep."""

    rations_time = True

    def __init__(self, runner: Runner, search: Search) -> None:
        self.runner, self.search = runner, search
        self.speed = runner.speed
        self.lowering, self.abilities = runner.lowering, runner.lowering.abilities
        self.narrowest, self.widest = search.sizes[0], min(search.sizes[1], self.abilities.max_qubits)
        self.seeds_without_randomness = len(runner.leaders)  # the seed also decides who leads

    def clamp(self, num_qubits: int) -> int:
        """Return the nearest size of register that may be used."""
        return max(self.narrowest, min(num_qubits, self.widest))

    def draw(self, family: Family, rng: Rng, num_qubits: int = 0) -> StreamCase:
        """Draw a case of a family, at a size that may be used."""
        plan = draw_plan(family.within(self.narrowest, self.widest), self.abilities, rng, num_qubits)
        return realise(plan, rng, self.lowering)

    def announced(self, cases: Iterator[StreamCase], operations: int) -> Iterator[StreamCase]:
        """Yield up to so many operations of cases. They are drawn ever further ahead, for the subject to start on."""
        drawn: deque[StreamCase] = deque()
        while True:
            for _ in range(_DRAWN_FOR_EACH_JUDGED):
                if operations > 0 and (case := next(cases, None)):
                    drawn.append(case := cut(case, operations, self.lowering))
                    operations -= max(1, case.size)
                    self.runner.expect(case)
            if not drawn:
                return
            yield drawn.popleft()

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Run a case in lockstep."""
        return self.run(case, budget)[0]

    def run(self, case: StreamCase, budget: Budget) -> tuple[Judgement, Trial]:
        """Judge a case, and also return what was seen."""
        wanted = cut(case, budget.operations, self.lowering)
        trial = self.runner.run(wanted, budget, tally := np.zeros(TALLY_SIZE, np.int64))
        counts = LockstepCounts()
        counts.count(trial, tally)
        if trial.difference:
            failure = StreamFailure.of(trial, self.abilities.whole_circuit)
            return Failed(failure, operations=wanted.size, details=(counts,)), trial
        checked, shortfall = trial.checked_operations(), Reason.NONE
        if trial.case.size < wanted.size:
            shortfall = Reason.OUT_OF_TIME if budget.is_over() else Reason.CUT_SHORT
        passed = Passed(
            reach=Reach(case.num_qubits, checked) if checked is not None and trial.case.size else None,
            shortfall=shortfall,
            is_random=bool(np.count_nonzero(trial.results >= ops.RANDOM)),
            operations=trial.case.size,
            details=(counts,),
        )
        return passed, trial

    def leftovers(self) -> list[StreamCase | Failed | NotJudged]:
        """Hand over the cases that were sent ahead and never asked for. One that went wrong is to be judged."""
        return [case if went_wrong else NotJudged(Reason.WITHDRAWN) for case, went_wrong in self.runner.unclaimed()]

    def cost(self, case: StreamCase) -> Cost | None:
        """Return the width, and the length if the simulator takes the whole circuit in one call."""
        return self.runner.cost(case)

    def reduced(self, case: StreamCase, cost: Cost) -> StreamCase:
        """Return the case folded onto fewer qubits, and cut."""
        if cost.qubits < case.num_qubits:
            folded = case.folded(cost.qubits)
            case = folded.with_stream(self.lowering.lower(folded.stream)[0])
        return cut(case, cost.operations or case.size, self.lowering)

    def handles(self, failure: Failure[Any]) -> bool:
        """Take any failure on a stream."""
        return type(failure) is StreamFailure

    def replay_cases(self, finding: Finding) -> list[StreamCase]:
        """Return the reported case, and the same with its outcomes forced: seeds give others in other versions."""
        failure = finding.failure
        assert isinstance(failure, StreamFailure)
        cases = [failure.case]
        if not driven(failure.case).block and not self.abilities.whole_circuit:
            cases.append(failure.case.pinned(failure.results))
        return [self.fit(case, shows_state=failure.difference.kind == STATE) for case in cases]

    def fit(self, case: StreamCase, shows_state: bool = False) -> StreamCase:
        """Rewrite a reported case for this subject. Raise CannotRun if it lacks something."""
        case = self.runner.adopted(case)
        stream, missing = self.lowering.lower(case.stream)
        if missing:
            raise CannotRun(f"lacks {', '.join(sorted(missing))}")
        if shows_state and not self.abilities.stabilizers:
            stream, missing = probes.with_probe(stream, self.lowering, np.arange(case.num_qubits))
            if missing:
                raise CannotRun("cannot show its state: add stabilizers()")
        return case.with_stream(stream)

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Return what shrinking lowers."""
        return shrinking.complexity(case)

    def fingerprint(self, case: StreamCase) -> Hashable:
        """Return a hash of the whole case."""
        return hash(
            (case.num_qubits, driven(case).block, case.seed, case.stream.rows.tobytes(), case.stream.terms.tobytes())
        )

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Return all passes, or only the cheap ones if each candidate needs many runs."""
        passes = shrinking.ALL_PASSES if rate.steady else shrinking.CHEAP_PASSES
        return shrinking.for_simulator(passes, self.lowering_without(avoided))

    def seeds_to_try(self, case: StreamCase, rate: Rate) -> int:
        """Return more seeds for a shorter case, and for a fault that some seeds miss."""
        seeds = next((seeds for rows, seeds in _SEEDS_BY_LENGTH if len(case.stream) <= rows), 1)
        return (
            min(seeds, _SEEDS_IF_ANY_FAILS) if rate.failures == rate.tries and len(self.runner.leaders) == 1 else seeds
        )

    def blame(
        self, failure: Failure[StreamCase], rate: Rate, fails: Callable[[StreamCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Find the operation whose rebuilding cures the case."""
        assert isinstance(failure, StreamFailure)
        return blame.blame(failure, rate, fails, self.lowering_without(avoided))

    def lowering_without(self, known: Sequence[Trigger]) -> Lowering:
        """Return a lowering that uses no operation that is known to fail."""
        return triggers.lowering_without(known, self.abilities) if known else self.lowering

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the culprit, or else the length, the qubit or the width that the finding needs."""

        def fails(case: StreamCase) -> bool:
            try:
                return shows(self.fit(case, shows_state=finding.failure.difference.kind == STATE)) is not False
            except CannotRun:
                return True

        return triggers.trigger_of(finding, fails, self.abilities)

    def features(self, case: StreamCase) -> Features:
        """List its operations, qubits, width and length."""
        return triggers.features(case)

    def respellings(self) -> Sequence[Callable[[StreamCase], StreamCase | None]]:
        """Return the same stream in a narrow register."""
        return (triggers.packed,)

    def first_goes_wrong_at(
        self, trigger: Trigger, failure: Failure[StreamCase], fails: Callable[[StreamCase], bool]
    ) -> bool:
        """Bisect for the first wrong step, if the simulator lets that be seen."""
        assert isinstance(failure, StreamFailure)
        if failure.is_statistical or not blame.can_locate(failure, self.lowering):
            return True
        return failure.case.stream.codes[blame.first_wrong_row(failure, fails)] in triggers.codes_in(trigger)

    def without(self, case: StreamCase, known: Sequence[Trigger]) -> StreamCase | None:
        """Return the case with each trigger rebuilt or removed."""
        return triggers.without(case, known, self.abilities)

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[StreamCase], bool]) -> bool:
        """Tell whether each case fails as well with the other's culprit."""
        codes = [triggers.codes_in(each.trigger or Trigger()) & self.abilities.codes for each in (known, new)]
        is_runnable = self.abilities.codes.issuperset(known.failure.case.stream.codes.tolist())
        return is_runnable and blame.is_one_bug((known, new), codes, fails, self.lowering)
