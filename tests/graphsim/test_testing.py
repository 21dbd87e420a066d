"""The calls for pytest."""

import doctest
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import stim

from graphsim import testing
from tests.comparing import UNDECIDED
from tests.support import adapter, evasive


@pytest.mark.long
def test_pytest_gets_the_summary_and_a_warning_where_the_pass_is_narrow(recwarn):
    with pytest.warns(testing.NarrowPassWarning, match="instructions refused"):
        summary = testing.check(evasive("OnlyX"), seed=1, operations=500, seconds=math.inf)
    assert summary["verdict"] == "pass" and summary["ledger"]["refusals"] and summary["left_out"]
    # What the adapter itself declares was not asked for.
    summary = testing.check(adapter("Narrow", "samplers"), seed=1, operations=500, seconds=math.inf)
    assert summary["conclusion"] == "PASS: all agree, on up to 3 qubits (not 520)" and not recwarn


def test_assert_same_proves_or_shows_where():
    assert testing.assert_same("S 0\nS 0", stim.Circuit("Z 0")) is None
    assert testing.assert_same("S 0", "", preserves="state") is None
    with pytest.raises(
        AssertionError, match=r"(?s)DIFFERENT.*A takes X1 to \+Y1; B takes it to -Y1.*B, line 2: S_DAG 1"
    ):
        testing.assert_same("H 0\nS 1", "H 0\nS_DAG 1")
    with pytest.warns(testing.NarrowPassWarning, match="shows little"):
        testing.assert_same("M 0\nDETECTOR rec[-1]", "M 0\nDETECTOR", preserves="detectors")
    assert doctest.testmod(testing) == (0, 1)


def test_assert_same_keeps_every_digit_of_a_stim_circuit():
    with pytest.raises(AssertionError, match="probability"):
        testing.assert_same(stim.Circuit("X_ERROR(0.9999999) 0"), "X 0")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (UNDECIDED, {}, "not a proof"),
        (("H 0", "H 0\nT 0"), {}, "the second circuit:2"),
        (("H 0", 5), {}, "the second circuit: .*int is not"),
        (("a.stim", "H 0"), {}, "pass Path"),
        (("H 0", "H 0"), {"preserves": "all"}, "preserves='all': it must be one of"),
        (("H 0", "H 0"), {"preserves": print}, "it must be a word"),
        (("", ""), {}, "to compare"),
    ],
)
def test_assert_same_without_an_answer(arguments, options, message):
    with pytest.raises(testing.UsageError, match=message):
        testing.assert_same(*arguments, **options)


def test_assert_same_takes_files_beside_other_circuits(tmp_path, monkeypatch):
    qiskit = pytest.importorskip("qiskit")
    pytest.importorskip("openqasm3")
    testing.assert_same("H 0", "H 0")  # the process that compares starts in another folder
    monkeypatch.chdir(tmp_path)
    qasm, plain = (path.relative_to(tmp_path) for path in (tmp_path / "a.qasm", tmp_path / "b.stim"))
    qasm.write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ncreg c[2];\nh q[0];\nmeasure q[0] -> c[1];\n')
    plain.write_text("H 0\nM 0")
    testing.assert_same(qasm, plain)
    right, wrong = qiskit.QuantumCircuit(1, 2), qiskit.QuantumCircuit(1, 2)
    for circuit, bit in ((right, 1), (wrong, 0)):
        circuit.h(0)
        circuit.measure(0, bit)
    testing.assert_same(right, qasm)
    with pytest.raises(AssertionError):
        testing.assert_same(qasm, wrong)
    with pytest.raises(testing.UsageError, match="cannot read it"):
        testing.assert_same(plain, tmp_path / "missing.stim")


def is_same(gate):
    try:
        testing.assert_same("S 0 0", f"{gate} 0")
    except AssertionError:
        return False
    return True


def test_assert_same_works_from_threads_and_after_its_process_has_died():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(is_same, "ZXZY" * 10)) == [True, False, True, False] * 10
    testing._PROVER._child.kill()
    testing._PROVER._child.wait()
    assert is_same("Z") and not is_same("X")


@pytest.mark.long
def test_assert_same_works_beside_a_users_modules_and_in_a_fork(tmp_path):
    (tmp_path / "oracle.py").write_text("MINE = True")
    (tmp_path / "fuzz").mkdir()
    (tmp_path / "fuzz/__init__.py").write_text("MINE = True")
    (tmp_path / "mine.py").write_text(
        "import os, oracle, qiskit\n"
        "from graphsim.testing import assert_same\n"
        "circuit = qiskit.QuantumCircuit(1)\n"
        "circuit.h(0)\n"
        "assert_same(circuit, 'H 0')\n"
        "child = os.fork()\n"
        "for _ in range(50): assert_same('H 0' if child else 'M 0', circuit if child else 'X 0\\nM !0\\nX 0')\n"
        "if not child: os._exit(0)\n"
        "import fuzz\n"
        "assert oracle.MINE and fuzz.MINE and os.waitpid(child, 0)[1] == 0\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
