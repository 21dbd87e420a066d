import math
import subprocess
import sys

import pytest
import stim

from fuzz.bridges import Invalid, Unreadable, of_qasm, program
from tests.openqasm import converted, do_the_same, random_text
from tests.support import adapter, long

HEADER = 'OPENQASM 2.0; include "qelib1.inc";\n'


def read_back(output, sent):
    return of_qasm.read_back(output, program.parse(sent)).converted().text


@pytest.mark.parametrize("name", of_qasm.GATES)
def test_each_gate_comes_back_as_it_was_sent(name):
    sent = f"{name} 3 70"
    assert stim.Circuit(read_back(of_qasm.build(program.parse(sent)), sent)) == stim.Circuit(sent)


def test_the_source_for_a_report_makes_what_is_sent():
    sent = program.parse(random_text(1))
    names = {}
    exec("\n".join(of_qasm.source(sent)), names)
    assert names["circuit"] == of_qasm.build(sent)


def through_qiskit(text):
    from qiskit import qasm2

    return qasm2.dumps(qasm2.loads(text, strict=True))


def through_qiskit_to_version_3(text):
    from qiskit import qasm2, qasm3

    return qasm3.dumps(qasm2.loads(text, strict=True))


def through_the_transpiler_to_version_3(text):
    from qiskit import qasm2, qasm3, transpile

    basis = ["rz", "sx", "x", "ecr", "if_else"]
    return qasm3.dumps(transpile(qasm2.loads(text), basis_gates=basis, optimization_level=1))


def through_cirq(text, version="2.0"):
    from cirq.contrib.qasm_import import circuit_from_qasm

    return circuit_from_qasm(text).to_qasm(version=version)


def through_pytket(text):
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

    return circuit_to_qasm_str(circuit_from_qasm_str(text))


def through_pytket_to_quantinuum(text):
    from pytket import OpType, passes
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

    circuit = circuit_from_qasm_str(text)
    passes.AutoRebase({OpType.ZZMax, OpType.PhasedX, OpType.Rz}).apply(circuit)
    return circuit_to_qasm_str(circuit, header="hqslib1")


def through_pyzx(text, version=2):
    import pyzx

    return pyzx.Circuit.from_qasm(text).to_qasm(version)


ROUND_TRIPS = [
    through_qiskit,
    through_qiskit_to_version_3,
    through_the_transpiler_to_version_3,
    long(through_cirq),
    long(lambda text: through_cirq(text, "3.0"), id="through_cirq_to_version_3"),
    long(through_pytket),
    long(through_pytket_to_quantinuum),
    long(through_pyzx),
    long(lambda text: through_pyzx(text, 3), id="through_pyzx_to_version_3"),
]


@pytest.mark.parametrize("seeds", [range(3), long(range(3, 40))], ids=["few", "many"])
@pytest.mark.parametrize("round_trip", ROUND_TRIPS)
def test_a_circuit_survives_a_real_importer_and_exporter(round_trip, seeds):
    for seed in seeds:
        sent = random_text(seed, length=60)
        output = round_trip(of_qasm.build(program.parse(sent)))
        assert do_the_same(converted(output).text, sent, 4), seed
        if "OPENQASM 2" in output:
            assert do_the_same(read_back(output, sent), sent, 4), seed


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 20))])
def test_what_qiskit_exports_has_the_unitary_of_its_circuit(seed):
    from qiskit import qasm2, qasm3
    from qiskit.circuit.random import random_clifford_circuit
    from qiskit.quantum_info import Operator

    circuit = random_clifford_circuit(4, 40, seed=seed)
    circuit.append(random_clifford_circuit(4, 10, seed=seed + 100).to_gate(), [2, 0, 3, 1])
    circuit.ryy(math.pi / 2, 0, 3)
    circuit.rzx(-math.pi / 2, 2, 1)
    expected = stim.Tableau.from_unitary_matrix(Operator(circuit).data, endian="little")
    for exporter in (qasm2, qasm3):
        assert stim.Circuit(converted(exporter.dumps(circuit)).text).to_tableau() == expected


