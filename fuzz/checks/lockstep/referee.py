"""A state vector's opinion, for when our three simulators disagree among themselves."""

import numpy as np

from fuzz.circuits.streams.case import as_forced, follow
from graphsim.ops import Array, Stream
from oracle import statevector

_LONGEST = 5000  # operations: about a second


class Referee:
    """The state after a stream, held on only the qubits that the stream uses."""

    def __init__(self, stream: Stream, results: Array, used: Array) -> None:
        self._used, self._results = used.tolist(), as_forced(results)
        packed = stream.relabel(used, np.arange(len(used)))
        *_, self._vector = follow(statevector.StateVector(len(used), 0), packed, self._results)

    @classmethod
    def after(cls, stream: Stream, results: Array) -> "Referee | None":
        """Follow a stream, if it is small enough."""
        used = stream.qubits()
        return cls(stream, results, used) if len(used) <= statevector.MAX_QUBITS and len(stream) <= _LONGEST else None

    @property
    def last_result(self) -> int:
        """The result of the stream's last operation."""
        return int(self._results[-1])

    def accepts(self, generators: tuple[str, ...]) -> bool:
        """Tell whether each of these stabilizes the state."""
        return all(map(self._accepts, generators))

    def _accepts(self, generator: str) -> bool:
        sign, letters = generator[0], generator[1:]
        on_used = "".join(letters[q] for q in self._used)
        # Every other qubit is still |0⟩.
        flips_an_idle_qubit = any(letters.count(letter) > on_used.count(letter) for letter in "XY")
        return not flips_an_idle_qubit and self._vector.is_stabilized_by(sign + on_used)
