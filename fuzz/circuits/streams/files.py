"""A user's .stim file as cases."""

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
# A probe sees a wrong state at least half of the time, so a short file is run with several.
_MOST_PROBES, _PROBING_OPERATIONS = 16, 4000
_CHEAP_EDGES = 10_000
_REWRITES = {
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
    """Read a file, or say why it cannot be checked."""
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
    """Draw the file's noise, and fit it to a simulator. Raise CannotRun if that lacks something."""
    program, abilities = read_program(file), lowering.abilities
    drawn = program.draw(rng).stream
    stream, used, n = drawn, drawn.qubits(), max(1, program.num_qubits)
    changes = [text for form, text in _REWRITES.items() if form in program.forms]
    if n > min(abilities.max_qubits, MAX_DENSE_QUBITS) and not abilities.is_sparse:
        if n > len(used):
            changes.append("its qubits were renumbered from 0")
        n, stream = max(1, len(used)), stream.relabel(used, np.arange(len(used)))
    if n > abilities.max_qubits:
        raise CannotRun(f"{n} qubits, with max_qubits = {abilities.max_qubits}")
    stream = _lowered(stream, lowering)
    before, after = (np.bincount(each.codes, minlength=len(ops.NAMES)) for each in (drawn, stream))
    if rebuilt := [ops.NAMES[code] for code in np.flatnonzero(after < before)]:
        changes.append(f"other operations stood in for {', '.join(rebuilt)}")

    if not abilities.stabilizers:
        streams = _with_probes(stream, lowering, rng)
    elif abilities.whole_circuit:
        streams = [stream]
    else:
        interval = max(1, min(UNIFORM_INTERVAL, len(stream) // MOST_COMPARISONS), comparison_cost(len(used)))
        streams = [compared_every(stream, interval)]
    return FileCases([StreamCase(n, each, draw_seed(rng)) for each in streams], len(drawn), changes)


def _lowered(stream: Stream, lowering: Lowering) -> Stream:
    lowered, missing = lowering.lower(limit_hidden_resets(stream, lowering))
    if missing:
        lowered, missing = lowering.lower(stream)
    if missing:
        raise CannotRun(", ".join(sorted(missing)))
    return lowered


def _with_probes(stream: Stream, lowering: Lowering, rng: Rng) -> list[Stream]:
    """Return the stream with each of several probes of its last state."""
    streams = []
    if lowering.abilities.measures_last:
        streams, stream = [stream], stream[~ops.RECORDED[stream.codes]]
    # Feedback only changes signs, so the probe is planned without it. It adds no row before the probe.
    plain, nothing = unconditional(stream), ops.NO_TERMS
    more = min(_MOST_PROBES, _PROBING_OPERATIONS // max(1, len(stream)))
    endings = [probes.best(plain, nothing, lowering, max(_CHEAP_EDGES, len(stream)))]
    endings += [probes.sample(plain, nothing, lowering, rng) for _ in range(more)]
    for ending in endings:
        rows = np.concatenate([stream.rows, lowering.lower(ending)[0].rows])
        streams.append(Stream(rows, stream.terms))
    return streams
