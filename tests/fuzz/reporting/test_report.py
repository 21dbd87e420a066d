"""The files in a report's folder."""

import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import stim

from tests.support import adapter


def test_a_report_holds_all_that_a_maintainer_needs(three_bugs):
    report = three_bugs.reports["H"]
    record, page = json.loads((report / "finding.json").read_text()), (report / "README.md").read_text()
    assert (record["format"], record["versions"]["simulator"]["stim"]) == (1, stim.__version__)
    assert stim.Circuit.from_file(report / "circuit.stim")[1:] == stim.Circuit("H 0")
    assert ElementTree.parse(report / "circuit.svg").getroot().tag.endswith("svg")
    assert "first wrong step is number 1, `H 0`" in page and "expected: +X\nactual:   -X" in page


@pytest.mark.long
def test_the_regression_test_fails_until_the_bug_is_fixed(three_bugs, tmp_path, monkeypatch):
    shutil.copy(*three_bugs.reports["SWAP"].glob("test_*.py"), tmp_path)
    command = [sys.executable, "-m", "pytest", "-q"]
    assert "1 failed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    monkeypatch.setenv("GRAPHSIM_SIM", adapter("Full"))
    assert "1 passed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
