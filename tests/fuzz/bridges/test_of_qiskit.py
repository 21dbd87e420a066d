import numpy as np
import pytest

from fuzz.bridges import Invalid, Unreadable, read_pair
from fuzz.bridges.calls import transformed
from tests.bridging import does_the_same, is_the_unitary, random_text, read

qiskit = pytest.importorskip("qiskit")
from qiskit import ClassicalRegister, QuantumCircuit, transpile  # noqa: E402
from qiskit.circuit import AnnotatedOperation, Gate, InverseModifier, Parameter, library  # noqa: E402
from qiskit.circuit.classical import expr  # noqa: E402
from qiskit.quantum_info import Operator, Pauli, random_clifford  # noqa: E402
from qiskit.transpiler import CouplingMap, PassManager, passes  # noqa: E402

BASIS = ["rz", "sx", "x", "cx", "if_else", "for_loop"]


def routed(circuit, seed=0, level=1):
    line = CouplingMap.from_line(7)
    return transpile(circuit, basis_gates=BASIS, coupling_map=line, optimization_level=level, seed_transpiler=seed)


def defined(name, *gates):
    circuit = QuantumCircuit(3, name=name, global_phase=0.4)
    for gate, *qubits in gates:
        getattr(circuit, gate)(*qubits)
    return circuit.to_gate()


