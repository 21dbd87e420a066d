from fuzz.campaign.tasks import replay_finding
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import CHANGED
from tests.support import awkward, first_finding, job


def test_replay_tells_another_failure_from_the_reported_one(context):
    finding = first_finding(context, job(awkward("WrongS")))
    replayed = replay_finding(context, SubjectOptions(awkward("WrongH")), finding)
    assert (replayed.status, replayed.findings) == (CHANGED, []) and "another failure" in replayed.lines[0]
