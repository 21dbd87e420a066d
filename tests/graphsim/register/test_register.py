import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
import stim
from hypothesis import HealthCheck, given, settings

from fuzz.strategies import circuits
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute
from tests.support import ROOT, canonical_by_stim

GATES = {
    alias: gate
    for gate in stim.gate_data().values()
    if gate.is_unitary and not gate.takes_pauli_targets
    for alias in gate.aliases
}
UNITARY_CIRCUITS = circuits(gates=sorted(GATES), max_length=60)
QUICKLY = settings(
    max_examples=40, deadline=None, database=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow]
)


def after(circuit, seed=1):
    register = GraphRegister(circuit.num_qubits, seed)
    register.do(circuit)
    return register


def ghz(n, seed=1):
    register = GraphRegister(n, seed)
    register.hadamard(0)
    register.cnot(0, np.arange(1, n))
    return register


def test_the_vocabulary_has_all_46_gates_and_their_aliases():
    assert {name for name in ops.NAMES if ops.KIND[ops.CODE[name]] <= ops.GATE2} == set(GATES)
    assert len({gate.name for gate in GATES.values()}) == 46


@pytest.mark.parametrize("name", GATES)
def test_a_gate_on_half_of_two_bell_pairs_is_stims(name):
    qubits = [0, 1][: 1 + GATES[name].is_two_qubit_gate]
    register, simulator = after(bell_pairs := stim.Circuit("H 0 1\nCX 0 2 1 3")), stim.TableauSimulator()
    register.apply(name, *qubits)
    simulator.do(bell_pairs + stim.Circuit(f"{name} {' '.join(map(str, qubits))}"))
    assert canonical_by_stim(register.stabilizers()) == simulator.canonical_stabilizers()


def test_force_decides_only_a_random_outcome():
    register = ghz(3)
    assert register.peek(0) is None
    assert register.measure(0, force=1) == 1
    assert register.measure(1, force=0) == register.peek(2) == 1


def test_padding_and_coordinates_need_no_qubits():
    assert GraphRegister(1).do(stim.Circuit("QUBIT_COORDS(0) 9\nMPAD 1\nM 0")) == [1, 0]


def test_products():
    register = ghz(3)
    products = "XXX", "-ZZ_", stim.PauliString("YYX"), {0: "Z", 2: "z"}
    assert [register.measure_product(product) for product in products] == [0, 1, 1, 0]
    assert register.measure_product("-Z__", force=1) == 1
    assert register.peek(2) == 0
    assert (register.measure_product("___"), register.measure_product("-___")) == (0, 1)


def test_reset_collapses_the_partners():
    register = ghz(2)
    register.reset(0, force=1)
    assert (register.peek(0), register.peek(1)) == (0, 1)


def test_arrays_act_in_order_and_keep_their_shape():
    register = GraphRegister(4)
    register.bitflip([0, 3, 3])
    register.cnot([0, 1], np.array([1, 2], np.uint8))
    assert register.measure(np.arange(4).reshape(2, 2)).tolist() == [[1, 1], [1, 0]]
    register.reset(range(2))
    register.hadamard([2, 3])
    assert register.measure([0, 1, 2, 3], force=[1, 1, 0, 1]).tolist() == [0, 0, 0, 1]
    assert register.measure([]).tolist() == []


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r: r.hadamard(3), IndexError, "qubit 3 .* 3 qubits"),
        (lambda r: r.hadamard(-1), IndexError, "qubit -1"),
        (lambda r: r.hadamard(10**30), IndexError, "out of range"),
        (lambda r: r.hadamard(1.0), TypeError, "1.0"),
        (lambda r: r.hadamard(True), TypeError, "True"),
        (lambda r: r.hadamard([0, 1, 7]), IndexError, "qubit 7"),
        (lambda r: r.cnot(1, 1), ValueError, "qubit 1: they must differ"),
        (lambda r: r.cphase([0, 2], [1, 2]), ValueError, "qubit 2"),
        (lambda r: r.cphase([0, 1], [2]), ValueError, "shapes"),
        (lambda r: r.apply("T", 0), ValueError, "unknown gate 'T'"),
        (lambda r: r.apply("M", 0), ValueError, "unknown gate 'M'"),
        (lambda r: r.apply("CX", 0), ValueError, "acts on 2"),
        (lambda r: r.measure(0, "W"), ValueError, "'W'"),
        (lambda r: r.measure(0, force=2), ValueError, "not 2"),
        (lambda r: r.peek([0]), TypeError, "one qubit"),
        (lambda r: r.measure_product("XX"), ValueError, "on 3 qubits"),
        (lambda r: r.do("H 0"), TypeError, "stim.Circuit"),
        (lambda r: r.do(stim.Circuit("H 0 3")), IndexError, "qubit 3"),
        (lambda r: r.do(stim.Circuit("H 0\nCX rec[-1] 0")), ValueError, "rec\\[-1\\]"),
        (lambda r: r.do(stim.Circuit("H 0\nMPP X0*Z0")), ValueError, "Hermitian"),
        (lambda r: GraphRegister(-1), ValueError, "not -1"),
        (lambda r: GraphRegister(2, seed="x"), TypeError, "seed"),
        (lambda r: GraphRegister.from_graph(2, [(0, 0)]), ValueError, "must differ"),
        (lambda r: GraphRegister.from_graph(2, [], ["H"]), ValueError, "1 VOPs for 2"),
        (lambda r: GraphRegister.from_stabilizers(["XX", "-XX"]), ValueError, "independent"),
        (lambda r: GraphRegister.from_stabilizers(["X_", "ZZ"]), ValueError, "commute"),
        (lambda r: GraphRegister.from_stabilizers(["X_", "Z_"]), ValueError, "commute"),
    ],
)
def test_a_bad_call_says_why_and_changes_nothing(call, error, words):
    register = ghz(3)
    before = register.stabilizers()
    with pytest.raises(error, match=words):
        call(register)
    assert register.stabilizers() == before


