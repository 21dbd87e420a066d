import pytest


def test_what_is_not_established_is_not_called_the_same(timed_graphsim, tmp_path):
    qubits = " ".join(map(str, range(20)))
    (tmp_path / "a.stim").write_text(f"X_ERROR(0.5) {qubits}\nM {qubits}")
    (tmp_path / "b.stim").write_text(f"H {qubits}\nM {qubits}")
    result = timed_graphsim("compare", "a.stim", "b.stim", "--preserves", "record")
    assert result.code == 0 and not result.json["proved"] and f"{result.json['parities']:,} parities" in result.text
    result = timed_graphsim("compare", "a.stim", "b.stim")
    assert result.code == 1 and result.json["witness"].startswith("A ")


@pytest.mark.parametrize(("written", "message"), [("T 0", "b.stim:1"), ("# nothing", "to compare")])
def test_bad_input_is_exit_2(written, message, timed_graphsim, tmp_path):
    (tmp_path / "b.stim").write_text(written)
    result = timed_graphsim("compare", "b.stim", "b.stim")
    assert result.code == 2 and message in result.json["error"]
