"""Each kind of fault in a sampler is found, shrunk and replayed, and sound samplers raise no alarm."""

import json
import math
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import stim

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import replay_finding, run_shard
from fuzz.checks import read_finding
from fuzz.checks.sampling.betting import ALL_SHOTS_TEST, LAG_TEST, SEED_TEST, WINDOW_TEST, Selection
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.core.budget import Budget, Thresholds
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from tests.support import adapter, first_finding, job, judged, main_check, outcomes, reproducer_exits

# Each sampler's name, how its culprit starts, and the most operations that its report may have.
BUGGY = [
    ("NeverZZ", "DEPOLARIZE2", 6),
    ("SharesOutXY", "DEPOLARIZE2", 6),
    ("ExchangesYAndZ", "PAULI_CHANNEL_1", 2),
    ("ExchangesOperands", "PAULI_CHANNEL_2", 5),
    ("StrikesTheFirstTarget", "Y_ERROR with several", 3),
    ("StrikesModulo64", ("X_ERROR", "DEPOLARIZE1"), 2),
    ("DepolarisesTwice", "DEPOLARIZE1", 2),
    ("MisreadsTwice", "MR with a chance", 2),
    ("IndependentCases", "PAULI_CHANNEL_1", 4),
    ("ForgetsElse", "ELSE_CORRELATED_ERROR", 5),
    ("OneDrawForAllTargets", "X_ERROR with", 4),
    ("RareErrorsTooOften", "X_ERROR", 2),
    ("DropsTinyChances", "Z_ERROR", 5),
    ("FrameOfSqrtXX", "SQRT_XX_DAG", 3),
    ("FrameOfMY", "MY", 3),
    ("MisreadingFlipsTheQubit", "M with a chance", 2),
    ("MisreadingOutlivesReset", "MR with a chance", 3),
    ("IgnoresInversion", "MR with an inverted", 3),
    ("InvertsOnlyOnce", "MPP with", 8),
    ("UnconditionalFeedback", "CZ with a record second", 5),
    ("FeedbackLooksBack255", ("REPEAT", "CX"), 10),
    ("NamesABitOnce", "DETECTOR with a repeated", 3),
    ("DropsEmptyDetectors", "DETECTOR with no targets", 2),
    ("CutsLongDetectors", ("REPEAT", "DETECTOR"), 10),
    ("LooksBack1024", ("REPEAT", "DETECTOR"), 10),
    ("KeepsTheFirstPart", "OBSERVABLE_INCLUDE", 4),
    ("ObservablesInOrderOfAppearance", "OBSERVABLE_INCLUDE", 4),
    ("LosesTheLastTurn", "REPEAT", 3),
    ("QuietLastTurn", "REPEAT", 4),
    ("LosesTheLastWord", "many-shots", 2),
    ("RoundsShotsDown", "many-shots", 2),
    ("RepeatsShots", "none", 2),
    ("ReseedsEachBatch", "none", 2),
    ("ReusesCoins", "REPEAT", 10),
    ("ForgetsRecordsPast2048", "REPEAT", 10),
    ("IgnoresTheSeed", "none", 2),
    ("HalvesTheSeed", "none", 3),
    ("ModelMixesUpPaulis", "Y_ERROR", 5),
    ("ModelReversesCases", "HERALDED_PAULI_CHANNEL_1", 5),
    ("ModelMiscountsPadding", "MPAD", 4),
    ("ModelMiscountsPairs", "MZZ", 5),
    ("ModelIsOffByAHundredth", "DEPOLARIZE1", 3),
    ("RaisesOnAPair", ("MXX", "DEPOLARIZE2"), 2),
    ("DiesOnHeralds", "HERALDED_ERASE", 1),
]


def sampler(name):
    return adapter(name, "samplers")


# Each takes over ten seconds, and has a quicker one of its kind.
LONG = {"RareErrorsTooOften", "RaisesOnAPair", "HalvesTheSeed", "ForgetsRecordsPast2048", "DropsTinyChances"}


@pytest.mark.parametrize(
    ("name", "culprit", "most"),
    [pytest.param(*row, id=row[0], marks=[pytest.mark.long] * (row[0] in LONG)) for row in BUGGY],
)
def test_a_fault_is_found_shrunk_and_replayed(name, culprit, most, context, tmp_path):
    run = job(sampler(name), shrink_time=60)
    record = json.loads(json.dumps(to_record(first_finding(context, run, shards=6))))
    finding = read_finding(record)
    assert finding.bug.culprit.startswith(culprit), record["circuit"]
    assert record["operations"] <= most and record["shrunk"] == "fully", record["circuit"]
    assert replay_finding(context, run.options, finding).status == PRESENT
    assert replay_finding(context, SubjectOptions(sampler("Everything")), finding).status == FIXED
    assert [reproducer_exits(context, finding, tmp_path, each) for each in (None, sampler("Everything"))] == [1, 0]


@pytest.mark.parametrize("name", ["Everything", "Narrow", "Refusing", "NoLoops", "SinglePrecision"])
def test_a_sound_sampler_raises_no_alarm(name, context):
    first_pass = next(outcomes(context, job(sampler(name))))
    assert not first_pass.findings and not first_pass.unfinished
    for seed in range(4):
        shard = run_shard(context, Shard(job(sampler(name), seed, seconds=2), seed, 3000, 2))
        assert not shard.findings and shard.evidence.passed


