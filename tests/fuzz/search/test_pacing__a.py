import pytest

from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.judgement import Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import SubjectOptions
from graphsim.ops import Stream
from tests.support import awkward, judged, long, main_check


def x_and_m(num_qubits):
    return StreamCase(num_qubits, Stream.of([("X", 0), ("M", 0)]), 0)


@pytest.mark.parametrize(("name", "merely_slow"), [("EverSlowerWhenWide", True), ("HangsWhenWide", False)])
def test_slowness_that_grows_with_the_register_is_no_hang(name, merely_slow, context, simulated_time):
    check, searching = main_check(context, SubjectOptions(awkward(name), timeout=1.5)), Budget(may_cut=True)
    judged(check, x_and_m(2), searching)  # so that it is warm
    judgement = judged(check, x_and_m(100), searching)
    assert judgement.reason is Reason.TOO_SLOW if merely_slow else judgement.failure.difference.kind == "hang"


@pytest.mark.parametrize(("name", "is_run"), [("StallsOnce", True), ("StallsAlways", True), ("StallsWhenWide", False)])
def test_only_slowness_that_comes_with_width_costs_the_wide_cases(name, is_run, context, simulated_time):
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
def test_a_slow_start_hides_no_bug_of_wide_registers(name, options, kind, in_process, simulated_time):
    result = in_process("check", "--seed", 1, "--sim", awkward(name), "--shrink-time", "1s", *options)
    assert [f"-{kind}-" in finding["signature"] for finding in result.json["findings"]] == [True]
