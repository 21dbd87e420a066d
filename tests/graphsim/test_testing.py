"""The calls for pytest."""

import math

import pytest

from graphsim import testing
from tests.support import adapter, evasive


@pytest.mark.long
def test_pytest_gets_the_summary_and_a_warning_where_the_pass_is_narrow(recwarn):
    with pytest.warns(testing.NarrowPassWarning, match="instructions refused"):
        summary = testing.check(evasive("OnlyX"), seed=1, operations=500, seconds=math.inf)
    assert summary["verdict"] == "pass" and summary["ledger"]["refusals"] and summary["left_out"]
    # What the adapter itself declares was not asked for.
    summary = testing.check(adapter("Narrow", "samplers"), seed=1, operations=500, seconds=math.inf)
    assert summary["conclusion"] == "PASS: all agree, on up to 3 qubits (not 520)" and not recwarn
