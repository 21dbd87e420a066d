import contextlib
import os
import shutil
import subprocess
import sys
import venv

import pytest

import fuzz
from fuzz.checks.lockstep.runners import SubjectRunner
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.errors import UsageError
from fuzz.core.judgement import Passed
from fuzz.core.ledger import Reason
from fuzz.core.settings import SubjectOptions
from fuzz.subjects import open_subject
from fuzz.subjects.naming import targets
from graphsim import testing
from graphsim.ops import Stream
from tests.planted import simulators
from tests.support import COMMAND, ROOT, adapter, job, judged, main_check, outcomes, processes_marked, wait_until

SKELETON = """
class Sim:
    gates = {"X"}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, qubit): self.bits[qubit] ^= 1
    def measure(self, qubit, basis): return self.bits[qubit]
"""
X_AND_M = StreamCase(2, Stream.of([("X", 0), ("M", 0)]), 0)


@contextlib.contextmanager
def runner_for(sim, python=None, timeout=10):
    with contextlib.closing(open_subject(targets(sim, python)[0], timeout)) as subject:
        yield SubjectRunner(subject)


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


@pytest.mark.parametrize("name", ["stim", "qiskit", "aer", "cirq"])
def test_built_in_adapters_pass_against_the_real_packages(name, graphsim):
    result = graphsim("check", "--sim", name, "--seed", 1, "--ops", 1200, "--qubits", "1-66", "--workers", 1)
    assert (result.code, result.json["operations"]) == (0, 1200), result.text
    assert {name: reach["qubits"] for name, reach in result.json["reached"].items()} == {
        target.name: 66 for target in targets(name, None)
    }


@pytest.mark.parametrize("name", ["stim-feedback", "stim-synthesis", "stim-graph", "qiskit-passes", "pytket", "pyzx"])
def test_built_in_transformers_pass_against_the_real_packages(name, context):
    first_pass, shard = outcomes(context, job(name, qubits=(1, 8)), quota=600, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert set(shard.evidence.reach) == {target.name for target in targets(name, None)}


def test_clifft_has_a_fault_in_its_detectors(graphsim):
    pytest.importorskip("clifft", reason="clifft needs Python 3.12")
    assert (
        "MR-with-an-inverted-target"
        in graphsim("check", "--sim", "clifft", "--ops", 500).json["findings"][0]["signature"]
    )


def test_abp_shares_storage_between_copies_and_passes_once_that_is_known(graphsim):
    run = ("check", "--sim", "abp", "--seed", 1, "--ops", 1500, "--qubits", "1-20", "--workers", 1)
    assert "COPY" in graphsim(*run).json["findings"][0]["signature"]
    assert graphsim(*run, "--known", ROOT / "reports").code == 0


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_cpp_example_passes_and_a_fault_in_it_is_found(graphsim, tmp_path):
    source = (ROOT / "docs/examples/tableau.cpp").read_text()
    for text, code in ((source, 0), (source.replace("row.power += row.x[a];", "row.power -= row.x[a];"), 1)):
        subprocess.run(
            ["c++", "-O1", "-std=c++17", "-xc++", "-", "-o", tmp_path / "my sim"], input=text.encode(), check=True
        )
        assert graphsim("check", "--sim", "exec:'./my sim'", "--ops", 5000, "--workers", 1).code == code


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
    with pytest.raises(UsageError, match=words), runner_for(f"exec:sh {tmp_path / 'sim.sh'}", timeout=1):
        pass


def test_slowness_that_grows_with_the_register_is_no_hang(context, tmp_path):
    slow = SKELETON.replace(
        "return self.bits", "__import__('time').sleep(len(self.bits) ** 2 / 4000); return self.bits"
    )
    cliff = SKELETON.replace(
        "return self.bits", "__import__('time').sleep(99 * (len(self.bits) > 64)); return self.bits"
    )
    wide, searching = StreamCase(100, X_AND_M.stream, 0), Budget(may_cut=True)
    for source, merely_slow in ((slow, True), (cliff, False)):
        context.close()
        check = main_check(context, SubjectOptions(write(tmp_path, source), timeout=1.5))
        judged(check, X_AND_M, searching)  # so that it is warm
        judgement = judged(check, wide, searching)
        assert judgement.reason is Reason.TOO_SLOW if merely_slow else judgement.failure.difference.kind == "hang"


@pytest.mark.parametrize(
    ("condition", "is_run"), [("next(calls) == 1", True), ("True", True), ("num_qubits > 16", False)]
)
def test_only_slowness_that_comes_with_width_costs_the_wide_cases(condition, is_run, context, tmp_path):
    stalling = SKELETON.replace("self.bits = ", f"time.sleep(0.4 * ({condition})); self.bits = ")
    sim = write(tmp_path, "import itertools, time\ncalls = itertools.count()" + stalling)
    check, budget = main_check(context, SubjectOptions(sim)), Budget(may_cut=True, may_skip=True, case_seconds=2.5)
    assert isinstance(judged(check, StreamCase(500, X_AND_M.stream, 0), budget), Passed) == is_run


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_finding_is_saved_first_and_no_child_outlives_a_killed_run(tmp_path):
    command = [*COMMAND, "check", "--sim", adapter("Spins"), "--timeout", "1s", "--seed", "1", "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path, env={**os.environ, "MARK": str(tmp_path)}) as run:
        wait_until(lambda: list(tmp_path.glob("reports/unshrunk-*/finding.json")))
        wait_until(lambda: any("host.py" in line for line in processes_marked(f"MARK={tmp_path}").values()))
        run.kill()
    wait_until(lambda: not processes_marked(f"MARK={tmp_path}"), 20)


def test_one_call_checks_a_class():
    with pytest.raises(AssertionError, match=r"SQRT_YY [01] [01](.|\n)*seed=3"):
        testing.check(simulators.SwappedRoot, seed=3)

    class Local(simulators.Minimal):
        pass

    with pytest.raises(fuzz.UsageError, match="top level"):
        fuzz.check(Local)


def test_the_tutorial_fails_under_xdist_and_passes_once_mended(tmp_path):
    for name in ("my_simulator.py", "test_my_simulator.py"):
        shutil.copy(ROOT / "docs/examples" / name, tmp_path)
    failed = subprocess.run([sys.executable, "-m", "pytest", "-n", "1"], cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1 and "the state is wrong after CX" in failed.stdout
    source = (tmp_path / "my_simulator.py").read_text()
    (tmp_path / "my_simulator.py").write_text(source.replace("self.z[:, a])  # the bug", "self.z[:, a] ^ 1)  #"))
    fuzz.check(f"{tmp_path / 'my_simulator.py'}:Adapter", operations=3000)
