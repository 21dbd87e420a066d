"""What `graphsim compare` prints, and its exit codes."""

import pytest

from tests.comparing import UNDECIDED, answer, said


@pytest.fixture
def compared(timed_graphsim, tmp_path):
    def run(first, second, *options):
        (tmp_path / "a.stim").write_text(first)
        (tmp_path / "b.stim").write_text(second)
        return timed_graphsim("compare", "a.stim", "b.stim", *options)

    return run


def test_what_is_not_established_is_not_called_the_same(compared):
    result = compared(*UNDECIDED)
    assert result.code == 0 and not result.json["proved"] and f"{result.json['parities']:,} parities" in result.text
    result = compared(*UNDECIDED, "--require-proof")
    assert result.code == 2 and result.json["verdict"] == "error" and "not a proof" in result.json["error"]
    assert compared("H 0", "H 0 0 0", "--require-proof").code == 0
    assert compared("H 0", "H 0 0", "--require-proof").code == 1


def test_a_difference_has_its_lines_in_the_terminal_and_in_json(compared):
    result = compared("H 0\n\nS 1 # mine\nX 2\n", "H 0\nS_DAG 1\nX 2\n")
    assert result.code == 1 and result.json["where"] == [{"file": "A", "line": 3}, {"file": "B", "line": 2}]
    assert "A, line 3: S 1 # mine\n  B, line 2: S_DAG 1\nDIFFERENT" in result.text


def test_the_last_line_says_what_a_proof_leaves_out():
    assert "only B names qubits 0, 1, taken as scratch" in answer("", "H 0; CX 0 1; R 0")["conclusion"]
    assert "scratch" not in answer("H 0", "H 0 0 0")["conclusion"]
    for noise in ("", "X_ERROR(0) 0; "):
        assert "shows little" in answer(noise + "M 0; DETECTOR rec[-1]", "M 0; DETECTOR", "detectors")["conclusion"]
    noisy = "M(0.1) 0; DETECTOR rec[-1]"
    assert "shows little" not in answer(noisy, noisy, "detectors")["conclusion"]


@pytest.mark.parametrize("preserves", ["operation", "detectors"])
@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("T 0", "a.stim:1"),
        ("# nothing", "to compare"),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-3]", "a.stim:2: it looks back past the start"),
        ("REPEAT 2 {M 0\n\nDETECTOR rec[-2]\n}", "a.stim:3: it looks back past the start"),
        ("M 0\nCZ rec[-1] rec[-5]", "a.stim:2: it looks back past the start"),
        ("M 0\nCX rec[-0] 0", "a.stim:2"),
        ("M 0\n\nCX 0 rec[-1]", "a.stim:3: CX cannot act on a classical bit"),
        ("H 0\nMPP X0*Z0", "a.stim:2: the product X0*Z0 is not Hermitian"),
        ("H 0\nCX 1 1", "a.stim:2"),
        ("H 0\nCX 1", "a.stim:2"),
        ("H 16777216", "a.stim:1"),
    ],
)
def test_bad_input_is_exit_2(written, message, preserves, compared):
    result = compared(written, written, "--preserves", preserves)
    assert result.code == 2 and message in result.json["error"]


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("cnot\t0  1 ;\th_xz 0\r", "CX 0 1; H 0"),
        ("mpp !x0 * Z1  y2*y3 # }", "MPP !X0*Z1 Y2*Y3"),
        (
            "repeat[a#{] 2{S[}] 0;}H 0; M( 1E-1 ) 0; cx rec[-1] 1 sweep[2] 1",
            "Z 0; H 0; M(0.1) 0; CX rec[-1] 1 sweep[2] 1",
        ),
        ("X_ERROR() 0; PAULI_CHANNEL_1(,0.1,) 1; H 007", "I 0; Y_ERROR(0.1) 1; H 7"),
        ("E(0.1) X0 * Z1 !Y2; H; MPP; MPAD 1", "E(0.1) X0 Z1 Y2; MPAD 1"),
    ],
)
def test_every_spelling_that_stim_takes_is_read(written, plain):
    assert said(written, plain, "everything") == "same"
    assert said(written, plain + "; H 0", "everything") != "same"
