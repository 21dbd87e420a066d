"""Transformers with a `format`: some with a planted bug, sound ones, and some whose outputs cannot be judged.

Each imports its package only when it is called, so that a test needs no package but its own.
"""


class Qiskit:
    format = "qiskit"
    max_qubits = 6

    def transform(self, circuit):
        output = circuit.copy_empty_like()
        for instruction in circuit.data:
            self.add(output, instruction)
        return output

    def add(self, output, instruction):
        output.append(instruction)


class Routes(Qiskit):
    gates = ("H", "S", "CX", "CZ", "M")

    def transform(self, circuit):
        from qiskit import transpile
        from qiskit.transpiler import CouplingMap

        return transpile(circuit, coupling_map=CouplingMap.from_line(8), optimization_level=0, seed_transpiler=1)


class ForgetsTheFinalLayout(Routes):
    def transform(self, circuit):
        output = super().transform(circuit)
        output.layout.final_layout = None
        return output


class NamesAnotherGateS(Qiskit):
    def add(self, output, instruction):
        if instruction.name == "s":
            body = type(output)(1, name="s")
            body.sdg(0)
            instruction = instruction.replace(operation=body.to_gate())
        output.append(instruction)


class MeasuresIntoTheFirstBit(Qiskit):
    def add(self, output, instruction):
        output.append(instruction.replace(clbits=output.clbits[:1]) if instruction.name == "measure" else instruction)


class DropsConditions(Qiskit):
    def add(self, output, instruction):
        if instruction.name != "if_else":
            output.append(instruction)


class RunsLoopsOnce(Qiskit):
    def add(self, output, instruction):
        if instruction.name == "for_loop":
            output.compose(instruction.operation.blocks[0], instruction.qubits, inplace=True)
        else:
            output.append(instruction)


class LosesAnIdleQubit(Qiskit):
    def transform(self, circuit):
        is_idle = all(each.name == "id" for each in circuit.data)
        return type(circuit)(circuit.num_qubits - 1) if is_idle else circuit


class RefusesResets(Qiskit):
    def add(self, output, instruction):
        if instruction.name in ("reset", "for_loop"):
            raise KeyError(instruction.name)
        output.append(instruction)


class RotatesAfterSwap(Qiskit):
    def add(self, output, instruction):
        output.append(instruction)
        if instruction.name == "swap":
            output.rz(1, instruction.qubits[0])


class AlwaysAddsAT(Qiskit):
    def transform(self, circuit):
        circuit.t(0)
        return circuit


class Cirq:
    format = "cirq"
    max_qubits = 6

    def transform(self, circuit):
        import cirq

        return cirq.merge_single_qubit_gates_to_phxz(circuit)


class DropsInversions(Cirq):
    def transform(self, circuit):
        import cirq

        def plain(operation):
            is_measurement = isinstance(operation.gate, cirq.MeasurementGate)
            return cirq.measure(*operation.qubits, key=operation.gate.key) if is_measurement else operation

        return cirq.Circuit(map(plain, circuit.all_operations()))


class Pytket:
    format = "pytket"
    max_qubits = 6

    def transform(self, circuit):
        circuit.replace_SWAPs()
        return circuit


class ForgetsThePermutation(Pytket):
    def transform(self, circuit):
        output = type(circuit)(circuit.n_qubits, circuit.n_bits)
        for command in super().transform(circuit).get_commands():
            output.add_gate(command.op, command.args)
        return output


# Each with the sound transformer of its format, and the most operations that a shrunk case may have.
BUGGY = {
    "NamesAnotherGateS": ("Qiskit", 1),
    "ForgetsTheFinalLayout": ("Routes", 4),
    "MeasuresIntoTheFirstBit": ("Qiskit", 2),
    "DropsConditions": ("Qiskit", 2),
    "RunsLoopsOnce": ("Qiskit", 2),
    "LosesAnIdleQubit": ("Qiskit", 1),
    "DropsInversions": ("Cirq", 1),
    "ForgetsThePermutation": ("Pytket", 1),
}
