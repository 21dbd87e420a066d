"""The check of the reference simulators catches a bug in each. A bug in a kernel needs a compilation of its own."""

import pytest

from oracle.canonical import Tableau, reduced
from tests.planted import kernels
from tests.planted.source import plant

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
