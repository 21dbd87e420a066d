"""A user's .stim file as a case."""

import numpy as np

from fuzz.adapters.abilities import OUR_ABILITIES
from fuzz.adapters.lowering import Lowering, limit_hidden_resets
from fuzz.campaign.settings import CircuitFile
from fuzz.engine.case import MAX_ACTIVE_QUBITS, MAX_DENSE_QUBITS, SEEDS, Case
from fuzz.errors import UsageError
from fuzz.generation.cases import compared_every
from graphsim.ops import Stream
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

MAX_FILE_OPERATIONS = 10_000_000


def draw_stream(file: CircuitFile, rng: np.random.Generator) -> tuple[Stream, int]:
    """With its noise drawn, once, for all the simulators; and the size of its register."""
    try:
        program = stimfile.parse(file.text, file.name, MAX_FILE_OPERATIONS)
    except CircuitError as error:
        raise UsageError(str(error)) from None
    stream = program.draw(rng).stream
    if (used := len(stream.qubits())) > MAX_ACTIVE_QUBITS:
        raise UsageError(
            f"{file.name}: it acts on {used:,} qubits, and the dense references hold at most {MAX_ACTIVE_QUBITS:,}. "
            "`graphsim run` samples larger circuits"
        )
    return stream, max(1, program.num_qubits)


def as_case(stream: Stream, n: int, lowering: Lowering, rng: np.random.Generator) -> Case | str:
    """Or what the simulator lacks for it."""
    used, abilities = stream.qubits(), lowering.abilities
    if abilities is not OUR_ABILITIES:
        if n > min(abilities.max_qubits, MAX_DENSE_QUBITS):
            n, stream = max(1, len(used)), stream.relabel(used, np.arange(len(used)))
        if n > abilities.max_qubits:
            return f"{n} qubits, with max_qubits = {abilities.max_qubits}"
        lowered, missing = lowering.lower(limit_hidden_resets(stream, lowering))
        stream, missing = lowering.lower(stream) if missing else (lowered, missing)
        if missing:
            return ", ".join(sorted(missing))
    interval = len(stream) if abilities.whole_circuit else max(min(1000, len(stream) // 16), len(used) ** 2 // 100)
    return Case(n, compared_every(stream, max(1, interval)), int(rng.integers(SEEDS)))
