"""What release 0.1.0 stored, in tests/data/0.1.0, still opens."""

import contextlib
import json
import platform
import shutil
import sqlite3

import pytest
import stim

from tests.support import ROOT, adapter


@pytest.fixture(autouse=True)
def stored(tmp_path):
    """A copy, in which only the versions of Python and stim are changed, to those of this machine."""
    shutil.copytree(ROOT / "tests/data/0.1.0", tmp_path, dirs_exist_ok=True)
    for state in tmp_path.glob("*/campaign.sqlite"):
        with contextlib.closing(sqlite3.connect(state)) as database, database:
            for old, new in (("3.11.7", platform.python_version()), ("1.16.0", stim.__version__)):
                database.execute("UPDATE facts SET value = replace(value, ?, ?)", (old, new))


def test_a_campaign_opens_unchanged_and_goes_on(graphsim, tmp_path):
    before = (tmp_path / "campaign/campaign.sqlite").read_bytes()
    status = graphsim("status", "campaign").json
    assert (status["verdict"], status["operations"], status["checked"]["outcomes"]) == ("fail", 3000, 148)
    assert [finding["hits"] for finding in status["findings"]] == [20, 21]
    assert (tmp_path / "campaign/campaign.sqlite").read_bytes() == before

    resumed = graphsim("fuzz", "--sim", "sim.py:TwoFaults", "--out", "campaign", "--ops", 5000, "--workers", 1).json
    assert resumed["operations"] == 5000
    assert [finding["signature"] for finding in resumed["findings"]] == [
        each["signature"] for each in status["findings"]
    ]
    assert resumed["versions"]["harness"]["graphsim-harness"] == "0.1.0"
    assert "after 3,000 operations, the harness went from" in resumed["notes"][-1]


@pytest.mark.parametrize(("folder", "sim"), [("stim-campaign", "stim"), ("own-campaign", "graphsim")])
def test_a_campaign_on_what_is_part_of_graphsim_goes_on_after_the_upgrade(folder, sim, graphsim):
    assert graphsim("status", folder).json["verdict"] == "pass"
    resumed = graphsim("fuzz", "--sim", sim, "--out", folder, "--ops", 4000, "--workers", 1)
    assert (resumed.code, resumed.json["operations"]) == (0, 4000)


def test_its_reports_replay(graphsim):
    sims = ("sim.py:TwoFaults", adapter("Full"))
    assert [graphsim("replay", "campaign", "--sim", sim).code for sim in sims] == [1, 0]


def test_a_failure_that_it_saved_and_never_shrank_is_a_finding(graphsim, tmp_path):
    record = json.loads(next(tmp_path.glob("campaign/*CX*/finding.json")).read_text())
    record |= {"shrunk": "not yet", "origin": {"seed": 1, "shard": 1}}
    (tmp_path / "stim-campaign/unshrunk-1-1-0").mkdir()
    (tmp_path / "stim-campaign/unshrunk-1-1-0/finding.json").write_text(json.dumps(record))
    assert graphsim("status", "stim-campaign").json["verdict"] == "fail"
