import subprocess
import sys

import pytest

from fuzz.circuits.loading import load, load_pair
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from tests.openqasm import VERSION_2, VERSION_3
from tests.support import COMMAND

TELEPORTATION = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[3]; creg c[2];  // π
x q[0];
h q[1]; cx q[1],q[2];
cx q[0],q[1]; h q[0];
measure q[1] -> c[1];
measure q[0] -> c[0];
if(c==1) z q[2];
if(c==2) x q[2];
if(c==3) y q[2];
creg out[1]; measure q[2] -> out;
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.qasm", **options):
        (tmp_path / name).write_text(text, **options)
        return tmp_path / name

    return save


def test_stim_text_stays_as_it_is(saved):
    path = saved("H 0  # OPENQASM 2.0;\n", "a.stim")
    assert load(path) == CircuitFile(str(path), "H 0  # OPENQASM 2.0;\n")
    assert load_pair(path, path) == (load(path), load(path))


def test_openqasm_has_its_lines_its_idle_qubits_and_the_bits_that_it_writes(saved):
    path = saved(VERSION_2 + "h q[0];\nmeasure q[0] -> c[1];")
    assert load(path) == CircuitFile(str(path), "I 1\nI 2\nH 0\nM 0", (None, None, 2, 3), "line")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("A.QASM", {"encoding": "utf-16", "newline": "\r\n"}),
        ("a.qasm", {"encoding": "utf-8-sig", "newline": "\r"}),
        ("a.qasm", {"encoding": "cp1253"}),
        ("a.txt", {"encoding": "utf-8"}),
    ],
)
def test_it_does_not_matter_how_a_file_was_saved(saved, name, options):
    assert load(saved(TELEPORTATION, name, **options))[1:] == load(saved(TELEPORTATION, encoding="utf-8"))[1:]


def test_a_pair_has_the_bits_that_either_writes(saved):
    a, b = load_pair(saved(VERSION_2 + "measure q[0] -> c[0];"), saved(VERSION_3 + "c[1] = measure q[0];", "b.qasm"))
    assert (a.text, b.text) == ("I 1\nI 2\nM 0\nMPAD 0", "I 1\nI 2\nMPAD 0\nM 0")


def test_scratch_qubits_lie_above_both_of_a_pair(saved):
    a, _ = load_pair(saved(VERSION_3 + "measure q[0];"), saved("H 7", "b.stim"))
    assert "CX 0 8" in a.text


def test_the_same_registers_are_matched_by_name(saved):
    body = "cx data[1],anc; measure anc -> s; measure data -> d;"
    original = saved('include "qelib1.inc"; qreg data[2]; qreg anc[1]; creg s[1]; creg d[2];' + body)
    in_order = saved('include "qelib1.inc"; qreg anc[1]; qreg data[2]; creg d[2]; creg s[1];' + body, "b.qasm")
    a, b = load_pair(original, in_order)
    assert a.text == b.text == "CX 1 2\nM 2\nM 0\nM 1"


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ("qreg anc[1]; qreg q[1]; creg flag[1]; creg c[1];", "I 1\nH 0\nM 0"),
        ("qreg q[1]; creg c[1];", "H 0\nM 0"),
    ],
)
def test_a_register_is_matched_by_name_beside_added_and_dropped_ones(saved, declared, expected):
    body = "h q; measure q -> c;"
    original = saved('include "qelib1.inc"; qreg q[1]; creg unused[2]; creg c[1];' + body)
    a, b = load_pair(original, saved('include "qelib1.inc";' + declared + body, "b.qasm"))
    assert (a.text, b.text) == ("H 0\nM 0", expected)


def test_a_file_can_be_paired_with_a_packages_circuit(saved):
    from qiskit import qasm2

    a, b = load_pair(qasm2.loads(text := VERSION_2 + "h q; measure q[2] -> c[1];"), saved(text))
    assert (a.name, a.unit, b.unit) == ("the first circuit", "instruction", "line") and a.text == b.text


def test_without_the_extra_the_message_says_what_to_install(saved, monkeypatch):
    monkeypatch.delitem(sys.modules, "fuzz.circuits.qasm.parsing")
    monkeypatch.setitem(sys.modules, "antlr4", None)
    with pytest.raises(UsageError, match=r"a\.qasm: .* pip install 'openqasm3\[parser\]"):
        load(saved(VERSION_2))


def test_compare_reads_openqasm_and_a_refusal_is_exit_2(saved, in_process):
    saved(TELEPORTATION, encoding="utf-8")
    saved(VERSION_2 + "\nt q[0];", "t.qasm")
    assert in_process("compare", "a.qasm", "a.qasm").json["proved"]
    refused = in_process("check", "t.qasm")
    assert refused.code == 2 and refused.json["error"].startswith("t.qasm:3: `t` is not Clifford")


@pytest.mark.long
def test_check_runs_an_openqasm_file(saved, in_process):
    result = in_process("check", saved(TELEPORTATION, encoding="utf-8"))
    assert result.code == 0 and result.json["operations"] > 0


@pytest.mark.long
def test_run_prints_the_bits_in_the_order_of_their_declaration(saved):
    command = [*COMMAND, "run", saved(TELEPORTATION, encoding="utf-8"), "--shots", "200", "--seed", "1"]
    shots = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert set(shots.split()) == {"001", "011", "101", "111"}


@pytest.mark.long
def test_a_campaign_goes_on_until_its_file_does_something_else(saved, graphsim):
    words = "fuzz", "a.qasm", "--out", "campaign", "--seed", 1, "--workers", 1, "--ops"
    saved(TELEPORTATION, encoding="utf-8")
    assert graphsim(*words, 100).code == 0
    saved("// a new comment\n" + TELEPORTATION, encoding="utf-8")
    resumed = graphsim(*words, 200)
    assert resumed.code == 0 and resumed.json["operations"] >= 200
    saved(TELEPORTATION + "h q[0];", encoding="utf-8")
    assert "Give the same options" in graphsim(*words, 300).json["error"]
