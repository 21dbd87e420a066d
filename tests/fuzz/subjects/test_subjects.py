"""Opening a subject: what a broken adapter or program is told, and what another interpreter sees."""

import venv

import pytest

from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.errors import UsageError
from graphsim.ops import Stream
from tests.support import ROOT, runner_for

SKELETON = """
class Sim:
    gates = {"X"}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, qubit): self.bits[qubit] ^= 1
    def measure(self, qubit, basis): return self.bits[qubit]
"""


X_AND_M = StreamCase(2, Stream.of([("X", 0), ("M", 0)]), 0)


def write(tmp_path, source):
    (tmp_path / "sim.py").write_text(source)
    return f"{tmp_path / 'sim.py'}:Sim"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("class Sim(:", "SyntaxError"),
        ("import os; os._exit(3)", "did not start: .* status 3"),
        (SKELETON.replace("Sim", "Other"), "no class Sim. Adapters in that module: Other"),
        (SKELETON.replace(", seed", ""), r"__init__ must take \(self, num_qubits, seed\)"),
        (SKELETON.replace(", basis", ""), r"measure must take \(self, qubit, basis\)"),
        (SKELETON.replace("gate, qubit", "gate"), r"apply must take \(self, gate, \*qubits\)"),
        (SKELETON.replace("def measure", "def look"), "define apply"),
        (SKELETON.replace('{"X"}', '{"X", "T"}'), "gates has 'T'"),
        (SKELETON.replace('{"X"}', '{"x"}'), "write 'X'"),
        (SKELETON.replace('{"X"}', '{"X", "M"}'), "only unitaries"),
        (SKELETON.replace('{"X"}', '"X"'), "gates must be a set"),
        (SKELETON + "    bases = 'ZW'", "bases must be"),
        (SKELETON + "    max_qubits = 0", "max_qubits must be"),
        (SKELETON.replace("return self.bits[qubit]", "return -1"), r"measure\(\) returned -1"),
        (SKELETON.replace("return self.bits[qubit]", "return '1'"), r"measure\(\) returned '1'"),
        (SKELETON.replace("return self.bits[qubit]", "pass"), r"measure\(\) returned None"),
        (SKELETON.replace("return self.bits[qubit]", "return [[0, 1, 0]]"), r"list of shape \(1, 3\)"),
        (SKELETON + "    def stabilizers(self): import numpy; return numpy.eye(2, 5)", r"ndarray of shape \(2, 5\)"),
        (
            "class Sim:\n gates = {'X', 'M'}\n def __init__(s, n, seed): pass\n def run(s, c): return [[0]]",
            r"shape \(1, 1\)",
        ),
        (SKELETON + "    def stabilizers(self): return ['+Z_']", "1 generators on 2 qubits"),
        (SKELETON + "    def stabilizers(self): return ['Z0', 'Z1']", "returned 'Z0'"),
        (SKELETON.replace("def apply(self, gate, qubit)", "def run(self, circuit)"), "nothing could be checked"),
        ("class Sim:\n gates = {'X', 'M'}\n def __init__(s, n, seed): pass\n def run(s, c): return []", "0 bits for"),
    ],
)
def test_a_broken_adapter_is_told_what_to_change(source, words, tmp_path):
    with pytest.raises(UsageError, match=words), runner_for(write(tmp_path, source)) as runner:
        runner.run(X_AND_M, Budget())


def test_rows_that_do_not_commute_are_a_finding(tmp_path):
    with runner_for(write(tmp_path, SKELETON + "    def stabilizers(self): return ['X_', 'ZZ']")) as runner:
        assert "does not commute" in runner.run(X_AND_M, Budget()).difference.actual[0]


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    venv.create(folder := tmp_path_factory.mktemp("bare"))
    return str(folder / "bin" / "python")


def test_another_interpreter_cannot_import_this_project(bare_python, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{tmp_path}")
    guard = (
        "from importlib.util import find_spec\nassert not any(map(find_spec, ['graphsim', 'oracle', 'fuzz', 'hosted']))"
    )
    for sim in (write(tmp_path, guard + SKELETON), "sim:Sim"):
        with runner_for(sim, bare_python) as runner:
            assert not runner.run(X_AND_M, Budget()).difference


def test_a_missing_package_says_what_to_install(bare_python):
    with pytest.raises(UsageError, match="pip install cirq-core"), runner_for("cirq", bare_python):
        pass


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("exit 0", "did not start"),
        ("echo hello; sleep 60", "no answer .* flush"),
        ("read x; echo '@graphsim ok'; sleep 60", "a reply is"),
        ("""read x; echo '@graphsim [{"protocol": 9}]'; sleep 60""", "speaks protocol 9"),
    ],
)
def test_a_program_that_does_not_speak_the_protocol(script, words, tmp_path):
    (tmp_path / "sim.sh").write_text(script)
    timeout = 0.2 if "no answer" in words else 60  # only the silent one is waited for
    with pytest.raises(UsageError, match=words), runner_for(f"exec:sh {tmp_path / 'sim.sh'}", timeout=timeout):
        pass
