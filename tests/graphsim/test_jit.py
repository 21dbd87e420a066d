"""The disk cache of compiled kernels."""

import os
import shutil
import subprocess
import sys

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


def test_the_cache_goes_by_what_the_source_says_and_not_by_its_date(tmp_path):
    package = shutil.copytree(ROOT / "graphsim", tmp_path / "graphsim", ignore=shutil.ignore_patterns("__pycache__"))
    source = package / "reader/scan.py"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kept")}

    def compiles():
        return b"compiling" in subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment)

    assert compiles()
    os.utime(source, (1e9, 1e9))
    assert not compiles()
    source.write_text(source.read_text() + "# An edit.\n")
    os.utime(source, (1e9, 1e9))
    assert compiles()