@pytest.mark.parametrize(
    "output",
    [
        "qreg spare[1]; qreg q[2]; creg c1[1]; creg c0[1]; measure q[1] -> c1; cx q[0],spare; measure spare -> c0;",
        "qreg a[1]; qreg b[2]; creg all[2]; measure a[0] -> all[0]; measure b[0] -> all[1]; h b[1];",
        "qreg q[2]; creg c0[1]; creg x[1]; creg c1[1]; measure q[0] -> x; measure q[0] -> c0; measure q[1] -> c1;",
    ],
)
def test_registers_are_matched_by_name_or_else_by_order(output):
    assert do_the_same(read_back(HEADER + output, "M 0 1"), "M 0 1", 2)


def test_a_register_that_was_dropped_holds_zero():
    assert read_back(HEADER + "qreg q[2]; creg c1[1]; measure q[1] -> c1;", "M 0 1") == "I 0\nMPAD 0\nM 1"


@pytest.mark.parametrize(
    ("output", "kind", "message"),
    [
        ("", Invalid, "line 1: syntax error: expected 'OPENQASM'"),
        (HEADER + "qreg q[2]\nh q;", Invalid, "line 2: syntax error: expected ';', and found 'h'"),
        ("OPENQASM 2.0;\nqreg q[2];\nh q;", Invalid, 'line 3: the gate `h` is not defined: include "qelib1.inc"'),
        (HEADER + "qreg q[1];", Invalid, "it declares 1 qubit(s), and was given 2"),
        ("OPENQASM 3.0;", Unreadable, "line 1: this is OpenQASM 3"),
        (HEADER + "qreg q[2]; t q[0];", Unreadable, "line 2: `t` is not Clifford"),
        (HEADER + "qreg q[2]; creg c[3];", Unreadable, "neither by name nor in number"),
    ],
)
def test_only_output_that_is_wrong_in_any_case_is_invalid(output, kind, message):
    with pytest.raises(Unreadable) as caught:
        read_back(output, "M 0 1")
    assert caught.type is kind and message in str(caught.value)


@pytest.mark.long
@pytest.mark.parametrize("name", ["Respelling", "ThroughQiskit", "ThroughPytket"])
def test_a_sound_pass_passes(name, in_process):
    result = in_process("check", "--sim", adapter(name, "openqasm"), "--seed", 1, "--ops", 1500, "--qubits", "1-12")
    assert result.code == 0 and result.json["operations"] == 1500, result.text
    assert {row["result"] for row in result.json["ledger"]["cases"]} == {"passed"}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("DropsConditions", "changes what the circuit does"),
        long("FlipsAnAngle", "changes what the circuit does, for SQRT_X"),
        long("ForgetsADefinition", "the gate `hadamard` is not defined"),
    ],
)
def test_a_buggy_pass_is_reported_in_openqasm_and_reproduced(name, words, in_process, tmp_path):
    result = in_process("check", "--sim", adapter(name, "openqasm"), "--seed", 1, "--qubits", "1-12")
    assert result.code == 1 and words in result.text, result.text
    folder = tmp_path / result.json["findings"][0]["path"]
    assert 'include "qelib1.inc";' in (folder / "README.md").read_text()
    # Without site-packages, there is neither graphsim nor openqasm3.
    script = subprocess.run([sys.executable, "-I", "-S", "reproduce.py"], cwd=folder, capture_output=True, text=True)
    assert script.returncode == 1 and "expected:" in script.stdout, script


@pytest.mark.long
def test_valid_output_that_is_not_clifford_is_no_finding(in_process):
    result = in_process("check", "--sim", adapter("AddsT", "openqasm"), "--seed", 1, "--ops", 1500, "--qubits", "1-12")
    assert not result.json["findings"] and "`t` is not Clifford" in result.text
