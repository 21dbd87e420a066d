import re
import shutil
import subprocess
import sys

import pytest

from tests.planted.source import append_code
from tests.support import ROOT

ADAPTER = """
# Text that must stay text: ''' \\N{nothing} é
from gate_names import GATES
from their_package import Tableau

class Adapter:
    gates = GATES
    def __init__(self, num_qubits, seed): self.sim = Tableau(num_qubits, seed)
    def apply(self, gate, *qubits): getattr(self.sim, gate.lower())(*qubits)
    def measure(self, qubit, basis): return self.sim.measure(qubit)
"""


# The CX of docs/examples/my_simulator.py, without its bug.
MENDED_CX = """
def cx(self, a, b):
    self.sign ^= self.x[:, a] & self.z[:, b] & (self.x[:, b] ^ self.z[:, a] ^ 1)
    self.x[:, b] ^= self.x[:, a]
    self.z[:, a] ^= self.z[:, b]

Tableau.cx = cx
"""


@pytest.mark.long
def test_reproduce_py_needs_only_the_package(timed_graphsim, tmp_path, monkeypatch):
    (package := tmp_path / "site" / "their_package.py").parent.mkdir()
    package.write_text((ROOT / "docs/examples/my_simulator.py").read_text())
    (tmp_path / "adapter.py").write_text(ADAPTER)
    (tmp_path / "gate_names.py").write_text("GATES = ('H', 'S', 'CX')")
    options = "--sim", "adapter.py:Adapter", "--python", sys.executable, "--seed", 1, "--ops", 10**6
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    (finding,) = timed_graphsim("check", *options).json["findings"]
    report = tmp_path / finding["path"]
    assert f"graphsim replay {finding['path']} --sim adapter.py:Adapter --python " in (report / "README.md").read_text()

    def run(*words, path=str(package.parent)):
        return subprocess.run(
            [sys.executable, "-B", *words], cwd="/", env={"PYTHONPATH": path}, capture_output=True, text=True
        )

    assert "AssertionError" in run("-m", "pytest", *report.glob("test_*.py")).stdout
    (elsewhere := tmp_path / "far" / "away").mkdir(parents=True)
    script = shutil.copy(report / "reproduce.py", elsewhere)
    for name in ("adapter.py", "gate_names.py"):
        (tmp_path / name).unlink()
    for name in ("graphsim", "fuzz", "oracle", "stim"):
        (package.parent / f"{name}.py").write_text("raise SystemExit('it must not be imported')")
    present = run(script)
    assert present.returncode == 1 and re.search(r"expected: .*\n +actual: ", present.stdout)
    assert "1 failed" in run("-m", "pytest", script).stdout and run(script, path="").returncode == 2
    append_code(package, MENDED_CX)
    assert run(script).returncode == 0 and "1 passed" in run("-m", "pytest", script).stdout


def test_a_simulator_that_is_its_own_adapter_is_seen_to_be_mended(timed_graphsim, tmp_path):
    (file := tmp_path / "mine.py").write_text((ROOT / "docs/examples/my_simulator.py").read_text())
    (finding,) = timed_graphsim("check", "--sim", "mine.py:Adapter", "--seed", 1, "--ops", 10**6).json["findings"]
    command = [sys.executable, "-B", tmp_path / finding["path"] / "reproduce.py"]
    assert subprocess.run(command).returncode == 1
    append_code(file, MENDED_CX)
    assert subprocess.run(command).returncode == 0