def test_refusals_are_listed_and_are_no_findings(graphsim):
    result = graphsim("check", "--sim", sampler("Refusing"), "--ops", 3000, "--workers", 1, "--seed", 1)
    refused = " ".join(result.json["unchecked"])
    assert result.code == 0 and result.json["checked"]["shots"] > 10**5
    assert "CY with a record first" in refused and "HERALDED_ERASE" in refused and "MPP with an inverted" in refused
    assert "CX" not in refused and "DEPOLARIZE2: each case within" in result.text


def test_a_sampler_that_is_slow_for_each_shot_gets_fewer(graphsim):
    result = graphsim("check", "--sim", sampler("SlowForEachShot"), "--ops", 300, "--timeout", "2s", "--workers", 1)
    assert result.code == 0 and result.json["checked"]["shots"] > 0


@pytest.mark.parametrize(("name", "hangs"), [("CubicInLength", False), ("HangsPast1000Records", True)])
def test_time_that_grows_with_the_circuit_is_no_hang_and_a_cliff_is_one(name, hangs, context):
    check, budget = main_check(context, SubjectOptions(sampler(name), timeout=0.5)), Budget(may_cut=True)
    short, long = (
        SamplerCase(text.from_lines([f"REPEAT {turns} {{", "M 0", "}", f"CX rec[-{turns}] 0"]), "sample")
        for turns in (1, 1200)
    )
    assert isinstance(judged(check, short, budget), Passed)
    assert isinstance(judged(check, long, budget), Failed if hangs else NotJudged)


def test_a_sampler_that_is_slow_for_each_call_gets_few(graphsim, tmp_path):
    environment = {"SECONDS_FOR_A_CALL": "0.2", "LOG_OF_CALLS": str(tmp_path / "calls")}
    result = graphsim("check", "--sim", sampler("SlowAndWrong"), "--workers", 1, "--seed", 1, env=environment)
    (finding,) = result.json["findings"]
    assert finding["operations"] <= 4 and "PAULI_CHANNEL_1" in finding["signature"]
    assert len((tmp_path / "calls").read_text()) < 80


@pytest.mark.long
def test_a_wrong_channel_gets_a_table_and_a_chart_and_then_is_known(graphsim, tmp_path):
    options = "check", "--sim", sampler("TwoFaults"), "--seed", 1, "--workers", 1, "--ops", 3000
    result = graphsim(*options, "--keep-going", "--junit", "junit.xml")
    channel, inversion = sorted(result.json["findings"], key=lambda finding: finding["signature"])
    assert "DEPOLARIZE2" in channel["signature"] and "inverted" in inversion["signature"]
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 2

    folder = tmp_path / channel["path"]
    rates = {
        label: (expected, seen) for label, expected, seen in json.loads((folder / "finding.json").read_text())["rates"]
    }
    assert len(rates) == 16 and rates["ZZ"][0] > 0 == rates["ZZ"][1] and rates["XY"][1] > 0
    assert (
        ElementTree.parse(folder / "rates.svg").findall("{*}rect") and "rates.svg" in (folder / "README.md").read_text()
    )
    assert stim.Circuit.from_file(folder / "circuit.stim").num_measurements

    assert graphsim(*options, "--known", "reports").code == 0
    assert (
        graphsim(*options, "--known", folder, "--out", "other").json["findings"][0]["signature"]
        == inversion["signature"]
    )


@pytest.mark.long
def test_a_file_reaches_the_sampler_and_a_rate_that_is_a_tenth_off_shows(graphsim, tmp_path):
    noise = {"after_clifford_depolarization": 0.001, "before_measure_flip_probability": 0.001}
    stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=4, **noise).to_file(tmp_path / "a.stim")
    assert graphsim("check", "a.stim", "--sim", sampler("Everything")).code == 0
    result = graphsim("check", "a.stim", "--sim", sampler("OffByATenthInLongCircuits"), "--shrink-time", "1s")
    assert [finding["kind"] for finding in result.json["findings"]] == ["rate"]


def test_a_file_that_the_sampler_refuses_gives_no_result(graphsim, tmp_path):
    (tmp_path / "a.stim").write_text("HERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\n")
    result = graphsim("check", "a.stim", "--sim", sampler("Refusing"))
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
def test_a_broken_adapter_is_told_what_to_change(body, message, graphsim, tmp_path):
    (tmp_path / "a.py").write_text(f"class A:\n    def sample(self, circuit, shots, seed):\n        {body}\n")
    result = graphsim("check", "--sim", "a.py:A", "--workers", 1)
    assert result.code == 2 and message in result.json["error"]


@pytest.mark.parametrize(
    "selection",
    [Selection(ALL_SHOTS_TEST), Selection(WINDOW_TEST, 0, 8), Selection(LAG_TEST, gap=3), Selection(SEED_TEST, gap=1)],
    ids=repr,
)
def test_a_sound_sampler_is_convicted_no_more_often_than_the_odds_say(selection, context):
    check = main_check(context, SubjectOptions(sampler("Everything")))
    # The two bits go together, which a test that took them for independent would get wrong.
    circuit = text.from_lines(["X_ERROR(0.2) 0", "M 0 0"])
    cases = [
        SamplerCase(circuit, "sample", seed, (0, 1), shots=64, selection=selection, effect=0.1) for seed in range(80)
    ]
    budget = Budget(thresholds=Thresholds(lambda: math.log(4), 4))
    assert np.mean([isinstance(check.judge(case, budget), Failed) for case in cases]) <= 0.25
