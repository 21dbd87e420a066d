import os
import threading
from xml.etree import ElementTree

import pytest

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
