import numpy as np
import pytest

from fuzz.checks.lockstep.engine import lockstep
from fuzz.checks.selftest import blocks_case
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute
from tests.support import first_finding, job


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
def test_the_default_check_reaches_the_public_methods(method, buggy, monkeypatch, context, clock):
    monkeypatch.setattr(GraphRegister, method, buggy)
    failure = first_finding(context, job(), shards=1).failure
    assert failure.difference.simulator == "graphsim" and failure.case.size <= 4


def test_the_default_check_tests_our_own_random_number_generator(monkeypatch, context):
    rng = np.random.default_rng(1)

    def run(self, stream, results, tally=execute.NO_TALLY, sound=GraphRegister._run):
        results[(results < 0) & ops.RECORDED[stream.codes] & (rng.random(len(results)) < 0.2)] = 1
        sound(self, stream, results, tally)

    monkeypatch.setattr(GraphRegister, "_run", run)
    difference = first_finding(context, job(shrink_time=5), shards=1).failure.difference
    assert (difference.simulator, difference.kind) == ("graphsim", "bias")


def test_an_exhaustive_slice_that_a_short_first_run_left_out_is_made_up_for(in_process):
    words = ("fuzz", "--seed", 1, "--out", "night")
    counts = [in_process(*words, "--ops", operations).json["checked"]["exhaustive"] for operations in (1000, 33_000)]
    assert counts == [0, 737_280 // 32]
