"""Streams for the randomness check, in which nearly every measurement has a random outcome.

The streams use only measurements that the simulator has natively, so each draws on its own random number generator.
"""

import functools

import numpy as np

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import Rng, pick
from graphsim import ops
from graphsim.ops import BASIS, Array, Stream

_CZ = ops.CODE["CZ"]
# The share of rounds that get a gate even though measuring in another basis would be random without one.
_SHARE_WITH_A_NEEDLESS_GATE = 0.3
# The qubits of a round are all in one state, which many gates would leave unentangled. CZ seldom does.
_SHARE_ENTANGLED_BY_CZ = 0.6


def random_measurements(qubits: Array, rounds: int, entangle: bool, lowering: Lowering, rng: Rng) -> Stream:
    """Return a lowered stream that measures all of these qubits in each round, with random outcomes.

    A round has up to three layers: a one-qubit gate that makes the measurement random, a gate on pairs of qubits if
    `entangle` is set, and the measurement. A simulator that measures last gets only one round.
    """
    abilities = lowering.abilities
    one_qubit_gates = abilities.of_kind(ops.GATE1)
    two_qubit_gates = abilities.of_kind(ops.GATE2)
    measurements = abilities.measurements
    forward = qubits.tolist()
    backward = forward[::-1]
    half = len(forward) // 2
    first_half, second_half = forward[:half], forward[half : 2 * half]

    codes: list[int] = []
    firsts: list[int] = []
    seconds: list[int] = []

    def add_layer(code: int, first: list[int], second: list[int] | None = None) -> None:
        codes.extend([code] * len(first))
        firsts.extend(first)
        seconds.extend(second or [0] * len(first))

    last_basis = ops.Z  # the qubits start in |0⟩, as if they had been measured in Z
    for _ in range(1 if abilities.measures_last else rounds):
        measurement = pick(measurements, rng)
        basis = int(BASIS[measurement])
        randomizing = _randomizing_gates(one_qubit_gates, last_basis, basis)
        if randomizing and (basis == last_basis or rng.random() < _SHARE_WITH_A_NEEDLESS_GATE):
            add_layer(pick(randomizing, rng), forward)
        # If no one-qubit gate makes the outcome random, a two-qubit gate may.
        if two_qubit_gates and (entangle or not randomizing):
            if randomizing and lowering.can_make(_CZ) and rng.random() < _SHARE_ENTANGLED_BY_CZ:
                add_layer(_CZ, first_half, second_half)
            else:
                add_layer(pick(two_qubit_gates, rng), first_half, second_half)
        add_layer(measurement, pick((forward, backward), rng) if entangle else forward)
        last_basis = basis
    return lowering.lowered(Stream.from_columns(*np.array([codes, firsts, seconds], np.int32)))


@functools.cache
def _randomizing_gates(gates: tuple[int, ...], last_basis: int, basis: int) -> list[int]:
    """Return the gates after which an eigenstate of `last_basis` gives a random outcome in `basis`."""
    return [code for code in gates if synthesis.image(code, last_basis).basis != basis]


def can_give_random_outcomes(lowering: Lowering, widest: int) -> bool:
    """Tell whether a simulator, on up to `widest` qubits, has a one-qubit measurement whose outcome can be random."""
    abilities = lowering.abilities
    if not abilities.measurements:
        return False
    if any(not synthesis.keeps_basis_states(code) for code in abilities.gates if ops.ARITY[code] <= widest):
        return True
    # Without a gate that superposes, it takes a measurement or a reset in another basis than Z.
    return any(BASIS[code] != ops.Z for code in abilities.measurements + abilities.of_kind(ops.RESET))
