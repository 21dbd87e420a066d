"""The base of the checks whose cases are streams: the lockstep check, the self-test and the randomness check.

They differ mainly in the cases that they make. Here is what they share: how a case is judged, replayed and shrunk, and
how bugs are told apart.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from fuzz.checks.lockstep import blame, triggers
from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.lockstep.runners import Runner
from fuzz.checks.lockstep.trial import Trial, as_driven
from fuzz.checks.lockstep.votes import STATE
from fuzz.circuits.streams import probes, shrinking
from fuzz.circuits.streams.building import build_case, shortened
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
from fuzz.core.trigger import Features, Rerun, Shows, Trigger
from graphsim import ops
from graphsim.algorithm.execute import TALLY_SIZE

# Removing an operation changes which measurement gets which random bit, and that alone may hide a bug. So while
# shrinking, a case of up to so many rows is tried on so many seeds. A longer case gets one.
_SEEDS_BY_MOST_ROWS = {40: 6, 300: 3}
# Fewer will do for a bug that has shown on every seed, unless the seed also chooses the leader.
_SEEDS_IF_ALL_FAILED = 2
# Drawing outpaces judging, so that the subject reaches a turn's expensive cases while its cheap ones are being checked.
_DRAWN_FOR_EACH_JUDGED = 3


class StreamCheck(Check[StreamCase]):
    """A check whose cases are streams, run in lockstep."""

    rations_time = True

    def __init__(self, runner: Runner, search: Search) -> None:
        self.runner = runner
        self.search = search
        self.speed = runner.speed
        self.lowering = runner.lowering
        self.abilities = runner.lowering.abilities
        self.narrowest, widest_asked_for = search.sizes
        self.widest = min(widest_asked_for, self.abilities.max_qubits)
        self.seeds_without_randomness = len(runner.leaders)  # the seed also decides which simulator leads

    def clamp(self, num_qubits: int) -> int:
        """Return the nearest size of register that both --qubits and the simulator allow."""
        return max(self.narrowest, min(num_qubits, self.widest))

    def draw(self, family: Family, rng: Rng, num_qubits: int = 0) -> StreamCase:
        """Draw a case of a family. Unless `num_qubits` is given, its size is drawn too, from those that are allowed."""
        plan = draw_plan(family.within(self.narrowest, self.widest), self.abilities, rng, num_qubits)
        return build_case(plan, rng, self.lowering)

    def drawn_ahead(self, cases: Iterator[StreamCase], operations: int) -> Iterator[StreamCase]:
        """Yield cases with up to `operations` in all. Draw each early, so that the subject can start on it."""
        waiting: deque[StreamCase] = deque()
        while True:
            for _ in range(_DRAWN_FOR_EACH_JUDGED):
                case = next(cases, None) if operations > 0 else None
                if case is not None:
                    case = shortened(case, operations, self.lowering)
                    waiting.append(case)
                    operations -= max(1, case.size)
                    self.runner.expect(case)
            if not waiting:
                return
            yield waiting.popleft()

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Run a case in lockstep."""
        judgement, _ = self.run(case, budget)
        return judgement

    def run(self, case: StreamCase, budget: Budget) -> tuple[Judgement, Trial]:
        """Run a case in lockstep, and return the judgement together with the trial behind it."""
        wanted = shortened(case, budget.operations, self.lowering)
        tally = np.zeros(TALLY_SIZE, np.int64)
        trial = self.runner.run(wanted, budget, tally)
        counts = LockstepCounts()
        counts.count(trial, tally)
        if trial.difference:
            failure = StreamFailure.of(trial, sees_ahead=self.abilities.whole_circuit)
            return Failed(failure, operations=wanted.size, details=(counts,)), trial

        checked = trial.checked_operations()
        shortfall = Reason.NONE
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
        """Hand over the cases that were sent ahead and never asked for. One that went wrong is still to be judged."""
        return [case if went_wrong else NotJudged(Reason.WITHDRAWN) for case, went_wrong in self.runner.unclaimed()]

    def cost(self, case: StreamCase) -> Cost | None:
        """Return the width, and the length if the simulator takes the whole circuit in one call."""
        return self.runner.cost(case)

    def reduced(self, case: StreamCase, cost: Cost) -> StreamCase:
        """Return the case folded onto fewer qubits and cut short, as far as the cost requires."""
        if cost.qubits < case.num_qubits:
            folded = case.folded_onto(cost.qubits)
            stream, _ = self.lowering.lower(folded.stream)
            case = folded.with_stream(stream)
        return shortened(case, cost.operations or case.size, self.lowering)

    def handles(self, failure: Failure[Any]) -> bool:
        """Take any failure on a stream, except those of a subclass, which belong to the randomness check."""
        return type(failure) is StreamFailure

    def replay_cases(self, finding: Finding) -> list[StreamCase]:
        """Return the reported case, and then the same with its outcomes forced, if that can be done.

        The second is needed because another version of the simulator may draw other outcomes from the same seed.
        """
        failure = finding.failure
        assert isinstance(failure, StreamFailure)
        cases = [failure.case]
        if not as_driven(failure.case).block and not self.abilities.whole_circuit:
            cases.append(failure.case.with_outcomes_forced(failure.results))
        return [self.adapt(case, must_show_state=failure.difference.kind == STATE) for case in cases]

    def adapt(self, case: StreamCase, *, must_show_state: bool = False) -> StreamCase:
        """Rewrite a reported case in this subject's operations. Raise CannotRun if the subject lacks something.

        With `must_show_state`, a simulator that has no `stabilizers()` gets a probe of all its qubits at the end.
        """
        case = self.runner.adopt(case)
        stream, missing = self.lowering.lower(case.stream)
        if missing:
            raise CannotRun(f"lacks {', '.join(sorted(missing))}")
        if must_show_state and not self.abilities.stabilizers:
            stream, missing = probes.with_probe(stream, self.lowering, np.arange(case.num_qubits))
            if missing:
                raise CannotRun("cannot show its state: add stabilizers()")
        return case.with_stream(stream)

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Return the measure that shrinking lowers."""
        return shrinking.complexity(case)

    def fingerprint(self, case: StreamCase) -> Hashable:
        """Return a hash of the register, the seed and the stream."""
        stream = case.stream
        return hash((case.num_qubits, as_driven(case).block, case.seed, stream.rows.tobytes(), stream.terms.tobytes()))

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Return all passes, or only the cheap ones if each smaller case needs many runs."""
        passes = shrinking.ALL_PASSES if rate.steady else shrinking.CHEAP_PASSES
        return shrinking.for_simulator(passes, self.lowering_without(avoided))

    def seeds_to_try(self, case: StreamCase, rate: Rate) -> int:
        """Return more seeds for a shorter case, and for a bug that some seeds miss."""
        seeds = next((seeds for rows, seeds in _SEEDS_BY_MOST_ROWS.items() if len(case.stream) <= rows), 1)
        if rate.failures == rate.tries and len(self.runner.leaders) == 1:
            return min(seeds, _SEEDS_IF_ALL_FAILED)
        return seeds

    def blame(
        self, failure: Failure[StreamCase], rate: Rate, fails: Callable[[StreamCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Find the operation that the simulator gets wrong, as `blame.py` describes."""
        assert isinstance(failure, StreamFailure)
        return blame.blame(failure, rate, fails, self.lowering_without(avoided))

    def lowering_without(self, known: Sequence[Trigger]) -> Lowering:
        """Return a lowering that uses no operation that is known to fail."""
        return triggers.lowering_without(known, self.abilities) if known else self.lowering

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the culprit, or else the length, the qubit or the width that the finding needs."""
        must_show_state = finding.failure.difference.kind == STATE

        def may_fail(case: StreamCase) -> bool:
            """Tell whether a case was not seen to pass. Only a pass can narrow the trigger."""
            try:
                return shows(self.adapt(case, must_show_state=must_show_state)) is not Rerun.PASSES
            except CannotRun:
                return True

        return triggers.trigger_of(finding, may_fail, self.abilities)

    def features(self, case: StreamCase) -> Features:
        """List a case's operations, qubits, width and length."""
        return triggers.features(case)

    def respellings(self) -> Sequence[Callable[[StreamCase], StreamCase | None]]:
        """Return the one respelling of a stream: the same operations in a register without idle qubits."""
        return (triggers.packed,)

    def first_goes_wrong_at(
        self, trigger: Trigger, failure: Failure[StreamCase], fails: Callable[[StreamCase], bool]
    ) -> bool:
        """Tell whether a failure's first wrong operation is in the trigger. Say yes if that cannot be seen."""
        assert isinstance(failure, StreamFailure)
        if failure.is_statistical or not blame.can_locate(failure, self.lowering):
            return True
        row = blame.first_wrong_row(failure, fails)
        return failure.case.stream.codes[row] in triggers.codes_in(trigger)

    def without(self, case: StreamCase, known: Sequence[Trigger]) -> StreamCase | None:
        """Return the case with each trigger rebuilt or removed."""
        return triggers.without(case, known, self.abilities)

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[StreamCase], bool]) -> bool:
        """Tell whether the case of each finding also fails with the other's culprit in place of its own."""
        if not self.abilities.codes.issuperset(known.failure.case.stream.codes.tolist()):
            return False  # this simulator cannot run the known case
        findings = (known, new)
        culprits = [triggers.codes_in(finding.trigger or Trigger()) & self.abilities.codes for finding in findings]
        return blame.is_one_bug(findings, culprits, fails, self.lowering)
