"""What the tests of planted samplers and transformers do with a finding."""

import json

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.core.record import to_record
from fuzz.core.settings import DEFAULT_TIMEOUT, SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from tests.support import first_finding, job, reproducer_exits


def first_record(context, sim, shards=60, **limits):
    """Searches until the first finding, and returns its record as it is read from a report."""
    # With the options that a replay has, the subject need not be started again for one.
    finding = first_finding(context, job(sim, timeout=DEFAULT_TIMEOUT, **limits), shards=shards)
    return json.loads(json.dumps(to_record(finding)))


def first_report(context, sim):
    return read_finding(first_record(context, sim))


def assert_report_tells_buggy_from_sound(context, finding, sound, folder):
    """Both `replay` and reproduce.py must see the bug in the finding's own subject, and none in the sound one."""
    assert replay_finding(context, SubjectOptions(finding.setting.sim), finding).status == PRESENT
    assert reproducer_exits(context, finding, folder) == 1
    assert reproducer_exits(context, finding, folder, mended=sound) == 0
    assert replay_finding(context, SubjectOptions(sound), finding).status == FIXED
