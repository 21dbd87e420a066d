import pytest

from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.core.judgement import Failed, Passed
from fuzz.core.settings import SubjectOptions
from graphsim.ops import Stream
from tests.support import main_check


@pytest.mark.parametrize(("spoiled", "is_found"), [("", False), ("-Z", True), ("+X", True), ("+iZ", True)])
def test_an_idle_qubit_is_checked_though_the_references_do_not_hold_it(spoiled, is_found, context, tmp_path):
    (tmp_path / "idle.py").write_text(
        f"""
class Sim:
    gates = {{"X"}}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, qubit): self.bits[qubit] ^= 1
    def measure(self, qubit, basis): return self.bits[qubit]
    def stabilizers(self):
        own = [{spoiled!r} * (q == 150) or "+-"[bit] + "Z" for q, bit in enumerate(self.bits)]
        return [text[:-1] + "_" * q + text[-1] + "_" * (len(own) - q - 1) for q, text in enumerate(own)]
"""
    )
    check = main_check(context, SubjectOptions(f"{tmp_path / 'idle.py'}:Sim"))
    judgement = check.judge(StreamCase(200, Stream.of([("X", 199), ("M", 199)]), 0), Budget())
    assert isinstance(judgement, Failed if is_found else Passed)
    assert judgement.failure.case.num_qubits == 200 if is_found else judgement.reach.qubits == 200
