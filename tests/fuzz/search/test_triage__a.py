import pytest

from tests.support import adapter, job, outcomes


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_one_bug_gives_one_report_and_two_give_two(seed, graphsim, tmp_path):
    sim = adapter("SignInYAndFixedSeed", "adapter_mistakes")
    found = graphsim("check", "--sim", sim, "--seed", seed, "--ops", 60_000, "--workers", 2, "--keep-going").json
    by_kind = {finding["kind"]: finding for finding in found["findings"]}
    assert len(found["findings"]) == len(list(tmp_path.glob("reports/*"))) == 2, found["findings"]
    assert by_kind["outcome"]["operations"] <= 4 and "_Y-" in by_kind["outcome"]["signature"].replace("MY", "_Y")
    assert "seeding" in by_kind


def test_two_bugs_in_like_operations_keep_a_report_each(context, simulated_time):
    findings = next(outcomes(context, job(adapter("TwoBugsInMeasuring", "adapter_mistakes"), keep_going=True))).findings
    assert {finding.bug.culprit for finding in findings if not finding.same_as} == {"measure", "postselect"}
