"""Every bridge, there and back."""

import numpy as np
import pytest

from fuzz.bridges import Unreadable, bridge_for, calls
from fuzz.bridges.calls import load
from fuzz.bridges.program import parse
from tests.bridging import does_the_same, is_the_unitary, random_text
from tests.support import long

FORMATS = ["qiskit", long("cirq"), long("pytket")]


def unitary_of(format_name, circuit):
    package = pytest.importorskip(format_name)
    if format_name == "qiskit":
        return package.quantum_info.Operator(circuit).reverse_qargs().data
    return package.unitary(circuit) if format_name == "cirq" else circuit.get_unitary()


@pytest.fixture(params=FORMATS)
def name(request):
    pytest.importorskip(request.param)
    return request.param


def test_what_is_built_has_the_unitary_of_the_text(name):
    for seed in range(10):
        text = random_text(name, seed, unitary=True)
        assert is_the_unitary(text, np.array(unitary_of(name, bridge_for(name).build(parse(text)))))


def test_a_circuit_survives_the_round_trip_and_is_seen_to_be_unchanged(name):
    bridge = bridge_for(name)
    for seed in range(10):
        text = random_text(name, seed, qubits=(1, 2, 5, 9))
        program = parse(text)
        assert does_the_same(bridge.read_back(bridge.build(program), program).converted().text, text)
        assert calls.transformed(lambda circuit: circuit, name, text) is text


def test_the_source_builds_the_same_circuit(name):
    bridge = bridge_for(name)
    for seed in range(5):
        program, names = parse(random_text(name, seed)), {}
        exec("\n".join(bridge.source(program)), names)
        assert names["circuit"] == bridge.build(program)


@pytest.mark.parametrize("other", ["H 0\nM 0 1\nCX rec[-2] 0", "H 0\nM 1 0\nCX rec[-1] 0", "M 0 1\nCX rec[-1] 0\nH 0"])
def test_another_circuit_is_never_taken_for_the_input(name, other):
    output = calls.transformed(lambda _: bridge_for(name).build(parse(other)), name, "H 0\nM 0 1\nCX rec[-1] 0")
    assert does_the_same(output, other)


@pytest.mark.parametrize("step", ["build", "read_back"])
def test_a_bug_in_the_bridge_is_not_blamed_on_the_transformer(name, step, monkeypatch):
    monkeypatch.setattr(bridge_for(name), step, lambda *_: 1 / 0)
    with pytest.raises(Unreadable, match="graphsim's bridge raised ZeroDivisionError"):
        calls.transformed(lambda circuit: circuit, name, "H 0")


@pytest.mark.parametrize("text", ["M !0", "REPEAT 2 {\nM 0\n}", "M 0\nREPEAT 2 {\nCX rec[-1] 0\n}", "MX 0", "XCX 0 1"])
def test_what_a_bridge_cannot_build_never_reaches_the_transformer(text):
    pytest.importorskip("qiskit")
    with pytest.raises(Unreadable, match="graphsim's bridge raised"):
        calls.transformed(lambda circuit: pytest.fail(str(circuit)), "qiskit", text)


def test_a_package_that_fails_to_load_is_as_good_as_missing(monkeypatch):
    monkeypatch.setattr(bridge_for("qasm"), "build", lambda program: program.lacking)
    with pytest.raises(ImportError, match="AttributeError"):
        load("qasm")
