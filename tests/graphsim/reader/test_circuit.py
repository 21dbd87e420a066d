"""The reference simulators share one reading of a circuit, so that reading is tested against stim's own execution."""

from collections import Counter

import pytest
import stim

from graphsim import GraphRegister
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError, read_circuit
from tests.support import canonical_by_stim

BELL = "H 0 1\nCX 0 2 1 3\n"
UNDO = "\nCX 0 2 1 3\nH 0 1\nM 0 1 2 3"
# Between BELL and UNDO, each Pauli error on qubits 0 and 1 leaves its own record.
NOISE = [
    *(f"{name}(0.3) 0 1" for name in ("X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "HERALDED_ERASE")),
    "PAULI_CHANNEL_1(0.1, 0.2, 0.4) 0",
    "PAULI_CHANNEL_2(0.3, 0, 0.1, 0, 0, 0, 0.2, 0, 0, 0, 0, 0.15, 0, 0.05, 0) 0 1",
    "HERALDED_PAULI_CHANNEL_1(0.05, 0.15, 0.25, 0.35) 1\nCX rec[-1] 0",
    "E(0.3) X0 Z1\nH 2 2\nELSE_CORRELATED_ERROR(0.5) Y1\nELSE_CORRELATED_ERROR(0.5) Z0\nE(0.2) X1 X1 Z1",
    "E(0.4) X0\nREPEAT 2 {\nELSE_CORRELATED_ERROR(0.4) Z0\n}",
    "I_ERROR(0.5) 0\nII_ERROR(0.5) 0 1",
]
MEASURING = [
    *(f"X 1\nH 2\nSQRT_X 3\n{name}(0.2) 0 !1 2 3\n{name} 0 1 !2 3" for name in ("M", "MX", "MY", "MR", "MRX", "MRY")),
    *(f"{BELL}{name} 0 1\nM 0 2\nMX 1 3" for name in ("R", "RX", "RY")),
    *(f"{BELL}{name} 0 2 !1 3 !0 !1 1 2\n{name}(0.2) 0 2" for name in ("MXX", "MYY", "MZZ")),
    BELL + "MPP X0*X2 !Y1*Y3 X0*Z0*Y0*X0*Z0*Y0 X0*Y0*X2*Y2 Z1*Z1 Z0*X1\nMPP(0.25) !Z1*!X0",
    "MPAD 0 1\nMPAD(0.3) 1\nCX rec[-1] 0 rec[-2] 1 rec[-3] 2\nM 0 1 2",
    "H 0\nM(0.2) !0\nCX rec[-1] 1\nCY rec[-1] 2\nXCZ 3 rec[-1]\nYCZ 4 rec[-1]\nM 0 1 2 3 4",
    "H 0 1 2\nM 0\nCZ rec[-1] 1 2 rec[-1] rec[-1] sweep[1]\nCX sweep[0] 3 0 4\nCZ 1 sweep[2]\nMX 1 2\nM 3 4",
    "X 0\nM 0\nREPEAT 2 {\nREPEAT[tag] 2 {\nCX rec[-1] 1\nM[a#b] 1\n}\nH 1\n}",
    "X 0\nREPEAT 100 {\nMR 0\nCX rec[-1] 0\n}",
    "QUBIT_COORDS(1, 2) 0\nX[t] 0\nTICK\nM 0\nDETECTOR(1) rec[-1]\nSHIFT_COORDS(1)\nOBSERVABLE_INCLUDE(0) rec[-1] X0",
]
ROTATING = [
    f"{name} {targets}" for name in ("SPP", "SPP_DAG") for targets in ("X0 !Y1", "Y0*Z1", "!X0*X1*Z0*Z1", "X0*X0")
]


def test_every_instruction_of_stim_is_tested_here_or_is_a_gate():
    words = {word for text in NOISE + MEASURING + ROTATING for word in text.replace("(", " ").replace("[", " ").split()}
    gates = {name for name, gate in stim.gate_data().items() if gate.is_unitary and not gate.takes_pauli_targets}
    assert set(stim.gate_data()) - gates <= words


@pytest.mark.parametrize("text", [BELL + noise + UNDO for noise in NOISE] + MEASURING)
def test_records_are_distributed_as_stims(text):
    circuit, shots = stim.Circuit(text), 1500
    program = read_circuit(circuit)
    by_graphsim = Counter(GraphRegister(circuit.num_qubits, seed)._sample(program).tobytes() for seed in range(shots))
    by_stim = Counter()
    for seed in range(shots):
        simulator = stim.TableauSimulator(seed=seed)
        simulator.do(circuit)
        by_stim[bytes(simulator.current_measurement_record())] += 1
    for record in by_graphsim | by_stim:
        assert abs(by_graphsim[record] - by_stim[record]) <= 5 * (by_graphsim[record] + by_stim[record]) ** 0.5, record


@pytest.mark.parametrize("text", ROTATING)
def test_pauli_rotations_are_stims(text):
    register, simulator = GraphRegister(4), stim.TableauSimulator()
    for each in (register, simulator):
        each.do(stim.Circuit(BELL + text))
    assert canonical_by_stim(register.stabilizers()) == simulator.canonical_stabilizers()


def test_probabilities_are_not_rounded():
    assert read_circuit(stim.Circuit("X_ERROR(0.123456789) 0")).channels[0].probabilities == (0.123456789,)


@pytest.mark.parametrize("start", ["X_ERROR(0.1)", "DEPOLARIZE2(0.1)", "HERALDED_ERASE[a b](0.1)", "M(0.1)", "M !1"])
def test_a_line_with_too_many_targets_is_refused_before_they_are_read_one_by_one(start, monkeypatch):
    monkeypatch.delattr("graphsim.reader.circuit._Reader._instruction")
    with pytest.raises(CircuitError, match="the limit is 100,000"):
        stimfile.parse(start + " 0 1" * 55_000, "f", 100_000)


def test_a_huge_loop_of_annotations_is_empty():
    assert len(stimfile.parse("REPEAT 9223372036854775807 {\nTICK\n}", "f").rows) == 0
