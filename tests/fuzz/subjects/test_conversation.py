"""A quick simulator works on later cases while earlier ones are checked. That must change no verdict."""

import math

import pytest

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import run_shard
from fuzz.checks import checks_for
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.ledger import Reason
from fuzz.core.settings import Search, SubjectOptions
from fuzz.subjects.conversation import RunAheadQueue
from fuzz.subjects.remote import Remote
from graphsim.ops import Stream
from tests.support import adapter, job, long

MOODY = """
import os, time
class Sim:
    gates = {"X", "Y", "Z", "S", "S_DAG"}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, qubit):
        if gate == "Y": os.abort()
        if gate == "Z": time.sleep(60)
        if gate == "S": raise KeyError(gate)
        if gate == "S_DAG": time.sleep(0.03)  # two of these make the reply end early
        self.bits[qubit] ^= gate == "X"
    def measure(self, qubit, basis): return self.bits[qubit]
"""


def case(*gates):
    return StreamCase(2, Stream.of([*((gate, 0) for gate in gates), ("M", 0)]), 0)


@pytest.fixture
def moody(context, tmp_path):
    (tmp_path / "moody.py").write_text(MOODY)
    (subject,) = context.subjects(SubjectOptions(f"{tmp_path / 'moody.py'}:Sim", timeout=2))
    subject.remote.timeouts.note_use(subject.abilities.codes)  # so that no time is allowed for warming up
    return subject


def test_the_evidence_is_the_same_with_and_without_running_ahead(context, monkeypatch, stopwatch):
    def evidence(is_prompt):
        monkeypatch.setattr(Remote, "is_prompt", is_prompt)
        return run_shard(context, Shard(job(adapter("Full")), 2, 6000, math.inf)).evidence.to_json()

    claims = []
    monkeypatch.setattr(
        RunAheadQueue, "claim", lambda *both, sound=RunAheadQueue.claim: claims.append(sound(*both)) or claims[-1]
    )
    evidence(False)  # the first shard also times the simulator
    one_by_one = evidence(False)
    assert not any(claims)
    assert evidence(True) == one_by_one
    assert sum(map(bool, claims)) > one_by_one["counts"]["cases"] / 2


@pytest.mark.parametrize(("gate", "kind"), [("Y", "crash"), ("Z", "hang"), ("S", "exception")])
def test_a_failure_belongs_to_its_own_case(gate, kind, moody):
    cases = [case("X"), case("S_DAG", "S_DAG", "S_DAG", "X"), case(gate), case("X")]
    for each in cases:
        moody.begin(each)
    traces = []
    for each in cases:
        moody.ahead.poll()
        traces.append(moody.play(each))
    assert [trace.failure and trace.failure.kind for trace in traces] == [None, None, kind, None]
    assert [trace.results[-1] & 1 for trace in traces if not trace.failure] == [1, 1, 1]


@pytest.mark.parametrize("gate", ["X", "Y", "Z", "S"])
def test_a_case_that_is_given_up_leaves_no_mark_on_the_next(gate, moody):
    moody.begin(case(gate))
    trace = moody.play(case())
    assert not trace.failure and trace.results[-1] & 1 == 0


@pytest.mark.parametrize(("gate", "kind"), [("X", None), ("Y", "crash"), long("Z", "hang"), ("S", "exception")])
def test_what_went_wrong_in_a_case_that_is_given_up_is_not_lost(gate, kind, moody):
    check = checks_for(moody, Search(0))[0]
    moody.begin(given_up := case(gate))
    moody.play(case())
    (leftover,) = check.leftovers()
    assert leftover is given_up if kind else leftover.reason is Reason.WITHDRAWN
    assert not kind or check.judge(leftover, Budget()).failure.difference.kind == kind
    assert not check.leftovers()
