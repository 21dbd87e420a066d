"""The check of the reference simulators catches a bug in each. A bug in a kernel needs a compilation of its own."""

import numpy as np
import pytest

from fuzz.checks.lockstep.engine import lockstep
from fuzz.checks.selftest import blocks_case
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute
from oracle.canonical import Tableau, reduced
from tests.planted import kernels
from tests.planted.source import plant
from tests.support import first_finding, job

CHECK = ("check", "--seed", 1, "--workers", 1, "--shrink-time", "5m")

ABORTS_ON_ISWAP = """
    import os
    from graphsim.ops import CODE

    def run_or_abort(self, stream, results, run=GraphRunner.run):
        if CODE["ISWAP"] in stream.codes:
            os.abort()
        run(self, stream, results)

    GraphRunner.run = run_or_abort
"""


def culprits(result):
    return [finding["simulator"] for finding in result.json["findings"]]


@pytest.mark.long
def test_the_check_catches_each_bug_in_the_graph_simulator(graphsim, tmp_path):
    kernels.plant_graph_bugs(tmp_path)
    assert graphsim(*CHECK, "--ops", 10_000, env={"GRAPH_BUG": "0"}).code == 0
    for number, name in kernels.GRAPH_BUGS.items():
        result = graphsim(*CHECK, env={"GRAPH_BUG": str(number)})
        assert result.code == 1, name
        (finding,) = result.json["findings"]
        assert finding["simulator"] == "graphsim" and finding["operations"] <= 16, name
        assert finding["qubits"] <= 6 if "misprint" in name else finding["qubits"] > 2**16, name


@pytest.mark.long
def test_the_check_catches_a_wrong_sign_in_the_tableau(graphsim, tmp_path):
    plant(tmp_path, "oracle.chp", kernels.ROWSUM_WITHOUT_ITS_PHASE)
    result = graphsim(*CHECK)
    assert (result.code, culprits(result)) == (1, ["chp"])


@pytest.mark.long
def test_the_check_catches_a_wrong_sign_in_the_canonical_form(timed_graphsim, monkeypatch):
    def without_signs(tableau):
        x, z, signs = reduced(tableau)
        return Tableau(x, z, 0 * signs)

    monkeypatch.setattr("oracle.canonical.reduced", without_signs)
    result = timed_graphsim(*CHECK)
    assert (result.code, culprits(result)) == (1, ["canonicalisation"])


@pytest.mark.long
def test_the_check_passes_with_bounds_checks_on(graphsim):
    result = graphsim("check", "--seed", 2, "--ops", 36_000, "--workers", 1, env={"NUMBA_BOUNDSCHECK": "1"})
    assert result.code == 0 and result.json["checked"]["exhaustive"] > 0


@pytest.mark.long
def test_a_crash_in_a_reference_simulator_is_a_finding(graphsim, tmp_path):
    plant(tmp_path, "fuzz.checks.lockstep.graph_runner", ABORTS_ON_ISWAP)
    (finding,) = graphsim(*CHECK).json["findings"]
    assert (finding["kind"], finding["simulator"], finding["operations"]) == ("crash", "graphsim", 1)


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
