"""Running one circuit on fresh seeds, until its coin is convicted or cleared."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.lockstep.runners import Runner
from fuzz.checks.lockstep.trial import DrivenCase, driven
from fuzz.checks.randomness import statistics
from fuzz.checks.randomness.failure import Experiment, RandomnessFailure
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, Candidate, Coins
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget, fresh_seeds
from fuzz.core.failure import Difference
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from graphsim import ops
from graphsim.ops import Array

SAME_OUTCOMES = -0.3  # the effect to suspect of two seeds: their outcomes mostly agree
_EARLY_STOPPING = 0.8  # a test that stops as soon as it convicts overstates the effect
_LONG_SEQUENCE = 32  # coins, which two seeds do not share by chance
_NOT_STUCK = (0.25, 0.75)  # a stuck coin gives equal sequences too, and is a bias


@dataclass(frozen=True, eq=False)
class SeedScreen(DrivenCase):
    """One circuit on several seeds, to look for two that give the same outcomes."""

    seeds: tuple[int, ...] = field(kw_only=True)
    stop_at: float = field(kw_only=True)


def plain(case: StreamCase, seed: int) -> DrivenCase:
    """Return one run of an experiment's circuit."""
    return DrivenCase(case.num_qubits, case.stream, seed, leader=driven(case).leader)


def _outcomes(runner: Runner, case: StreamCase, seed: int, stop_at: float) -> Array | Failed | NotJudged:
    trial = runner.outcomes(plain(case, seed), stop_at)
    if trial is None:
        return NotJudged(Reason.OUT_OF_TIME)
    return (
        Failed(StreamFailure.of(trial, runner.lowering.abilities.whole_circuit)) if trial.difference else trial.results
    )


def twin_seeds(runner: Runner, case: SeedScreen, rows: Array) -> Candidate | Judgement:
    """Look among the seeds for two that give the same long sequence of outcomes."""
    seen: dict[bytes, int] = {}
    for seed in case.seeds if len(rows) >= _LONG_SEQUENCE else ():
        if Budget(stop_at=case.stop_at).is_over():
            return NotJudged(Reason.OUT_OF_TIME)
        results = _outcomes(runner, case, seed, case.stop_at)
        if isinstance(results, Failed | NotJudged):
            return results
        values = results[rows] & 1
        twin = seen.setdefault(values.tobytes(), seed)
        if twin != seed and _NOT_STUCK[0] < values.mean() < _NOT_STUCK[1]:
            return Candidate("seeds", abs(seed - twin), SAME_OUTCOMES)
    return Passed()


def focus(case: StreamCase, candidate: Candidate) -> StreamCase:
    """For a suspicion about one qubit, keep only that qubit and those that are entangled with it."""
    rows, arity = case.stream.rows, ops.ARITY[case.stream.codes]
    if candidate.statistic not in ABOUT_ONE_QUBIT or ops.MPP in case.stream.codes:
        return case
    pairs, group = rows[arity == 2, ops.A : ops.B + 1], np.array([candidate.qubit])
    while len(larger := np.union1d(group, pairs[np.isin(pairs, group).any(1)])) > len(group):
        group = larger
    return case.with_stream(case.stream[np.isin(rows[:, ops.A], group) & (arity > 0)])


def _bits(runner: Runner, experiment: Experiment, rows: Array, seed: int, stop_at: float) -> Array | Failed | NotJudged:
    """Return the statistic's bits from the run with this seed, or from it and its partner."""
    candidate = experiment.candidate
    seeds = [seed, seed + candidate.label] if candidate.statistic == "seeds" else [seed]
    tossed = []
    for each in seeds:
        results = _outcomes(runner, experiment, each, stop_at)
        if isinstance(results, Failed | NotJudged):
            return results
        tossed.append(candidate.bits_in(Coins.of(experiment, rows, results)))
    return np.bitwise_xor.reduce(tossed)


def weigh(runner: Runner, experiment: Experiment, rows: Array, budget: Budget) -> Judgement:
    """Run an experiment whose coins are in these rows. A run that raises, dies or hangs is its failure."""
    candidate, confirming = experiment.candidate, budget.odds.to_confirm()
    distance = candidate.label if candidate.statistic == "seeds" else 0
    ones = total = 0
    for runs, seed in enumerate(fresh_seeds(np.random.default_rng(experiment.seed), distance), 1):
        bits = _bits(runner, experiment, rows, seed, budget.stop_at)
        if isinstance(bits, Failed | NotJudged):
            return bits
        ones, total = ones + int(bits.sum()), total + len(bits)
        if (log_odds := statistics.log_odds_against_fair(ones, total)) >= confirming:
            seeds = 2 * runs if distance else runs
            return Failed(_statistical_failure(runner, experiment, ones, total, seeds, log_odds))
        if not total or statistics.log_ratio(ones, total, candidate.effect) <= -budget.odds.to_clear:
            return Passed()
        if budget.is_over():
            break
    return NotJudged(Reason.OUT_OF_TIME)


def _statistical_failure(
    runner: Runner, experiment: Experiment, ones: int, total: int, seeds: int, log_odds: float
) -> RandomnessFailure:
    measured = replace(experiment.candidate, effect=_EARLY_STOPPING * (ones / total - 0.5))
    seen = f"{measured} in {ones:,} of {total:,} ({ones / total:.1%})"
    odds = (
        f"over {seeds:,} seeds; a sound simulator does this with a probability below 1e-{int(log_odds / math.log(10))}"
    )
    difference = Difference(measured.kind, driven(experiment).leader or runner.name, ["50%"], [seen], odds)
    no_outcomes = np.full(len(experiment.stream), ops.FREE, np.int8)
    return RandomnessFailure(replace(experiment, candidate=measured), difference, no_outcomes, len(experiment.stream))
