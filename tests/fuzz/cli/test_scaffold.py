"""`graphsim init`."""

import subprocess
import sys

import pytest

from fuzz.cli import main
from tests.support import long, seed_the_checks_in


@pytest.mark.parametrize("kind", ["step", long("circuit"), long("sampler"), long("transformer")])
def test_init_writes_an_adapter_whose_test_passes_and_overwrites_nothing(kind, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init = ["init", kind, "--out", "my tests"]
    assert main(init) == 0
    test = tmp_path / "my tests" / f"test_{kind}_adapter.py"
    seed_the_checks_in(test.parent, operations=300, seconds=600)
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", test], cwd="/", capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout

    test.write_text(edited := test.read_text() + "# edited\n")
    assert main(init) == 2 and "overwrites nothing" in capsys.readouterr().err and test.read_text() == edited
