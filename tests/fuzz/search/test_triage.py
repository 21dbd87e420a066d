"""What becomes of a failure. All on a fake subject, with the test's own clock."""

import math

import pytest

from fuzz.core.budget import Budget
from fuzz.core.judgement import NotJudged, Passed
from fuzz.core.ledger import Reason, Result
from tests.fake_searches import bug_in, fates, searched, wrong_in
from tests.fakes import Word, Words, failed
from tests.support import adapter, job, outcomes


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


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_one_bug_gives_one_report_and_two_give_two(seed, graphsim, tmp_path):
    sim = adapter("SignInYAndFixedSeed", "adapter_mistakes")
    found = graphsim("check", "--sim", sim, "--seed", seed, "--ops", 60_000, "--workers", 2, "--keep-going").json
    by_kind = {finding["kind"]: finding for finding in found["findings"]}
    assert len(found["findings"]) == len(list(tmp_path.glob("reports/*"))) == 2, found["findings"]
    assert by_kind["outcome"]["operations"] <= 4 and "_Y-" in by_kind["outcome"]["signature"].replace("MY", "_Y")
    assert "seeding" in by_kind


def test_two_bugs_in_like_operations_keep_a_report_each(context, stopwatch):
    findings = next(outcomes(context, job(adapter("TwoBugsInMeasuring", "adapter_mistakes"), keep_going=True))).findings
    assert {finding.bug.culprit for finding in findings if not finding.same_as} == {"measure", "postselect"}
