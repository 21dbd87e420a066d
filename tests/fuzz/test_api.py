"""The calls of `graphsim.testing`, as another project's tests make them."""

import math
import os
import shutil
import subprocess
import sys

import pytest

import fuzz
from graphsim import testing
from tests.planted import simulators
from tests.support import ROOT, edited_report, seed_the_checks_in

THEIR_TEST = """
import pytest
{imports}
from simulators import SwappedRoot

def test_it(tmp_path):
    import oracle
    assert oracle.MINE
    with pytest.raises(AssertionError, match="SQRT_YY"):
        check(SwappedRoot, seed=1, out=tmp_path)
    replay(tmp_path, sim="simulators:Full")
"""

# Adds the term that the tutorial says is missing.
MENDING = """

def cx(self, a, b, buggy=Tableau.cx):
    self.sign ^= self.x[:, a] & self.z[:, b]
    buggy(self, a, b)

Tableau.cx = cx
"""


def test_one_call_checks_a_class():
    with pytest.raises(AssertionError, match=r"SQRT_YY [01] [01](.|\n)*seed=3"):
        testing.check(simulators.SwappedRoot, seed=3)

    class Local(simulators.Minimal):
        pass

    with pytest.raises(fuzz.UsageError, match="top level"):
        fuzz.check(Local)


def test_either_limit_of_a_check_may_be_infinite():
    with pytest.raises(AssertionError, match="SQRT_YY"):
        testing.check(simulators.SwappedRoot, operations=math.inf, seed=2**64 - 1)
    with pytest.raises(testing.UsageError, match="never end"):
        testing.check(simulators.Minimal, operations=math.inf, seconds=math.inf)


@pytest.mark.parametrize(
    ("imports", "theirs"),
    [
        ("from graphsim.testing import check, replay", ["oracle.py", "fuzz/__init__.py", "numba.py", "rich.py"]),
        ("from fuzz import check, replay; import fuzz.strategies", ["oracle.py"]),
    ],
    ids=["graphsim.testing", "fuzz"],
)
@pytest.mark.long
def test_a_project_may_have_modules_with_our_names(imports, theirs, tmp_path):
    for name in theirs:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("MINE = True")
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    (tmp_path / "test_theirs.py").write_text(THEIR_TEST.format(imports=imports))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest"]
    done = subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": "."}, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


@pytest.mark.long
def test_the_tutorial_fails_under_xdist_and_passes_once_mended(tmp_path):
    for name in ("my_simulator.py", "test_my_simulator.py"):
        shutil.copy(ROOT / "docs/examples" / name, tmp_path)
    seed_the_checks_in(tmp_path)
    failed = subprocess.run([sys.executable, "-m", "pytest", "-n", "1"], cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1 and "the state is wrong after CX" in failed.stdout
    with (tmp_path / "my_simulator.py").open("a") as file:
        file.write(MENDING)
    fuzz.check(f"{tmp_path / 'my_simulator.py'}:Adapter", seed=1, operations=3000)


@pytest.mark.parametrize("sim", ["exec:touch {}/ran", "{}/evil.py:Sim"])
def test_replay_never_runs_what_only_the_report_names(sim, tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(fuzz.UsageError, match="never runs"):
        fuzz.replay(edited_report(tmp_path, sim=sim.format(tmp_path)))
    assert not (tmp_path / "ran").exists()
