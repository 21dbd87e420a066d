"""The paper's example: purify 10-qubit linear cluster states, with noise, in one large register.

    python docs/examples/purification.py [QUBITS]

The protocol is that of Dür, Aschauer and Briegel, Phys. Rev. Lett. 91, 107903 (2003).
Each row of `copies` holds the qubits of one cluster state, so one call acts on all of them.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

from graphsim import GraphRegister

SITES = 10
Copies = NDArray[np.int64]
# Exact fidelities, from the graphepp package: fresh, after step one, and after step two.
EXACT = {0.01: (0.9044, 0.9346, 0.9989), 0.02: (0.8172, 0.8715, 0.9956), 0.05: (0.5991, 0.6970, 0.9692)}


def prepare(register: GraphRegister, copies: Copies, p: float, rng: np.random.Generator) -> None:
    """Cluster states, and DEPOLARIZE1(p) on every qubit."""
    register.hadamard(copies)
    register.cphase(copies[:, :-1], copies[:, 1:])
    errors = rng.choice(4, copies.shape, p=[p / 3, p / 3, p / 3, 1 - p])
    for error, pauli in enumerate("XYZ"):
        register.apply(pauli, copies[errors == error])


def purify(register: GraphRegister, copies: Copies, colour: int) -> Copies:
    """Use up every second copy, and return those of the others that pass."""
    pairs = len(copies) // 2
    keep, drop = copies[:pairs], copies[pairs : 2 * pairs]
    tested = np.arange(SITES) % 2 == colour
    register.cnot(drop[:, tested], keep[:, tested])
    register.cnot(keep[:, ~tested], drop[:, ~tested])
    register.hadamard(drop[:, tested])
    outcomes = np.pad(register.measure(drop), ((0, 0), (1, 1)))
    parities = outcomes[:, :-2] ^ outcomes[:, 1:-1] ^ outcomes[:, 2:]
    return keep[~parities[:, tested].any(axis=1)]


def fidelity(register: GraphRegister, copies: Copies) -> float:
    """The share of copies that are exactly the cluster state: undone, they give only zeros."""
    probe = register.copy()
    probe.cphase(copies[:, :-1], copies[:, 1:])
    return float(np.mean(~probe.measure(copies, "X").any(axis=1)))


def simulate(num_qubits: int, p: float, seed: int) -> list[tuple[float, int]]:
    """(fidelity, number of copies): fresh, and after each step."""
    register = GraphRegister(num_qubits, seed)
    copies = np.arange(num_qubits // SITES * SITES).reshape(-1, SITES)
    prepare(register, copies, p, np.random.default_rng(seed))
    stages = [(fidelity(register, copies), len(copies))]
    for colour in (0, 1):
        copies = purify(register, copies, colour)
        stages.append((fidelity(register, copies), len(copies)))
    return stages


def standard_error(exact: float, samples: int) -> float:
    return float(np.sqrt(exact * (1 - exact) / samples))


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else 10**6
    for noise, expected in EXACT.items():
        started = time.perf_counter()
        results = simulate(size, noise, seed=1)
        print(f"p = {noise}, {size:,} qubits, {time.perf_counter() - started:.1f} s")
        for name, (measured, count), exact in zip(("fresh", "step one", "step two"), results, expected, strict=True):
            print(
                f"  {name:9} {measured:.4f} ± {standard_error(exact, count):.4f}  exact {exact:.4f}  {count:,} copies"
            )
