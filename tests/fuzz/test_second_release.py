"""What release 0.2.0 stored about a sampler and a transformer, in tests/data/0.2.0, still opens."""

import contextlib
import json
import platform
import re
import shutil
import sqlite3

import pytest

from tests.support import ROOT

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

pytestmark = pytest.mark.parametrize("kind", SIGNATURES)


@pytest.fixture(autouse=True)
def stored(tmp_path):
    """A copy, in which only the version of Python is changed, to that of this machine.

    The adapters need only the standard library, so the campaigns name no other file or package of theirs.
    """
    shutil.copytree(ROOT / "tests/data/0.2.0", tmp_path, dirs_exist_ok=True)
    for state in tmp_path.glob("*/campaign.sqlite"):
        with contextlib.closing(sqlite3.connect(state)) as database, database:
            database.execute("UPDATE facts SET value = replace(value, ?, ?)", ("3.11.7", platform.python_version()))


def signatures(summary):
    return sorted(finding["signature"] for finding in summary["findings"])


def hits(summary):
    return sum(finding["hits"] for finding in summary["findings"])


def words(summary):
    return set(re.findall(r"\w+", json.dumps(summary)))


def test_a_campaign_opens_unchanged_and_shows_its_refusals(kind, graphsim, tmp_path):
    state = tmp_path / f"{kind}-campaign/campaign.sqlite"
    before = state.read_bytes()
    status = graphsim("status", f"{kind}-campaign").json
    assert (status["verdict"], status["operations"]) == ("fail", 3000)
    assert signatures(status) == SIGNATURES[kind]
    assert words(status) >= REFUSED
    assert state.read_bytes() == before


def test_its_reports_replay(kind, graphsim):
    buggy = graphsim("replay", f"{kind}-campaign", "--sim", f"{kind}.py:TwoBugs")
    sound = graphsim("replay", f"{kind}-campaign", "--sim", f"{kind}.py:Sound")
    assert (buggy.code, sound.code) == (1, 0)
    assert [report["status"] for report in buggy.json["reports"]] == ["reproduces"] * 2
    assert [report["status"] for report in sound.json["reports"]] == ["no longer reproduces"] * 2


def test_a_campaign_goes_on_and_reports_no_bug_twice(kind, graphsim, tmp_path):
    folder = f"{kind}-campaign"
    before = graphsim("status", folder).json
    resumed = graphsim("fuzz", "--sim", f"{kind}.py:TwoBugs", "--out", folder, "--ops", 5000, "--workers", 1)
    assert (resumed.code, resumed.json["operations"]) == (1, 5000)
    assert signatures(resumed.json) == SIGNATURES[kind]
    assert hits(resumed.json) > hits(before)
    assert sorted(record.parent.name for record in tmp_path.glob(f"{folder}/*/finding.json")) == SIGNATURES[kind]
    assert words(resumed.json) >= REFUSED
