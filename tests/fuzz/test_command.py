import json
import os
import pty
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import stim

from fuzz.cli import main
from tests.support import COMMAND, adapter

FEEDBACK = """
RX 0
REPEAT 30 {
    R 1 2
    H 1
    CX 1 2 0 1
    DEPOLARIZE2(0.1) 0 1
    MPP(0.1) !X0 Z1
    CZ rec[-2] 2
    CX rec[-1] 2
    SWAP 0 2
    SPP X0*Y3
    MZZ 0 3
    MRY 3
    MPAD 1
}
"""


def noisy_code(task, distance, rounds):
    noise = dict.fromkeys(("after_clifford_depolarization", "before_measure_flip_probability"), 0.02)
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


def test_a_seed_repeats_the_run_on_any_number_of_workers_and_in_ci(graphsim):
    runs = [
        graphsim("check", "--seed", 7, "--ops", 34_000, "--workers", workers, env={"CI": ci})
        for workers, ci in ((1, "true"), (2, ""))
    ]
    assert [run.text.splitlines()[0] for run in runs] == ["seed 7"] * 2
    first, second = ({**run.json, "seconds": 0} for run in runs)
    assert first == second and (first["verdict"], first["operations"], first["findings"]) == ("pass", 34_000, [])


def test_files_pass_and_a_fault_is_found_through_one(graphsim, tmp_path):
    (tmp_path / "a.stim").write_text(FEEDBACK, encoding="utf-16")
    noisy_code("color_code:memory_xyz", 5, 4).to_file(tmp_path / "b.stim")
    (tmp_path / "c.stim").write_text("H 16777215\nCX 16777215 3\nM 3")
    for sim in ("graphsim", adapter("Minimal"), "stim-steps"):
        assert graphsim("check", "a.stim", "--sim", sim, "b.stim", "c.stim", "--workers", 1).code == 0
    (finding,) = graphsim("check", "a.stim", "--sim", adapter("NoCollapse"), "--workers", 1).json["findings"]
    assert finding["operations"] <= 4
    assert "needs feedback" in graphsim("check", "a.stim", "--sim", adapter("Batch"), "--workers", 1).json["error"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check --time 0", "'0' is not a time"),
        ("check --time soon", "'soon' is not a time"),
        ("check --ops 0", "'0' is not a whole number"),
        ("check --qubits 9-3", "'9-3'"),
        ("check --seed -1", "--seed"),
        ("check --workers 0", "--workers"),
        ("check --sim nothing", "expected path/to/file.py:Class"),
        ("check --sim absent.py:Sim", "no file absent.py"),
        ("check --sim exec:absent", "no such program"),
        ("check --sim stim --python absent", "no such program"),
        ("check --out t.stim/reports", "not a folder"),
        ("check absent.stim", "absent.stim: cannot read"),
        ("check t.stim", "t.stim:2:"),
        ("check empty.stim", "nothing to check"),
        ("check wide.stim", "at most 16,384"),
        ("check long.stim", "the limit is 10,000,000"),
        ("fuzz", "--out"),
        ("status .", "no campaign.sqlite"),
        ("replay .", "nothing to replay"),
    ],
)
def test_bad_usage_exits_2_with_a_reason(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    wide = "H " + " ".join(map(str, range(17_000)))
    for name, text in {
        "t": "H 0\nT 0",
        "empty": "# none\nTICK",
        "wide": wide,
        "long": "REPEAT 20000000 {\nH 0\n}",
    }.items():
        (tmp_path / f"{name}.stim").write_text(text)
    assert main([*words.split(), "--json"]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and json.loads(printed.out)["verdict"] == "error"


def test_a_run_that_checked_nothing_is_no_success(graphsim, tmp_path):
    (tmp_path / "long.stim").write_text("REPEAT 3000000 {\nH 0\nM 0\n}")
    result = graphsim("check", "long.stim", "--time", "10ms", "--junit", "junit.xml", "--workers", 1)
    assert (result.code, result.json["verdict"]) == (2, "error")
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//error") is not None


def test_the_summary_says_what_could_not_be_checked(graphsim):
    result = graphsim("check", "--sim", adapter("Minimal"), "--ops", 300, "--workers", 1)
    assert all(f"add {method}(" in result.text for method in ("stabilizers", "peek", "postselect", "reset", "copy"))


def test_a_terminal_gets_a_live_view(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "check", "--ops", "160000", "--workers", "1"]
    with subprocess.Popen(command, stdout=theirs, cwd=tmp_path, env={**os.environ, "TERM": "xterm"}):
        shown = b""
        while b"PASS" not in shown and b"NO RESULT" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert b"\x1b[" in shown and b"left, coverage" in shown


@pytest.mark.parametrize("how", [[], ["--full"]])
def test_run_has_stims_detector_statistics(tmp_path, capfdbinary, how):
    circuit, shots = noisy_code("surface_code:rotated_memory_x", 3, 3), 4000
    circuit.to_file(path := tmp_path / "code.stim")

    def sample(count):
        assert main(["run", str(path), "--shots", str(count), "--seed", "1", *how]) == 0
        return capfdbinary.readouterr().out

    (tmp_path / "shots.01").write_bytes(printed := sample(shots))
    assert printed.startswith(sample(3))
    measured = stim.read_shot_data_file(
        path=tmp_path / "shots.01", format="01", num_measurements=circuit.num_measurements
    )
    ours = circuit.compile_m2d_converter().convert(measurements=measured, append_observables=True).astype(float)
    theirs = circuit.compile_detector_sampler(seed=1).sample(200_000, append_observables=True).astype(float)
    # Each detector's rate, and each pair's.
    expected = theirs.T @ theirs / len(theirs)
    assert (abs(ours.T @ ours / shots - expected) < 5.5 * np.sqrt(expected / shots)).all()


@pytest.mark.parametrize("how", [[], ["--full"]])
@pytest.mark.parametrize(
    ("text", "shots"),
    [
        ("", {""}),
        ("X 0\nM 0 !0\nMPAD 1 0", {"1010"}),
        ("X_ERROR(1) 0\nM 0\nM(1) 0\nCX rec[-2] 1 sweep[0] 2\nM 1 2", {"1010"}),
        ("HERALDED_PAULI_CHANNEL_1(0, 1, 0, 0) 0\nCX rec[-1] 1\nM 0 1", {"111"}),
        ("H 0\nCX 0 1\nMPP Y0*Y1 X0*X0 !Z0*Z0\nM 0 1", {"10100", "10111"}),
        ("H 99999\nCX 99999 0\nX 0\nM 0 99999", {"01", "10"}),
    ],
)
def test_run_gives_the_same_shots_by_frames_and_in_full(tmp_path, capfd, text, shots, how):
    (path := tmp_path / "circuit.stim").write_text(text)
    assert main(["run", str(path), "--shots", "300", "--seed", "1", *how]) == 0
    lines = capfd.readouterr().out.split("\n")
    assert (len(lines), set(lines[:-1])) == (301, shots)
