"""A finding names the right simulator, the right operation, and the right kind of fault."""

import contextlib

import numpy as np
import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks.lockstep.runners import SubjectRunner
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.errors import HarnessError
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import CHANGED
from fuzz.reporting.describe import headline
from fuzz.search import hypothesis_driver
from fuzz.subjects import open_subject
from fuzz.subjects.naming import targets
from graphsim.ops import Stream
from oracle.chp import Chp
from oracle.stim_adapter import Stim
from tests.fuzz.test_engine import swap_s_for_its_inverse
from tests.support import adapter, awkward, first_finding, job, outcomes


@pytest.mark.parametrize(
    ("used", "built_on_stim", "blamed", "grounds"),
    [
        (13, True, "awkward.py:WrongS+stim", "outvoted by chp, graphsim"),
        (13, False, "chp+graphsim vs awkward.py:WrongS+stim", "a tie"),
        (2, False, "awkward.py:WrongS+stim", "a state vector agrees with chp, graphsim"),
    ],
)
def test_a_subject_and_stim_that_are_wrong_together_outvote_nobody(used, built_on_stim, blamed, grounds, monkeypatch):
    swap_s_for_its_inverse(monkeypatch, Stim)
    case = StreamCase(40, Stream.of([*(("H", q) for q in range(used)), ("S", 0)]), 0)
    with contextlib.closing(open_subject(targets(awkward("WrongS"), None)[0], 10)) as subject:
        if not built_on_stim:
            del subject.versions["stim"]
        difference = SubjectRunner(subject).run(case, Budget()).difference
    assert difference.simulator == blamed and difference.detail.startswith(grounds)


def test_an_exception_in_a_reference_is_no_finding_on_the_subject(context, monkeypatch):
    monkeypatch.setattr(Chp, "tableau", lambda _self: 1 / 0)
    with pytest.raises(HarnessError, match="chp raised ZeroDivisionError"):
        next(outcomes(context, job(adapter("Minimal"))))


def test_each_gate_that_makes_run_raise_gets_its_own_report(context):
    first_pass = next(outcomes(context, job(awkward("LazyAndRaises"), keep_going=True)))
    said = sorted(headline(finding).partition(": ")[2] for finding in first_pass.findings)
    assert [line.split()[0] for line in said] == ["CZ", "S"] and all("raises" in line for line in said)


def test_warm_up_is_no_hang_and_a_call_that_is_always_as_slow_is_one(context):
    assert not any(
        each.findings or each.evidence.ledger.failures
        for each in outcomes(context, job(awkward("WarmsUp"), timeout=0.5), 300, 1)
    )
    failure = first_finding(context, job(awkward("NeverWarmsUp"), timeout=0.5, qubits=(1, 1), shrink_time=3)).failure
    assert failure.difference.kind == "hang"


def test_replay_tells_another_failure_from_the_reported_one(context):
    finding = first_finding(context, job(awkward("WrongS")))
    replayed = replay_finding(context, SubjectOptions(awkward("WrongH")), finding)
    assert (replayed.status, replayed.findings) == (CHANGED, []) and "another failure" in replayed.lines[0]


def test_hypothesis_sees_a_failure_and_shrinks_it(context, monkeypatch):
    seen = []

    def spy(*arguments, sound=hypothesis_driver.draw_and_judge, **options):
        seen.append(drawn := sound(*arguments, **options))
        return drawn

    monkeypatch.setattr("fuzz.search.hypothesis_driver.draw_and_judge", spy)
    monkeypatch.setattr("fuzz.checks.lockstep.check.Lockstep.first_pass", lambda _self: ())
    assert first_finding(context, job(awkward("WrongH")), shards=1).bug.culprit == "H"
    assert np.array_equal(seen[0].smallest.case.stream.rows, Stream.of([("H", 0)]).rows)
