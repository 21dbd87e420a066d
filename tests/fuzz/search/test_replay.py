import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.core.judgement import NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import CANNOT_RUN, CHANGED, FIXED, PRESENT
from fuzz.search.replay import replay
from tests.fake_searches import bug_in, wrong_in
from tests.fakes import Words, new_judge
from tests.support import awkward, first_finding, job


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        (wrong_in("k"), PRESENT),
        (wrong_in("z"), FIXED),
        (lambda _: NotJudged(Reason.UNSETTLED), CANNOT_RUN),
        (lambda _: Passed(shortfall=Reason.FEWER_SHOTS), CANNOT_RUN),
    ],
)
def test_replay_says_fixed_only_of_what_has_passed(answer, status, clock):
    assert replay(bug_in("k"), new_judge(), [Words(clock, answer=answer)]).status == status


def test_replay_tells_another_failure_from_the_reported_one(context):
    finding = first_finding(context, job(awkward("WrongS")))
    replayed = replay_finding(context, SubjectOptions(awkward("WrongH")), finding)
    assert (replayed.status, replayed.findings) == (CHANGED, []) and "another failure" in replayed.lines[0]
