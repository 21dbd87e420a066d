"""Streams in which nearly every measurement tosses the simulator's own coin."""

import functools
import itertools

import numpy as np

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.streams.plans import Rng, pick
from graphsim import ops
from graphsim.ops import BASIS, Array, Stream

_NEEDLESS_TURNS = 0.3  # the share of rounds that have a gate though a change of basis alone would toss the coin
_CZ, _BY_CZ = ops.CODE["CZ"], 0.6


def tosses(qubits: Array, rounds: int, entangle: bool, lowering: Lowering, rng: Rng) -> Stream:
    """Return rounds of a gate that makes the next measurement random, perhaps gates on pairs, and that measurement."""
    abilities = lowering.abilities
    turns, entanglers = abilities.of_kind(ops.GATE1), abilities.of_kind(ops.GATE2)
    forward, half = qubits.tolist(), len(qubits) // 2
    orders, pairs = (forward, forward[::-1]), (forward[:half], forward[half : 2 * half])
    codes: list[int] = []
    firsts: list[int] = []
    seconds: list[int] = []

    def add(code: int, first: list[int], second: list[int] | None = None) -> None:
        codes.extend([code] * len(first))
        firsts.extend(first)
        seconds.extend(second or [0] * len(first))

    axis, measurements = ops.Z, abilities.measurements
    for _ in range(1 if abilities.measures_last else rounds):
        measurement = pick(measurements, rng)
        basis = int(BASIS[measurement])
        useful = _useful_turns(turns, axis, basis)
        if useful and (axis == basis or rng.random() < _NEEDLESS_TURNS):
            add(pick(useful, rng), forward)
        # Without such a gate on one qubit, one on two may do.
        if entanglers and (entangle or not useful):
            # The qubits are all in one state, which many gates would leave unentangled. CZ seldom does.
            add(_CZ if useful and lowering.can_make(_CZ) and rng.random() < _BY_CZ else pick(entanglers, rng), *pairs)
        add(measurement, pick(orders, rng) if entangle else forward)
        axis = basis
    return lowering.lower(Stream.from_columns(*np.array([codes, firsts, seconds], np.int32)))[0]


@functools.cache
def _useful_turns(turns: tuple[int, ...], axis: int, basis: int) -> list[int]:
    """Return the gates after which a qubit on this axis gives a random outcome in this basis."""
    return [code for code in turns if synthesis.image(code, axis)[0] != basis]


def can_give_random_outcomes(lowering: Lowering, widest: int) -> bool:
    """Tell whether a simulator has a measurement of one qubit whose outcome can be random."""
    abilities = lowering.abilities
    superposes = any(
        not synthesis.keeps_basis_states(code) for code in abilities.gates if ops.ARITY[code] <= widest
    ) or any(BASIS[code] != ops.Z for code in itertools.chain(abilities.measurements, abilities.of_kind(ops.RESET)))
    return bool(abilities.measurements) and superposes
