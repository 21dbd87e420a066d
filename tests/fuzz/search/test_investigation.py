from fuzz.core.ledger import Reason
from tests.support import awkward, job, outcomes


def test_a_kill_that_does_not_happen_again_is_counted_as_a_stall(context, tmp_path, monkeypatch):
    monkeypatch.setenv("FLAG", str(tmp_path / "killed"))
    first_pass = next(outcomes(context, job(awkward("KilledOnce"))))
    assert (first_pass.findings, first_pass.evidence.ledger.unjudged_failures(Reason.STALL)) == ([], 1)
