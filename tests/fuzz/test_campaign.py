"""Real campaign processes: killed, starved, damaged and resumed."""

import contextlib
import os
import random
import resource
import shutil
import signal
import sqlite3
import sys
import time

import pytest

from fuzz.campaign import identity, schedule
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import LocalPool
from fuzz.campaign.store import STATE_FILE, Store
from fuzz.cli import main
from fuzz.core.events import WorkerReplaced
from tests.support import ROOT, processes_marked, start, wait_until

UNIFORM = ["fuzz", "--seed", 5, "--profile", "uniform", "--qubits", 12, "--workers", 2]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def stored_operations(folder):
    if not (folder / STATE_FILE).exists():
        return 0
    with contextlib.closing(Store(folder / STATE_FILE)) as store:
        return store.evidence().operations


def wait_for_progress(folder):
    before = stored_operations(folder)
    wait_until(lambda: stored_operations(folder) > before)


def essence(result):
    findings = [{**finding, "path": None} for finding in result.json["findings"]]
    return result.code, result.json["operations"], result.json["checked"], result.json["coverage"], findings


def workers_in(folder):
    return [pid for pid, line in processes_marked(f"MARK={folder}").items() if "campaign.worker" in line]


@linux_only
@pytest.mark.long
def test_a_campaign_that_is_killed_again_and_again_ends_as_if_it_had_not_been(graphsim, tmp_path):
    words, moments = [*UNIFORM, "--ops", 8_000_001], random.Random()
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        with start([*words, "--out", "night"], tmp_path) as campaign:
            wait_for_progress(tmp_path / "night")
            time.sleep(moments.uniform(0, 0.3))
            campaign.send_signal(how)
            campaign.communicate()
        assert campaign.returncode == (-how if how == signal.SIGKILL else 130)
        wait_until(lambda: not processes_marked(f"MARK={tmp_path}"), 20)
    resumed = graphsim(*words, "--out", "night")
    assert essence(resumed) == essence(graphsim(*words, "--out", "unbroken"))
    assert resumed.json["operations"] == 8_000_001


@linux_only
def test_a_running_campaign_shows_its_status_keeps_others_out_and_replaces_a_dead_worker(graphsim, tmp_path):
    with start([*UNIFORM, "--out", "night", "--time", "5m"], tmp_path) as campaign:
        wait_for_progress(tmp_path / "night")
        for pid in workers_in(tmp_path):
            os.kill(pid, signal.SIGKILL)
        status = graphsim("status", "night").json
        assert status["running"] and status["operations"] > 0
        assert "another campaign is running" in graphsim(*UNIFORM, "--out", "night").json["error"]
        wait_for_progress(tmp_path / "night")
        campaign.terminate()
        assert "replacing a worker: the process died of SIGKILL" in campaign.communicate()[0]
    assert not graphsim("status", "night").json["running"]


def hang_the_first_time(_context, flag):
    if not flag.exists():
        flag.touch()
        os.kill(os.getpid(), signal.SIGSTOP)
    return "answered"


def test_a_hung_worker_is_replaced(tmp_path):
    events = []
    with contextlib.closing(LocalPool(1)) as pool:
        assert pool.run_all([Task(hang_the_first_time, (tmp_path / "flag",), patience=4)], events.append) == [
            "answered"
        ]
    assert WorkerReplaced("the process hung") in events


@pytest.fixture
def night(tmp_path):
    """A campaign as the first release stored it, with three findings."""
    (tmp_path / "night").mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / "night" / STATE_FILE)) as database:
        database.executescript((ROOT / "tests/data/campaign-format-1.sql").read_text())
    return tmp_path / "night"


def test_format_1_opens_whole(night, graphsim):
    status = graphsim("status", night).json
    assert (status["verdict"], status["seed"], status["operations"], len(status["findings"])) == ("fail", 1, 12_000, 3)


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("harm", "options", "message"),
    [
        (newer, "", "format 99"),
        (lambda path: path.write_bytes(b""), "", "is damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "", "is damaged"),
        (lambda path: os.truncate(path, 9000), "", "is damaged"),
        (str, "--seed 2", "--seed 1, not 2"),
        (str, "--profile uniform", "--profile full, not uniform"),
        (str, "--qubits 3-4", "--qubits unset, not 3-4"),
        (str, "--sim stim-steps", "Give the same --sim"),
    ],
)
def test_a_folder_that_cannot_be_resumed_is_explained_and_left_alone(harm, options, message, night, capsys):
    harm(night / STATE_FILE)
    before = (night / STATE_FILE).read_bytes()
    assert main(["fuzz", "--out", str(night), "--ops", "20000", "--workers", "1", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert (night / STATE_FILE).read_bytes() == before


def test_results_of_a_changed_simulator_are_not_mixed_in(graphsim, tmp_path):
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    words = ("fuzz", "--out", "night", "--sim", "simulators.py:Minimal", "--workers", 1, "--ops")
    first, second = graphsim(*words, 300), graphsim(*words, 700)
    assert (first.json["seed"], second.json["operations"]) == (second.json["seed"], 700)
    with (tmp_path / "simulators.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert "has changed since" in graphsim(*words, 900).json["error"]


@pytest.mark.long
def test_a_full_disk_is_explained_and_harms_nothing(graphsim, tmp_path):
    words = [*UNIFORM, "--out", "night", "--ops"]
    graphsim(*words, 1000)
    size = (tmp_path / "night" / STATE_FILE).stat().st_size
    starved = graphsim(*words, 10**7, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert starved.code == 2 and "safe" in starved.json["error"]
    assert graphsim(*words, 900_000).json["operations"] == 900_000


def test_a_shard_learns_only_from_earlier_ones_and_more_can_run_as_time_goes():
    assert [schedule.horizon(number) for number in (0, 1, 2, 3, 4, 8, 1000)] == [0, 0, 1, 1, 2, 4, 256]


def test_a_new_patch_of_python_is_no_other_simulator():
    assert not identity.changes({"python": "3.12.1"}, {"python": "3.12.9"})
    assert identity.changes({"python": "3.12.1"}, {"python": "3.13.1"}) == ["python was 3.12.1 and is 3.13.1"]
