"""What becomes of a failure, and the two rules of the ledger. All on a fake subject, with the test's own clock."""

import math
import random

import numpy as np
import pytest

from fuzz.core.budget import Budget
from fuzz.core.evidence import Evidence
from fuzz.core.finding import Bug, Finding, Setting
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.ledger import SEARCHING, Purpose, Reason, Result
from fuzz.core.settings import Limits
from fuzz.core.summary import CANNOT_RUN, FIXED, PRESENT
from fuzz.core.trigger import Trigger
from fuzz.core.turn import Turn
from fuzz.search.alarms import AlarmBudget
from fuzz.search.investigation import Investigation
from fuzz.search.judge import Judge
from fuzz.search.replay import replay
from fuzz.search.searcher import Searcher
from fuzz.search.triage import Known, Triage
from tests.fakes import Word, Words, failed, new_judge

SETTING = Setting("fake", 10)


def bug_in(letter):
    bug, trigger = Bug("fake", "wrong", letter), Trigger(frozenset(letter))
    return Finding(failed(Word(letter)).failure, bug, SETTING, 1, trigger=trigger)


def wrong_in(letters):
    return lambda case: failed(case) if set(letters) & set(case.letters) else None


def searched(check, given=(), keep_going=True):
    """Takes one turn over the check's cases, and returns the triage and the evidence."""
    turn = Turn(1, np.random.default_rng(0), 10**9)
    judge = Judge("fake", lambda: turn.evidence)
    triage = Triage(judge, [check], SETTING, Known(tuple(given)), 30, AlarmBudget(0), lambda _: None, lambda _: [])
    Searcher(triage, Limits(keep_going=keep_going)).take_turn(check, turn)
    return triage, turn.evidence


def fates(evidence):
    return {(entry.result, entry.reason): number for entry, number in evidence.ledger.failures.items()}


def test_a_new_failure_is_shrunk_to_a_finding_and_the_next_is_a_hit(clock):
    triage, evidence = searched(Words(clock, answer=wrong_in("k"), cases=[Word("abkc"), Word("kd")]))
    assert [finding.failure.case.letters for finding in triage.findings] == ["k"]
    assert fates(evidence) == {(Result.FINDING, ""): 1, (Result.HIT, ""): 1}


def test_a_known_bug_does_not_excuse_a_case_that_has_another(clock):
    triage, _ = searched(Words(clock, answer=wrong_in("kn"), cases=[Word("kabn")]), [bug_in("k")])
    assert [finding.bug.culprit for finding in triage.findings] == ["n"]


@pytest.mark.parametrize(
    ("rerun", "reason"),
    [
        (NotJudged(Reason.OUT_OF_TIME), Reason.OUT_OF_TIME),
        (NotJudged(Reason.REFUSED), Reason.REFUSED),
        (NotJudged(Reason.DECLINED), Reason.DECLINED),
        (NotJudged(Reason.UNSETTLED), Reason.UNSETTLED),
        (Passed(shortfall=Reason.FEWER_SHOTS), Reason.FEWER_SHOTS),
    ],
)
def test_a_failure_is_no_hit_unless_its_rerun_passes(rerun, reason, clock):
    check = Words(clock, answer=lambda case: wrong_in("k")(case) or rerun, cases=[Word("ak")])
    triage, evidence = searched(check, [bug_in("k")])
    assert fates(evidence) == {(Result.NOT_JUDGED, reason): 1} and not evidence.hits and not triage.findings


def test_a_failure_with_nothing_to_run_again_is_no_hit(clock):
    _, evidence = searched(Words(clock, answer=wrong_in("k"), cases=[Word("kk")]), [bug_in("k")])
    assert fates(evidence) == {(Result.NOT_JUDGED, Reason.HIDDEN): 1} and not evidence.hits


def test_a_rerun_gets_time_past_the_end_of_the_search(clock):
    check, budgets = Words(clock, answer=wrong_in("k")), []
    check.judge = lambda case, budget, sound=check.judge: budgets.append(budget) or sound(case, budget)
    triage, _ = searched(check, [bug_in("k")])
    clock.seconds = 100
    triage.take(failed(Word("ak")).failure, Budget(stop_at=50, may_cut=True))
    assert [(each.is_over(), each.may_cut) for each in budgets] == [(False, False)]


def test_a_hang_that_does_not_come_again_is_not_judged(clock):
    check = Words(clock, lambda _: math.inf if len(check.sent) == 0 else 0.001, cases=[Word("a")])
    triage, evidence = searched(check)
    assert fates(evidence) == {(Result.NOT_JUDGED, Reason.STALL): 1} and not triage.findings


def test_a_crash_in_a_run_that_was_only_timed_is_a_finding(clock):
    def answer(case):
        return failed(case, "crash") if 16 < case.num_qubits < 520 else None

    triage, _ = searched(Words(clock, answer=answer, cases=[Word("a"), Word("a", 520)]))
    assert [finding.bug.symptom for finding in triage.findings] == ["crash"]


def test_a_crash_that_is_met_while_a_stall_is_looked_into_is_a_finding(clock):
    def answer(case):
        return failed(case, "crash") if case.seed else None

    check = Words(clock, lambda _: math.inf if len(check.sent) == 0 else 0.001, answer, [Word("a")])
    assert [finding.bug.symptom for finding in searched(check)[0].findings] == ["crash"]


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


def random_subject(seed, clock):
    """Returns a check on a subject with some known bugs and new ones, which declines, is slow, and hangs by luck."""
    rng = random.Random(seed)
    known, new, flaky = (
        rng.sample("jkl", rng.randrange(4)),
        rng.sample("mn", rng.randrange(3)),
        rng.choice([0, 0, 0.02]),
    )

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
    cases = [
        Word(
            "".join(rng.choices("abcdjklmn", [9, 9, 9, 2, 1, 1, 1, 0.2, 0.2], k=rng.randint(1, 12))),
            rng.choice([1, 40, 520]),
            k,
        )
        for k in range(60)
    ]
    check = Words(
        clock, lambda case: math.inf if rng.random() < stalls else 0.001 + growth * case.num_qubits**2, answer, cases
    )
    return check, list(map(bug_in, known))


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