def random_outcomes(register):
    register.hadamard(range(64))
    return register.measure(range(64)).tolist()


def test_a_seed_repeats_the_random_outcomes_and_a_copy_has_its_own():
    original = GraphRegister(64, 5)
    sequences = [
        random_outcomes(register) for register in (original.copy(), copy.copy(original), GraphRegister(64, 6), original)
    ]
    assert len(set(map(tuple, sequences))) == 4
    assert sequences[-1] == random_outcomes(GraphRegister(64, 5))


@QUICKLY
@given(UNITARY_CIRCUITS)
def test_conversions_keep_the_state(circuit):
    register, simulator = after(circuit), stim.TableauSimulator()
    simulator.set_num_qubits(circuit.num_qubits)
    simulator.do(circuit)
    truth = simulator.canonical_stabilizers()
    for other in (
        GraphRegister.from_stabilizers(truth),
        GraphRegister.from_graph(circuit.num_qubits, register.edges(), register.vops()),
        pickle.loads(pickle.dumps(register)),
    ):
        assert canonical_by_stim(other.stabilizers()) == truth
        assert other == register


@QUICKLY
@given(circuits(gates=["H", "S", "CX"], min_qubits=2, max_qubits=2, max_length=6))
def test_equality_is_that_of_states(circuit):
    stabilizers = canonical_by_stim(after(circuit).stabilizers())
    for other in (GraphRegister(2), ghz(2)):
        assert (after(circuit) == other) == (stabilizers == canonical_by_stim(other.stabilizers()))
    assert after(circuit) != GraphRegister(3)


def test_a_pickle_goes_on_with_the_same_random_outcomes():
    register = GraphRegister(64, 3)
    assert random_outcomes(pickle.loads(pickle.dumps(register))) == random_outcomes(register)


def test_a_pickle_of_the_first_release_loads_with_its_state_and_its_random_outcomes():
    register = pickle.loads((ROOT / "tests/data/0.1.0/register.pickle").read_bytes())
    assert register.stabilizers() == ["+ZZX_", "+XXX_", "-XZYZ", "+__XY"]
    outcomes = [(register.hadamard(0), register.measure(0))[1] for _ in range(16)]
    assert outcomes == [1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 0, 0, 0, 0]


def test_threads_on_disjoint_halves_lose_no_edge():
    size, interval = 100_000, sys.getswitchinterval()
    register = GraphRegister.from_graph(size, [])

    def build(half):
        for distance in (1, 200, 999, 5000, 7001):
            register.cphase(half[:-distance], half[distance:])
        return sum(len(half) - distance for distance in (1, 200, 999, 5000, 7001))

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(2) as threads:
            expected = sum(threads.map(build, np.arange(size).reshape(2, -1)))
    finally:
        sys.setswitchinterval(interval)
    assert len(register.edges()) == expected


def test_any_integer_type_and_any_array_will_do_and_compiles_nothing_new():
    register = GraphRegister.from_graph(np.uint64(4), np.array([[0, 1]], np.uint8))
    frozen = np.frombuffer(np.arange(4).tobytes(), np.int64)
    register.cphase(frozen[:2], frozen[2:])
    register.measure(np.broadcast_to(3, 2))
    assert register.edges().tolist() == [[0, 1], [0, 2]] and len(execute.sweep.signatures) == 1


def test_read_outs(capsys, tmp_path):
    register = GraphRegister.from_graph(200, [(150, 3), (3, 150), (3, 70)], ["H"] * 200)
    assert (register.neighbours(3), register.vop(3), register.edges().tolist()) == ([70, 150], "H", [[3, 70], [3, 150]])
    graph = register.to_networkx()
    assert (len(graph), sorted(graph.edges), graph.nodes[5]["vop"]) == (200, [(3, 70), (3, 150)], "H")
    ghz(3).print_adj_list()
    assert "vertex 0: VOP I, neighbours [1, 2]" in capsys.readouterr().out
    ghz(3).draw(tmp_path / "state.svg")
    shapes = [element.tag.partition("}")[2] for element in ElementTree.parse(tmp_path / "state.svg").getroot()]
    assert (shapes.count("circle"), shapes.count("path")) == (3, 2)
    with pytest.raises(ValueError, match="limit is 64"):
        register.draw()


def test_a_million_qubit_ghz_state():
    assert set(ghz(10**6).measure(np.arange(10**6), force=1).tolist()) == {1}


def test_freed_rows_are_reused():
    register, rng, sizes = GraphRegister(20_000, 1), np.random.default_rng(1), []
    for _ in range(40):
        order = rng.permutation(20_000).reshape(-1, 10)
        register.hadamard(order)
        register.cphase(order[:, :-1], order[:, 1:])
        register.reset(order)
        sizes.append(len(register._graph.words))
    assert sizes[-1] <= 1.1 * sizes[3]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_running_out_of_memory_is_a_clear_error_and_keeps_the_state():
    script = """
import resource, numpy as np
from graphsim import GraphRegister
register = GraphRegister.from_graph(300_000, [(0, q) for q in range(1, 300_000)])
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
try:
    register.measure(0, "Y")
except MemoryError as error:
    print(error, register.measure(0, force=0), register.peek(5, "X"))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.startswith("out of memory: the edges of this 300,000-qubit state") and printed.endswith("0 0\n")
