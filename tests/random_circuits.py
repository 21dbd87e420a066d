"""Random circuits and streams for the tests of the references."""

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text.mixtures import LIKELY, Mixer, chooser
from graphsim import ops
from graphsim.ops import Stream


def random_circuit(language, rng, qubits, steps):
    mixer = Mixer(language, chooser(rng), qubits, LIKELY)
    return text.line("I", *range(qubits)), *(item for _ in range(steps) for item in mixer.step())


def random_stream(n, length, seed):
    rng = np.random.default_rng(seed)
    weights = np.where(ops.KIND <= ops.GATE2, 4, 1) * (ops.ARITY > 0)
    a = rng.integers(n, size=length)
    codes = rng.choice(len(weights), length, p=weights / weights.sum())
    return Stream.from_columns(codes, a, (a + rng.integers(1, n, size=length)) % n)


def run(simulator, stream, follows=None):
    """Runs a stream on a reference, and returns its results. It takes its outcomes from `follows`, if given."""
    results = np.full(len(stream), ops.FREE, np.int8) if follows is None else np.minimum(follows, follows & 1)
    simulator.run(stream, results)
    return results
