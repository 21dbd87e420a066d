"""What a slow subject is given, and when it counts as hung. No test here waits: the clock is the test's."""

import math
from dataclasses import replace

import pytest

from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.settings import SubjectOptions
from graphsim.ops import Stream
from tests.fakes import TIMEOUT, Word, Words, failed, new_judge
from tests.support import awkward, judged, long, main_check

SEARCHING, FIRST_PASS = Budget(may_cut=True, may_skip=True), Budget(may_cut=True)
TINY, WIDE, LONG = Word("h"), Word("h" * 20, 520), Word("h" * 20_000)


def last_judgement(check, *cases, budget=SEARCHING, judge=None):
    """Returns the judgement of the last case."""
    judge = judge or new_judge()
    return [judge.run(check, case, budget, Purpose.SEARCH) for case in cases][-1]


def reason(judgement):
    assert isinstance(judgement, NotJudged), judgement
    return judgement.reason


@pytest.mark.parametrize("case", [WIDE, LONG, Word(LONG.letters, 520)], ids=["wide", "long", "both"])
@pytest.mark.parametrize("fixed", [0.001, 2.0])
def test_time_that_does_not_grow_costs_no_case_and_is_measured_once(case, fixed, clock):
    check = Words(clock, lambda _: fixed)
    judgement = last_judgement(check, TINY, case)
    assert isinstance(judgement, Passed) and not judgement.shortfall and len(check.sent) < 12
    check.sent.clear()
    assert isinstance(last_judgement(check, case), Passed) and check.sent == [case]


@pytest.mark.parametrize(
    ("case", "seconds"),
    [(WIDE, lambda case: (case.num_qubits / 100) ** 3), (LONG, lambda case: (case.size / 2000) ** 2)],
    ids=["wide", "long"],
)
def test_a_case_that_would_pass_the_timeout_is_skipped_unsent(case, seconds, clock):
    check = Words(clock, seconds)
    assert reason(last_judgement(check, TINY, *[case] * 20)) is Reason.SKIPPED
    assert case not in check.sent and clock.seconds < TIMEOUT


def test_a_long_stream_is_cut_instead_and_says_so(clock):
    check = Words(clock, lambda case: case.size / 1000)
    check.rations_time = True
    judgement = last_judgement(check, TINY, LONG)
    assert judgement.shortfall is Reason.CUT_SHORT and 1000 < judgement.operations < 5000


def test_one_stall_of_the_machine_costs_no_wide_case(clock):
    check = Words(clock, lambda _: 1.0 if len(check.sent) == 1 else 0.001)
    assert isinstance(last_judgement(check, TINY, WIDE), Passed)


def test_wide_cases_get_a_share_of_the_time_only_against_the_clock(clock):
    check, case = Words(clock, lambda case: 0.001 if case.num_qubits < 30 else 0.2), Word("h", 32)
    check.rations_time = True
    timed = replace(SEARCHING, case_seconds=5)
    assert reason(last_judgement(check, TINY, *[case] * 20, budget=timed)) is Reason.SKIPPED and clock.seconds < 2
    assert isinstance(last_judgement(check, case), Passed)


@pytest.mark.parametrize(
    ("case", "seconds"),
    [
        (WIDE, lambda case: (case.num_qubits / 40) ** 2),
        (LONG, lambda case: (case.size / 3000) ** 3),
        (replace(LONG, shots=1), lambda case: case.size / 100),
    ],
    ids=["wide", "long", "sampled"],
)
def test_a_slope_is_no_hang_and_caps_the_size_for_a_while(case, seconds, clock):
    check = Words(clock, seconds)
    assert reason(last_judgement(check, case, budget=FIRST_PASS)) is Reason.TOO_SLOW
    assert check.speed.is_capped(check.cost(case))
    clock.seconds += 601
    assert not check.speed.is_capped(check.cost(case))


@pytest.mark.parametrize("fixed", [0.001, 3.0])
@pytest.mark.parametrize(
    ("case", "hangs"),
    [
        (TINY, lambda case: True),
        (WIDE, lambda case: case.num_qubits > 64),
        (LONG, lambda case: case.size > 1000),
        (Word("h", shots=2), lambda case: case.shots > 1),
    ],
    ids=["tiny", "wide", "long", "shots"],
)
def test_a_cliff_is_a_hang(case, hangs, fixed, clock):
    check = Words(clock, lambda case: math.inf if hangs(case) else fixed)
    judgement = last_judgement(check, case, budget=FIRST_PASS)
    assert isinstance(judgement, Failed) and judgement.failure.difference.kind == "hang"


