"""`graphsim run`."""

import numpy as np
import pytest
import stim

from fuzz.cli import main


@pytest.mark.parametrize("how", [[], ["--full"]])
def test_run_has_stims_detector_statistics(tmp_path, capfdbinary, how):
    noise = {"after_clifford_depolarization": 0.02, "before_measure_flip_probability": 0.02}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3, **noise)
    shots = 4000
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
