from fuzz.reporting.describe import headline
from tests.support import awkward, job, outcomes


def test_each_gate_that_makes_run_raise_gets_its_own_report(context, stopwatch):
    first_pass = next(outcomes(context, job(awkward("LazyAndRaises"), keep_going=True)))
    said = sorted(headline(finding).partition(": ")[2] for finding in first_pass.findings)
    assert [line.split()[0] for line in said] == ["CZ", "S"] and all("raises" in line for line in said)
