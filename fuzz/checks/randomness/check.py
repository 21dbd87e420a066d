"""The coin check: toss many coins, look for what seems unfair, and put each suspicion to an experiment."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fuzz.checks.lockstep.runners import Runner, runner_for
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.lockstep.trial import driven
from fuzz.checks.randomness import experiments
from fuzz.checks.randomness.experiments import SeedScreen
from fuzz.checks.randomness.failure import Experiment, RandomnessFailure
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, BIAS, Candidate, Screen, coin_rows
from fuzz.circuits.streams import plans, shrinking
from fuzz.circuits.streams.building import choose_active, draw_seed, interleaved
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.circuits.streams.random_outcomes import can_give_random_outcomes, tosses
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

# The shares of a turn: short runs, for the first coins of each, and ordinary cases. The rest goes to long runs.
_SHORT_SHARE, _ORDINARY_SHARE = 0.1, 0.1
_ORDINARY = plans.SMALL._replace(rates=(0.2, 0.5))
_TOSSED_QUBITS = (1, 2, 4, 4, 8, 8, 8, 16, 32)
_TOSSED_QUBITS_IF_ONCE = (8, 32, 64)  # where each qubit can be measured only once
_WIDE_REGISTERS, _IN_A_WIDE_REGISTER = (65, 130, 260), 0.2
_ENTANGLED = 0.35  # the share of runs
_LONG_RUNS = 8  # into which a turn is cut, so that a longer turn sees a longer period
_PLAIN_COINS, _PLAIN_COINS_IF_ONCE = 96, 64
_SCREENING_TIME = 1 / 3  # of a turn: a slow simulator must have time for the experiments that its coins call for
_GRACE_SECONDS = 2.0  # past the end of the run, so that coins seen in a last shard are still followed up
_SEED_DISTANCES = (1, 10**6, 2**24)  # these catch a seed that is divided, or reduced in decimal or binary
# Every few shards of at least this size, many seeds are compared. The others compare two.
_SHARDS_PER_SEED_TEST, _LEAST_FOR_A_SEED_TEST, _MANY_SEEDS = 4, 1000, 48
_TOO_FEW_COINS = 100
_RANDOM_OUTCOMES = "random outcomes"  # as a part of a trigger


@dataclass(eq=False)
class RandomnessCounts(Detail):
    """The coin check's part of the evidence."""

    random_outcomes: int = 0
    randomness_turns: int = 0

    published = ("random_outcomes",)

    def lines(self) -> list[str]:
        """Say how many random outcomes were seen."""
        return (
            [f"{count(self.random_outcomes, 'random outcome')} screened for fairness"]
            if self.random_outcomes >= _TOO_FEW_COINS
            else []
        )

    def caveats(self) -> list[Caveat]:
        """Say so if they were too few to show anything."""
        is_too_few = self.randomness_turns and self.random_outcomes < _TOO_FEW_COINS
        seen = f"only {count(self.random_outcomes, 'random outcome')}" if self.random_outcomes else "no random outcomes"
        return [Caveat("", f"{seen} seen", "too few to test their fairness")] if is_too_few else []


