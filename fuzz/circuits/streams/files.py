"""Turns a user's .stim file into cases for a simulator.

A stream has no noise and no loops, so the file is unrolled and its noise is drawn once. Each way in which the
simulator does not see the file as it was written is noted, for the summary.
"""

import numpy as np

from fuzz.circuits.streams import probes
from fuzz.circuits.streams.building import (
    MOST_COMPARISONS,
    UNIFORM_INTERVAL,
    compared_every,
    comparison_cost,
    draw_seed,
)
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS, MAX_DENSE_QUBITS, StreamCase, unconditional
from fuzz.circuits.streams.lowering import Lowering, limit_hidden_resets
from fuzz.circuits.streams.plans import Rng
from fuzz.core.check import FileCases
from fuzz.core.errors import CannotRun, UsageError
from fuzz.core.settings import CircuitFile
from graphsim import ops
from graphsim.ops import Stream
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError
from graphsim.reader.program import Program

MAX_FILE_OPERATIONS = 10_000_000  # a minute or two in lockstep
# A probe may miss a wrong state half of the time, so a short file is run again with up to this many sampled probes.
_MOST_SAMPLED_PROBES = 16
# Those extra runs get this many of the file's operations together.
_OPERATIONS_FOR_SAMPLED_PROBES = 4000
# Undoing the last state is worth this many edges, or as many as the file has operations.
_EDGES_WORTH_UNDOING = 10_000
# The note for each feature of a file that the reader rewrites.
_NOTES = {
    "noise": "noise was drawn here, and sent as Pauli gates",
    "measurement noise": "measurement noise was left out",
    "inverted targets": "inverted targets were sent as plain ones",
    "feedback": "feedback was decided here",
    "loops": "loops were unrolled",
    "MPAD": "MPAD was left out",
    "SPP": "SPP was made from other gates",
    "SPP_DAG": "SPP_DAG was made from other gates",
}


def read_program(file: CircuitFile) -> Program:
    """Read a file. Raise UsageError, with the reason, if no simulator could be checked on it."""
    try:
        program = stimfile.parse(file.text, file.name, MAX_FILE_OPERATIONS)
    except CircuitError as error:
        raise UsageError(str(error)) from None
    used = len(program.qubits())
    if not used:
        raise UsageError(f"{file.name}: it has no gate or measurement, so there is nothing to check")
    if used > MAX_ACTIVE_QUBITS:
        raise UsageError(
            f"{file.name}: it acts on {used:,} qubits, and the dense references hold at most {MAX_ACTIVE_QUBITS:,}. "
            "`graphsim run` samples larger circuits"
        )
    return program


def as_cases(file: CircuitFile, lowering: Lowering, rng: Rng) -> FileCases[StreamCase]:
    """Draw a file's noise, and lower the result. Raise CannotRun if the simulator lacks something that it needs."""
    abilities = lowering.abilities
    program = read_program(file)
    notes = [note for feature, note in _NOTES.items() if feature in program.forms]
    drawn = program.draw(rng).stream
    used = drawn.qubits()

    stream = drawn
    num_qubits = max(1, program.num_qubits)
    if num_qubits > min(abilities.max_qubits, MAX_DENSE_QUBITS) and not abilities.is_sparse:
        if num_qubits > len(used):
            notes.append("its qubits were renumbered from 0")
        num_qubits = max(1, len(used))
        stream = stream.relabel(used, np.arange(len(used)))
    if num_qubits > abilities.max_qubits:
        raise CannotRun(f"{num_qubits} qubits, with max_qubits = {abilities.max_qubits}")

    stream = _lower_completely(stream, lowering)
    if replaced := _replaced_operations(drawn, stream):
        notes.append(f"other operations stood in for {', '.join(replaced)}")

    if not abilities.stabilizers:
        streams = _with_probes(stream, lowering, rng)
    elif abilities.whole_circuit:
        streams = [stream]
    else:
        interval = min(UNIFORM_INTERVAL, len(stream) // MOST_COMPARISONS)
        streams = [compared_every(stream, max(1, interval, comparison_cost(len(used))))]
    cases = [StreamCase(num_qubits, each, draw_seed(rng)) for each in streams]
    return FileCases(cases, operations=len(drawn), notes=notes)


def _lower_completely(stream: Stream, lowering: Lowering) -> Stream:
    """Lower a stream, or raise CannotRun if something would have to be left out."""
    lowered, missing = lowering.lower(limit_hidden_resets(stream, lowering))
    if missing:
        # The limit turns resets into measurements, which a simulator may refuse before the end of a circuit.
        lowered, missing = lowering.lower(stream)
    if missing:
        raise CannotRun(", ".join(sorted(missing)))
    return lowered


def _replaced_operations(original: Stream, lowered: Stream) -> list[str]:
    """Return the names of the operations that lowering has made rarer."""
    before = np.bincount(original.codes, minlength=len(ops.NAMES))
    after = np.bincount(lowered.codes, minlength=len(ops.NAMES))
    return [ops.NAMES[code] for code in np.flatnonzero(after < before)]


def _with_probes(stream: Stream, lowering: Lowering, rng: Rng) -> list[Stream]:
    """Return several copies of a stream, each with another probe of its last state."""
    streams = []
    if lowering.abilities.measures_last:
        # Nothing may follow the file's own measurements. They get one run, and probes take their place in the others.
        streams.append(stream)
        stream = stream[~ops.RECORDED[stream.codes]]
    # Feedback applies Paulis, which change only signs, so a probe can be planned without it.
    without_feedback = unconditional(stream)
    most_edges = max(_EDGES_WORTH_UNDOING, len(stream))
    endings = [probes.best(without_feedback, probes.NO_QUBITS, lowering, most_edges)]
    for _ in range(min(_MOST_SAMPLED_PROBES, _OPERATIONS_FOR_SAMPLED_PROBES // max(1, len(stream)))):
        endings.append(probes.sample(without_feedback, probes.NO_QUBITS, lowering, rng))
    for ending in endings:
        # `Stream.join` takes no feedback. Rows that are added at the end move no row that a condition refers to.
        rows = np.concatenate([stream.rows, lowering.lowered(ending).rows])
        streams.append(Stream(rows, stream.terms))
    return streams
