"""Streams in which nearly every measurement tosses the simulator's own coin."""

from fuzz.adapters import synthesis
from fuzz.adapters.lowering import Lowering
from fuzz.generation.bursts import Rng
from graphsim import ops
from graphsim.ops import BASIS, Array, Stream


def tosses(qubits: Array, rounds: int, entangle: bool, lowering: Lowering, rng: Rng) -> Stream:
    """Rounds of: a gate that makes the next measurement random, perhaps gates on pairs, and that measurement."""
    abilities = lowering.abilities
    measurements = abilities.of_kind(ops.MEASURE, ops.MEASURE_RESET)
    turns, entanglers = abilities.of_kind(ops.GATE1), abilities.of_kind(ops.GATE2)
    parts, axis, half = [], ops.Z, len(qubits) // 2
    for _ in range(0 if not measurements else 1 if abilities.measures_last else rounds):
        measurement = measurements[rng.integers(len(measurements))]
        useful = [code for code in turns if synthesis.image(code, axis)[0] != BASIS[measurement]]
        if useful and (axis == BASIS[measurement] or rng.random() < 0.3):
            parts.append(Stream.from_columns(useful[rng.integers(len(useful))], qubits))
        if entangle and entanglers:
            parts.append(Stream.from_columns(rng.choice(entanglers), qubits[:half], qubits[half : 2 * half]))
        parts.append(Stream.from_columns(measurement, qubits[:: rng.choice([1, -1]) if entangle else 1]))
        axis = int(BASIS[measurement])
    return Stream.join(parts)
