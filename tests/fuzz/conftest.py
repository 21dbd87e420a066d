import contextlib
import json

import pytest
from hypothesis.internal.conjecture import providers

from fuzz.cli import main
from tests.stopwatch import Stopwatch
from tests.support import Result

# Hypothesis mixes the literals of all loaded modules into what it draws. With that, a seeded test would draw other
# cases after any edit, and after any other test.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def stopwatch(clock, monkeypatch):
    """Puts every subject on simulated time, and has every run do its work in this process."""
    stopwatch = Stopwatch(clock)
    stopwatch.install(monkeypatch)
    return stopwatch


@pytest.fixture
def timed_graphsim(stopwatch, tmp_path, monkeypatch, capsys):
    """Like the fixture `graphsim`, but the command runs in this process, on the stopwatch."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fuzz.cli.one_worker_ahead", contextlib.nullcontext)

    def run(*words):
        capsys.readouterr()
        code = main([*map(str, words), "--json"])
        printed = capsys.readouterr()
        assert "Traceback" not in printed.err, printed.err
        return Result(code, json.loads(printed.out), printed.err)

    return run