GATES = {
    "a user's gate that is called h": defined("h", ("s", 0), ("cx", 2, 1)),
    "a definition with T gates": defined("twice", ("ccx", 0, 1, 2), ("s", 0), ("ccx", 0, 1, 2)),
    "an open control": library.CXGate(ctrl_state=0),
    "ecr": library.ECRGate(),
    "rzx": library.RZXGate(np.pi / 2),
    "a matrix": library.UnitaryGate(random_clifford(4, seed=1).to_matrix()),
    "a tableau": random_clifford(4, seed=2),
    "a permutation": library.PermutationGate([2, 0, 3, 1]),
    "a linear function": library.LinearFunction([[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    "a Pauli": library.PauliGate("XYZI"),
    "an evolution": library.PauliEvolutionGate(Pauli("XYZZ"), np.pi / 4),
    "an annotation": AnnotatedOperation(library.iSwapGate(), InverseModifier()),
}


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("name", GATES)
def test_a_gate_means_what_its_operator_says(name):
    circuit = QuantumCircuit(4)
    circuit.append(GATES[name], [3, 0, 2, 1][: GATES[name].num_qubits])
    circuit.barrier()
    circuit.delay(5, 0)
    assert is_the_unitary(read(circuit), Operator(circuit).data, endian="little")


@pytest.mark.parametrize("level", [0, 1])
def test_routing_onto_a_larger_device_changes_nothing(level):
    for seed in range(5):
        text = random_text("qiskit", seed)
        output = transformed(lambda circuit, seed=seed: routed(circuit, seed, level), "qiskit", text)
        assert output != text and does_the_same(output, text)


def test_a_permutation_that_only_the_layout_holds_is_read():
    text = "H 0\nSWAP 0 1 1 2\nS 0\nM 1\n"
    output = transformed(PassManager([passes.ElidePermutations()]).run, "qiskit", text)
    assert output != text and does_the_same(output, text)
    assert not does_the_same(transformed(lambda c: without_layout(passes.ElidePermutations()(c)), "qiskit", text), text)


def without_layout(circuit):
    return QuantumCircuit(*circuit.qregs, *circuit.cregs).compose(circuit)


def test_a_layout_is_undone_on_either_side_or_on_both():
    circuit = QuantumCircuit(4, 2)
    circuit.h(0)
    circuit.cx(0, [1, 2, 3])
    circuit.cx(3, 1)
    circuit.measure([3, 1], [1, 0])
    first, second = routed(circuit, 1), routed(circuit, 2, level=0)
    for a, b in [(circuit, first), (first, circuit), (first, second), (first, without_layout(first))]:
        assert does_the_same(*(each.text for each in read_pair(a, b)))


def test_a_pass_on_a_transpiled_circuit_is_told_from_its_original_or_refused():
    def original_and_placed(register):
        original = QuantumCircuit(qiskit.QuantumRegister(2, register))
        original.h(0)
        return original, transpile(original, coupling_map=CouplingMap.from_line(2), initial_layout=[1, 0])

    original, placed = original_and_placed("data")
    for second in (original, without_layout(placed), routed(placed)):
        assert does_the_same(*(each.text for each in read_pair(placed, second)))
    original, placed = original_and_placed("q")  # as transpile calls the physical qubits
    with pytest.raises(Unreadable, match="only the first circuit has a layout"):
        read_pair(placed, original)


def conditional(condition, otherwise=False):
    circuit = QuantumCircuit(3, 2)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test(condition(*circuit.clbits, circuit.cregs[0])) as else_:
        circuit.h(2)
        circuit.z(2)
        circuit.h(2)
    if otherwise:
        with else_:
            circuit.z(2)
    return circuit


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (lambda a, b, c: (a, 1), "CX rec[-2] 2"),
        (lambda a, b, c: (b, 0), "X 2\nCX rec[-1] 2"),
        (lambda a, b, c: expr.bit_xor(a, b), "CX rec[-1] 2 rec[-2] 2"),
        (lambda a, b, c: expr.equal(a, b), "X 2\nCX rec[-1] 2 rec[-2] 2"),
        (lambda a, b, c: expr.logic_not(a), "X 2\nCX rec[-2] 2"),
        (lambda a, b, c: expr.greater(c, 1), "CX rec[-1] 2"),
        (lambda a, b, c: expr.cast(expr.bit_and(c, 1), qiskit.circuit.classical.types.Bool()), "CX rec[-2] 2"),
        (lambda a, b, c: expr.index(expr.bit_not(c), 1), "X 2\nCX rec[-1] 2"),
    ],
)
def test_conditions(condition, expected):
    assert does_the_same(read(conditional(condition)), f"M 0 1\n{expected}")


def test_an_else_branch():
    assert does_the_same(read(conditional(lambda a, b, c: (b, 1), otherwise=True)), "M 0 1\nZ 2\nCY rec[-1] 2")


def test_loops_boxes_stores_and_product_measurements():
    circuit = QuantumCircuit(2, 2)
    with circuit.for_loop([1, 2]) as turn:
        circuit.rz(turn * np.pi / 2, 1)
    with circuit.box():
        circuit.append(library.PauliProductMeasurement(Pauli("-XY")), [0, 1], [1])
    circuit.store(circuit.clbits[0], expr.logic_not(circuit.clbits[1]))
    assert does_the_same(read(circuit), "S_DAG 1\nMPP Y0*X1 !Y0*X1")


def test_what_cannot_be_read_is_named_with_its_instruction():
    def ending_in(gate):
        circuit = QuantumCircuit(1)
        circuit.h(0)
        circuit.append(gate, [0])
        return circuit

    for circuit, message in [
        (ending_in(library.TGate()), "instruction 2: a gate is not Clifford"),
        (ending_in(library.RZGate(Parameter("a"))), "instruction 2: a gate has a parameter"),
        (ending_in(Gate("h", 1, [])), "instruction 2: 'h' has neither a matrix nor a definition"),
        (conditional(lambda a, b, c: (c, 3)), "instruction 3: a condition is no XOR"),
    ]:
        with pytest.raises(Unreadable, match=message):
            read(circuit)


def test_bits_are_followed_past_those_that_a_pass_adds():
    def with_a_bit_in_front(circuit):
        wider = QuantumCircuit(*circuit.qregs, ClassicalRegister(1, "flag"), *circuit.cregs)
        return wider.compose(circuit, clbits=circuit.clbits)

    assert transformed(with_a_bit_in_front, "qiskit", "M 0 1") == "M 0 1"


def test_a_pair_has_its_classical_registers_matched_by_name():
    def measuring(declared, written):
        circuit = QuantumCircuit(2)
        circuit.add_register(*declared)
        circuit.measure([0, 1], [register[0] for register in written])
        return circuit

    r, s = ClassicalRegister(1, "r"), ClassicalRegister(1, "s")
    for written, is_the_same in [((r, s), True), ((s, r), False)]:
        pair = read_pair(measuring((r, s), (r, s)), measuring((s, r), written))
        assert does_the_same(*(each.text for each in pair)) == is_the_same


def test_unrolling_a_loop_is_a_change():
    text = "REPEAT 2 {\nS 0\n}"
    assert transformed(lambda circuit: circuit, "qiskit", text) == text
    assert transformed(passes.UnrollForLoops(), "qiskit", text) == "S 0\nS 0"


def test_a_lost_qubit_is_invalid_and_a_lost_bit_shortens_the_record():
    with pytest.raises(Invalid, match="it has 1 of the input's 2 qubits"):
        transformed(lambda _: QuantumCircuit(1), "qiskit", "I 0 1")
    assert transformed(lambda _: QuantumCircuit(1), "qiskit", "M 0") == "I 0"
