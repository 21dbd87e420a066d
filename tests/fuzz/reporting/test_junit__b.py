import os
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from fuzz.reporting import junit


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs /dev/shm")
def test_junit_under_dev_is_one_document_with_times():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for _ in range(2):
            junit.write_error(path := Path(folder, "junit.xml"), "oops")
        assert [case.get("time") for case in ElementTree.parse(path).iter("testcase")] == ["0.000"]
