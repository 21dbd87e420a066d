import pytest

from tests.support import run_graphsim


@pytest.fixture
def graphsim(tmp_path):
    """Runs the command with --json, in a folder of its own."""
    return lambda *words, **options: run_graphsim(*words, cwd=tmp_path, **options)
