"""Transformers with a `format`, from the search to the report."""

import subprocess
import sys

import pytest

from fuzz.checks import read_finding
from tests.findings import assert_report_tells_buggy_from_sound, first_record
from tests.planted import formats
from tests.support import ROOT, adapter, long, reproducer_exits
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")


def planted(name):
    pytest.importorskip(getattr(formats, name).format)
    return adapter(name, "formats")


@pytest.fixture
def check(in_process):
    return lambda sim, *words: in_process("check", "--sim", sim, "--seed", 1, "--ops", 1500, *words)


@pytest.mark.long
@pytest.mark.parametrize("name", formats.BUGGY)
def test_a_bug_is_found_shrunk_and_reproduced(name, context, tmp_path):
    sound, most = formats.BUGGY[name]
    record = first_record(context, planted(name), shards=4)
    assert record["operations"] <= most, record["circuit"]
    assert_report_tells_buggy_from_sound(context, read_finding(record), planted(sound), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("name", ["Routes", "Cirq", "Pytket"])
def test_a_sound_pass_is_proved_right(name, check):
    result = check(planted(name))
    assert result.code == 0 and result.json["checked"]["changed"] > 5 and "not judged:" not in result.text
    assert not result.json["ledger"]["refusals"]


def test_what_a_bridge_cannot_build_is_no_refusal_and_a_copy_is_no_change(check):
    result = check(planted("RefusesResets"))
    assert result.code == 0 and "only what the qiskit bridge can build" in result.text
    assert "transform() never changed a circuit" in result.text and not result.json["checked"]["changed"]
    assert sorted(form for each in result.json["ledger"]["refusals"] for form in each["forms"]) == ["R", "REPEAT"]


@pytest.mark.parametrize(
    ("name", "code"), long_except({"RotatesAfterSwap"}, [("RotatesAfterSwap", 0), ("AlwaysAddsAT", 2)])
)
def test_an_output_that_cannot_be_read_is_not_judged(name, code, check):
    result = check(planted(name))
    assert result.code == code and not result.json["findings"] and "a gate is not Clifford" in result.text
    assert "output not read" in {each["reason"] for each in result.json["ledger"]["cases"]}
    assert "declined" not in result.text


def test_a_report_opens_in_the_packages_api_and_needs_no_graphsim(check, tmp_path):
    result = check(planted("NamesAnotherGateS"))
    folder = tmp_path / result.json["findings"][0]["path"]
    opening = (folder / "README.md").read_text().split("```")[1].removeprefix("python")
    assert "circuit.s(0)\nprint(NamesAnotherGateS().transform(circuit))" in opening
    run = {"capture_output": True, "text": True, "env": {}}
    assert not subprocess.run([sys.executable, "-c", opening], cwd=ROOT / "tests/planted", **run).returncode
    without_graphsim = (
        "import runpy, sys; sys.modules.update(fuzz=None, graphsim=None, oracle=None, stim=None); "
        f"sys.argv[1:] = ['--here', {str(tmp_path)!r}]; runpy.run_path('reproduce.py', run_name='__main__')"
    )
    assert "expected:" in subprocess.run([sys.executable, "-uc", without_graphsim], cwd=folder, **run).stdout


@pytest.mark.long
def test_reproduce_cannot_tell_once_the_output_is_unreadable(context, tmp_path):
    finding = read_finding(first_record(context, planted("NamesAnotherGateS")))
    assert reproducer_exits(context, finding, tmp_path, mended=planted("AlwaysAddsAT")) == 2


@pytest.mark.long
def test_a_baseline_holds_what_the_bridge_could_send(check):
    assert check(planted("RotatesAfterSwap"), "--baseline", "b.txt", "--update-baseline").code == 0
    assert check(planted("Qiskit"), "--baseline", "b.txt").code == 0
    assert check(planted("RefusesResets"), "--baseline", "b.txt").code == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('format = "quil"', "format must be one of 'stim', 'qiskit', 'cirq', 'pytket', 'qasm', not 'quil'"),
        ('format = ["qasm"]', "format must be one of"),
        ('format = "qasm"; preserves = "detectors"', "has no detectors"),
        ('format = "qasm"; gates = ["MPP"]', "has none of gates"),
        ('format = "qasm"', "transform() returned None: for format = 'qasm' it must return OpenQASM 2 text"),
        long('format = "qiskit"', "transform() returned None: for format = 'qiskit' it must return a QuantumCircuit"),
        ('format = "cirq"; import sys; sys.modules["cirq"] = None', "format = 'cirq' cannot be used with"),
    ],
)
def test_a_broken_contract_is_exit_2(body, message, check, tmp_path):
    (tmp_path / "mine.py").write_text(f"class Pass:\n    {body}\n    def transform(self, circuit): pass\n")
    result = check("mine.py:Pass")
    assert result.code == 2 and message in result.json["error"]
