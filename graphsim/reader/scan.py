"""Reads the plain instructions in stim's own printing of a circuit, at compiled speed.

Asking stim for each instruction and target costs several times more than simulating them.
Anything but a name and plain qubits is left to `circuit.py`.
"""

import numpy as np

from graphsim import ops
from graphsim.jit import kernel
from graphsim.ops import Array

ANNOTATIONS = (
    "TICK",
    "DETECTOR",
    "OBSERVABLE_INCLUDE",
    "QUBIT_COORDS",
    "SHIFT_COORDS",
    "I_ERROR",
    "II_ERROR",
)
_IGNORED, _UNKNOWN = -1, -2
_NEWLINE, _SPACE, _ZERO, _NINE = b"\n 09"


def _name_automaton() -> tuple[Array, Array]:
    """Build a trie over the names. State 0 is the dead end, and state 1 the start."""
    meanings = {name: code for name, code in ops.CODE.items() if ops.ARITY[code]}
    meanings |= dict.fromkeys(ANNOTATIONS, _IGNORED)
    prefixes = sorted({name[:k] for name in meanings for k in range(len(name) + 1)})
    state = {prefix: k + 1 for k, prefix in enumerate(prefixes)}
    following = np.zeros((len(state) + 1, 64), np.int16)
    for prefix in prefixes[1:]:
        following[state[prefix[:-1]], ord(prefix[-1]) & 63] = state[prefix]
    return following, np.array([_UNKNOWN, *(meanings.get(prefix, _UNKNOWN) for prefix in prefixes)], np.int16)


_FOLLOWING, _MEANING = _name_automaton()
_IN_NAME = np.array([chr(byte) in "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789" for byte in range(256)])


@kernel
def _scan(text: Array, out: Array, left: Array) -> tuple[int, int]:
    at = count = skipped = index = 0
    while at < len(text):
        state = 1
        while _IN_NAME[text[at]]:
            state = _FOLLOWING[state, text[at] & 63]
            at += 1
        code, first, column = _MEANING[state], count, 0
        while code >= 0 and text[at] == _SPACE and _ZERO <= text[at + 1] <= _NINE:
            at += 1
            qubit = 0
            while _ZERO <= text[at] <= _NINE:
                qubit = 10 * qubit + text[at] - _ZERO
                at += 1
            out[count, ops.OP], out[count, ops.A + column] = code, qubit
            column += 1
            if column == ops.ARITY[code]:
                count, column = count + 1, 0
        if code == _UNKNOWN or (code >= 0 and text[at] != _NEWLINE):
            out[count, ops.B] = 0
            for row in range(first, count):
                out[row, ops.B] = 0
            count = first
            left[skipped, 0], left[skipped, 1] = index, count
            skipped += 1
        # Go on to the next instruction, past the indented body and closing brace of a REPEAT.
        while text[at] != _NEWLINE or (at + 1 < len(text) and not _IN_NAME[text[at + 1]]):
            at += 1
        at += 1
        index += 1
    return count, skipped


def scan(printed: str) -> tuple[Array, list[list[int]]]:
    """Return the rows of the plain instructions; and for each other one, its index and where its rows belong."""
    text = np.frombuffer((printed + "\n" * bool(printed)).encode(), np.uint8)
    out = np.zeros((np.count_nonzero(text == _SPACE) + 1, 4), np.int32)
    left = np.empty((np.count_nonzero(text == _NEWLINE), 2), np.int64)
    count, skipped = _scan(text, out, left)
    return out[:count], left[:skipped].tolist()
