import os
import subprocess

import pytest

from tests.support import COMMAND, adapter, linux_only, processes_marked, wait_until


@linux_only
@pytest.mark.long
def test_a_finding_is_saved_first_and_no_child_outlives_a_killed_run(tmp_path):
    command = [*COMMAND, "check", "--sim", adapter("Spins"), "--timeout", "1s", "--seed", "1", "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path, env={**os.environ, "MARK": str(tmp_path)}) as run:
        wait_until(lambda: list(tmp_path.glob("reports/unshrunk-*/finding.json")))
        wait_until(lambda: any("host.py" in line for line in processes_marked(f"MARK={tmp_path}").values()))
        run.kill()
    wait_until(lambda: not processes_marked(f"MARK={tmp_path}"), 20)
