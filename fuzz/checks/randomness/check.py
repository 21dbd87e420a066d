"""The randomness check: a simulator's random outcomes must be fair, independent, and differ from seed to seed.

There are too many ways to be unfair to test each one rigorously: a bias on any qubit, a correlation at any lag. So a
turn has two stages. The first runs circuits in which nearly every measurement is random, and screens all statistics
of their outcomes at once (`screen.py`). The few that stand out are candidates, and most of those are luck. The second
puts each candidate to a sequential test of its own, on fresh seeds (`experiments.py`).

Only the second stage can report unfairness, and it uses none of the outcomes that the first has seen. So the screen
can look at any number of statistics, and the probability of a false alarm still keeps within the run's bound.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fuzz.checks.lockstep.runners import Runner, runner_for
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.lockstep.trial import as_driven
from fuzz.checks.randomness import experiments
from fuzz.checks.randomness.experiments import SeedScreen
from fuzz.checks.randomness.failure import Experiment, RandomnessFailure
from fuzz.checks.randomness.screen import Screen
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, BIAS, Candidate, random_rows
from fuzz.circuits.streams import plans, shrinking
from fuzz.circuits.streams.building import choose_active, draw_seed, interleaved
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.circuits.streams.random_outcomes import can_give_random_outcomes, random_measurements
from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.check import Pass, Reduction
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.failure import SEED_LIMIT, Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import Search
from fuzz.core.speed import Cost
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.core.turn import Turn, Workload
from fuzz.core.words import count
from fuzz.subjects.base import Subject
from graphsim import ops

# In most shards. Some get a multiple of this, so that a long campaign sees a smaller bias.
_OPERATIONS_PER_SHARD = 6000

# Most of a turn goes to long runs. Each has this fraction of the quota, so that a longer turn sees a longer period.
_LONG_RUNS_PER_TURN = 8
# The share of a turn for very short runs, which give many samples of the first outcomes after seeding.
_SHORT_SHARE = 0.1
# The share for cases like those of the lockstep check, with many measurements.
_ORDINARY_SHARE = 0.1
_ORDINARY = plans.SMALL._replace(rates=(0.2, 0.5))

# How many qubits a run measures. A number that is listed twice is drawn twice as often.
_MEASURED_QUBITS = (1, 2, 4, 4, 8, 8, 8, 16, 32)
# A simulator that measures only at the end gives one outcome for each qubit, and so needs more of them.
_MEASURED_QUBITS_IF_ONCE = (8, 32, 64)
# This share of the runs place those qubits in a register of several 64-bit words.
_WIDE_SHARE = 0.2
_WIDE_REGISTERS = (65, 130, 260)
# This share of the runs entangle the qubits before each round of measurements.
_ENTANGLED_SHARE = 0.35

# The plainest case has this many rounds on one or two qubits, or else one round on this many qubits.
_PLAINEST_ROUNDS = 96
_PLAINEST_QUBITS_IF_ONCE = 64

# Screening may take this share of the time that is left, so that a slow simulator has time for the experiments.
_SCREENING_TIME_SHARE = 1 / 3
# Experiments always get this long, even past the end of the run, so that a last shard's candidates are followed up.
_GRACE_SECONDS = 2.0

# One shard in so many tests seeding thoroughly, if it has this many operations. The others compare two seeds at most.
_SHARDS_PER_THOROUGH_SEED_TEST = 4
_LEAST_QUOTA_FOR_THOROUGH_SEED_TEST = 1000
_SEEDS_IN_A_THOROUGH_SCREEN = 48
# Screened seeds are below this, so that the distance between two leaves space for many fresh pairs.
_SCREENED_SEED_LIMIT = SEED_LIMIT // 4
# These distances catch a seed that is divided, or is cut to its last decimal or binary digits.
_SEED_DISTANCES = (1, 10**6, 2**24)

# With fewer outcomes than this, the verdict says that their fairness was not tested.
_ENOUGH_OUTCOMES = 100
# The part of a trigger that every case of this check has. Records store these words.
_RANDOM_OUTCOMES = "random outcomes"


@dataclass(eq=False)
class RandomnessCounts(Detail):
    """The randomness check's part of the evidence."""

    random_outcomes: int = 0  # that were screened
    randomness_turns: int = 0  # in which the check ran

    published = ("random_outcomes",)

    def lines(self) -> list[str]:
        """Say how many random outcomes were screened, if they were enough."""
        if self.random_outcomes < _ENOUGH_OUTCOMES:
            return []
        return [f"{count(self.random_outcomes, 'random outcome')} screened for fairness"]

    def caveats(self) -> list[Caveat]:
        """Say so if the check ran, but saw too few random outcomes to show anything."""
        if not self.randomness_turns or self.random_outcomes >= _ENOUGH_OUTCOMES:
            return []
        seen = f"only {count(self.random_outcomes, 'random outcome')}" if self.random_outcomes else "no random outcomes"
        return [Caveat("", f"{seen} seen", "too few to test their fairness")]


