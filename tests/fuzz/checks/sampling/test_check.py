"""Each kind of bug in a sampler is found, shrunk and replayed, and sound samplers raise no alarm."""

import json
import math
import xml.etree.ElementTree as ElementTree

import pytest
import stim

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import run_shard
from fuzz.checks import read_finding
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.core.budget import Budget
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.settings import SubjectOptions
from tests.findings import assert_report_tells_buggy_from_sound, first_record
from tests.planted import samplers
from tests.stopwatch import quick
from tests.support import adapter, job, judged, main_check, outcomes
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")

# A few of different kinds. The others are among the long tests.
QUICK = {
    "NeverZZ",
    "FrameOfMY",
    "MeasurementErrorFlipsTheQubit",
    "NamesABitOnce",
    "LosesTheLastTurn",
    "LosesTheLastWord",
    "IgnoresTheSeed",
    "ModelMixesUpPaulis",
    "DiesOnHeralds",
}


def sampler(name):
    return adapter(name, "samplers")


@pytest.mark.parametrize(("name", "culprit", "most"), long_except(QUICK, samplers.BUGGY))
def test_a_bug_is_found_shrunk_and_replayed(name, culprit, most, context, tmp_path):
    record = first_record(context, sampler(name), shards=6, shrink_time=60)
    finding = read_finding(record)
    assert finding.bug.culprit.startswith(culprit), record["circuit"]
    assert record["operations"] <= most and record["shrunk"] == "fully", record["circuit"]
    assert_report_tells_buggy_from_sound(context, finding, sampler("Everything"), tmp_path)


@pytest.mark.parametrize(
    "name",
    long_except({"Everything", "Narrow"}, ["Everything", "Narrow", "Refusing", "NoLoops", "SinglePrecision"]),
)
def test_a_sound_sampler_raises_no_alarm(name, context, stopwatch):
    if name == "Narrow":  # it answers with nested lists, which take far longer for each shot than arrays
        stopwatch.seconds = lambda call: 0.001 + 1e-7 * call.shots * len(call.circuit)
    first_pass = next(outcomes(context, job(sampler(name))))
    assert not first_pass.findings and not first_pass.unfinished
    for seed in range(4):
        shard = run_shard(context, Shard(job(sampler(name), seed, seconds=2), number=seed, quota=3000, seconds=2))
        assert not shard.findings and shard.evidence.passed


def test_refusals_are_listed_and_are_no_findings(timed_graphsim):
    result = timed_graphsim("check", "--sim", sampler("Refusing"), "--ops", 3000, "--seed", 1)
    refused = " ".join(result.json["unchecked"])
    assert result.code == 0 and result.json["checked"]["shots"] > 10**5
    assert "CY with a record first" in refused and "HERALDED_ERASE" in refused and "MPP with an inverted" in refused
    assert "CX" not in refused and "DEPOLARIZE2: each case within" in result.text


def cubic_in_length(call):
    return quick(call) + (stim.Circuit(call.circuit).num_measurements / 500) ** 3


def hangs_past_1000_records(call):
    return math.inf if stim.Circuit(call.circuit).num_measurements > 1000 else quick(call)


@pytest.mark.parametrize(
    ("seconds", "of_a_long_case"), [(cubic_in_length, NotJudged), (hangs_past_1000_records, Failed)]
)
def test_time_that_grows_with_the_circuit_is_no_hang_and_a_cliff_is_one(seconds, of_a_long_case, context, stopwatch):
    stopwatch.seconds = seconds
    check, budget = main_check(context, SubjectOptions(sampler("Sampler"), timeout=0.5)), Budget(may_cut=True)
    short, long = (
        SamplerCase(text.from_lines([f"REPEAT {turns} {{", "M 0", "}", f"CX rec[-{turns}] 0"]), "sample")
        for turns in (1, 1200)
    )
    assert isinstance(judged(check, short, budget), Passed)
    assert isinstance(judged(check, long, budget), of_a_long_case)


@pytest.mark.long
def test_a_wrong_channel_gets_a_table_and_a_chart_and_then_is_known(timed_graphsim, tmp_path):
    options = "check", "--sim", sampler("TwoBugs"), "--seed", 1, "--ops", 3000
    result = timed_graphsim(*options, "--keep-going", "--junit", "junit.xml")
    channel, inversion = sorted(result.json["findings"], key=lambda finding: finding["signature"])
    assert "DEPOLARIZE2" in channel["signature"] and "inverted" in inversion["signature"]
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 2

    folder = tmp_path / channel["path"]
    rates = json.loads((folder / "finding.json").read_text())["rates"]
    expected = {pauli: probability for pauli, probability, _ in rates}
    seen = {pauli: rate for pauli, _, rate in rates}
    assert len(seen) == 16 and expected["ZZ"] > 0 and seen["ZZ"] == 0 and seen["XY"] > 0
    assert ElementTree.parse(folder / "rates.svg").findall("{*}rect")
    assert "rates.svg" in (folder / "README.md").read_text()
    assert stim.Circuit.from_file(folder / "circuit.stim").num_measurements

    assert timed_graphsim(*options, "--known", "reports").code == 0
    with_one_known = timed_graphsim(*options, "--known", folder, "--out", "other")
    assert with_one_known.json["findings"][0]["signature"] == inversion["signature"]


@pytest.mark.long
def test_a_file_reaches_the_sampler_and_a_rate_that_is_a_tenth_off_shows(timed_graphsim, stopwatch, tmp_path):
    # So small an error takes millions of shots, for which only a sampler as fast as stim has time.
    stopwatch.seconds = lambda call: 0.001 + 4e-10 * call.shots * len(call.circuit)
    noise = {"after_clifford_depolarization": 0.001, "before_measure_flip_probability": 0.001}
    stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=4, **noise).to_file(tmp_path / "a.stim")
    assert timed_graphsim("check", "a.stim", "--seed", 1, "--sim", sampler("Everything")).code == 0
    result = timed_graphsim(
        "check", "a.stim", "--seed", 1, "--sim", sampler("OffByATenthInLongCircuits"), "--shrink-time", "1s"
    )
    assert [finding["kind"] for finding in result.json["findings"]] == ["rate"]


def test_a_file_that_the_sampler_refuses_gives_no_result(timed_graphsim, tmp_path):
    (tmp_path / "a.stim").write_text("HERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\n")
    result = timed_graphsim("check", "a.stim", "--seed", 1, "--sim", sampler("Refusing"))
    assert result.code == 2 and "HERALDED_ERASE" in result.json["error"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return [[0] * shots]", "with a row for each shot"),
        ("return [[0.5]] * shots", "0s and 1s"),
        ("return None", "0s and 1s"),
        ("raise NotImplementedError", "nothing could be checked"),
    ],
)
def test_a_broken_adapter_is_told_what_to_change(body, message, timed_graphsim, tmp_path):
    (tmp_path / "a.py").write_text(f"class A:\n    def sample(self, circuit, shots, seed):\n        {body}\n")
    result = timed_graphsim("check", "--sim", "a.py:A", "--seed", 1, "--ops", 10**6)
    assert result.code == 2 and message in result.json["error"]
