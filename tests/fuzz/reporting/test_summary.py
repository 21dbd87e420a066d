from fuzz.reporting.summary import to_json
from tests.support import adapter, summary_of


def test_json_has_what_the_terminal_says_of_shots_and_stages(stopwatch):
    stopwatch.seconds = lambda call: 0.002 * call.shots
    printed = to_json(summary_of(adapter("Sampler", "samplers"), 100, timeout=1), None)
    assert any(row["reason"] == "with fewer shots" for row in printed["ledger"]["cases"])
    assert any("too few shots" in note for note in printed["unchecked"]) and "too few shots" in printed["conclusion"]
    narrow = to_json(summary_of("graphsim", 100, qubits=(1, 4)), None)
    assert any("exhaustive stage" in note for note in narrow["unchecked"])