class RandomnessCheck(StreamCheck):
    """Screens a simulator's random outcomes, and tests what stands out.

    Its cases are of three types: ordinary streams for the screen, `SeedScreen` and `Experiment`. `judge` keeps what
    each showed, and `bulk` reads that in order to choose the next.
    """

    method = "the randomness check"

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self._is_searched = search.profile == "full" and not search.files
        self._has_random_outcomes = can_give_random_outcomes(self.lowering, self.widest)
        if self._is_searched and self._has_random_outcomes:
            self.workload = Workload(growing=_OPERATIONS_PER_SHARD)
        self._screen = Screen()
        self._seed_candidate: Candidate | None = None  # from the latest screen of seeds
        self._has_failed = False  # whether an experiment of this turn has failed

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[RandomnessCheck]":
        """Return the check, if the subject is a simulator."""
        runner = runner_for(subject)
        return [RandomnessCheck(runner, search)] if runner else []

    def blind_spots(self) -> list[str]:
        """Say so if random outcomes are not tested, and why."""
        untested = "whether random outcomes are fair was not checked, so a stuck generator would pass"
        if not self._is_searched:
            return [f"{untested}: randomness is tested by --profile full, without files"]
        if not self._has_random_outcomes:
            return [f"{untested}: no measurement of one qubit can be random"]
        return []

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cases to screen, and then experiments. Stop at the first failure, as one bug would fail many."""
        if not self.workload.growing:
            return
        turn.evidence.detail(RandomnessCounts).randomness_turns += 1
        self._screen = Screen()
        self._has_failed = False
        # Each turn tests one leader. The graph simulator is listed last, and has the first turn.
        leaders = self.runner.leaders[::-1]
        leader = leaders[turn.number % len(leaders)]

        end_of_turn = turn.stop_at
        if end_of_turn < math.inf:
            turn.stop_at = _end_of_screening(turn)
        for case in self._cases_to_screen(turn):
            yield self.runner.led_by(case, leader)
        if not turn.evidence.operations:
            return

        turn.stop_at = max(end_of_turn, clock.now() + _GRACE_SECONDS)
        for experiment in self._experiments(turn, leader):
            if self._has_failed or turn.seconds_left <= 0:
                return
            yield experiment

    def _cases_to_screen(self, turn: Turn) -> Iterator[StreamCase]:
        def runs(operations: int) -> Iterator[StreamCase]:
            while True:
                yield self._draw_run(operations, turn.rng)

        def ordinary_cases() -> Iterator[StreamCase]:
            while True:
                yield self.draw(_ORDINARY, turn.rng)

        quota = turn.quota
        long_run = quota // _LONG_RUNS_PER_TURN
        sources = (
            (runs(operations=long_run), quota),
            (runs(operations=0), _SHORT_SHARE * quota),
            (ordinary_cases(), _ORDINARY_SHARE * quota),
        )
        yield from turn.take(self.drawn_ahead(interleaved(sources), turn.operations_left))
        # These fill the quota if cases were skipped or cut because the subject is slow.
        yield from turn.take(runs(operations=long_run))

    def _draw_run(self, operations: int, rng: Rng) -> StreamCase:
        """Draw two rounds of random measurements, and as many more as make about this many operations."""
        choices = _MEASURED_QUBITS_IF_ONCE if self.abilities.measures_last else _MEASURED_QUBITS
        num_measured = min(self.widest, pick(choices, rng))
        num_qubits = self.clamp(pick(_WIDE_REGISTERS, rng) if rng.random() < _WIDE_SHARE else num_measured)
        qubits = choose_active(num_qubits, num_measured, rng)
        rounds = 2 + operations // (2 * len(qubits))  # a round has a gate and a measurement for each qubit
        entangle = rng.random() < _ENTANGLED_SHARE
        return StreamCase(num_qubits, random_measurements(qubits, rounds, entangle, self.lowering, rng), draw_seed(rng))

    def plainest_case(self, leader: str) -> StreamCase:
        """Return the plainest case: about a hundred random outcomes, on as few qubits as can give them."""
        if self.abilities.measures_last:
            qubits_needed = _PLAINEST_QUBITS_IF_ONCE
        elif self.abilities.of_kind(ops.GATE1):
            qubits_needed = 1
        else:
            qubits_needed = 2
        width = min(self.widest, qubits_needed)
        rng = np.random.default_rng(0)
        stream = random_measurements(
            np.arange(width), _PLAINEST_ROUNDS, entangle=False, lowering=self.lowering, rng=rng
        )
        return self.runner.led_by(StreamCase(self.clamp(width), stream, seed=0), leader)

    def _experiments(self, turn: Turn, leader: str) -> Iterator[StreamCase]:
        """Yield an experiment for each candidate. Seeds come first, as bad seeding skews every statistic."""

        def experiment_on(case: StreamCase, candidate: Candidate) -> Experiment:
            return Experiment.on(experiments.focused_on(candidate, case), candidate, draw_seed(turn.rng))

        plainest = self.plainest_case(leader)
        is_thorough = (
            turn.number % _SHARDS_PER_THOROUGH_SEED_TEST == 0 and turn.quota >= _LEAST_QUOTA_FOR_THOROUGH_SEED_TEST
        )
        candidates = self._screen.candidates()
        if candidates or is_thorough:
            self._seed_candidate = None
            yield _seed_screen(plainest, _SEEDS_IN_A_THOROUGH_SCREEN if is_thorough else 2, turn)
            if self._seed_candidate:  # which `judge` has set meanwhile
                yield experiment_on(plainest, self._seed_candidate)
        for case, candidate in candidates:
            yield experiment_on(case, candidate)
        if is_thorough:
            # These compare only the first outcome of each run, so one round is enough.
            one_round = plainest if self.abilities.measures_last else plainest.first(2 * len(plainest.stream.qubits()))
            for distance in _SEED_DISTANCES:
                yield experiment_on(one_round, Candidate("seeds", distance, experiments.SAME_OUTCOMES_EFFECT))

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Carry out an experiment or a screen of seeds. Run any other case in lockstep, and screen its outcomes."""
        if isinstance(case, Experiment | SeedScreen):
            return self._judge_many_runs(case, budget)
        judgement, trial = self.run(case, budget)
        # Only the search may skip cases. One that is run again, to shrink it, would repeat its outcomes in the screen.
        screened = self._screen.add(trial) if budget.may_skip else 0
        return replace(judgement, details=(*judgement.details, RandomnessCounts(random_outcomes=screened)))

    def _judge_many_runs(self, case: Experiment | SeedScreen, budget: Budget) -> Judgement:
        # Which outcomes are random depends on the circuit alone, so one run in lockstep shows it. That is not counted.
        one_run = Budget(stop_at=budget.stop_at, may_cut=True, patience=budget.patience)
        judgement, trial = self.run(experiments.single_run(case, case.seed), one_run)
        if not isinstance(judgement, Passed):
            return replace(judgement, operations=0, details=())
        if judgement.shortfall:
            return NotJudged(Reason.OUT_OF_TIME)
        rows = random_rows(trial)
        if not len(rows) and not budget.may_cut:
            return NotJudged(Reason.REFUSED, lacks="a random outcome in this circuit")

        if isinstance(case, SeedScreen):
            found = experiments.screen_seeds(self.runner, case, rows)
            if isinstance(found, Candidate):
                self._seed_candidate = found
                return Passed()
            self._seed_candidate = None
            return found
        judgement = experiments.sequential_test(self.runner, case, rows, budget)
        if isinstance(judgement, Failed):
            self._has_failed = True
        return judgement

    def cost(self, case: StreamCase) -> Cost | None:
        """Leave experiments unpaced: each repeats a circuit that the simulator has had time for."""
        return None if isinstance(case, Experiment | SeedScreen) else super().cost(case)

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures of experiments. A difference in a screened case goes to the lockstep check."""
        return isinstance(failure, RandomnessFailure)

    def replay_cases(self, finding: Finding) -> list[StreamCase]:
        """Return the reported experiment, with new seeds."""
        reported = finding.failure.case
        leader = reported.leader if reported.leader in self.runner.leaders else self.runner.leaders[-1]
        case = self.adapt(StreamCase(reported.num_qubits, reported.stream, reported.seed))
        case = self.runner.led_by(case, leader)
        return [Experiment.on(case, reported.candidate, draw_seed(np.random.default_rng()))]

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Count a statistic about all outcomes as simpler than one about some of them, whatever the circuit."""
        return 0 if _tests_overall_bias(case) else 1, *super().complexity(case)

    def fingerprint(self, case: StreamCase) -> Hashable:
        """Return a hash of the case, and the one thing about its statistic that shrinking can change."""
        return super().fingerprint(case), _tests_overall_bias(case)

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Try the plainest case, which is enough for most bugs in a generator. After that, only delete."""
        return [self._try_plainest_case, *shrinking.for_simulator(shrinking.DELETIONS, self.lowering)]

    def _try_plainest_case(self, reduction: Reduction[StreamCase]) -> None:
        """Move the experiment to the plainest case. For a bias, first try whether all outcomes have it."""
        case = reduction.case
        assert isinstance(case, Experiment)
        plainest = self.plainest_case(case.leader or self.runner.name)
        if case.candidate.kind == BIAS:
            overall = replace(case.candidate, statistic="overall", label=0)
            if reduction.attempt(Experiment.on(plainest, overall, case.seed)):
                return
        reduction.attempt(Experiment.on(plainest, case.candidate, case.seed))

    def seeds_to_try(self, case: StreamCase, rate: Rate) -> int:
        """Return 1, as an experiment runs on many seeds already."""
        return 1

    def blame(
        self, failure: Failure[StreamCase], rate: Rate, fails: Callable[[StreamCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Blame no operation."""
        return Blame()

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return any random outcome, or those of one qubit. Qubit 0 may stand for any, since shrinking ends there."""
        candidate = finding.failure.case.candidate
        needs_its_qubit = candidate.statistic in ABOUT_ONE_QUBIT and candidate.qubit != 0
        return Trigger(frozenset([_RANDOM_OUTCOMES]), qubit=candidate.qubit if needs_its_qubit else None)

    def features(self, case: StreamCase) -> Features:
        """List the features of the stream, and add that it has random outcomes."""
        features = super().features(case)
        return features._replace(parts=features.parts | {_RANDOM_OUTCOMES})

    def without(self, case: StreamCase, known: Sequence[Trigger]) -> StreamCase | None:
        """Return the case without the qubits that are known to be unfair, or None if every qubit may be."""
        if any(_RANDOM_OUTCOMES in trigger.parts and trigger.qubit is None for trigger in known):
            return None
        return super().without(case, known)


def _end_of_screening(turn: Turn) -> float:
    """Return the time by which a screen that starts now must end."""
    return clock.now() + _SCREENING_TIME_SHARE * turn.seconds_left


def _seed_screen(case: StreamCase, num_seeds: int, turn: Turn) -> SeedScreen:
    seeds = tuple(turn.rng.choice(_SCREENED_SEED_LIMIT, num_seeds, replace=False).tolist())
    leader = as_driven(case).leader
    return SeedScreen(case.num_qubits, case.stream, seed=0, leader=leader, seeds=seeds, stop_at=_end_of_screening(turn))


def _tests_overall_bias(case: StreamCase) -> bool:
    return isinstance(case, Experiment) and case.candidate.statistic == "overall"
