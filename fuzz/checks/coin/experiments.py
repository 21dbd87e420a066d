"""Running one circuit on fresh seeds, until its coin is convicted or cleared."""

import math
from dataclasses import replace

import numpy as np

from fuzz.checks.coin import statistics
from fuzz.checks.coin.failure import CoinFailure, Experiment
from fuzz.checks.coin.statistics import ABOUT_ONE_QUBIT, Coins, Suspicion
from fuzz.checks.lockstep.runners import Runner
from fuzz.checks.lockstep.trial import driven
from fuzz.circuits.case import StreamCase
from fuzz.core.budget import Budget, fresh_seeds
from fuzz.core.check import Judgement
from fuzz.core.evidence import Evidence
from fuzz.core.failure import Difference
from graphsim import ops
from graphsim.ops import Array

SAME_OUTCOMES = -0.3  # the effect to suspect of two seeds: their outcomes mostly agree
_EARLY_STOPPING = 0.8  # a test that stops as soon as it convicts overstates the effect
_LONG_SEQUENCE = 32  # coins, which two seeds do not share by chance
_NOT_STUCK = (0.25, 0.75)  # a stuck coin gives equal sequences too, and is a bias


def twin_seeds(runner: Runner, case: StreamCase, rows: Array, seeds: list[int], stop_at: float) -> Suspicion | None:
    """Look among these seeds for two that give the same long sequence of outcomes."""
    seen: dict[bytes, int] = {}
    for seed in seeds if len(rows) >= _LONG_SEQUENCE else ():
        if Budget(stop_at=stop_at).is_over() or (results := runner.outcomes(replace(case, seed=seed), stop_at)) is None:
            break
        values = results[rows] & 1
        twin = seen.setdefault(values.tobytes(), seed)
        if twin != seed and _NOT_STUCK[0] < values.mean() < _NOT_STUCK[1]:
            return Suspicion("seeds", abs(seed - twin), SAME_OUTCOMES)
    return None


def focus(case: StreamCase, suspicion: Suspicion) -> StreamCase:
    """For a suspicion about one qubit, keep only that qubit and those that are entangled with it."""
    rows, arity = case.stream.rows, ops.ARITY[case.stream.codes]
    if suspicion.statistic not in ABOUT_ONE_QUBIT or ops.MPP in case.stream.codes:
        return case
    pairs, group = rows[arity == 2, ops.A : ops.B + 1], np.array([suspicion.qubit])
    while len(larger := np.union1d(group, pairs[np.isin(pairs, group).any(1)])) > len(group):
        group = larger
    return case.with_stream(case.stream[np.isin(rows[:, ops.A], group) & (arity > 0)])


def _bits(runner: Runner, experiment: Experiment, rows: Array, seed: int, stop_at: float) -> Array | None:
    """Return the statistic's bits from the run with this seed, or from it and its partner."""
    suspicion = experiment.suspicion
    seeds = [seed, seed + suspicion.label] if suspicion.statistic == "seeds" else [seed]
    tossed = []
    for each in seeds:
        if (results := runner.outcomes(replace(experiment, seed=each), stop_at)) is None:
            return None
        tossed.append(suspicion.bits_in(Coins.of(experiment, rows, results)))
    return np.bitwise_xor.reduce(tossed)


def weigh(runner: Runner, experiment: Experiment, rows: Array, budget: Budget) -> Judgement:
    """Run an experiment whose coins are in these rows. It is not finished if time ends, or a run fails."""
    suspicion, convicting = experiment.suspicion, budget.odds.to_convict()
    distance = suspicion.label if suspicion.statistic == "seeds" else 0
    ones = total = 0
    for runs, seed in enumerate(fresh_seeds(np.random.default_rng(experiment.seed), distance), 1):
        if (bits := _bits(runner, experiment, rows, seed, budget.stop_at)) is None:
            break
        ones, total = ones + int(bits.sum()), total + len(bits)
        if (log_odds := statistics.log_odds_against_fair(ones, total)) >= convicting:
            seeds = 2 * runs if distance else runs
            return Judgement(Evidence(), _conviction(runner, experiment, ones, total, seeds, log_odds))
        if not total or statistics.log_ratio(ones, total, suspicion.effect) <= -budget.odds.to_clear:
            return Judgement(Evidence())
        if budget.is_over():
            break
    return Judgement(Evidence(), finished=False)


def _conviction(
    runner: Runner, experiment: Experiment, ones: int, total: int, seeds: int, log_odds: float
) -> CoinFailure:
    measured = replace(experiment.suspicion, effect=_EARLY_STOPPING * (ones / total - 0.5))
    seen = f"{measured} in {ones:,} of {total:,} ({ones / total:.1%})"
    odds = f"over {seeds:,} seeds; a fair coin does this with a chance below 1e-{int(log_odds / math.log(10))}"
    difference = Difference(measured.kind, driven(experiment).leader or runner.name, ["50%"], [seen], odds)
    no_outcomes = np.full(len(experiment.stream), ops.FREE, np.int8)
    return CoinFailure(replace(experiment, suspicion=measured), difference, no_outcomes, len(experiment.stream))
