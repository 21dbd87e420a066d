"""A report shows its bug in a fresh process, with the few earlier calls that this takes."""

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.core.history import count_calls
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import CANNOT_RUN
from fuzz.core.verdict import decide
from tests.findings import assert_report_tells_buggy_from_sound, first_record
from tests.support import adapter, evasive, job, outcomes, reproducer_exits, summary_of
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")
SAMPLER, PASS = adapter("Everything", "samplers"), adapter("Identity", "transformers")


def stored(context, name):
    """Returns the subject's first report, and ends the process in which it was found."""
    record = first_record(context, evasive(name))
    context.close()
    assert record["format"] == 3
    return read_finding(record)


# Each subject, how many earlier calls its report may have, and a sound subject of its kind.
NEED_EARLIER_CALLS = [
    ("CachesByLength", range(1, 2), SAMPLER),
    ("CachesWithoutProbabilities", range(1, 2), SAMPLER),
    ("PassCachesByLength", range(1, 2), PASS),
    ("RunsOutOfHandles", range(60, 61), SAMPLER),
    ("CountsItsInstances", range(95, 100), adapter("Minimal")),
]


@pytest.mark.parametrize(
    ("name", "calls", "sound"), long_except({"CachesByLength", "CountsItsInstances"}, NEED_EARLIER_CALLS)
)
def test_the_calls_that_matter_are_part_of_the_report(name, calls, sound, context, tmp_path):
    finding = stored(context, name)
    assert len(finding.earlier_calls) == 1 and count_calls(finding.earlier_calls) in calls
    assert_report_tells_buggy_from_sound(context, finding, sound, tmp_path)


def test_a_known_cache_excuses_only_what_passes_in_a_fresh_process(context):
    summary = summary_of(evasive("PassCachesByLength"), 500, [stored(context, "PassCachesByLength")])
    assert decide(summary).name == "pass" and summary.known[0].hits


def test_a_failure_that_never_shows_again_is_not_called_fixed(context, stopwatch, tmp_path, monkeypatch):
    stopwatch.seconds = lambda _call: 1.0  # so that the time for trying again is over after a few calls
    monkeypatch.setenv("FLAG", str(tmp_path / "was wrong"))
    finding = stored(context, "WrongOnce")
    assert replay_finding(context, SubjectOptions(evasive("WrongOnce")), finding).status == CANNOT_RUN
    assert reproducer_exits(context, finding, tmp_path) == 2


def test_a_crash_in_a_randomness_experiment_is_a_finding(context, monkeypatch):
    # Nothing else may meet it first.
    monkeypatch.setattr("fuzz.checks.lockstep.check.Lockstep.strategy", lambda _self: None)
    monkeypatch.setattr("fuzz.checks.lockstep.check.Lockstep.bulk", lambda _self, _turn: iter(()))
    _, shard = outcomes(context, job(evasive("DiesOnALaterSeed"), shrink_time=1), shards=1)
    assert [finding.bug.symptom for finding in shard.findings] == ["crash"]
