import os
import tempfile
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest

from fuzz.reporting import junit
from tests.support import adapter, awkward

QUICK = ("--seed", 1, "--ops", 100)


@pytest.mark.long
def test_junit_goes_through_a_link_or_a_pipe_and_never_costs_a_finding(in_process, tmp_path):
    (tmp_path / "link.xml").symlink_to("real.xml")
    os.mkfifo(tmp_path / "pipe")
    piped = []
    reader = threading.Thread(target=lambda: piped.append((tmp_path / "pipe").read_text()), daemon=True)
    reader.start()
    for path in ("link.xml", "pipe", "real.xml/below/junit.xml"):
        assert in_process("check", "--sim", awkward("SkipsS"), *QUICK, "--junit", path).code == 1
    reader.join()
    assert (tmp_path / "link.xml").is_symlink() and (tmp_path / "pipe").is_fifo()
    for text in (piped[0], (tmp_path / "real.xml").read_text()):
        assert ElementTree.fromstring(text).find(".//failure") is not None
    assert in_process("check", "--sim", adapter("Minimal"), *QUICK, "--junit", "real.xml/junit.xml").code == 2


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs /dev/shm")
def test_junit_under_dev_is_one_document_with_times():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for _ in range(2):
            junit.write_error(path := Path(folder, "junit.xml"), "oops")
        assert [case.get("time") for case in ElementTree.parse(path).iter("testcase")] == ["0.000"]
