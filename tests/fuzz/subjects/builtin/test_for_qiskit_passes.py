import pytest

from tests.support import ROOT


def test_an_output_with_t_gates_is_declined_and_not_proved(monkeypatch):
    pytest.importorskip("qiskit")
    monkeypatch.syspath_prepend(ROOT / "fuzz/subjects/builtin")
    import for_qiskit_passes

    monkeypatch.setattr(for_qiskit_passes.Transpiler, "transform", lambda _self, _circuit: "NOT_A_CLIFFORD 0")
    assert for_qiskit_passes.Optimiser().transform("H 0\n") is NotImplemented
