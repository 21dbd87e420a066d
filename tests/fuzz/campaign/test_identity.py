"""A campaign goes on only with the subject that it began with."""

import itertools
import shutil
import subprocess

import pytest

from fuzz.campaign import identity
from tests.support import ROOT

FUZZ = ("fuzz", "--seed", 1, "--out", "night")


def test_a_new_patch_of_python_is_no_other_simulator():
    assert not identity.changes({"python": "3.12.1"}, {"python": "3.12.9"})
    assert identity.changes({"python": "3.12.1"}, {"python": "3.13.1"}) == ["python was 3.12.1 and is 3.13.1"]


def test_results_of_a_changed_simulator_are_not_mixed_in(in_process, tmp_path, monkeypatch):
    # No --seed is given. Each invocation would draw another, so the second must take the first's from the folder.
    seeds = itertools.count(1)
    monkeypatch.setattr("secrets.randbits", lambda _bits: next(seeds))
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    words = ("fuzz", "--out", "night", "--sim", "simulators.py:Minimal", "--ops")
    first, second = in_process(*words, 300), in_process(*words, 700)
    assert (first.json["seed"], second.json["operations"]) == (second.json["seed"], 700)
    with (tmp_path / "simulators.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert "has changed since" in in_process(*words, 900).json["error"]


LOADS_A_LIBRARY = """
import ctypes, pathlib

LIBRARY = str(pathlib.Path(__file__).with_name("flip.so"))

class Sim:
    gates = {"X"}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, q): self.bits[q] = ctypes.CDLL(LIBRARY).flip(self.bits[q])
    def measure(self, qubit, basis): return self.bits[qubit]
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_rebuilt_library_is_another_simulator(in_process, tmp_path):
    (tmp_path / "sim.py").write_text(LOADS_A_LIBRARY)
    codes = []
    for body in ("!bit", "!bit", "bit"):
        source = f"int flip(int bit) {{ return {body}; }}".encode()
        subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "flip.so"], input=source, check=True)
        codes.append((result := in_process(*FUZZ, "--sim", "sim.py:Sim", "--ops", 200)).code)
    assert codes == [0, 0, 2] and "flip.so has changed" in result.json["error"]
