"""The command as a whole: how it starts, what it refuses, and that a seed repeats it."""

import json
import os
import shutil
import subprocess
import sysconfig

import pytest

from fuzz.cli import main


def test_a_seed_repeats_the_run_on_any_number_of_workers_and_in_ci(graphsim):
    runs = [
        graphsim("check", "--seed", 7, "--ops", 34_000, "--workers", workers, env={"CI": ci})
        for workers, ci in ((1, "true"), (2, ""))
    ]
    assert [run.text.splitlines()[0] for run in runs] == ["seed 7"] * 2
    first, second = ({**run.json, "seconds": 0} for run in runs)
    assert first == second and (first["verdict"], first["operations"], first["findings"]) == ("pass", 34_000, [])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check --time 0", "'0' is not a time"),
        ("check --time soon", "'soon' is not a time"),
        ("check --ops 0", "'0' is not a whole number"),
        ("check --qubits 9-3", "'9-3'"),
        ("check --seed -1", "--seed"),
        ("check --workers 0", "--workers"),
        ("check --sim nothing", "expected path/to/file.py:Class"),
        ("check --sim absent.py:Sim", "no file absent.py"),
        ("check --sim exec:absent", "no such program"),
        ("check --sim stim --python absent", "no such program"),
        ("check --out t.stim/reports", "not a folder"),
        ("check absent.stim", "absent.stim: cannot read"),
        ("check t.stim", "t.stim:2:"),
        ("check empty.stim", "nothing to check"),
        ("check wide.stim", "at most 16,384"),
        ("check long.stim", "the limit is 10,000,000"),
        ("fuzz", "--out"),
        ("status .", "no campaign.sqlite"),
        ("replay .", "nothing to replay"),
    ],
)
def test_bad_usage_exits_2_with_a_reason(words, message, tmp_path, monkeypatch, capsys, no_workers):
    monkeypatch.chdir(tmp_path)
    wide = "H " + " ".join(map(str, range(17_000)))
    for name, text in {
        "t": "H 0\nT 0",
        "empty": "# none\nTICK",
        "wide": wide,
        "long": "REPEAT 20000000 {\nH 0\n}",
    }.items():
        (tmp_path / f"{name}.stim").write_text(text)
    assert main([*words.split(), "--json"]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and json.loads(printed.out)["verdict"] == "error"


def test_the_command_is_not_shadowed_through_the_path(tmp_path):
    for name in ("oracle.py", "fuzz.py"):
        (tmp_path / name).write_text("")
    words = ["--seed", "1", "--workers", "1", "--ops", "100"]
    command = [shutil.which("graphsim", path=sysconfig.get_path("scripts")), "check", *words]
    assert subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": "."}).returncode == 0
