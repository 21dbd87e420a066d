import contextlib

import pytest

from fuzz.campaign.worker import Context
from tests.fakes import Clock
from tests.support import run_graphsim


@pytest.fixture
def graphsim(tmp_path):
    """Runs the command with --json, in a folder of its own."""
    return lambda *words, **options: run_graphsim(*words, cwd=tmp_path, **options)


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
