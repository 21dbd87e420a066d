import contextlib
import sqlite3
from types import SimpleNamespace

import pytest
from hypothesis.internal.conjecture import providers

from fuzz.campaign.store import STATE_FILE
from fuzz.campaign.worker import Context
from tests.fakes import Clock
from tests.planted import sleeping
from tests.stopwatch import Stopwatch
from tests.support import ROOT, adapter, run_graphsim, run_in_process, without_workers

# Hypothesis mixes the literals of all loaded modules into what it draws. A worker switches that off before any are
# collected, and so must this process, or what a seed finds would depend on which other tests are in the run.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def graphsim(tmp_path):
    """Runs the command with --json, in a folder of its own."""
    return lambda *words, **options: run_graphsim(*words, cwd=tmp_path, **options)


@pytest.fixture
def in_process(tmp_path):
    """As `graphsim`, in this process. Prefer it, unless the test is about workers, signals or the environment."""
    return lambda *words: run_in_process(*words, cwd=tmp_path)


@pytest.fixture
def no_workers():
    """Makes `summary_of`, and any other run, do its tasks in this process."""
    with without_workers():
        yield


@pytest.fixture
def context():
    """A worker's context in this process, which is quicker than the command and can be patched."""
    with contextlib.closing(Context(lambda _event: None)) as context:
        yield context


@pytest.fixture
def clock(monkeypatch):
    """The harness's clock, which stands still until the test adds to its `seconds`."""
    monkeypatch.setattr("fuzz.core.clock.now", clock := Clock())
    return clock


@pytest.fixture
def stopwatch(clock, no_workers, monkeypatch, tmp_path_factory):
    """Puts every subject on simulated time. Runs work in this process, as a worker has its own clock."""
    log = tmp_path_factory.mktemp("sleep") / "log"
    monkeypatch.setenv(sleeping.LOG, str(log))
    with log.open("w+") as sleep_log:
        stopwatch = Stopwatch(clock, sleep_log)
        stopwatch.install(monkeypatch)
        yield stopwatch


@pytest.fixture
def timed_graphsim(stopwatch, in_process):
    """As `in_process`, on simulated time."""
    return in_process


@pytest.fixture(scope="session")
def three_bugs(tmp_path_factory):
    """A run that found three bugs: its command, its folder, and its findings by culprit. Tests only read it."""
    folder = tmp_path_factory.mktemp("three-bugs")
    words = ("check", "--sim", adapter("ThreeBugs"), "--seed", 1, "--ops", 12_000)
    result = run_in_process(*words, "--keep-going", "--junit", "junit.xml", cwd=folder)
    assert result.code == 1
    findings = {finding["signature"].split("-")[-2]: finding for finding in result.json["findings"]}
    reports = {culprit: folder / finding["path"] for culprit, finding in findings.items()}
    return SimpleNamespace(words=words, folder=folder, findings=findings, reports=reports)


@pytest.fixture
def campaign_of_format_1(tmp_path):
    """The folder of a campaign as the first release stored it, with three findings."""
    folder = tmp_path / "night"
    folder.mkdir()
    with contextlib.closing(sqlite3.connect(folder / STATE_FILE)) as database:
        database.executescript((ROOT / "tests/data/campaign-format-1.sql").read_text())
    return folder
