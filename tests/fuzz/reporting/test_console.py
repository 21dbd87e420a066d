import os
import pty
import subprocess

from tests.support import COMMAND, adapter


def test_the_summary_says_what_could_not_be_checked(in_process):
    result = in_process("check", "--sim", adapter("Minimal"), "--seed", 1, "--ops", 300)
    assert all(f"add {method}(" in result.text for method in ("stabilizers", "peek", "postselect", "reset", "copy"))


def test_a_terminal_gets_a_live_view(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "check", "--seed", "1", "--time", "3m", "--workers", "1"]
    with subprocess.Popen(command, stdout=theirs, cwd=tmp_path, env={**os.environ, "TERM": "xterm"}) as run:
        os.close(theirs)  # so that reading stops if the command ends
        shown = b""
        while b"left, coverage" not in shown and (more := os.read(ours, 4096)):
            shown += more
        run.kill()
    os.close(ours)
    assert b"\x1b[" in shown and b"left, coverage" in shown
