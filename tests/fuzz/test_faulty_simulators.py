"""Every kind of fault is found and shrunk, its report replays, and sound simulators raise no alarm."""

import json
import math

import numpy as np
import pytest

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import replay_finding, run_shard
from fuzz.checks import read_finding
from fuzz.checks.randomness.check import RandomnessCheck
from fuzz.checks.randomness.failure import Experiment
from fuzz.checks.randomness.statistics import Candidate
from fuzz.core.budget import Budget, Thresholds
from fuzz.core.judgement import Failed, Passed
from fuzz.core.record import to_record
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from fuzz.search.alarms import AlarmBudget
from tests.planted import simulators
from tests.support import adapter, first_finding, job, main_check, outcomes, reproducer_exits

# Each takes from 10 s to a minute, and has a quicker one of its kind.
LONG = {simulators.WearsOut, simulators.SlightBias, simulators.BiasOnOneQubit, simulators.Spins, simulators.StickyCoin}


@pytest.mark.parametrize(
    ("buggy", "kinds", "most"),
    [pytest.param(*row, id=row[0].__name__, marks=[pytest.mark.long] * (row[0] in LONG)) for row in simulators.BUGGY],
)
def test_a_fault_is_found_shrunk_and_replayed(buggy, kinds, most, context, tmp_path):
    small = most < 100
    run = job(adapter(buggy.__name__), timeout=1 if "hang" in kinds else 20, shrink_time=40 if small else 1)
    record = json.loads(json.dumps(to_record(first_finding(context, run))))
    assert record["kind"] in kinds and record["operations"] <= most
    assert record["shrunk"] == "fully" or not small

    finding, rate = read_finding(record), record["reproduced"]
    if small and rate["steady"] and "hang" not in kinds and not record["coin"]:
        check, case = main_check(context, run.options), finding.failure.case
        for row in range(len(case.stream)):
            shorter = case.with_stream(case.stream[np.arange(len(case.stream)) != row])
            assert isinstance(check.judge(shorter, Budget()), Passed)
    if buggy is simulators.Flaky:
        assert not rate["steady"] and 0.04 < rate["failures"] / rate["tries"] < 0.4
    if buggy is simulators.FixedSeed:
        assert rate["failures"] > 1, "the rate of a coin's fault is measured too"

    assert replay_finding(context, run.options, finding).status == PRESENT
    mended = next(base for base in buggy.__mro__ if base in simulators.SOUND).__name__
    sound = adapter("Full" if "COPY" in str(record["stream"]) else mended)
    if small:
        assert replay_finding(context, SubjectOptions(sound), finding).status == FIXED
    assert reproducer_exits(context, finding, tmp_path, sound) == 0
    if buggy is not simulators.Sleeps:  # one hang is enough to wait for
        assert reproducer_exits(context, finding, tmp_path) == 1


@pytest.mark.parametrize("sound", simulators.SOUND, ids=lambda sound: sound.__name__)
def test_a_sound_simulator_raises_no_alarm(sound, context):
    for seed in range(6):
        run = job(adapter(sound.__name__), seed, timeout=60)
        first_pass, shard = next(outcomes(context, run)), run_shard(context, Shard(run, seed, 2000, math.inf))
        assert not first_pass.findings and not first_pass.unfinished and not shard.findings
        assert shard.evidence.operations == 2000 and shard.evidence.passed


def test_a_stuck_coin_shows_though_time_ends_within_the_first_shard(context):
    (finding,) = run_shard(context, Shard(job(adapter("StuckCoin"), seconds=3), 0, 10**6, 3)).findings
    assert finding.failure.difference.kind == "bias"


def test_the_false_alarm_budget_adds_up_to_less_than_the_bound():
    budgets = [make(number) for number in range(300) for make in (AlarmBudget.for_shard, AlarmBudget.for_other_task)]
    spent = sum(math.exp(-budget.searching.to_confirm()) for budget in budgets for _ in range(600))
    assert 0.99e-9 < spent < 1e-9


def test_a_fair_coin_is_convicted_no_more_often_than_the_odds_say(context):
    (subject,) = context.subjects(SubjectOptions(adapter("Batch")))
    (coin,), budget = (
        RandomnessCheck.for_subject(subject, Search(1)),
        Budget(thresholds=Thresholds(lambda: math.log(4), 6)),
    )
    experiments = [Experiment.on(coin.plainest_case(subject.name), Candidate("overall", 0, 0.1), k) for k in range(100)]
    assert sum(isinstance(coin.judge(experiment, budget), Failed) for experiment in experiments) <= 25
