"""Transformers that take and return OpenQASM 2: sound ones, and ones with a planted bug."""

import re


class Respelling:
    """Writes H as a gate of its own, and S as two T's."""

    format = "qasm"
    definition = "gate hadamard a { u2(0,pi) a; }\n"

    def transform(self, circuit):
        circuit = re.sub(r"^h ", "hadamard ", circuit, flags=re.MULTILINE)
        circuit = re.sub(r"^s (.*)", r"t \1 t \1", circuit, flags=re.MULTILINE)
        return circuit.replace("qreg", self.definition + "qreg")


class ThroughQiskit:
    format = "qasm"

    def transform(self, circuit):
        from qiskit import qasm2

        return qasm2.dumps(qasm2.loads(circuit, strict=True))


class ThroughPytket:
    format = "qasm"

    def transform(self, circuit):
        from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

        return circuit_to_qasm_str(circuit_from_qasm_str(circuit))


class AddsT:
    """Puts a T after each CY. That is wrong, but no Clifford circuit can show it."""

    format = "qasm"

    def transform(self, circuit):
        return circuit + "t q[0];" if "\ncy " in circuit else circuit


class ForgetsADefinition(Respelling):
    definition = ""


class FlipsAnAngle:
    format = "qasm"

    def transform(self, circuit):
        return circuit.replace("rx(pi/2)", "rx(-pi/2)")


class DropsConditions:
    format = "qasm"

    def transform(self, circuit):
        return re.sub(r"if\(.*?\) ", "", circuit)
