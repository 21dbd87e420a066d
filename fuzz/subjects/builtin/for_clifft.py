"""An adapter for clifft."""

from __future__ import annotations

from typing import Any

import clifft
import numpy as np


class Sampler:
    """clifft.sample, on a program that was compiled with the default passes."""

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return measurement records."""
        return clifft.sample(clifft.compile(circuit), shots, seed=seed).measurements

    def detect(self, circuit: str, shots: int, seed: int) -> Any:
        """Return detectors and observables."""
        result = clifft.sample(clifft.compile(circuit, normalize_syndromes=True), shots, seed=seed)
        return np.hstack([result.detectors, result.observables])
