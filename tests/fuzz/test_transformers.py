"""Each kind of wrong rule is found, shrunk and replayed, and sound transformers raise no alarm."""

import json

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.checks.transforming.failure import TransformCounts
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from tests.support import adapter, first_finding, job, outcomes, reproducer_exits

# Each transformer's name, and the most operations that its report may have.
BUGGY = {
    "CancelsTwoS": 2,
    "CancelsTwoSFromZero": 3,
    "CancelsTwoSInTheRecord": 4,
    "CancelsMirroredCX": 2,
    "CancelsMirroredCXInDetectors": 5,
    "MergesRareGates": 2,
    "CommutesSWithATarget": 3,
    "CommutesPastAMeasurement": 3,
    "ConjugatesYWithoutItsSign": 3,
    "DropsXBeforeMeasuring": 2,
    "AddsErrors": 2,
    "LosesMisreadings": 1,
    "TakesQubitsForZero": 1,
    "DropsTheLastGate": 1,
    "Dephases": 1,
    "DephasesPairs": 1,
    "SortsMeasurements": 2,
    "ForgetsAPermutation": 1,
    "WrongOver500Qubits": 2,
    "WritesAT": 1,
    "AbortsOnAReset": 2,
}
SOUND = [
    "Peephole",
    "Synthesis",
    "ThroughAnAncilla",
    "MergesErrors",
    "DropsFirstPhases",
    "DropsLastGates",
    "DropsPaulis",
]


def transformer(name):
    return adapter(name, "transformers")


@pytest.mark.parametrize("name", BUGGY)
def test_a_fault_is_found_shrunk_and_replayed(name, context, tmp_path):
    run = job(transformer(name))
    record = json.loads(json.dumps(to_record(first_finding(context, run, shards=8))))
    assert record["operations"] <= BUGGY[name] and record["shrunk"] == "fully", record["circuit"]
    assert replay_finding(context, run.options, read_finding(record)).status == PRESENT
    assert replay_finding(context, SubjectOptions(transformer("Identity")), read_finding(record)).status == FIXED
    codes = [
        reproducer_exits(context, read_finding(record), tmp_path, each) for each in (None, transformer("Identity"))
    ]
    assert codes == [1, 0]


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_transformer_raises_no_alarm(name, context):
    first_pass, shard = outcomes(context, job(transformer(name)), quota=4000, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert shard.evidence.detail(TransformCounts).changed


def test_a_pass_that_never_fires_is_noticed_and_a_slow_one_is_no_hang(graphsim):
    result = graphsim(
        "check", "--sim", transformer("SlowOnManyQubits"), "--ops", 3000, "--timeout", "1s", "--workers", 1
    )
    assert result.code == 0 and result.json["checked"]["changed"] == 0 < result.json["checked"]["transformed"]
    assert "never changed a circuit" in " ".join(result.json["unchecked"])


def test_a_report_shows_both_circuits_and_the_witness_and_then_is_known(graphsim, tmp_path):
    options = "check", "--sim", transformer("CancelsTwoS"), "--ops", 2000, "--workers", 1
    (finding,) = graphsim(*options).json["findings"]
    page = (tmp_path / finding["path"] / "README.md").read_text()
    assert "S 0\n" in page and "The circuit after" in page
    assert "the input takes X0 to -X0" in page and "the output takes X0 to +X0" in page
    assert graphsim(*options, "--known", "reports").code == 0
