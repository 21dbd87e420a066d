import pytest

from fuzz.reporting.describe import as_text
from tests.support import adapter, first_finding, job, outcomes


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("LastQubitFirst", "the qubit order is reversed in stabilizers()"),
        ("MeasuresFromTheTop", "the qubit order is reversed between measure() and apply()"),
        ("RecordBackward", "the order of the bits is reversed in run()"),
        ("OneForPlus", "outcomes are inverted in measure()"),
        ("TargetFirst", "the two operands of CX are exchanged"),
        ("TurnsBack", "S and its inverse, S_DAG, are exchanged"),
        ("ColumnsBackward", "the order of the bits is reversed in sample()"),
    ],
)
def test_a_mistake_that_explains_everything_is_named_first_and_only_once(name, words, context, clock):
    (finding,) = next(outcomes(context, job(adapter(name, "adapter_mistakes"), keep_going=True))).findings
    assert as_text(finding).startswith(f"Check the adapter first: {words}")


@pytest.mark.parametrize(
    "sim", [adapter("MistakeAndBug", "adapter_mistakes"), adapter("SignOnY"), adapter("OneOperandOrder")]
)
def test_no_mistake_is_named_that_leaves_something_unexplained(sim, context, stopwatch):
    assert first_finding(context, job(sim)).adapter_mistake is None
