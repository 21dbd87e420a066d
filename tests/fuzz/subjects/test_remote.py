"""A program that speaks the line protocol."""

import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

# Passes the requests on, with the operands of each CX exchanged.
EXCHANGING = r"""
import re, sys
for line in sys.stdin:
    print(re.sub(r"CX (\d+) (\d+)", r"CX \2 \1", line), end="", flush=True)
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_cpp_example_passes_and_fails_once_its_cx_is_turned_round(in_process, tmp_path):
    subprocess.run(["c++", "-std=c++17", ROOT / "docs/examples/tableau.cpp", "-o", tmp_path / "my sim"], check=True)
    (tmp_path / "exchanging.py").write_text(EXCHANGING)
    (tmp_path / "buggy.sh").write_text(f"'{sys.executable}' exchanging.py | './my sim'")
    for sim, code in (("exec:'./my sim'", 0), ("exec:sh buggy.sh", 1)):
        assert in_process("check", "--sim", sim, "--seed", 1, "--ops", 5000).code == code
