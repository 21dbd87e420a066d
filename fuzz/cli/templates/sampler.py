"""An adapter for a sampler of noisy circuits. Put your sampler in the place of stim's."""

from __future__ import annotations

from typing import Any

import stim


class Adapter:
    """`circuit` is stim text, with one instruction to a line. Raise an exception for any that you do not support.

    To decline one whole circuit, `return NotImplemented`.

    One of the three methods is enough: delete the others.
    """

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return a row of measurement outcomes for each shot."""
        return stim.Circuit(circuit).compile_sampler(seed=seed).sample(shots)

    def detect(self, circuit: str, shots: int, seed: int) -> Any:
        """Return a row for each shot: the detectors, and then the observables."""
        return stim.Circuit(circuit).compile_detector_sampler(seed=seed).sample(shots, append_observables=True)

    def error_model(self, circuit: str) -> str:
        """Return the detector error model, in stim's format."""
        return str(stim.Circuit(circuit).detector_error_model(approximate_disjoint_errors=True))
