"""The engine and the checks, in this process, with faults patched into the Python around the kernels."""

import numpy as np
import pytest

from fuzz.campaign.settings import Budget, Search, Simulator
from fuzz.campaign.shard import Shard, run_shard
from fuzz.campaign.worker import Context
from fuzz.engine.case import Case
from fuzz.engine.lockstep import OUR_THREE, lockstep
from fuzz.generation import cases, situations
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute
from graphsim.ops import Stream
from oracle.chp import Chp
from oracle.stim_adapter import Stim


def case(text, n=3, **options):
    operations = [[word if not word.isdigit() else int(word) for word in line.split()] for line in text.split(";")]
    return Case(n, Stream.of(operations), 1, **options)


def swap_s_for_its_inverse(monkeypatch, simulator):
    def run(self, stream, results, sound=simulator.run):
        rows = stream.rows.copy()
        rows[rows[:, ops.OP] == ops.CODE["S"], ops.OP] = ops.CODE["S_DAG"]
        sound(self, Stream(rows, stream.terms), results)

    monkeypatch.setattr(simulator, "run", run)


@pytest.mark.parametrize("leader", OUR_THREE)
def test_the_outvoted_simulator_is_named_whoever_leads(leader, monkeypatch):
    swap_s_for_its_inverse(monkeypatch, Chp)
    state = lockstep(case("H 0; S 0", leader=leader)).discrepancy
    assert (state.kind, state.simulator, state.expected, state.actual) == ("state", "chp", ["+Y__"], ["-Y__"])
    outcome = lockstep(case("H 0; S 0; MY 0; H 1", n=70, leader=leader)).discrepancy
    assert (outcome.kind, outcome.simulator, outcome.row) == ("outcome", "chp", 2)


def test_the_state_vector_overrules_a_majority(monkeypatch):
    for simulator in (Chp, Stim):
        swap_s_for_its_inverse(monkeypatch, simulator)
    assert lockstep(case("H 0; S 0", leader="graphsim")).discrepancy.simulator == "chp+stim"


def test_random_or_determined_is_compared(monkeypatch):
    monkeypatch.setattr(GraphRegister, "peek", lambda *_: None)
    found = lockstep(case("M 0", calls=True, leader="chp")).discrepancy
    assert (found.kind, found.simulator, found.actual) == ("randomness", "graphsim", ["random"])


def test_an_idle_qubit_of_a_huge_register_must_stay_untouched(monkeypatch):
    assert not lockstep(case("H 70000", 10**5, calls=True)).discrepancy
    monkeypatch.setattr(GraphRegister, "hadamard", lambda self, q: self.apply("H", [q, q & 65535]))
    assert "qubit 4464 has changed" in lockstep(case("H 70000", 10**5, calls=True)).discrepancy.actual[0]


def test_independent_blocks_show_an_array_call_that_stops_early(monkeypatch):
    blocks = cases.blocks_case(200_000, 1)
    assert not lockstep(blocks).discrepancy
    monkeypatch.setattr(
        GraphRegister, "_one", lambda self, code, q, sound=GraphRegister._one: sound(self, code, q[:-1])
    )
    assert lockstep(blocks).discrepancy.simulator == "graphsim"


def search(number, quota=32_000):
    shard = Shard(number, quota, 1e9, Simulator(), None, Search(1), Budget(shrink_time=5), (), np.zeros(0, int))
    return run_shard(Context(lambda *_: None), shard).records


@pytest.mark.parametrize(
    ("method", "faulty"),
    [
        ("copy", lambda self: self),
        ("__eq__", lambda self, other: True),
        ("from_stabilizers", lambda rows, sound=GraphRegister.from_stabilizers: sound([row[1:] for row in rows])),
        ("measure", lambda self, q, basis, force=None, sound=GraphRegister.measure: sound(self, q, basis)),
    ],
)
def test_the_gate_reaches_the_public_methods(method, faulty, monkeypatch):
    monkeypatch.setattr(GraphRegister, method, faulty)
    (record,) = search(0)
    assert record["simulator"] == "graphsim" and record["operations"] <= 4


def test_the_gate_tests_our_own_coin(monkeypatch):
    rng = np.random.default_rng(1)

    def run(self, stream, results, tally, sound=GraphRegister._run):
        results[(results < 0) & ops.RECORDED[stream.codes] & (rng.random(len(results)) < 0.2)] = 1
        sound(self, stream, results, tally)

    monkeypatch.setattr(GraphRegister, "_run", run)
    (record,) = search(1)
    assert (record["simulator"], record["kind"]) == ("graphsim", "bias")


def test_the_exhaustive_stage_has_every_graph_and_meets_every_situation():
    tally, graphs, total = np.zeros(execute.TALLY_SIZE, np.int64), set(), 0
    for number in range(situations.SLICES):
        for batch, count in situations.exhaustive_slice(number, 0):
            register, total = GraphRegister(batch.num_qubits), total + count
            register._run(batch.stream[:-count], np.full(len(batch.stream), -1, np.int8))
            graphs.add(register.edges()[register.edges()[:, 0] < 5].tobytes())
            register._run(batch.stream[-count:], batch.stream.rows[-count:, ops.B].astype(np.int8), tally)
    assert (len(graphs), total, len(situations.unmet(tally))) == (1024, situations.EXHAUSTIVE_TOTAL, 0)
    assert not tally[: execute.DEGREE_AT][~situations.REACHABLE].any()


def test_steering_meets_what_it_aims_at():
    wanted, tally = np.flatnonzero(situations.REACHABLE)[::7], np.zeros(execute.TALLY_SIZE, np.int64)
    assert not lockstep(Case(4 * len(wanted), situations.aimed_at(wanted), 0), tally=tally).discrepancy
    assert tally[wanted].all()
