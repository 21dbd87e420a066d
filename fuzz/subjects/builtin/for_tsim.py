"""An adapter for tsim, which is installed as bloqade-tsim."""

from __future__ import annotations

import time
from typing import Any

import jax
import tsim

# JAX keeps the code for every shape of circuit, and would run out of memory. So it is dropped after this much work.
_SECONDS_PER_CACHE = 400


class Sampler:
    """The compiled measurement and detector samplers."""

    def __init__(self) -> None:
        self.cleared_at = time.process_time()

    def _parse(self, circuit: str) -> Any:
        if time.process_time() > self.cleared_at + _SECONDS_PER_CACHE:
            jax.clear_caches()
            self.cleared_at = time.process_time()
        return tsim.Circuit(circuit)

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return measurement records."""
        return self._parse(circuit).compile_sampler(seed=seed).sample(shots, batch_size=shots)

    def detect(self, circuit: str, shots: int, seed: int) -> Any:
        """Return detectors and observables, as flips of their noiseless values."""
        sampler = self._parse(circuit).compile_detector_sampler(seed=seed)
        return sampler.sample(
            shots,
            batch_size=shots,
            append_observables=True,
            use_detector_reference_sample=True,
            use_observable_reference_sample=True,
        )
