import math
import re

import numpy as np
import pytest
from qiskit.circuit import library
from qiskit.qasm2 import LEGACY_INCLUDE_PATH
from qiskit.quantum_info import Operator

from fuzz.bridges.of_qasm_library import BUILT_IN, INCLUDES

GATES = {**BUILT_IN, **INCLUDES["hqslib1.inc"]}
ANGLES = (0.3, -1.1, 2.5, 0.7)


def of_qiskit(name):
    return lambda *angles: Operator(library.get_standard_gate_name_mapping()[name].base_class(*angles))


def of_u(phase):
    return lambda *angles: np.exp(1j * phase(*angles)) * Operator(library.UGate(*angles))


OTHERWISE_NAMED = {
    # These three have the global phases of the OpenQASM 3 specification, which are not Qiskit's.
    "U": of_u(lambda theta, phi, lam: theta / 2),
    "u3": of_u(lambda theta, phi, lam: -(phi + lam) / 2),
    "u2": lambda phi, lam: OTHERWISE_NAMED["u3"](math.pi / 2, phi, lam),
    "gphase": of_qiskit("global_phase"),
    "CX": of_qiskit("cx"),
    "phase": of_qiskit("p"),
    "cphase": of_qiskit("cp"),
    "u0": lambda duration: Operator(np.eye(2)),
    "delay": lambda duration: Operator(np.eye(2)),
    "c3x": lambda: Operator(library.C3XGate()),
    "c4x": lambda: Operator(library.C4XGate()),
    "c3sqrtx": of_qiskit("c3sx"),
    "rc3x": of_qiskit("rcccx"),
    "Rz": of_qiskit("rz"),
    "U1q": of_qiskit("r"),
    "RZZ": of_qiskit("rzz"),
    "ZZ": lambda: of_qiskit("rzz")(math.pi / 2),
    "Rxxyyzz": lambda a, b, c: of_qiskit("rxx")(a) @ of_qiskit("ryy")(b) @ of_qiskit("rzz")(c),
}


@pytest.mark.parametrize("name", GATES)
def test_each_gate_has_qiskits_matrix(name):
    gate = GATES[name]
    angles = ANGLES[: gate.num_angles]
    expected = OTHERWISE_NAMED.get(name, of_qiskit(name))(*angles)
    assert expected.num_qubits == gate.num_qubits
    assert np.allclose(gate.matrix(*angles), expected.reverse_qargs().data if gate.num_qubits else expected.data)


@pytest.mark.parametrize("file", ["qelib1.inc", "stdgates.inc"])
def test_no_gate_of_a_standard_file_is_missing(file):
    text = (LEGACY_INCLUDE_PATH[0] / file).read_text()
    names = set(re.findall(r"^gate (\w+)", text, re.MULTILINE))
    assert len(names) > 30 and names <= {*INCLUDES[file], *BUILT_IN}
