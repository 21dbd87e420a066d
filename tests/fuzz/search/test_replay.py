import pytest

from fuzz.core.judgement import NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.summary import CANNOT_RUN, FIXED, PRESENT
from fuzz.search.replay import replay
from tests.fake_searches import bug_in, wrong_in
from tests.fakes import Words, new_judge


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
