"""The two rules of the ledger, on random fake subjects and the test's own clock."""

import math
import random

import pytest

from fuzz.core.evidence import Evidence
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.ledger import SEARCHING, Purpose, Reason, Result
from fuzz.search.investigation import Investigation
from fuzz.search.judge import Judge
from fuzz.search.searcher import Searcher
from tests.fake_searches import bug_in, fates, searched, wrong_in
from tests.fakes import Word, Words, failed


def random_subject(seed, clock):
    """Returns a check on a subject with some known bugs and new ones, which declines, is slow, and hangs by luck."""
    rng = random.Random(seed)
    known = rng.sample("jkl", rng.randrange(4))
    new = rng.sample("mn", rng.randrange(3))
    flaky = rng.choice([0, 0, 0.02])

    def answer(case):
        luck = rng.random()
        if "d" in case.letters and luck < 0.5:
            judgement = NotJudged(rng.choice([Reason.DECLINED, Reason.REFUSED, Reason.UNSETTLED]))
        elif luck < flaky:
            judgement = failed(case, rng.choice(["wrong", "crash", "exception"]))
        else:
            judgement = wrong_in([*known, *new])(case) or Passed(operations=case.size)
        return judgement

    growth, stalls = rng.choice([0, 1e-6, 1e-3]), rng.choice([0, 0.02])

    def seconds(case):
        return math.inf if rng.random() < stalls else 0.001 + growth * case.num_qubits**2

    def random_case(seed):
        letters = rng.choices("abcdjklmn", [9, 9, 9, 2, 1, 1, 1, 0.2, 0.2], k=rng.randint(1, 12))
        return Word("".join(letters), num_qubits=rng.choice([1, 40, 520]), seed=seed)

    return Words(clock, seconds, answer, [random_case(k) for k in range(60)]), list(map(bug_in, known))


def spy(monkeypatch, owner, name, note):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: note(*arguments) or sound(*arguments))


@pytest.mark.parametrize("seed", range(300))
def test_each_case_is_booked_once_and_each_failure_comes_to_an_end(seed, clock, monkeypatch):
    check, known = random_subject(seed, clock)
    booked, settled, strays, investigations = [], [], [], []
    spy(monkeypatch, Judge, "book", lambda _judge, _check, judgement, purpose: booked.append((judgement, purpose)))
    spy(monkeypatch, Judge, "settle", lambda _judge, _check, result, *_: settled.append((result, booked[-1])))
    spy(monkeypatch, Searcher, "look_into", lambda _searcher, failure: strays.append(failure))
    spy(monkeypatch, Investigation, "conclude", lambda investigation, _: investigations.append(investigation))
    triage, evidence = searched(check, known, keep_going=seed % 2)
    cases, failures = evidence.ledger.cases, evidence.ledger.failures

    # The subject has counted for itself.
    unsent = sum(number for entry, number in cases.items() if entry.reason is Reason.SKIPPED)
    assert cases.total() - unsent == len(check.sent)

    in_the_search = sum(isinstance(each, Failed) for each, purpose in booked if purpose in SEARCHING)
    on_the_way = sum(len(investigation.others) for investigation in investigations)
    assert failures.total() == in_the_search + len(strays) + on_the_way and not triage.judge.strays
    assert all(bool(entry.reason) == (entry.result is Result.NOT_JUDGED) for entry in failures)
    assert fates(evidence).get((Result.FINDING, ""), 0) >= len(triage.findings)
    for result, (judgement, purpose) in settled:
        assert result is not Result.HIT or (isinstance(judgement, Passed) and purpose is Purpose.RERUN)
    assert Evidence.from_json(evidence.to_json(), []).ledger.to_json() == evidence.ledger.to_json()
