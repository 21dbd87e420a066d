"""Whole campaigns, most of them in real processes: killed, starved, broken and resumed."""

import contextlib
import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import pytest

from fuzz.campaign.dispatch import Dispatcher
from fuzz.campaign.store import STATE_FILE, Store
from fuzz.checks.lockstep.recording import Recording
from tests.planted.source import plant
from tests.support import (
    ROOT,
    adapter,
    awkward,
    essence,
    linux_only,
    long,
    processes_marked,
    start,
    wait_until,
    workers_in,
)

UNIFORM = ["fuzz", "--seed", 5, "--profile", "uniform", "--qubits", 12, "--workers", 2]

FUZZ = ("fuzz", "--seed", 1, "--workers", 1, "--out", "night")


def stored_operations(folder):
    if not (folder / STATE_FILE).exists():
        return 0
    with contextlib.closing(Store(folder / STATE_FILE)) as store:
        return store.evidence().operations


def wait_for_progress(folder):
    before = stored_operations(folder)
    wait_until(lambda: stored_operations(folder) > before)


@linux_only
@pytest.mark.long
def test_a_campaign_that_is_killed_again_and_again_ends_as_if_it_had_not_been(graphsim, tmp_path):
    moments = random.Random(1)
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        with start([*UNIFORM, "--out", "night"], tmp_path) as campaign:
            wait_for_progress(tmp_path / "night")
            time.sleep(moments.uniform(0, 0.3))
            campaign.send_signal(how)
            campaign.communicate()
        assert campaign.returncode == (-how if how == signal.SIGKILL else 130)
        wait_until(lambda: not processes_marked(f"MARK={tmp_path}"), 20)
    goal = stored_operations(tmp_path / "night") + 2_000_001
    words = [*UNIFORM, "--ops", goal]
    resumed = graphsim(*words, "--out", "night")
    assert essence(resumed) == essence(graphsim(*words, "--out", "unbroken"))
    assert resumed.json["operations"] == goal


@linux_only
@pytest.mark.long
def test_a_running_campaign_shows_its_status_keeps_others_out_and_replaces_a_dead_worker(in_process, tmp_path):
    with start([*UNIFORM, "--out", "night", "--time", "5m"], tmp_path) as campaign:
        wait_for_progress(tmp_path / "night")
        for pid in workers_in(tmp_path):
            os.kill(pid, signal.SIGKILL)
        status = in_process("status", "night").json
        assert status["running"] and status["operations"] > 0
        assert "another campaign is running" in in_process(*UNIFORM, "--out", "night").json["error"]
        wait_for_progress(tmp_path / "night")
        campaign.terminate()
        assert "replacing a worker: the process died of SIGKILL" in campaign.communicate()[0]
    assert not in_process("status", "night").json["running"]


@pytest.mark.long
def test_a_saved_failure_stays_a_finding_and_is_counted(in_process, stopwatch, tmp_path):
    words = [*FUZZ, "--sim", awkward("Tires")]
    # Shrinking its 5,000 operations takes minutes, so the signal comes while the failure is only saved.
    with start([*words, "--shrink-time", "1h", "--json"], tmp_path) as campaign:
        wait_until(lambda: list(tmp_path.glob("night/unshrunk-*/finding.json")))
        campaign.send_signal(signal.SIGTERM)
        stopped = json.loads(campaign.communicate()[0])
    assert stopped["operations"] > 5000 and stopped["checked"]["cases"] > 10
    assert "FAIL: 1 bug found" in (tmp_path / "night/index.html").read_text()
    assert in_process("status", "night").json["verdict"] == "fail"
    resumed = in_process(*words, "--time", "0.3s", "--shrink-time", "1s")
    assert (resumed.code, resumed.json["findings"][0]["shrunk"]) == (1, "partly")
    assert not list(tmp_path.glob("night/unshrunk-*"))


@pytest.mark.long
def test_a_full_disk_is_explained_and_harms_nothing(graphsim, tmp_path):
    words = [*UNIFORM, "--out", "night", "--ops"]
    graphsim(*words, 1000)
    size = (tmp_path / "night" / STATE_FILE).stat().st_size
    starved = graphsim(*words, 10**7, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert starved.code == 2 and "safe" in starved.json["error"]
    assert graphsim(*words, 900_000).json["operations"] == 900_000


WITHOUT_SERIALIZE = """
import functools, sqlite3

class Connection(sqlite3.Connection):
    serialize = property()

sqlite3.connect = functools.partial(sqlite3.connect, factory=Connection)
"""


def test_a_campaign_needs_no_serialize_and_does_not_mind_that_numba_is_switched_off(graphsim, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_SERIALIZE)
    environment = {"PYTHONPATH": f"{tmp_path}:{ROOT}", "NUMBA_DISABLE_JIT": "1"}
    assert graphsim(*FUZZ, "--ops", 100, env=environment).code == 0
    command = [sys.executable, "-c", "from graphsim import GraphRegister"]
    refused = subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is set" in refused.stderr.splitlines()[-1]


def assert_that_it_ends_as_an_error_of_our_own(run, folder):
    result = run(*FUZZ, "--sim", adapter("Minimal"), "--ops", 3000)
    assert (result.code, result.json["findings"]) == (2, []) and "graphsim itself" in result.json["error"]
    assert "NO RESULT" in (folder / "night/index.html").read_text()


@pytest.mark.parametrize(("owner", "method"), [(Recording, "run"), (Dispatcher, "run")], ids=["engine", "dispatch"])
def test_an_error_of_our_own_is_exit_2(owner, method, in_process, monkeypatch, tmp_path):
    def raise_afterwards(*arguments, sound=getattr(owner, method), **options):  # noqa: B008
        sound(*arguments, **options)
        raise IndexError

    monkeypatch.setattr(owner, method, raise_afterwards)
    assert_that_it_ends_as_an_error_of_our_own(in_process, tmp_path)


FAILS_ONCE = """

def build_case(*arguments, sound=build_case, **options):
    import os
    if not os.path.exists("has failed"):
        os.mkdir("has failed")
        {failure}
    return sound(*arguments, **options)
"""


@pytest.mark.parametrize("failure", ["raise IndexError", long("os.abort()")])
def test_an_error_in_a_worker_is_exit_2_though_another_try_would_hide_it(failure, graphsim, tmp_path):
    plant(tmp_path, "fuzz.circuits.streams.building", FAILS_ONCE.format(failure=failure))
    assert_that_it_ends_as_an_error_of_our_own(graphsim, tmp_path)
