import math

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import run_shard
from fuzz.checks.randomness.check import RandomnessCheck
from fuzz.checks.randomness.failure import Experiment
from fuzz.checks.randomness.statistics import Candidate
from fuzz.core.budget import Budget, Thresholds
from fuzz.core.judgement import Failed
from fuzz.core.settings import Search, SubjectOptions
from tests.support import adapter, job


def test_a_stuck_generator_shows_though_time_ends_within_the_first_shard(context, stopwatch):
    outcome = run_shard(context, Shard(job(adapter("StuckGenerator"), seconds=1, shrink_time=1), 0, 10**6, 1))
    (finding,) = outcome.findings
    assert finding.failure.difference.kind == "bias" and outcome.evidence.operations < 10**6


def test_a_fair_generator_fails_no_more_often_than_the_threshold_allows(context):
    (subject,) = context.subjects(SubjectOptions(adapter("Batch")))
    (check,) = RandomnessCheck.for_subject(subject, Search(1))
    budget = Budget(thresholds=Thresholds(lambda: math.log(4), 6))
    experiments = [
        Experiment.on(check.plainest_case(subject.name), Candidate("overall", 0, 0.1), k) for k in range(100)
    ]
    assert sum(isinstance(check.judge(experiment, budget), Failed) for experiment in experiments) <= 25
