"""`check` with files or known reports, and `replay`."""

import itertools
from xml.etree import ElementTree

import pytest
import stim

from tests.support import adapter, awkward

CHECK = ("check", "--seed", 1)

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


def test_files_pass_and_a_bug_is_found_through_one(in_process, tmp_path):
    (tmp_path / "a.stim").write_text(FEEDBACK, encoding="utf-16")
    noise = {"after_clifford_depolarization": 0.02, "before_measure_flip_probability": 0.02}
    stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=4, **noise).to_file(tmp_path / "b.stim")
    (tmp_path / "c.stim").write_text("H 16777215\nCX 16777215 3\nM 3")
    for sim in ("graphsim", adapter("Minimal"), "stim-steps"):
        assert in_process(*CHECK, "a.stim", "--sim", sim, "b.stim", "c.stim").code == 0
    (finding,) = in_process(*CHECK, "a.stim", "--sim", adapter("NoCollapse")).json["findings"]
    assert finding["operations"] <= 4
    assert "needs feedback" in in_process(*CHECK, "a.stim", "--sim", adapter("Batch")).json["error"]


def test_a_file_is_probed_and_what_was_rewritten_is_said(in_process, tmp_path):
    # The first pass does not set this bug off, and the file does not measure it.
    (tmp_path / "a.stim").write_text("X 0\nCX 0 22\nM 1")
    assert in_process(*CHECK, "--sim", awkward("SkipsCXOntoQubit22"), "a.stim").code == 1
    (tmp_path / "b.stim").write_text("M(1) 0\nMR !0\nSPP X0\nX_ERROR(0.1) 0\nCZ 0 1")
    (note,) = in_process(*CHECK, "--sim", adapter("Minimal"), "b.stim").json["notes"]
    assert all(word in note for word in ("measurement noise", "inverted", "SPP", "noise was drawn", "CZ", "MR"))


@pytest.mark.long
def test_a_file_may_act_on_over_sixteen_thousand_qubits(in_process, tmp_path):
    qubits = " ".join(map(str, range(16_384)))
    stim.Circuit(f"H 0 9000\nCX {qubits}\nM 1 16383").to_file(tmp_path / "wide.stim")
    assert in_process(*CHECK, "wide.stim").code == 0


def test_a_run_that_checked_nothing_is_no_success(in_process, tmp_path, monkeypatch):
    monkeypatch.setattr("fuzz.core.clock.now", itertools.count().__next__)  # a second passes at each look
    (tmp_path / "long.stim").write_text("REPEAT 3000000 {\nH 0\nM 0\n}")
    result = in_process(*CHECK, "long.stim", "--time", "10ms", "--junit", "junit.xml")
    assert (result.code, result.json["verdict"]) == (2, "error")
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//error") is not None


def test_replay_exits_1_while_the_bug_is_there_and_0_once_it_is_fixed(three_bugs, in_process):
    codes = [
        in_process("replay", three_bugs.folder, "--sim", adapter(name)).code
        for name in ("ThreeBugs", "Full", "Classical")
    ]
    assert codes == [1, 0, 2]


@pytest.mark.long
def test_known_bugs_let_the_check_pass_and_a_new_one_does_not(three_bugs, in_process, tmp_path):
    all_three, reports = three_bugs.folder / "reports", three_bugs.reports
    passed = in_process(*three_bugs.words, "--known", all_three)
    assert (passed.code, {entry["status"] for entry in passed.json["known"]}) == (0, {"reproduces"})
    assert not list(tmp_path.glob("reports/*"))
    partly = in_process(*three_bugs.words, "--known", reports["H"], "--known", reports["SWAP"])
    assert [finding["signature"] for finding in partly.json["findings"]] == [three_bugs.findings["ISWAP"]["signature"]]
    mended = in_process(*CHECK, "--sim", adapter("Full"), "--ops", 500, "--known", all_three)
    assert mended.code == 0 and mended.text.count("no longer reproduces") == 3