def test_a_case_that_must_be_run_gets_longer_if_it_is_merely_slow(clock):
    assert isinstance(judged(Words(clock, lambda case: case.size / 1000), LONG, budget=FIRST_PASS), Passed)


def test_a_hang_at_one_number_of_shots_is_not_excused_by_what_any_call_takes(clock):
    check = Words(clock, lambda case: math.inf if case.shots == 65 else TIMEOUT / 16)
    assert isinstance(last_judgement(check, Word("h", shots=64), Word("h", shots=64), Word("h", shots=65)), Failed)


def test_too_many_shots_are_no_hang_and_the_case_runs_with_fewer(clock):
    check = Words(clock, lambda case: case.shots * (1e-3 if "slow" in case.letters else 1e-8) + 0.001)
    last_judgement(check, *[Word("fast", shots=10**6)] * 5)
    assert check.sent[-1].shots == 10**6
    assert isinstance(last_judgement(check, Word("slow", shots=10**5)), Passed)
    assert check.sent[-1].shots < 10**4


@pytest.mark.parametrize("kind", ["wrong", "exception", "crash"])
def test_a_failure_in_a_run_that_is_only_timed_is_kept(kind, clock):
    check = Words(clock, answer=lambda case: failed(case, kind) if 16 < case.num_qubits < 520 else None)
    judge = new_judge()
    assert isinstance(last_judgement(check, TINY, WIDE, judge=judge), Passed)
    assert {failure.difference.kind for failure in judge.strays} == {kind}


def test_a_crash_while_a_timeout_is_looked_into_is_kept(clock):
    check = Words(clock, lambda case: 99 if case == WIDE else 0, lambda case: failed(case, "crash"))
    judge = new_judge()
    assert last_judgement(check, WIDE, budget=FIRST_PASS, judge=judge).failure.difference.kind == "hang"
    assert [failure.difference.kind for failure in judge.strays] == ["crash"]


def test_nothing_is_excused_or_skipped_outside_a_search(clock):
    check = Words(clock, lambda case: case.size / 100)
    assert isinstance(last_judgement(check, LONG, budget=Budget()), Failed) and check.sent == [LONG]


def x_and_m(num_qubits):
    return StreamCase(num_qubits, Stream.of([("X", 0), ("M", 0)]), 0)


@pytest.mark.parametrize(("name", "merely_slow"), [("EverSlowerWhenWide", True), ("HangsWhenWide", False)])
def test_slowness_that_grows_with_the_register_is_no_hang(name, merely_slow, context, stopwatch):
    check, searching = main_check(context, SubjectOptions(awkward(name), timeout=1.5)), Budget(may_cut=True)
    judged(check, x_and_m(2), searching)  # so that it is warm
    judgement = judged(check, x_and_m(100), searching)
    assert judgement.reason is Reason.TOO_SLOW if merely_slow else judgement.failure.difference.kind == "hang"


@pytest.mark.parametrize(("name", "is_run"), [("StallsOnce", True), ("StallsAlways", True), ("StallsWhenWide", False)])
def test_only_slowness_that_comes_with_width_costs_the_wide_cases(name, is_run, context, stopwatch):
    check = main_check(context, SubjectOptions(awkward(name)))
    budget = Budget(may_cut=True, may_skip=True, case_seconds=2.5)
    assert isinstance(judged(check, x_and_m(500), budget), Passed) == is_run


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        long("SlowStartAndWrongWhenWide", ["--ops", 5000], "wrong"),
        ("SlowStartAndHangsWhenWide", ["--timeout", "1.5s"], "hang"),
    ],
)
def test_a_slow_start_hides_no_bug_of_wide_registers(name, options, kind, in_process, stopwatch):
    result = in_process("check", "--seed", 1, "--sim", awkward(name), "--shrink-time", "1s", *options)
    assert [f"-{kind}-" in finding["signature"] for finding in result.json["findings"]] == [True]
