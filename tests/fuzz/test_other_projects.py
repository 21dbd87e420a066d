"""The harness in surroundings that are not its own."""

import math
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from xml.etree import ElementTree

import pytest
import stim

from fuzz.core import interrupts
from graphsim import jit, testing
from tests.planted import simulators
from tests.support import ROOT, adapter, awkward, job, outcomes

QUICK = ("--seed", 1, "--workers", 1, "--ops", 100)
THEIR_TEST = """
import pytest
{imports}
from simulators import SwappedRoot

def test_it(tmp_path):
    import oracle
    assert oracle.MINE
    with pytest.raises(AssertionError, match="SQRT_YY"):
        check(SwappedRoot, out=tmp_path)
    replay(tmp_path, sim="simulators:Full")
"""


@pytest.mark.parametrize(
    ("imports", "theirs"),
    [
        ("from graphsim.testing import check, replay", ["oracle.py", "fuzz/__init__.py", "numba.py", "rich.py"]),
        ("from fuzz import check, replay; import fuzz.strategies", ["oracle.py"]),
    ],
    ids=["graphsim.testing", "fuzz"],
)
def test_a_project_may_have_modules_with_our_names(imports, theirs, tmp_path):
    for name in theirs:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("MINE = True")
    shutil.copy(ROOT / "tests/planted/simulators.py", tmp_path)
    (tmp_path / "test_theirs.py").write_text(THEIR_TEST.format(imports=imports))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest"]
    done = subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": "."}, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


def test_the_command_is_not_shadowed_through_the_path(tmp_path):
    for name in ("oracle.py", "fuzz.py"):
        (tmp_path / name).write_text("")
    command = [shutil.which("graphsim", path=os.path.dirname(sys.executable)), "check", *map(str, QUICK)]  # noqa: PTH120
    assert subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": "."}).returncode == 0


def test_a_module_beside_an_adapter_in_a_package_hides_no_installed_one(context, tmp_path):
    (package := tmp_path / "mysim").mkdir()
    shutil.copy(ROOT / "tests/planted/simulators.py", package)
    for name, text in {
        "__init__": "",
        "stim": "raise ImportError",
        "adapter": "from simulators import Minimal",
    }.items():
        (package / f"{name}.py").write_text(text)
    assert next(outcomes(context, job(f"{package / 'adapter.py'}:Minimal"))).evidence.passed


def test_a_file_may_act_on_over_sixteen_thousand_qubits(graphsim, tmp_path):
    qubits = " ".join(map(str, range(16_384)))
    stim.Circuit(f"H 0 9000\nCX {qubits}\nM 1 16383").to_file(tmp_path / "wide.stim")
    assert graphsim("check", "wide.stim", "--workers", 1).code == 0


def test_an_interrupt_that_is_swallowed_comes_again():
    class Swallows:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interrupts.watched():
        Swallows()
        time.sleep(60)


def test_junit_goes_through_a_link_or_a_pipe_and_never_costs_a_finding(graphsim, tmp_path):
    (tmp_path / "link.xml").symlink_to("real.xml")
    os.mkfifo(tmp_path / "pipe")
    piped = []
    reader = threading.Thread(target=lambda: piped.append((tmp_path / "pipe").read_text()), daemon=True)
    reader.start()
    for path in ("link.xml", "pipe", "real.xml/below/junit.xml"):
        assert graphsim("check", "--sim", awkward("SkipsS"), *QUICK, "--junit", path).code == 1
    reader.join()
    assert (tmp_path / "link.xml").is_symlink() and (tmp_path / "pipe").is_fifo()
    for text in (piped[0], (tmp_path / "real.xml").read_text()):
        assert ElementTree.fromstring(text).find(".//failure") is not None
    assert graphsim("check", "--sim", adapter("Minimal"), *QUICK, "--junit", "real.xml/junit.xml").code == 2


def test_kernels_are_cached_though_the_install_and_the_home_cannot_be_written(tmp_path, monkeypatch):
    (package := tmp_path / "package").mkdir()
    for blocked in (package / "__pycache__", tmp_path / "cache"):
        blocked.write_text("a file, where a folder would have to be")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    private = tmp_path / f"graphsim-cache-{os.getuid()}"
    assert jit._cache_folder.__wrapped__(package).startswith(str(private))
    private.chmod(0o777)
    assert jit._cache_folder.__wrapped__(package) == ""


WITHOUT_SERIALIZE = """
import functools, sqlite3

class Connection(sqlite3.Connection):
    serialize = property()

sqlite3.connect = functools.partial(sqlite3.connect, factory=Connection)
"""


def test_a_campaign_needs_no_serialize_and_does_not_mind_that_numba_is_switched_off(graphsim, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_SERIALIZE)
    environment = {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    assert graphsim("fuzz", "--out", "night", *QUICK, env=environment).code == 0
    command = [sys.executable, "-c", "from graphsim import GraphRegister"]
    refused = subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is set" in refused.stderr.splitlines()[-1]


def test_either_limit_of_a_check_may_be_infinite():
    with pytest.raises(AssertionError, match="SQRT_YY"):
        testing.check(simulators.SwappedRoot, operations=math.inf, seed=random.getrandbits(64))
    with pytest.raises(testing.UsageError, match="never end"):
        testing.check(simulators.Minimal, operations=math.inf, seconds=math.inf)
