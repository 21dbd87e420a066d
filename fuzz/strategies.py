"""The harness's Hypothesis strategies, for your own properties."""

from collections.abc import Iterable

import stim
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from fuzz.circuits.notation import as_stim
from fuzz.circuits.streams import strategies
from fuzz.core.settings import WIDEST
from graphsim import ops
from graphsim.ops import Stream

__all__ = ["circuits", "register_sizes"]

# The operations that are plain instructions of stim's language, by name.
_INSTRUCTIONS = {
    name: code for name, code in ops.CODE.items() if ops.KIND[code] not in (ops.POSTSELECT, ops.PEEK, ops.CONTROL)
}


def register_sizes(*, min_qubits: int = 1, max_qubits: int = WIDEST) -> st.SearchStrategy[int]:
    """Draw numbers of qubits. Sizes at or next to a word boundary, such as 63, 64 and 65, get extra weight."""
    if not 1 <= min_qubits <= max_qubits:
        raise InvalidArgument(f"min_qubits={min_qubits}, max_qubits={max_qubits}: need 1 <= min_qubits <= max_qubits")
    return strategies.register_sizes(min_qubits, max_qubits)


def circuits(
    *, min_qubits: int = 1, max_qubits: int = 8, max_length: int = 100, gates: Iterable[str] | None = None
) -> st.SearchStrategy[stim.Circuit]:
    """Draw noiseless circuits of at most `max_length` operations, one operation at a time.

    `gates` lists the instructions that may occur, by stim's names. That includes measurements and resets, and by
    default all may occur. A circuit starts with a QUBIT_COORDS on its last qubit, so that its `num_qubits` is the size
    that was drawn.
    """
    sizes = register_sizes(min_qubits=min_qubits, max_qubits=max_qubits)
    names = list(_INSTRUCTIONS if gates is None else gates)
    if max_length < 1:
        raise InvalidArgument(f"max_length={max_length}: it must be at least 1")
    unknown = [name for name in names if name not in _INSTRUCTIONS]
    if unknown or not names:
        raise InvalidArgument(f"gates has {unknown or 'nothing'}: use stim's names, such as 'H', 'CX' and 'M'")

    def build(drawn: tuple[int, Stream]) -> stim.Circuit:
        size, stream = drawn
        return stim.Circuit("\n".join([f"QUBIT_COORDS(0) {size - 1}", *map(as_stim, stream.operations())]))

    codes = sorted({_INSTRUCTIONS[name] for name in names})
    return strategies.streams(codes, sizes, max_qubits, max_length).map(build)
