"""Streams in which nearly every measurement tosses the simulator's own coin."""

import itertools

from fuzz.circuits import synthesis
from fuzz.circuits.lowering import Lowering
from fuzz.circuits.plans import Rng, pick
from graphsim import ops
from graphsim.ops import BASIS, Array, Stream

_NEEDLESS_TURNS = 0.3  # the share of rounds that have a gate though a change of basis alone would toss the coin
_CZ, _BY_CZ = ops.CODE["CZ"], 0.6


def tosses(qubits: Array, rounds: int, entangle: bool, lowering: Lowering, rng: Rng) -> Stream:
    """Return rounds of a gate that makes the next measurement random, perhaps gates on pairs, and that measurement."""
    abilities = lowering.abilities
    turns, entanglers = abilities.of_kind(ops.GATE1), abilities.of_kind(ops.GATE2)
    parts, axis, half = [], ops.Z, len(qubits) // 2
    for _ in range(1 if abilities.measures_last else rounds):
        measurement = pick(abilities.measurements, rng)
        useful = [code for code in turns if synthesis.image(code, axis)[0] != BASIS[measurement]]
        if useful and (axis == BASIS[measurement] or rng.random() < _NEEDLESS_TURNS):
            parts.append(Stream.from_columns(pick(useful, rng), qubits))
        # Without such a gate on one qubit, one on two may do.
        if entanglers and (entangle or not useful):
            # The qubits are all in one state, which many gates would leave unentangled. CZ seldom does.
            gate = _CZ if useful and lowering.can_make(_CZ) and rng.random() < _BY_CZ else pick(entanglers, rng)
            parts.append(Stream.from_columns(gate, qubits[:half], qubits[half : 2 * half]))
        parts.append(Stream.from_columns(measurement, qubits[:: pick((1, -1), rng) if entangle else 1]))
        axis = int(BASIS[measurement])
    return lowering.lower(Stream.join(parts))[0]


def can_toss(lowering: Lowering, widest: int) -> bool:
    """Tell whether a simulator has a measurement of one qubit whose outcome can be random."""
    abilities = lowering.abilities
    superposes = any(
        not synthesis.keeps_basis_states(code) for code in abilities.gates if ops.ARITY[code] <= widest
    ) or any(BASIS[code] != ops.Z for code in itertools.chain(abilities.measurements, abilities.of_kind(ops.RESET)))
    return bool(abilities.measurements) and superposes
