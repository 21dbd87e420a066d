from tests.support import awkward, first_finding, job, outcomes


def test_warm_up_is_no_hang_and_a_call_that_is_always_as_slow_is_one(context, stopwatch):
    assert not any(
        each.findings or each.evidence.ledger.failures
        for each in outcomes(context, job(awkward("WarmsUp"), timeout=0.5), 300, 1)
    )
    failure = first_finding(context, job(awkward("NeverWarmsUp"), timeout=0.5, qubits=(1, 1), shrink_time=3)).failure
    assert failure.difference.kind == "hang"
