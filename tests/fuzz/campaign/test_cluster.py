"""Campaigns on a real Dask scheduler, on this machine."""

import os
import shutil
import signal

import pytest

from tests.planted.source import plant
from tests.support import (
    ROOT,
    essence,
    linux_only,
    run_graphsim,
    run_in_process,
    start,
    wait_until,
    workers_in,
)

pytestmark = linux_only

LAZY = """
import importlib
from simulators import Minimal

class Sim(Minimal):
    def apply(self, gate, *qubits):
        import helper
        if self.n == 3:
            importlib.import_module("rare_helper")
        self.do(gate, *qubits)
"""


def local_cluster(workers, **environment):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **({"env": environment} if workers else {}), **options)


@pytest.mark.long
def test_a_cluster_gives_the_same_result_as_one_machine_though_a_worker_is_killed(tmp_path):
    # The adapter is named by a relative path, in a folder where the Dask workers are not.
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    words = ["fuzz", "--sim", "simulators.py:ThreeBugs", "--seed", 1, "--ops", 60_000, "--qubits", "1-9"]
    with local_cluster(2, MARK=str(tmp_path / "dask")) as cluster:
        remote = [*words, "--out", "remote", "--scheduler", cluster.scheduler_address]
        with start(remote, tmp_path) as campaign:
            wait_until(lambda: len(workers_in(tmp_path / "dask")) == 2)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert campaign.communicate(timeout=300)[0].count("report: ") == 3
        wait_until(lambda: not workers_in(tmp_path / "dask"), 20)
    local = run_graphsim(*words, "--out", "local", "--workers", 2, cwd=tmp_path)
    assert essence(run_in_process("status", "remote", cwd=tmp_path))[1:] == essence(local)[1:]

    page = (tmp_path / "local/index.html").read_text()
    assert page.index("FAIL: 3 bugs found") < page.index("<h2>Findings") < page.index("<h2>Coverage")
    assert "&lt;script&gt;alert(1)" in page and "<script" not in page and "http" not in page.replace("http-equiv", "")


def test_an_unreachable_scheduler_is_a_clear_error(in_process):
    assert "cannot connect" in in_process("fuzz", "--out", "night", "--scheduler", "nonsense://127.0.0.1").json["error"]


@pytest.mark.long
def test_what_a_worker_lacks_is_sent_or_is_exit_2_and_an_idle_invocation_is_no_pass(
    in_process, graphsim, clock, tmp_path
):
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    for name, text in {"sim": LAZY, "helper": "", "rare_helper": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    with local_cluster(1) as cluster:
        words = ["fuzz", "--sim", "sim.py:Sim", "--seed", 1, "--scheduler", cluster.scheduler_address, "--ops"]
        assert in_process(*words, 500, "--out", "wide", "--qubits", "4-9").code == 0
        lacking = in_process(*words, 2000, "--out", "narrow", "--qubits", "3-9").json
        assert (lacking["verdict"], lacking["findings"]) == ("error", []) and "rare_helper" in lacking["error"]

        plant(tmp_path, "fuzz.core.words", "# another version\n")
        assert "a worker has graphsim" in graphsim(*words, 1000, "--out", "wide").json["error"]

        # The clock of the first pass stands still, so the two seconds can only run out in the wait for a worker.
        cluster.scale(0)
        wait_until(lambda: not cluster.scheduler_info["workers"])
        assert (
            "this invocation checked nothing" in in_process(*words, 1000, "--out", "wide", "--time", "2s").json["error"]
        )
