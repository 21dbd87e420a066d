"""What several test files need."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import stim

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "fuzz"]


class Result(NamedTuple):
    code: int
    json: dict
    text: str


def run_graphsim(*words, cwd, env=None, **options):
    command = [*COMMAND, *map(str, words), "--json"]
    environment = {**os.environ, **(env or {})}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return Result(done.returncode, json.loads(done.stdout), done.stderr)


def adapter(name):
    return f"{ROOT / 'tests' / 'simulators.py'}:{name}"


def canonical_by_stim(generators):
    tableau = stim.Tableau.from_stabilizers([stim.PauliString(text) for text in generators])
    return tableau.to_stabilizers(canonicalize=True)


def plant(folder, file, old, new):
    """Copy one package into `folder`, where `python -m` finds it first, and edit it."""
    package = Path(file).parts[0]
    if not (folder / package).exists():
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    source = (folder / file).read_text()
    assert source.count(old) == 1, f"{old!r} must occur once in {file}"
    (folder / file).write_text(source.replace(old, new))


def wait_until(condition, seconds=180):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return result


def processes_marked(mark):
    """Live processes whose environment holds this text, as {pid: command line}. Linux only."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if mark.encode() in (folder / "environ").read_bytes():
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return found
