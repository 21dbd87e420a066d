import pytest

from fuzz.bridges import Unreadable, read_pair
from fuzz.bridges.calls import transformed
from tests.bridging import does_the_same, is_the_unitary, random_text, read

pytestmark = pytest.mark.long
pytest.importorskip("pytket")
from pytket import Circuit, OpType, passes  # noqa: E402
from pytket import circuit as ops  # noqa: E402
from pytket.architecture import Architecture  # noqa: E402
from pytket.pauli import Pauli  # noqa: E402
from pytket.predicates import CompilationUnit  # noqa: E402
from pytket.tableau import UnitaryTableau, UnitaryTableauBox  # noqa: E402

MAPPING = passes.DefaultMappingPass(Architecture([(k, k + 1) for k in range(6)]), delay_measures=False)


def applying(*steps, as_a_unit=False):
    def transform(circuit):
        circuit = CompilationUnit(circuit) if as_a_unit else circuit
        for step in steps:
            step.apply(circuit)
        return circuit

    return transform


def permuted():
    circuit = Circuit(3).H(0).SWAP(0, 1).SWAP(1, 2).S(0).CX(0, 1)
    circuit.replace_SWAPs()
    assert circuit.has_implicit_wireswaps
    return circuit


def test_a_gate_or_box_means_what_its_unitary_says():
    plain = Circuit(2).H(0).CX(0, 1).S(1).Y(0)
    circuits = [permuted(), Circuit(3).TK2(0.5, 0.5, 0, 2, 0).ECR(1, 0).add_barrier([0, 1]).add_phase(0.3)]
    for box, qubits in [
        (ops.CircBox(permuted()), [2, 0, 1]),
        (ops.Unitary2qBox(plain.get_unitary()), [2, 0]),
        (ops.PauliExpBox([Pauli.X, Pauli.Y, Pauli.Z], 0.5), [1, 2, 0]),
        (ops.QControlBox(ops.Op.create(OpType.Y), 1), [2, 1]),
        (UnitaryTableauBox(UnitaryTableau(plain)), [2, 0]),
    ]:
        circuits.append(Circuit(3).add_gate(box, qubits))
    for circuit in circuits:
        text = read(circuit)
        passes.DecomposeBoxes().apply(circuit)  # without that, get_unitary ignores a permutation inside a box
        assert is_the_unitary(text, circuit.get_unitary()), text


@pytest.mark.parametrize(
    "transform",
    [
        applying(passes.CliffordSimp()),
        applying(passes.AutoRebase({OpType.TK1, OpType.CX})),
        applying(MAPPING, as_a_unit=True),
        applying(passes.CliffordSimp(), MAPPING, passes.CliffordSimp(), as_a_unit=True),
    ],
)
def test_permuted_and_routed_outputs_do_what_the_input_does(transform):
    texts = [random_text("pytket", seed) for seed in range(15)]
    outputs = [transformed(transform, "pytket", text) for text in texts]
    assert outputs != texts and all(map(does_the_same, outputs, texts))


def test_a_users_register_named_ancilla_is_an_input():
    circuit = Circuit(1)
    (ancilla,) = circuit.add_q_register("ancilla", 1)
    circuit.CX(circuit.qubits[1], ancilla)
    placed = applying(passes.DefaultMappingPass(Architecture([(0, 1)])), as_a_unit=True)(circuit)
    assert [each.text for each in read_pair(circuit, placed)] == ["CX 0 1", "CX 0 1"]


def test_routing_through_an_ancilla():
    from pytket.mapping import LexiLabellingMethod, LexiRouteRoutingMethod
    from pytket.unit_id import Node, Qubit

    circuit = Circuit(2).H(0).CX(0, 1).S(1)
    place = passes.RenameQubitsPass({Qubit(0): Node(0), Qubit(1): Node(5)})
    route = passes.CustomRoutingPass(
        Architecture([(k, k + 1) for k in range(5)]), [LexiLabellingMethod(), LexiRouteRoutingMethod()]
    )
    before, after = read_pair(circuit, applying(place, route, as_a_unit=True)(circuit))
    assert "scratch qubits from 2" in after.text and does_the_same(before.text, after.text)


def test_a_routed_circuit_without_its_maps_is_not_judged():
    with pytest.raises(Unreadable, match="qubits were renamed: return the CompilationUnit"):
        transformed(applying(MAPPING), "pytket", "CX 0 1")


@pytest.mark.parametrize(
    ("add", "expected"),
    [
        (lambda c: c.X(2, condition_bits=[0], condition_value=0), "X 2\nCX rec[-2] 2"),
        (lambda c: c.X(2, condition=c.bits[0] ^ c.bits[1]), "CX rec[-1] 2 rec[-2] 2"),
        (lambda c: c.X(2, condition=ops.if_not_bit(c.bits[1])), "X 2\nCX rec[-1] 2"),
        (lambda c: c.X(2, condition=ops.reg_geq(c.get_c_register("c"), 2)), "CX rec[-1] 2"),
        (lambda c: c.add_c_xor(0, 1, 1).X(2, condition=c.bits[1]).add_c_xor(0, 1, 1), "CX rec[-1] 2 rec[-2] 2"),
    ],
)
def test_conditions(add, expected):
    circuit = Circuit(3, 2).Measure(0, 0).Measure(1, 1)
    add(circuit)
    assert does_the_same(read(circuit), f"M 0 1\n{expected}")


def test_classical_operations_write_the_record():
    circuit = Circuit(1, 4).Measure(0, 2).add_c_not(2, 0).add_c_setbits([True], [1]).add_c_copybits([2], [3])
    assert does_the_same(read(circuit), "M !0\nMPAD 1\nM 0 0")


def test_a_measurement_into_another_bit_is_wrong():
    def into_a_new_bit(_):
        return Circuit(1, 2).H(0).Measure(0, 1)

    assert not does_the_same(transformed(into_a_new_bit, "pytket", "H 0\nM 0"), "H 0\nM 0")


def test_a_blank_wire_may_be_removed():
    def without_blank_wires(circuit):
        passes.RemoveRedundancies().apply(circuit)
        circuit.remove_blank_wires()
        return circuit

    assert transformed(without_blank_wires, "pytket", "H 3 3\nS 7") == "I 3\nS 7"