class RandomnessCheck(StreamCheck):
    """A simulator's random outcomes must be fair, independent, and differ from seed to seed."""

    method = "the randomness check"

    def __init__(self, runner: Runner, search: Search) -> None:
        super().__init__(runner, search)
        self._is_searched = search.profile == "full" and not search.files
        self._can_toss = can_give_random_outcomes(self.lowering, self.widest)
        self.workload = Workload(growing=6000 if self._is_searched and self._can_toss else 0)
        self._screen = Screen()
        self._has_failed = False
        self._twins: Candidate | None = None  # raised by the latest screen of seeds

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[RandomnessCheck]":
        """Return the check for any simulator."""
        runner = runner_for(subject)
        return [RandomnessCheck(runner, search)] if runner else []

    def blind_spots(self) -> list[str]:
        """Say so if the coin is not tested."""
        untested = "whether random outcomes are fair was not checked, so a stuck generator would pass"
        if not self._is_searched:
            return [f"{untested}: randomness is tested by --profile full, without files"]
        return [] if self._can_toss else [f"{untested}: no measurement of one qubit can be random"]

    def bulk(self, turn: Turn) -> Iterator[StreamCase]:
        """Yield cases to screen, and then experiments. The first conviction ends it: a bad coin fails many tests."""
        if not self.workload.growing:
            return
        turn.evidence.detail(RandomnessCounts).randomness_turns += 1
        self._screen, self._has_failed = Screen(), False
        leader, stop_at = self.runner.leaders[-1 - turn.number % len(self.runner.leaders)], turn.stop_at
        if stop_at < math.inf:
            turn.stop_at = clock.now() + _SCREENING_TIME * turn.seconds_left
        for case in self._to_screen(turn):
            yield self.runner.led_by(case, leader)
        if not turn.evidence.operations:
            return
        turn.stop_at = max(stop_at, clock.now() + _GRACE_SECONDS)
        for experiment in self._experiments(turn, leader):
            if self._has_failed or turn.seconds_left <= 0:
                return
            yield experiment

    def _to_screen(self, turn: Turn) -> Iterator[StreamCase]:
        def runs(operations: int) -> Iterator[StreamCase]:
            while True:
                yield self._tosses(operations, turn.rng)

        def ordinary() -> Iterator[StreamCase]:
            while True:
                yield self.draw(_ORDINARY, turn.rng)

        quota = turn.quota
        sources = (
            (runs(quota // _LONG_RUNS), quota),
            (runs(0), _SHORT_SHARE * quota),
            (ordinary(), _ORDINARY_SHARE * quota),
        )
        yield from turn.take(self.announced(interleaved(sources), turn.operations_left))
        yield from turn.take(runs(quota // _LONG_RUNS))  # in place of any that a slow subject was spared

    def _tosses(self, operations: int, rng: Rng) -> StreamCase:
        """Draw a run of about this many operations, and at least two rounds."""
        tossed = min(self.widest, pick(_TOSSED_QUBITS_IF_ONCE if self.abilities.measures_last else _TOSSED_QUBITS, rng))
        n = self.clamp(pick(_WIDE_REGISTERS, rng) if rng.random() < _IN_A_WIDE_REGISTER else tossed)
        qubits = choose_active(n, tossed, rng)
        stream = tosses(qubits, 2 + operations // (2 * len(qubits)), rng.random() < _ENTANGLED, self.lowering, rng)
        return StreamCase(n, stream, draw_seed(rng))

    def plain_tosses(self, leader: str) -> StreamCase:
        """Return some hundred coins, on as few qubits as can give them."""
        has_turns = bool(self.abilities.of_kind(ops.GATE1))
        width = min(self.widest, _PLAIN_COINS_IF_ONCE if self.abilities.measures_last else 1 if has_turns else 2)
        stream = tosses(np.arange(width), _PLAIN_COINS, False, self.lowering, np.random.default_rng(0))
        return self.runner.led_by(StreamCase(self.clamp(width), stream, 0), leader)

    def _experiments(self, turn: Turn, leader: str) -> Iterator[StreamCase]:
        """Yield tests of what the screen raised. Seeds come first, as bad ones make every statistic look bad."""

        def on(case: StreamCase, candidate: Candidate) -> Experiment:
            return Experiment.on(experiments.focus(case, candidate), candidate, draw_seed(turn.rng))

        plain = self.plain_tosses(leader)
        thorough = turn.number % _SHARDS_PER_SEED_TEST == 0 and turn.quota >= _LEAST_FOR_A_SEED_TEST
        candidates = self._screen.candidates()
        if candidates or thorough:
            seeds = tuple(turn.rng.choice(SEED_LIMIT // 4, _MANY_SEEDS if thorough else 2, replace=False).tolist())
            stop_at, self._twins = clock.now() + _SCREENING_TIME * turn.seconds_left, None
            yield SeedScreen(
                plain.num_qubits, plain.stream, 0, leader=driven(plain).leader, seeds=seeds, stop_at=stop_at
            )
            if self._twins:
                yield on(plain, self._twins)
        yield from itertools.starmap(on, candidates)
        if thorough:
            short = plain if self.abilities.measures_last else plain.first(2 * len(plain.stream.qubits()))
            yield from (on(short, Candidate("seeds", gap, experiments.SAME_OUTCOMES)) for gap in _SEED_DISTANCES)

    def judge(self, case: StreamCase, budget: Budget) -> Judgement:
        """Run a case in lockstep. Screen its random outcomes, or test them if it is an experiment."""
        if not isinstance(case, Experiment | SeedScreen):
            judgement, trial = self.run(case, budget)
            screened = self._screen.add(trial) if budget.may_skip else 0
            return replace(judgement, details=(*judgement.details, RandomnessCounts(random_outcomes=screened)))
        # One run in lockstep shows which outcomes are random. It is not counted.
        once = Budget(stop_at=budget.stop_at, may_cut=True, patience=budget.patience)
        judgement, trial = self.run(experiments.plain(case, case.seed), once)
        if not isinstance(judgement, Passed):
            return replace(judgement, operations=0, details=())
        if judgement.shortfall:
            return NotJudged(Reason.OUT_OF_TIME)
        if not len(rows := coin_rows(trial)) and not budget.may_cut:
            return NotJudged(Reason.REFUSED, lacks="a random outcome in this circuit")
        if isinstance(case, SeedScreen):
            found = experiments.twin_seeds(self.runner, case, rows)
            self._twins = found if isinstance(found, Candidate) else None
            return Passed() if isinstance(found, Candidate) else found
        judgement = experiments.weigh(self.runner, case, rows, budget)
        self._has_failed |= isinstance(judgement, Failed)
        return judgement

    def cost(self, case: StreamCase) -> Cost | None:
        """Leave experiments unpaced: each repeats a circuit that the simulator has had time for."""
        return None if isinstance(case, Experiment | SeedScreen) else super().cost(case)

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures of experiments."""
        return isinstance(failure, RandomnessFailure)

    def replay_cases(self, finding: Finding) -> list[StreamCase]:
        """Return the reported experiment, with new seeds."""
        reported = finding.failure.case
        leader = reported.leader if reported.leader in self.runner.leaders else self.runner.leaders[-1]
        case = self.runner.led_by(self.fit(StreamCase(reported.num_qubits, reported.stream, reported.seed)), leader)
        return [Experiment.on(case, reported.candidate, draw_seed(np.random.default_rng()))]

    def complexity(self, case: StreamCase) -> tuple[float, ...]:
        """Count a statistic about all coins as simpler than one about some of them."""
        is_overall = isinstance(case, Experiment) and case.candidate.statistic == "overall"
        return not is_overall, *super().complexity(case)

    def fingerprint(self, case: StreamCase) -> Hashable:
        """Return a hash of the circuit and the statistic."""
        return super().fingerprint(case), self.complexity(case)[0]

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[StreamCase]]:
        """Try the plainest experiment, which most faults of a coin need no more than, and then only remove."""
        return [self._plainest, *shrinking.for_simulator(shrinking.DELETIONS, self.lowering)]

    def _plainest(self, reduction: Reduction[StreamCase]) -> None:
        case = reduction.case
        assert isinstance(case, Experiment)
        plain, candidate = self.plain_tosses(case.leader or self.runner.name), case.candidate
        wider = [replace(candidate, statistic="overall", label=0)] if candidate.kind == BIAS else []
        for each in (*wider, candidate):
            if reduction.attempt(Experiment.on(plain, each, case.seed)):
                return

    def seeds_to_try(self, case: StreamCase, rate: Rate) -> int:
        """Return one, as an experiment has many seeds already."""
        return 1

    def blame(
        self, failure: Failure[StreamCase], rate: Rate, fails: Callable[[StreamCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Blame no operation."""
        return Blame()

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return any random outcome, or those of one qubit. Qubit 0 may stand for any, since shrinking ends there."""
        candidate = finding.failure.case.candidate
        is_about_one = candidate.statistic in ABOUT_ONE_QUBIT and candidate.qubit
        return Trigger(frozenset([_RANDOM_OUTCOMES]), qubit=candidate.qubit if is_about_one else None)

    def features(self, case: StreamCase) -> Features:
        """Add that it has random outcomes."""
        features = super().features(case)
        return features._replace(parts=features.parts | {_RANDOM_OUTCOMES})

    def without(self, case: StreamCase, known: Sequence[Trigger]) -> StreamCase | None:
        """Return the experiment without the qubits that are known to be unfair, or None if any may be."""
        if any(_RANDOM_OUTCOMES in each.parts and each.qubit is None for each in known):
            return None
        return super().without(case, known)
