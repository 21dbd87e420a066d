import pickle
import subprocess
import sys

import pytest
import stim

from fuzz.bridges import Converted, Unreadable, bridge_for, read_alone, read_pair
from fuzz.bridges.of_qasm_meaning import meaning_of
from fuzz.bridges.of_qasm_parser import parse as parse_qasm
from fuzz.bridges.program import parse
from tests.bridging import does_the_same, random_text
from tests.support import ROOT


def test_text_is_passed_through():
    assert read_pair("H 0 # a", stim.Circuit("H 0")) == (Converted("H 0 # a", None, "line"), ("H 0", None, "line"))


def test_a_stim_circuit_keeps_every_digit_and_its_lines():
    circuit = stim.Circuit(
        "H[a(1)] 0\nREPEAT[(] 2 {\nX_ERROR[b(2)](0.1234567890123) 0\nM(1e-20) 0\nDETECTOR(1, 2.5) rec[-1]\n}\n"
        "OBSERVABLE_INCLUDE(1234567) rec[-1]\nE(0.3333333333333333) X0"
    )
    text = read_pair(circuit, "")[0].text
    assert stim.Circuit(text) == circuit and text.count("\n") == str(circuit).count("\n")


@pytest.mark.parametrize("other", [None, 3, b"H 0", ["H 0"], (1, {}, {})])
def test_anything_else_is_unreadable(other):
    with pytest.raises(Unreadable, match="is not stim text, or a circuit of") as raised:
        read_pair("H 0", other)
    assert raised.value.side == 1


def test_openqasm_in_a_string_is_not_taken_for_bad_stim_text():
    with pytest.raises(Unreadable, match="pass its Path") as raised:
        read_pair("H 0", "// exported\nOPENQASM 2.0;")
    assert raised.value.side == 1


def test_no_package_is_imported():
    script = (
        "import sys, contextlib, fuzz.bridges as b\n"
        "with contextlib.suppress(b.Unreadable): b.read_pair('H 0', 3)\n"
        "print(sorted({'qiskit', 'cirq', 'pytket', 'stim', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "[]\n"


def test_scratch_qubits_lie_above_those_of_the_other_side():
    circuit = pytest.importorskip("qiskit").QuantumCircuit(1, 1)
    circuit.measure([0, 0], [0, 0])
    converted, _ = read_pair(circuit, "REPEAT 99 {\nDEPOLARIZE2(0.25) 0 1\nMPP X0*Z7 # 50\nCX rec[-1] 0\n}")
    assert converted == ("CX 0 8\nM 0\n# graphsim: scratch qubits from 8", [1, 2, None], "instruction")


def test_the_record_has_the_bits_that_either_side_writes():
    first, second = (pytest.importorskip("qiskit").QuantumCircuit(1, 5) for _ in range(2))
    first.measure(0, 1)
    second.measure(0, 3)
    assert [each.text for each in read_pair(first, second)] == ["M 0\nMPAD 0", "MPAD 0\nM 0"]
    assert read_pair(first, "M 0")[0].text == "M 0"


@pytest.mark.long
@pytest.mark.parametrize("names", [("qiskit", "cirq"), ("cirq", "pytket"), ("pytket", "qiskit")])
def test_packages_can_be_mixed(names):
    text = random_text("pytket", 1, length=120).replace("SQRT_ZZ", "CZ")
    assert parse(text).num_bits > 10
    for name in names:
        pytest.importorskip(name)
    for converted in read_pair(*(bridge_for(name).build(parse(text)) for name in names)):
        assert does_the_same(converted.text, text)


def _file_that_measures_a_bell_pair():
    return meaning_of(parse_qasm(bridge_for("qasm").build(parse("H 0\nCX 0 1\nM 0 1")))).named()


@pytest.mark.long
def test_a_cirq_circuit_is_paired_with_a_file_without_cirq():
    cirq = pytest.importorskip("cirq")
    a, b = cirq.GridQubit.rect(1, 2)
    pickled = pickle.dumps(read_alone(cirq.Circuit(cirq.H(a), cirq.CX(a, b), cirq.measure(a, b, key="k"))))
    assert b"cirq" not in pickled
    first, second = read_pair(pickle.loads(pickled), _file_that_measures_a_bell_pair())
    assert first.text == second.text


@pytest.mark.long
def test_pytkets_own_registers_are_paired_with_those_of_a_file():
    circuit = pytest.importorskip("pytket").Circuit()
    qubits, bits = circuit.add_q_register("data", 2), circuit.add_c_register("result", 2)
    circuit.H(qubits[0]).CX(*qubits).Measure(qubits[0], bits[0]).Measure(qubits[1], bits[1])
    first, second = read_pair(read_alone(circuit), _file_that_measures_a_bell_pair())
    assert does_the_same(first.text, second.text)
