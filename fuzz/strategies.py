"""The harness's Hypothesis strategies, for your own properties."""

from collections.abc import Iterable

import numpy as np
import stim
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from fuzz.adapters.abilities import Abilities
from fuzz.adapters.lowering import Lowering
from fuzz.generation import plans
from fuzz.generation.cases import expand
from fuzz.reporting.describe import as_stim
from graphsim import ops

__all__ = ["circuits", "register_sizes"]

_INSTRUCTIONS = {
    name: code for name, code in ops.CODE.items() if ops.KIND[code] not in (ops.POSTSELECT, ops.PEEK, ops.CONTROL)
}


def register_sizes(*, min_qubits: int = 1, max_qubits: int = plans.WIDEST) -> st.SearchStrategy[int]:
    """Numbers of qubits, with weight on those at, just below and just above a word boundary."""
    if not 1 <= min_qubits <= max_qubits:
        raise InvalidArgument(f"min_qubits={min_qubits}, max_qubits={max_qubits}: need 1 <= min_qubits <= max_qubits")
    return plans.register_sizes(min_qubits, max_qubits)


def circuits(
    *, min_qubits: int = 1, max_qubits: int = 8, max_length: int = 100, gates: Iterable[str] | None = None
) -> st.SearchStrategy[stim.Circuit]:
    """Noiseless circuits, of at most `max_length` operations.

    `gates` names the instructions that may occur, measuring ones too; by default, all may. The
    first instruction is a QUBIT_COORDS, so that `num_qubits` is the size that was drawn.
    """
    register_sizes(min_qubits=min_qubits, max_qubits=max_qubits)
    names = list(_INSTRUCTIONS if gates is None else gates)
    if max_length < 1:
        raise InvalidArgument(f"max_length={max_length}: it must be at least 1")
    if unknown := [name for name in names if name not in _INSTRUCTIONS] or not names:
        raise InvalidArgument(
            f"gates has {unknown if names else 'nothing'}: use stim's names, such as 'H', 'CX' and 'M'"
        )
    abilities = Abilities(frozenset(_INSTRUCTIONS[name] for name in names))
    family = plans.FAMILIES["small"]._replace(
        qubits=(min_qubits, max_qubits), active=(1, max_qubits), length=(1, max_length)
    )

    def build(plan: plans.Plan, seed: int) -> stim.Circuit:
        stream = Lowering(abilities).lower(expand(plan, np.random.default_rng(seed))[0])[0]
        lines = map(as_stim, stream[stream.rows[:, ops.WHEN] == 0][:max_length].operations())
        return stim.Circuit("\n".join([f"QUBIT_COORDS(0) {plan.num_qubits - 1}", *lines]))

    return st.builds(build, plans.plans(family, abilities), st.integers(0, 2**16))
