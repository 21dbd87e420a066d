"""The built-in adapters, on the installed releases of their packages."""

import pytest

from fuzz.subjects.naming import targets
from tests.support import ROOT, job, long, outcomes


@pytest.mark.parametrize("name", ["stim", long("qiskit"), long("aer"), long("cirq")])
def test_built_in_adapters_pass_against_the_real_packages(name, in_process):
    result = in_process("check", "--sim", name, "--seed", 1, "--ops", 1200, "--qubits", "1-66")
    assert (result.code, result.json["operations"]) == (0, 1200), result.text
    assert {name: reach["qubits"] for name, reach in result.json["reached"].items()} == {
        target.name: 66 for target in targets(name, None)
    }


@pytest.mark.parametrize(
    "name", ["stim-feedback", "stim-synthesis", "stim-graph", long("qiskit-passes"), long("pytket"), long("pyzx")]
)
def test_built_in_transformers_pass_against_the_real_packages(name, context):
    first_pass, shard = outcomes(context, job(name, qubits=(1, 8)), quota=600, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert set(shard.evidence.reach) == {target.name for target in targets(name, None)}


@pytest.mark.long
@pytest.mark.parametrize("package", ["abp", "clifft"])
def test_a_package_with_a_reported_bug_passes_once_that_is_known(package, in_process):
    """This holds whether or not the installed release still has the bug."""
    pytest.importorskip(package, reason="clifft needs Python 3.12")
    (reports,) = ROOT.glob(f"reports/{package}-*")
    result = in_process("check", "--sim", package, "--seed", 1, "--ops", 1500, "--qubits", "1-20", "--known", reports)
    assert result.code == 0, result.text
