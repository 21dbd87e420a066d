"""Each kind of wrong rule is found, shrunk and replayed, and sound transformers raise no alarm."""

from dataclasses import replace

import pytest
import stim

from fuzz.checks import read_finding
from fuzz.checks.transforming.failure import TransformCounts
from fuzz.core.ledger import Reason
from fuzz.core.verdict import decide
from fuzz.equivalence.compare import Comparison
from tests.findings import assert_report_tells_buggy_from_sound, first_record
from tests.planted import transformers
from tests.stopwatch import quick
from tests.support import adapter, job, outcomes, summary_of
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")

# A few of different kinds. The others are among the long tests.
QUICK = {
    "CancelsTwoS",
    "CancelsTwoSInTheRecord",
    "AddsErrors",
    "Dephases",
    "WritesAT",
    "LeavesAnAncillaDirty",
}


def transformer(name):
    return adapter(name, "transformers")


@pytest.mark.parametrize(("name", "most"), long_except(QUICK, transformers.BUGGY.items()))
def test_a_bug_is_found_shrunk_and_replayed(name, most, context, tmp_path):
    record = first_record(context, transformer(name), shards=8)
    assert record["operations"] <= most and record["shrunk"] == "fully", record["circuit"]
    assert_report_tells_buggy_from_sound(context, read_finding(record), transformer("Identity"), tmp_path)


@pytest.mark.parametrize("name", long_except({"Peephole", "ThroughAnAncilla", "DropsFirstPhases"}, transformers.SOUND))
def test_a_sound_transformer_raises_no_alarm(name, context):
    first_pass, shard = outcomes(context, job(transformer(name)), quota=4000, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert shard.evidence.detail(TransformCounts).changed


def test_a_pass_that_never_fires_is_noticed_and_a_slow_one_is_no_hang(timed_graphsim, stopwatch):
    stopwatch.seconds = lambda call: quick(call) + (stim.Circuit(call.circuit).num_qubits / 100) ** 3
    result = timed_graphsim("check", "--sim", transformer("Identity"), "--seed", 1, "--ops", 3000, "--timeout", "1s")
    assert result.code == 0 and result.json["checked"]["changed"] == 0 < result.json["checked"]["transformed"]
    assert "never changed a circuit" in " ".join(result.json["unchecked"])


def test_a_report_shows_both_circuits_and_the_witness_and_then_is_known(timed_graphsim, tmp_path):
    options = "check", "--sim", transformer("CancelsTwoS"), "--ops", 2000, "--seed", 1
    result = timed_graphsim(*options)
    (finding,) = result.json["findings"]
    assert "never changed" not in result.text
    page = (tmp_path / finding["path"] / "README.md").read_text()
    assert "S 0\n" in page and "The circuit after" in page
    assert "the input takes X0 to -X0" in page and "the output takes X0 to +X0" in page
    assert timed_graphsim(*options, "--known", "reports").code == 0


def test_an_output_that_is_not_proved_is_in_the_last_line(context, monkeypatch):
    monkeypatch.setattr("fuzz.checks.transforming.check.compare", lambda *_: Comparison(is_proof=False))
    first_pass = next(outcomes(context, job(transformer("Peephole"))))
    unproved = first_pass.evidence.ledger.searched(Reason.UNPROVED)
    summary = replace(summary_of(transformer("Peephole"), 1), evidence=first_pass.evidence)
    assert unproved and f"; {unproved} outputs not proved" in decide(summary).line


def test_a_mistake_in_the_adapter_is_shown_when_nothing_can_be_checked(timed_graphsim, tmp_path):
    (tmp_path / "typo.py").write_text("class Typo:\n    def transform(self, circuit):\n        return circuit.nope()\n")
    result = timed_graphsim("check", "--sim", "typo.py:Typo", "--seed", 1)
    assert result.code == 2 and "no attribute 'nope'" in result.json["error"]
