from fuzz.core.evidence import Evidence
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.settings import Limits
from fuzz.search.searcher import Searcher
from tests.fake_searches import new_triage, wrong_in
from tests.fakes import Word, Words


def test_a_case_that_was_sent_ahead_is_judged_even_if_time_ends_first(clock):
    check = Words(clock, seconds=lambda case: 2, answer=wrong_in("x"))
    check.leftovers = lambda: [Word("ax")]
    triage = new_triage(check, Evidence())
    gaps = Searcher(triage, Limits()).run_all(check, [Word("a"), Word("b")], stop_at=1, purpose=Purpose.FIRST_PASS)
    assert gaps == {Reason.OUT_OF_TIME} and Word("b") not in check.sent
    assert [finding.failure.case.letters for finding in triage.findings] == ["x"]
