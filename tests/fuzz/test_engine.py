"""The engine and the checks, in this process, with faults patched into the Python around the kernels."""

import numpy as np
import pytest

from fuzz.checks.lockstep.engine import Watch, lockstep
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase
from fuzz.checks.selftest import blocks_case
from fuzz.circuits.streams import situations
from fuzz.circuits.streams.case import StreamCase
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute
from graphsim.ops import Stream
from oracle.chp import Chp
from oracle.stim_adapter import Stim
from tests.support import first_finding, job


def case(text, n=3, **options):
    operations = [[word if not word.isdigit() else int(word) for word in line.split()] for line in text.split(";")]
    return DrivenCase(n, Stream.of(operations), 1, **options)


def swap_s_for_its_inverse(monkeypatch, simulator):
    def run(self, stream, results, sound=simulator.run):
        rows = stream.rows.copy()
        rows[rows[:, ops.OP] == ops.CODE["S"], ops.OP] = ops.CODE["S_DAG"]
        sound(self, Stream(rows, stream.terms), results)

    monkeypatch.setattr(simulator, "run", run)


@pytest.mark.parametrize("leader", REFERENCE_SIMULATORS)
def test_the_outvoted_simulator_is_named_whoever_leads(leader, monkeypatch):
    swap_s_for_its_inverse(monkeypatch, Chp)
    state = lockstep(case("H 0; S 0", leader=leader)).difference
    assert (state.kind, state.simulator, state.expected, state.actual) == ("state", "chp", ["+Y__"], ["-Y__"])
    outcome = lockstep(case("H 0; S 0; MY 0; H 1", n=70, leader=leader))
    assert (outcome.difference.kind, outcome.difference.simulator, outcome.row) == ("outcome", "chp", 2)


def test_the_state_vector_overrules_a_majority(monkeypatch):
    for simulator in (Chp, Stim):
        swap_s_for_its_inverse(monkeypatch, simulator)
    assert lockstep(case("H 0; S 0", leader="graphsim")).difference.simulator == "chp+stim"


def test_random_or_determined_is_compared(monkeypatch):
    monkeypatch.setattr(GraphRegister, "peek", lambda *_: None)
    found = lockstep(case("M 0", calls=True, leader="chp")).difference
    assert (found.kind, found.simulator, found.actual) == ("randomness", "graphsim", ["random"])


def test_an_idle_qubit_of_a_huge_register_must_stay_untouched(monkeypatch):
    assert not lockstep(case("H 70000", 10**5, calls=True)).difference
    monkeypatch.setattr(GraphRegister, "hadamard", lambda self, q: self.apply("H", [q, q & 65535]))
    assert "qubit 4464 has changed" in lockstep(case("H 70000", 10**5, calls=True)).difference.actual[0]


def test_independent_blocks_show_an_array_call_that_stops_early(monkeypatch):
    blocks = blocks_case(200_000, 1)
    assert not lockstep(blocks).difference
    monkeypatch.setattr(
        GraphRegister, "_one", lambda self, code, q, sound=GraphRegister._one: sound(self, code, q[:-1])
    )
    assert lockstep(blocks).difference.simulator == "graphsim"


@pytest.mark.parametrize(
    ("method", "buggy"),
    [
        ("copy", lambda self: self),
        ("__eq__", lambda self, other: True),
        ("from_stabilizers", lambda rows, sound=GraphRegister.from_stabilizers: sound([row[1:] for row in rows])),
        ("measure", lambda self, q, basis, force=None, sound=GraphRegister.measure: sound(self, q, basis)),
    ],
)
def test_the_default_check_reaches_the_public_methods(method, buggy, monkeypatch, context):
    monkeypatch.setattr(GraphRegister, method, buggy)
    failure = first_finding(context, job(shrink_time=5), shards=1).failure
    assert failure.difference.simulator == "graphsim" and failure.case.size <= 4


def test_the_default_check_tests_our_own_coin(monkeypatch, context):
    rng = np.random.default_rng(1)

    def run(self, stream, results, tally=execute.NO_TALLY, sound=GraphRegister._run):
        results[(results < 0) & ops.RECORDED[stream.codes] & (rng.random(len(results)) < 0.2)] = 1
        sound(self, stream, results, tally)

    monkeypatch.setattr(GraphRegister, "_run", run)
    difference = first_finding(context, job(shrink_time=5), shards=1).failure.difference
    assert (difference.simulator, difference.kind) == ("graphsim", "bias")


def test_the_exhaustive_stage_has_every_graph_and_meets_every_situation():
    tally, graphs, total = np.zeros(execute.TALLY_SIZE, np.int64), set(), 0
    for number in range(situations.SLICES):
        for stream, count in situations.exhaustive_slice(number):
            register, total = GraphRegister(5 * count), total + count
            register._run(stream[:-count], np.full(len(stream), -1, np.int8))
            graphs.add(register.edges()[register.edges()[:, 0] < 5].tobytes())
            register._run(stream[-count:], stream.rows[-count:, ops.B].astype(np.int8), tally)
    assert (len(graphs), total, len(situations.unmet(tally))) == (1024, situations.EXHAUSTIVE_TOTAL, 0)
    assert not tally[: execute.DEGREE_AT][~situations.REACHABLE].any()


def test_steering_meets_what_it_aims_at():
    wanted, tally = np.flatnonzero(situations.REACHABLE)[::7], np.zeros(execute.TALLY_SIZE, np.int64)
    assert not lockstep(StreamCase(4 * len(wanted), situations.aimed_at(wanted), 0), watch=Watch(tally)).difference
    assert tally[wanted].all()
