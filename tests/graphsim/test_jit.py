"""The disk cache of compiled kernels."""

import os
import shutil
import subprocess
import sys

import pytest

from graphsim import jit
from tests.planted.source import append_code, copy_package, plant
from tests.support import ROOT

# Whichever Numba is installed, it judges a source file by its time of change, as 0.61 does.
PROGRAM = """
import os
from numba.core import caching
caching._SourceFileBackedLocatorMixin.get_source_stamp = lambda self: os.stat(self._py_file).st_mtime

from graphsim import jit
jit.announce_compilation(lambda: print("compiling"))
from graphsim.reader.scan import scan
scan("")
"""


@pytest.mark.long
def test_the_cache_goes_by_what_the_source_says_and_not_by_its_date(tmp_path):
    package = copy_package(tmp_path, "graphsim")
    source = package / "reader/scan.py"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kept")}

    def compiles():
        return b"compiling" in subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment)

    assert compiles()
    os.utime(source, (1e9, 1e9))
    assert not compiles()
    append_code(source, "# An edit.")
    os.utime(source, (1e9, 1e9))
    assert compiles()


@pytest.mark.parametrize("package", ["graphsim", "oracle"])
def test_every_source_file_is_in_the_name_of_the_cache(package, tmp_path):
    copy = copy_package(tmp_path, package)
    files, digests = list(copy.rglob("*.py")), {jit.source_digest.__wrapped__(copy)}
    for file in files:
        file.write_text(file.read_text() + "#")
        digests.add(jit.source_digest.__wrapped__(copy))
    assert len(digests) == len(files) + 1


# It loses the carry from the low bit of its counter to the high one.
BUGGY_COUNT_YS = """
@inner
def count_ys(x, z, low, high):
    for w in range(len(x)):
        for q in range(x.shape[1]):
            low[w] ^= x[w, q] & z[w, q]
            high[w] ^= x[w, q] & z[w, q]
"""


@pytest.mark.long
def test_after_an_edit_to_a_callee_the_check_runs_the_edited_code(graphsim, tmp_path):
    copy_package(tmp_path, "oracle")
    words = "check", "--seed", 1, "--workers", 1, "--ops", 3000
    assert graphsim(*words).code == 0
    assert "compiling" not in graphsim(*words).text
    # The kernel that stim_adapter.py has cached calls this. Numba's own cache would not notice.
    plant(tmp_path, "oracle.canonical", BUGGY_COUNT_YS)
    result = graphsim(*words)
    assert result.code == 1 and "compiling" in result.text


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
