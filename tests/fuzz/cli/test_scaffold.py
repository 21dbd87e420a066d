"""`graphsim init`."""

import subprocess
import sys

import pytest

from fuzz.bridges import FORMATS
from fuzz.cli import main
from tests.support import long, seed_the_checks_in

WITH_A_FORMAT = [f"transformer --format {name}" for name in ("stim", *FORMATS)]


@pytest.mark.parametrize("words", ["step", *map(long, ["circuit", "sampler", "transformer", *WITH_A_FORMAT])])
def test_init_writes_an_adapter_whose_test_passes_and_overwrites_nothing(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    kind, *options = words.split()
    init = ["init", kind, *options, "--out", "my tests"]
    assert main(init) == 0
    test = tmp_path / "my tests" / f"test_{kind}_adapter.py"
    seed_the_checks_in(test.parent, operations=300, seconds=600)
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", test], cwd="/", capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout

    test.write_text(edited := test.read_text() + "# edited\n")
    assert main(init) == 2 and "overwrites nothing" in capsys.readouterr().err and test.read_text() == edited


def test_only_a_transformer_has_a_format(tmp_path, capsys):
    assert main(["init", "sampler", "--format", "qiskit", "--out", str(tmp_path)]) == 2
    assert "only a transformer has a --format" in capsys.readouterr().err and not list(tmp_path.iterdir())
