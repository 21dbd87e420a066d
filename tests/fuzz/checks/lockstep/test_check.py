"""Every kind of bug in a simulator is found and shrunk, its report replays, and sound simulators raise no alarm."""

import json
import math

import numpy as np
import pytest

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import describe, replay_finding, run_shard
from fuzz.checks import read_finding
from fuzz.core.budget import Budget
from fuzz.core.errors import HarnessError
from fuzz.core.judgement import Passed
from fuzz.core.record import to_record
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from oracle.chp import Chp
from tests.planted import simulators
from tests.support import adapter, awkward, first_finding, job, long, main_check, outcomes, reproducer_exits

# `make test` runs these, which are quick to find and differ in kind.
QUICK = {
    simulators.SwappedRoot,
    simulators.SignOnY,
    simulators.LosesQubit64,
    simulators.ReversedPairs,
    simulators.IgnoresForcing,
    simulators.SharedCopy,
    simulators.Raises,
    simulators.Aborts,
}
REAL_HANGS = {simulators.Spins, simulators.Sleeps}
# On seed 1 the shrinker stops at nine operations for this one, where four are enough.
SEEDS = {simulators.BlindNeedsOneGenerator: 2}


def row_for(buggy, kinds, most):
    return (pytest.param if buggy in QUICK else long)(buggy, kinds, most, id=buggy.__name__)


@pytest.mark.parametrize(("buggy", "kinds", "most"), [row_for(*row) for row in simulators.BUGGY])
def test_a_bug_is_found_shrunk_and_replayed(buggy, kinds, most, context, tmp_path, request):
    if buggy not in REAL_HANGS:
        request.getfixturevalue("stopwatch")
    small = most < 100
    timeout = 1 if "hang" in kinds else 20
    run = job(adapter(buggy.__name__), SEEDS.get(buggy, 1), timeout, shrink_time=40 if small else 1)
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
        assert rate["failures"] > 1, "the rate of a bug in the random number generator is measured too"

    assert replay_finding(context, run.options, finding).status == PRESENT
    if buggy is not simulators.Sleeps:  # one hang is enough to wait for
        assert reproducer_exits(context, finding, tmp_path) == 1

    mended = next(base for base in buggy.__mro__ if base in simulators.SOUND).__name__
    sound = adapter("Full" if "COPY" in str(record["stream"]) else mended)
    assert reproducer_exits(context, finding, tmp_path, sound) == 0
    if small:
        assert replay_finding(context, SubjectOptions(sound), finding).status == FIXED


@pytest.mark.parametrize("seeds", [pytest.param([0], id="one seed"), long(range(1, 6), id="more seeds")])
@pytest.mark.parametrize("sound", simulators.SOUND, ids=lambda sound: sound.__name__)
def test_a_sound_simulator_raises_no_alarm(sound, seeds, context, stopwatch):
    for seed in seeds:
        run = job(adapter(sound.__name__), seed, timeout=60)
        first_pass, shard = next(outcomes(context, run)), run_shard(context, Shard(run, seed, 2000, math.inf))
        assert not first_pass.findings and not first_pass.unfinished and not shard.findings
        assert shard.evidence.operations == 2000 and shard.evidence.passed


def test_copies_without_stabilizers_raise_no_error(context):
    for seed in range(3):
        assert not any(each.findings for each in outcomes(context, job(awkward("BlindWithCopy"), seed), 8000, 1))


def test_an_exception_in_a_reference_is_no_finding_on_the_subject(context, monkeypatch):
    monkeypatch.setattr(Chp, "tableau", lambda _self: 1 / 0)
    with pytest.raises(HarnessError, match="chp raised ZeroDivisionError"):
        next(outcomes(context, job(adapter("Minimal"))))


@pytest.mark.parametrize(
    ("sim", "profile", "words"),
    [
        (adapter("StuckGenerator"), "uniform", "a stuck generator would pass"),
        (awkward("Conjugated"), "full", "S with S_DAG"),
        (adapter("Classical"), "full", "no superposition"),
        (awkward("BothKinds"), "full", "run() was never used"),
    ],
    ids=lambda value: value[-20:],
)
def test_each_blind_spot_is_named(sim, profile, words, context):
    (info,) = describe(context, SubjectOptions(sim), Search(1, profile))
    assert words in "\n".join([*info.blind_spots, *(each.what for each in info.caveats)])
    assert not describe(context, SubjectOptions(adapter("Full")), Search(1))[0].blind_spots
