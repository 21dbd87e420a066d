"""The pages on each kind of subject, and on protocol 2, do what they say."""

import re
import shlex
import subprocess
import sys

import pytest

from graphsim import ops
from tests.support import COMMAND, ROOT


@pytest.mark.parametrize("page", ["your-simulator.md", "samplers.md", "transformers.md", "compare.md", "qiskit.md"])
def test_each_console_example_prints_what_it_shows(page, tmp_path):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    for command, *shown in (part.splitlines() for block in blocks for part in block.split("$ ")[1:]):
        command = re.sub("^python", shlex.quote(sys.executable), command).replace(
            "graphsim ", shlex.join(COMMAND) + " ", 1
        )
        printed = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True).stdout
        assert set(shown) <= set(printed.splitlines()), printed


@pytest.mark.parametrize(
    ("example", "old", "new"),
    [("my_sampler.py:Adapter", "integers(1, 3,", "integers(1, 4,"), ("my_pass.py:CancelPairs", '"CX", "S")', '"CX")')],
)
def test_the_mended_examples_pass(example, old, new, graphsim, tmp_path):
    file = example.partition(":")[0]
    (tmp_path / file).write_text((ROOT / "docs/examples" / file).read_text().replace(old, new))
    assert graphsim("check", "--sim", example, "--seed", 1, "--ops", 1000, "--workers", 1).code == 0


def test_the_page_on_qiskit_shows_its_whole_test_in_ten_lines():
    shown = re.search(r"```python\n(.*?)```", (ROOT / "docs/qiskit.md").read_text(), re.DOTALL)[1]
    assert shown == (ROOT / "docs/examples/test_my_qiskit_pass.py").read_text()
    assert len(list(filter(None, shown.splitlines()))) <= 10


@pytest.mark.long
def test_the_mended_qiskit_pass_passes_its_test(tmp_path):
    for name in ("my_qiskit_pass.py", "test_my_qiskit_pass.py"):
        (tmp_path / name).write_text((ROOT / "docs/examples" / name).read_text().replace(', "y")', ")"))
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_list_of_gate_names_is_whole():
    table = (ROOT / "docs/adapters.md").read_text().partition("| Sort | Names |")[2].partition("\n\n")[0]
    kinds = ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET, ops.RESET, ops.PAIR
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(
        name for name in ops.NAMES if ops.KIND[ops.CODE[name]] in kinds
    )


PROGRAM = """
import json, sys, stim
for line in sys.stdin:
    verb, *rest = line.rstrip().split(" ", 3)
    if verb == "hello":
        answer, payload = {"protocol": 2, "methods": ["sample"]}, b""
    else:
        circuit = stim.Circuit(rest[2].replace("|", "\\n").replace("Y_ERROR", sys.argv[1]))
        payload = circuit.compile_sampler(seed=int(rest[1])).sample(int(rest[0]), bit_packed=True).tobytes()
        answer = {"rows": int(rest[0]), "columns": circuit.num_measurements, "bytes": len(payload)}
    sys.stdout.buffer.write(f"@graphsim {json.dumps([answer])}\\n".encode() + payload)
    sys.stdout.buffer.flush()
"""


@pytest.mark.parametrize(("channel", "code"), [("Y_ERROR", 0), ("X_ERROR", 1)])
def test_a_program_speaks_protocol_2(channel, code, graphsim, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    sim = f"exec:{shlex.quote(sys.executable)} program.py {channel}"
    assert graphsim("check", "--sim", sim, "--seed", 1, "--ops", 1000, "--workers", 1).code == code
