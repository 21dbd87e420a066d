"""The second stage of the randomness check: a sequential test that confirms a candidate or clears it.

An experiment fixes one circuit and one statistic, and only then runs the circuit on fresh seeds. So the luck that made
the candidate stand out has no part in the test. After each run it weighs all the bits so far:

- The candidate is confirmed once the mean likelihood ratio against fair bits reaches 1/p, where p is this test's share
  of the false-alarm probability. For a correct simulator that ratio is a non-negative martingale with mean 1. By
  Ville's inequality it ever reaches 1/p with a probability of at most p, so looking after every run is safe.
- The candidate is cleared once the bits are much likelier to be fair than to have the suspected effect.

A large effect thus needs few runs, and a small one gets as many as it needs. If time runs out first, the experiment is
not judged. docs/checks.md shows how the shares add up over a whole run.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.lockstep.runners import Runner
from fuzz.checks.lockstep.trial import DrivenCase, as_driven
from fuzz.checks.randomness import statistics
from fuzz.checks.randomness.failure import Experiment, RandomnessFailure
from fuzz.checks.randomness.statistics import ABOUT_ONE_QUBIT, Candidate, RandomOutcomes
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget, fresh_seeds
from fuzz.core.failure import Difference
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from graphsim import ops
from graphsim.ops import Array

# The effect to suspect of two seeds: their first outcomes differ in 20% of the runs, and not in half.
SAME_OUTCOMES_EFFECT = -0.3
# A test that stops as soon as it confirms an effect overstates it, so the measured effect is scaled by this.
_EARLY_STOPPING_DISCOUNT = 0.8
# Two seeds all but never share a sequence of this many fair outcomes.
_LONG_SEQUENCE = 32
# A stuck generator gives equal sequences too, but that is a bias. A sequence's share of ones must lie between these.
_LEAST_SHARE_OF_ONES = 0.25
_GREATEST_SHARE_OF_ONES = 0.75


@dataclass(frozen=True, eq=False)
class SeedScreen(DrivenCase):
    """One circuit on several seeds, to look for two that give the same outcomes. It can only yield a candidate."""

    seeds: tuple[int, ...] = field(kw_only=True)
    stop_at: float = field(kw_only=True)


def single_run(case: StreamCase, seed: int) -> DrivenCase:
    """Return the circuit of an experiment or a seed screen as an ordinary case, with this seed."""
    return DrivenCase(case.num_qubits, case.stream, seed, leader=as_driven(case).leader)


def _outcomes_at(
    runner: Runner, case: StreamCase, rows: Array, seed: int, stop_at: float
) -> Array | Failed | NotJudged:
    """Run the circuit once, and return the outcomes of these rows, or the judgement of a run that did not finish."""
    trial = runner.outcomes(single_run(case, seed), stop_at)
    if trial is None:
        return NotJudged(Reason.OUT_OF_TIME)
    if trial.difference:
        return Failed(StreamFailure.of(trial, sees_ahead=runner.lowering.abilities.whole_circuit))
    return trial.results[rows] & 1


def screen_seeds(runner: Runner, case: SeedScreen, rows: Array) -> Candidate | Judgement:
    """Look for two seeds that give the same long sequence of outcomes in `rows`. Their distance is a candidate."""
    if len(rows) < _LONG_SEQUENCE:
        return Passed()
    first_seed_with: dict[bytes, int] = {}
    for seed in case.seeds:
        if Budget(stop_at=case.stop_at).is_over():
            return NotJudged(Reason.OUT_OF_TIME)
        values = _outcomes_at(runner, case, rows, seed, case.stop_at)
        if isinstance(values, Failed | NotJudged):
            return values
        earlier_seed = first_seed_with.setdefault(values.tobytes(), seed)
        if earlier_seed != seed and _LEAST_SHARE_OF_ONES < values.mean() < _GREATEST_SHARE_OF_ONES:
            return Candidate("seeds", abs(seed - earlier_seed), SAME_OUTCOMES_EFFECT)
    return Passed()


def focused_on(candidate: Candidate, case: StreamCase) -> StreamCase:
    """For a candidate about one qubit, keep only the operations on that qubit and on those that it interacts with."""
    if candidate.statistic not in ABOUT_ONE_QUBIT or ops.MPP in case.stream.codes:
        return case
    rows = case.stream.rows
    arity = ops.ARITY[case.stream.codes]
    pairs = rows[arity == 2, ops.A : ops.B + 1]
    group = np.array([candidate.qubit])
    while True:
        with_partners = np.union1d(group, pairs[np.isin(pairs, group).any(axis=1)])
        if len(with_partners) == len(group):
            return case.with_stream(case.stream[np.isin(rows[:, ops.A], group) & (arity > 0)])
        group = with_partners


def sequential_test(runner: Runner, experiment: Experiment, rows: Array, budget: Budget) -> Judgement:
    """Run an experiment on fresh seeds until its candidate is confirmed or cleared, or time runs out.

    `rows` are the rows with random outcomes. A run that raises an exception, crashes or hangs is a failure too.
    """
    candidate = experiment.candidate
    to_confirm = budget.thresholds.to_confirm()
    ones = total = seeds_used = 0
    for seed in fresh_seeds(np.random.default_rng(experiment.seed), candidate.seed_distance):
        seeds = [seed, seed + candidate.seed_distance] if candidate.seed_distance else [seed]
        bits = _sample_bits(runner, experiment, rows, seeds, budget.stop_at)
        if isinstance(bits, Failed | NotJudged):
            return bits
        ones += int(bits.sum())
        total += len(bits)
        seeds_used += len(seeds)
        evidence = statistics.log_mean_likelihood_ratio(ones, total)
        if evidence >= to_confirm:
            return Failed(_confirmed(runner, experiment, ones=ones, total=total, seeds=seeds_used, evidence=evidence))
        if not total or statistics.log_likelihood_ratio(ones, total, candidate.effect) <= -budget.thresholds.to_clear:
            return Passed()
        if budget.is_over():
            break
    return NotJudged(Reason.OUT_OF_TIME)


def _sample_bits(
    runner: Runner, experiment: Experiment, rows: Array, seeds: list[int], stop_at: float
) -> Array | Failed | NotJudged:
    """Return the statistic's bits from a run with one seed, or the XOR of those from runs with two."""
    bits_by_seed = []
    for seed in seeds:
        values = _outcomes_at(runner, experiment, rows, seed, stop_at)
        if isinstance(values, Failed | NotJudged):
            return values
        bits_by_seed.append(experiment.candidate.bits_in(RandomOutcomes.of(experiment, rows, values)))
    return np.bitwise_xor.reduce(bits_by_seed)


def _confirmed(
    runner: Runner, experiment: Experiment, *, ones: int, total: int, seeds: int, evidence: float
) -> RandomnessFailure:
    """Return the failure of an experiment, with the measured effect in place of the suspected one."""
    measured = replace(experiment.candidate, effect=_EARLY_STOPPING_DISCOUNT * (ones / total - 0.5))
    exponent = int(evidence / math.log(10))
    difference = Difference(
        kind=measured.kind,
        simulator=experiment.leader or runner.name,
        expected=["50%"],
        actual=[f"{measured} in {ones:,} of {total:,} ({ones / total:.1%})"],
        detail=f"over {seeds:,} seeds; a correct simulator does this with a probability below 1e-{exponent}",
    )
    return RandomnessFailure.of_experiment(replace(experiment, candidate=measured), difference)
