import numpy as np
import pytest

from fuzz.bridges import Invalid, Unreadable, read_pair
from fuzz.bridges.calls import transformed
from tests.bridging import does_the_same, is_the_unitary, random_text, read

pytestmark = pytest.mark.long  # importing Cirq takes seconds


@pytest.fixture
def cirq():
    return pytest.importorskip("cirq")


def test_a_gate_means_what_its_unitary_says(cirq):
    a, b, c, d = qubits = cirq.LineQubit.range(4)

    class OnlyADecomposition(cirq.Gate):
        def _num_qubits_(self):
            return 4

        def _decompose_(self, q):
            return [cirq.CCZ(*q[:3]), cirq.CZ(q[0], q[3]), cirq.CCZ(*q[:3])]

    inner = cirq.FrozenCircuit(cirq.H(a), cirq.CNOT(a, b), cirq.S(b))
    for operation in [
        cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0.5, axis_phase_exponent=0.5)(c).with_tags("h"),
        cirq.MatrixGate(cirq.unitary(inner))(d, a),
        cirq.X(a).controlled_by(c, control_values=[0]),
        cirq.CliffordGate.from_op_list(list(inner.all_operations()), [a, b])(c, a),
        cirq.QubitPermutationGate([2, 0, 3, 1])(*qubits),
        cirq.PauliStringPhasor(cirq.X(a) * cirq.Y(b) * cirq.Z(c) * cirq.Z(d), exponent_neg=0.5),
        -cirq.X(a) * cirq.Y(d),
        cirq.CircuitOperation(inner, repetitions=-2, qubit_map={a: d}),
        OnlyADecomposition()(*qubits),
        cirq.wait(*qubits, nanos=1),
        cirq.global_phase_operation(1j),
    ]:
        circuit = cirq.Circuit(cirq.I.on_each(qubits), operation)
        assert is_the_unitary(read(circuit), cirq.unitary(circuit)), operation


def test_routing_is_undone_by_its_maps_and_not_judged_without_them(cirq):
    router = cirq.RouteCQC(cirq.testing.construct_grid_device(2, 3).metadata.nx_graph)
    for seed in range(5):
        text = random_text("cirq", seed, unitary=True) + "M 2 !0\n"
        output = transformed(router.route_circuit, "cirq", text)
        assert output != text and does_the_same(output, text)
    with pytest.raises(Unreadable, match="qubits were renamed: return all three results"):
        transformed(router, "cirq", text)


def test_deferred_measurements_use_ancillas(cirq):
    text = "H 0\nM !0\nCX rec[-1] 1\nH 0\nM 1\n"
    assert does_the_same(transformed(cirq.defer_measurements, "cirq", text), text)


def test_keys_and_conditions(cirq):
    import sympy

    a, b, c = cirq.LineQubit.range(3)
    k, m = sympy.symbols("k m")
    apart = [cirq.measure(a, key="k"), cirq.measure(b, key="m")]
    together = [cirq.measure(a, b, key="k", invert_mask=(True,))]
    twice = [cirq.measure(a, key="k"), cirq.measure(b, key="k")]
    for measurements, condition, expected in [
        (apart, sympy.Eq(k, 0), "M 0 1\nX 2\nCX rec[-2] 2"),
        (apart, sympy.Ne(k, m), "M 0 1\nCX rec[-2] 2 rec[-1] 2"),
        (together, cirq.BitMaskKeyCondition("k", bitmask=2), "M !0 1\nCX rec[-2] 2"),
        (twice, "k", "M 0 1\nCX rec[-1] 2"),
        (twice, cirq.KeyCondition(cirq.MeasurementKey("k"), index=0), "M 0 1\nCX rec[-2] 2"),
    ]:
        assert does_the_same(read(cirq.Circuit(measurements, cirq.X(c).with_classical_controls(condition))), expected)
    with pytest.raises(Unreadable, match="no XOR"):
        read(cirq.Circuit(together, cirq.X(c).with_classical_controls("k")))


def test_a_loop_with_measurements_and_a_pauli_measurement(cirq):
    a, b = cirq.LineQubit.range(2)
    body = cirq.FrozenCircuit(cirq.measure_single_paulistring(-cirq.X(a) * cirq.Z(b), key="k"))
    body += cirq.Z(a).with_classical_controls("k")
    for with_ids in (False, True):
        loop = cirq.CircuitOperation(body, repetitions=2, use_repetition_ids=with_ids)
        assert does_the_same(read(cirq.Circuit(loop)), "REPEAT 2 {\nMPP !X0*Z1\nCZ rec[-1] 0\n}")


def test_a_lost_key_and_an_early_control_are_invalid(cirq):
    with pytest.raises(Invalid, match="the key 'm0' has 0 results"):
        transformed(cirq.drop_terminal_measurements, "cirq", "M 0")
    with pytest.raises(Invalid, match="instruction 1: the key 'm0' controls an operation before it is measured"):
        transformed(lambda circuit: circuit[::-1], "cirq", "M 0\nCX rec[-1] 1")


def test_noise_qudits_and_endless_loops_are_unreadable(cirq):
    a = cirq.LineQubit(0)
    for operation in [
        cirq.depolarize(0.1)(a),
        cirq.measure(a, confusion_map={(0,): np.array([[0.9, 0.1], [0, 1]])}),
        cirq.measure(cirq.LineQid(0, 3)),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a)), repetitions=10**9),
    ]:
        with pytest.raises(Unreadable, match="instruction 1"):
            read(cirq.Circuit(operation))


def test_qubits_and_keys_are_matched_by_name(cirq):
    a, b, c = cirq.GridQubit.rect(1, 3)
    first = cirq.Circuit(cirq.I(a), cirq.X(b), cirq.measure(b, key="m10"), cirq.measure(c, key="m2"))
    second = cirq.Circuit(cirq.measure(c, key="m2"), cirq.X(b), cirq.measure(b, key="m10"))
    assert all(does_the_same(each.text, "X 1\nM 2 1") for each in read_pair(first, second))
    with pytest.raises(Unreadable, match="no qubit in common"):
        read_pair(first, cirq.Circuit(cirq.X(cirq.LineQubit(0))))


def test_a_line_qid_is_the_line_qubit_that_it_equals(cirq):
    first, second = (cirq.Circuit(cirq.H(qubit)) for qubit in (cirq.LineQubit(3), cirq.LineQid(3, dimension=2)))
    assert [each.text for each in read_pair(first, second)] == ["H 3", "H 3"]
