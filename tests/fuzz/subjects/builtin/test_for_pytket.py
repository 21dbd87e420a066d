import pytest

from fuzz.core.verdict import decide
from tests.support import ROOT, summary_of

IDLE_PYTKET_PASS = """
import sys
sys.path.append({folder!r})
import for_pytket
from pytket import passes
class Idle(for_pytket.CliffordSimp):
    max_qubits = 4
    def make_pass(self): return passes.RemoveBarriers()
"""


@pytest.mark.long
def test_a_pass_that_never_fires_is_noticed_through_pytket(tmp_path, stopwatch):
    pytest.importorskip("pytket")
    (tmp_path / "idle.py").write_text(IDLE_PYTKET_PASS.format(folder=str(ROOT / "fuzz/subjects/builtin")))
    assert "transform() never changed a circuit" in decide(summary_of(f"{tmp_path / 'idle.py'}:Idle", 300)).line
