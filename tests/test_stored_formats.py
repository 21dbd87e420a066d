"""What earlier releases wrote still opens: campaigns and a baseline in tests/data, and the reports in reports/."""

import contextlib
import json
import platform
import re
import shutil
import sqlite3

import pytest
import stim

from fuzz.campaign.tasks import replay_finding
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED
from fuzz.core.verdict import decide
from fuzz.reporting import baselines
from fuzz.reporting.folders import find_reports
from tests.support import ROOT, adapter, long, summary_of


def copy_for_this_machine(release, folder, versions):
    """Copies what a release stored, and changes only these versions in it, to those of this machine."""
    shutil.copytree(ROOT / "tests/data" / release, folder, dirs_exist_ok=True)
    for state in folder.glob("*/campaign.sqlite"):
        with contextlib.closing(sqlite3.connect(state)) as database, database:
            for old, new in versions.items():
                database.execute("UPDATE facts SET value = replace(value, ?, ?)", (old, new))


# Release 0.1.0: simulators.


@pytest.fixture
def first_release(tmp_path):
    copy_for_this_machine("0.1.0", tmp_path, {"3.11.7": platform.python_version(), "1.16.0": stim.__version__})


def test_a_state_file_of_format_1_opens_whole(in_process, campaign_of_format_1):
    status = in_process("status", campaign_of_format_1).json
    assert (status["verdict"], status["seed"], status["operations"], len(status["findings"])) == ("fail", 1, 12_000, 3)


def test_a_simulators_campaign_opens_unchanged_and_goes_on(first_release, in_process, tmp_path):
    before = (tmp_path / "campaign/campaign.sqlite").read_bytes()
    status = in_process("status", "campaign").json
    assert (status["verdict"], status["operations"], status["checked"]["outcomes"]) == ("fail", 3000, 148)
    assert [finding["hits"] for finding in status["findings"]] == [20, 21]
    assert (tmp_path / "campaign/campaign.sqlite").read_bytes() == before

    resumed = in_process("fuzz", "--sim", "sim.py:TwoFaults", "--out", "campaign", "--ops", 5000).json
    assert resumed["operations"] == 5000
    assert [finding["signature"] for finding in resumed["findings"]] == [
        each["signature"] for each in status["findings"]
    ]
    assert resumed["versions"]["harness"]["graphsim-harness"] == "0.1.0"
    assert "after 3,000 operations, the harness went from" in resumed["notes"][-1]


@pytest.mark.parametrize(("folder", "sim"), [("stim-campaign", "stim"), ("own-campaign", "graphsim")])
def test_a_campaign_on_what_is_part_of_graphsim_goes_on_after_the_upgrade(folder, sim, first_release, in_process):
    assert in_process("status", folder).json["verdict"] == "pass"
    resumed = in_process("fuzz", "--sim", sim, "--out", folder, "--ops", 4000)
    assert (resumed.code, resumed.json["operations"]) == (0, 4000)


def test_a_simulators_reports_replay(first_release, in_process):
    sims = ("sim.py:TwoFaults", adapter("Full"))
    assert [in_process("replay", "campaign", "--sim", sim).code for sim in sims] == [1, 0]


def test_a_failure_that_was_saved_and_never_shrunk_is_a_finding(first_release, in_process, tmp_path):
    record = json.loads(next(tmp_path.glob("campaign/*CX*/finding.json")).read_text())
    record |= {"shrunk": "not yet", "origin": {"seed": 1, "shard": 1}}
    (tmp_path / "stim-campaign/unshrunk-1-1-0").mkdir()
    (tmp_path / "stim-campaign/unshrunk-1-1-0/finding.json").write_text(json.dumps(record))
    assert in_process("status", "stim-campaign").json["verdict"] == "fail"


# Release 0.2.0: a sampler and a transformer.

SIGNATURES = {
    "sampler": [
        "sampler-py-TwoBugs-wrong-DEPOLARIZE1-fdd63b",
        "sampler-py-TwoBugs-wrong-MR-with-an-inverted-target-b81422",
    ],
    "transformer": [
        "transformer-py-TwoBugs-wrong-S-1b9741",
        "transformer-py-TwoBugs-wrong-SQRT_X_DAG-4ca24e",
    ],
}

# Both adapters refuse the first two with NotImplementedError, and the others with KeyError.
REFUSED = {"MPP", "REPEAT", "ISWAP", "HERALDED_ERASE"}


@pytest.fixture(params=SIGNATURES)
def kind(request, tmp_path):
    """The adapters need only the standard library, so the campaigns name no other file or package of theirs."""
    copy_for_this_machine("0.2.0", tmp_path, {"3.11.7": platform.python_version()})
    return request.param


def signatures(summary):
    return sorted(finding["signature"] for finding in summary["findings"])


def hits(summary):
    return sum(finding["hits"] for finding in summary["findings"])


def words(summary):
    return set(re.findall(r"\w+", json.dumps(summary)))


def test_a_campaign_opens_unchanged_and_shows_its_refusals(kind, in_process, tmp_path):
    state = tmp_path / f"{kind}-campaign/campaign.sqlite"
    before = state.read_bytes()
    status = in_process("status", f"{kind}-campaign").json
    assert (status["verdict"], status["operations"]) == ("fail", 3000)
    assert signatures(status) == SIGNATURES[kind]
    assert words(status) >= REFUSED
    assert state.read_bytes() == before


def test_a_campaigns_reports_replay(kind, in_process):
    buggy = in_process("replay", f"{kind}-campaign", "--sim", f"{kind}.py:TwoBugs")
    sound = in_process("replay", f"{kind}-campaign", "--sim", f"{kind}.py:Sound")
    assert (buggy.code, sound.code) == (1, 0)
    assert [report["status"] for report in buggy.json["reports"]] == ["reproduces"] * 2
    assert [report["status"] for report in sound.json["reports"]] == ["no longer reproduces"] * 2


@pytest.mark.parametrize("kind", [long("sampler"), "transformer"], indirect=True)
def test_a_campaign_goes_on_and_reports_no_bug_twice(kind, in_process, tmp_path):
    folder = f"{kind}-campaign"
    before = in_process("status", folder).json
    resumed = in_process("fuzz", "--sim", f"{kind}.py:TwoBugs", "--out", folder, "--ops", 5000)
    assert (resumed.code, resumed.json["operations"]) == (1, 5000)
    assert signatures(resumed.json) == SIGNATURES[kind]
    assert hits(resumed.json) > hits(before)
    assert sorted(record.parent.name for record in tmp_path.glob(f"{folder}/*/finding.json")) == SIGNATURES[kind]
    assert words(resumed.json) >= REFUSED


# Baselines and reports.


def test_a_baseline_of_format_1_still_holds(no_workers):
    baseline = baselines.read(ROOT / "tests/data/baseline-format-1.txt")
    assert decide(summary_of("stim-sampler", 1, baseline=baseline)).name == "pass"


def test_the_committed_reports_pass_on_sound_subjects(context):
    sound = {
        "sampling": "stim-sampler",
        "transforming": adapter("Identity", "transformers"),
        "products": "qiskit-state",
    }
    reports = find_reports(ROOT / "reports")
    for finding, name in sorted(reports, key=lambda report: type(report.finding.failure).__name__):
        sim = "aer-saved" if "own-gate" in name else sound.get(to_record(finding).get("check"), "graphsim")
        assert replay_finding(context, SubjectOptions(sim), finding).status == FIXED, name
    assert len(reports) >= 20
