import os
import shutil
import subprocess
import sys

import pytest

from graphsim import jit
from tests.support import ROOT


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


@pytest.mark.long
def test_kept_kernels_serve_a_fresh_install_at_the_same_place(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kept"), "PYTHONPATH": str(tmp_path / "site")}
    program = "from graphsim import jit; jit.announce_compilation(lambda: print('compiling'))\n"
    program += "from graphsim.reader.scan import scan; scan('')"
    printed = []
    for _ in range(2):
        shutil.rmtree(tmp_path / "site", ignore_errors=True)
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "graphsim", tmp_path / "site/graphsim", ignore=ignore, copy_function=shutil.copy)
        printed.append(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment))
    assert b"compiling" in printed[0] and printed[1] == b""
