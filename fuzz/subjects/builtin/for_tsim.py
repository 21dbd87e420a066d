"""An adapter for tsim, which is installed as bloqade-tsim."""

from __future__ import annotations

from typing import Any

import jax
import tsim

_CALLS_PER_CACHE = 50  # JAX keeps the code of every circuit, and would run out of memory


class Sampler:
    """The compiled measurement and detector samplers."""

    def __init__(self) -> None:
        self.calls = 0

    def _parse(self, circuit: str) -> Any:
        self.calls += 1
        if self.calls % _CALLS_PER_CACHE == 0:
            jax.clear_caches()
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
