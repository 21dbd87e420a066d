"""A sound sampler or transformer with any part of the language passes, with no error of our own."""

import os

import numpy as np
import pytest

from fuzz.circuits.text.language import NAMES
from fuzz.core.settings import PRESERVED
from tests.support import job, outcomes

METHODS = {
    "sample": "(self, c, shots, seed): return stim.Circuit(c).compile_sampler(seed=seed).sample(shots)",
    "detect": "(self, c, shots, seed): return stim.Circuit(c).compile_detector_sampler(seed=seed)"
    ".sample(shots, append_observables=True)",
    "error_model": "(self, c): return str(stim.Circuit(c).detector_error_model(approximate_disjoint_errors=True))",
    "transform": "(self, c): return c",
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("ADAPTERS", "6"))))
def test_a_sound_one_passes(seed, context, tmp_path):
    rng = np.random.default_rng(seed)
    share, method = rng.choice([0.03, 0.1, 0.5]), rng.choice([*METHODS, "transform"])
    gates = ["M", str(rng.choice(["H", "X", "X_ERROR"])), *(name for name in NAMES if rng.random() < share)]
    lines = [f"gates = {gates}", f"max_qubits = {rng.choice([1, 2, 3, 70])}", f"def {method}{METHODS[method]}"]
    if seed % 2:  # it declares nothing, and raises instead
        head, _, body = lines.pop().partition(": ")
        lines[0] = f"takes = {{*{gates}, '}}', 'DETECTOR'}}"
        lines.append(f"{head}: assert all(w.split()[0].split('(')[0] in self.takes for w in c.splitlines()); {body}")
    lines.append(f"preserves = '{rng.choice(PRESERVED)}'")
    (tmp_path / "a.py").write_text("\n    ".join(["import stim\nclass A:", *lines]))
    first_pass, shard = outcomes(context, job(f"{tmp_path / 'a.py'}:A", seed), quota=2500, shards=1)
    assert not first_pass.findings and not first_pass.unfinished and not shard.findings
    assert shard.evidence.operations == 2500
