"""What the checks on samplers and transformers share."""

import os

import numpy as np
import pytest
import stim

from fuzz.circuits.text.language import NAMES
from fuzz.core.settings import PRESERVED, CircuitFile
from fuzz.core.verdict import decide
from oracle.distribution import listing, paulis, reading
from tests.support import adapter, evasive, job, outcomes, summary_of
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")
METHODS = {
    "sample": "(self, c, shots, seed): return stim.Circuit(c).compile_sampler(seed=seed).sample(shots)",
    "detect": "(self, c, shots, seed): return stim.Circuit(c).compile_detector_sampler(seed=seed)"
    ".sample(shots, append_observables=True)",
    "error_model": "(self, c): return str(stim.Circuit(c).detector_error_model(approximate_disjoint_errors=True))",
    "transform": "(self, c): return c",
}


@pytest.mark.parametrize("seed", long_except({0, 1, 2}, range(int(os.environ.get("ADAPTERS", "6")))))
def test_a_sound_adapter_with_any_part_of_the_language_passes(seed, context, tmp_path):
    rng = np.random.default_rng(seed)
    share, method = rng.choice([0.03, 0.1, 0.5]), rng.choice([*METHODS, "transform"])
    gates = ["M", str(rng.choice(["H", "X", "X_ERROR"])), *(name for name in NAMES if rng.random() < share)]
    lines = [f"max_qubits = {rng.choice([1, 2, 3, 70])}", f"preserves = '{rng.choice(PRESERVED)}'"]
    parameters, _, body = METHODS[method].partition(": ")
    if seed % 2:  # it declares nothing, and raises instead
        lines.append(f"takes = {{*{gates}, '}}', 'DETECTOR'}}")
        body = f"assert all(w.split()[0].split('(')[0] in self.takes for w in c.splitlines()); {body}"
    else:
        lines.append(f"gates = {gates}")
    lines.append(f"def {method}{parameters}: {body}")
    (tmp_path / "a.py").write_text("\n    ".join(["import stim\nclass A:", *lines]))
    first_pass, shard = outcomes(context, job(f"{tmp_path / 'a.py'}:A", seed), quota=2500, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert shard.evidence.operations == 2500


@pytest.mark.parametrize(
    "sim", [adapter("Everything", "samplers"), adapter("Identity", "transformers")], ids=["sampler", "transformer"]
)
def test_a_value_error_in_the_reference_drops_no_case(sim, context, monkeypatch):
    def broken(rows, *more, sound=reading._renumber):
        if ((rows[:, 0] == listing.GATE2) & (rows[:, 1] == paulis.GATE_NUMBER["SQRT_ZZ"])).any():
            raise ValueError("a bug in the reference")
        return sound(rows, *more)

    monkeypatch.setattr(reading, "_renumber", broken)
    with pytest.raises(ValueError, match="a bug in the reference"):
        next(outcomes(context, job(sim, seed=77)))


@pytest.mark.parametrize("sim", [adapter("Narrow", "samplers"), evasive("Respells")], ids=["sampler", "transformer"])
def test_what_has_no_effect_is_left_out_of_a_file_and_said(sim):
    is_sampler = "Narrow" in sim
    body = "CX 0 1\nTICK\n"
    if is_sampler:
        body += "M 1\nDETECTOR(1) rec[-1]\n"
    circuit = stim.Circuit(f"QUBIT_COORDS(0, 0) 0\nREPEAT 2 {{\n{body}}}")
    summary = summary_of(sim, files=(CircuitFile("a.stim", str(circuit)),), operations=1)
    (note,) = summary.evidence.notes
    assert decide(summary).name == "pass" and "QUBIT_COORDS, TICK" in note and "unrolled" in note
    assert ("DETECTOR" in note) == is_sampler


@pytest.mark.parametrize("sim", [adapter("Everything", "samplers"), adapter("Identity", "transformers")])
def test_an_annotation_that_looks_back_too_far_is_bad_input(sim, timed_graphsim, tmp_path):
    (tmp_path / "a.stim").write_text("M 0\nOBSERVABLE_INCLUDE(0) rec[-3]\n")
    result = timed_graphsim("check", "a.stim", "--sim", sim)
    assert result.code == 2 and "a.stim:2: it looks back past the start" in result.json["error"]
