import pytest

from fuzz.circuits import text
from fuzz.circuits.text.validity import is_runnable


@pytest.mark.parametrize(
    ("lines", "runs"),
    [
        (["M 0", "REPEAT 2 {", "DETECTOR rec[-1]", "}"], True),
        (["REPEAT 2 {", "M 0", "DETECTOR rec[-2]", "}"], False),
        (["MPP X0*Z0"], False),
        (["CX 0 0"], False),
    ],
)
def test_whether_a_circuit_can_be_run_is_decided_without_the_references(lines, runs):
    assert is_runnable(text.from_lines(lines)) == runs
