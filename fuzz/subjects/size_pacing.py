"""Keeps circuits from a subject until smaller ones have shown that it has time for them."""

from typing import NamedTuple

_SMALL_QUBITS, _SMALL_OPERATIONS = 16, 200  # up to these, a call that passes --timeout is a hang
# How time may grow: synthesis takes up to the fourth power of the qubits, and a peephole pass the square of the length.
_POWER_OF_QUBITS, _POWER_OF_LENGTH = 4, 2
_NOISE_SECONDS, _NOISE_SHARE = 0.001, 0.02  # a call's time is known only this well
_MOST_GROWTH = 8
_SHARE = 0.5  # of --timeout


class _Call(NamedTuple):
    qubits: int
    operations: int
    seconds: float


class SizePace:
    """What is known of how a call's time grows with its circuit."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._quickest = timeout, timeout
        self._calls: dict[tuple[int, int], _Call] = {}  # the latest of each size, by powers of two

    def learn(self, qubits: int, operations: int, seconds: float) -> None:
        """Take note of a call that has returned."""
        self._quickest = min(self._quickest, seconds)
        self._calls[qubits.bit_length(), operations.bit_length()] = _Call(qubits, operations, seconds)

    def affords(self, qubits: int, operations: int) -> bool:
        """Tell whether a circuit is small, or would fit --timeout even if time grew steeply from a known one."""

        def at_worst(call: _Call) -> float:
            own = call.seconds - self._quickest * (1 - _NOISE_SHARE) + _NOISE_SECONDS
            growth = (qubits / call.qubits) ** _POWER_OF_QUBITS, (operations / call.operations) ** _POWER_OF_LENGTH
            return own * max(1, *growth)

        is_small = qubits <= _SMALL_QUBITS and operations <= _SMALL_OPERATIONS
        # Only a call that is nearly as large in both ways says anything.
        near = [
            call
            for call in self._calls.values()
            if _MOST_GROWTH * call.qubits >= qubits and _MOST_GROWTH * call.operations >= operations
        ]
        return is_small or any(at_worst(call) < _SHARE * (self._timeout - self._quickest) for call in near)
