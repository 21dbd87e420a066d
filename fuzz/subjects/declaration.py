"""Reading and validating what a simulator declares: its gates, bases, methods and size.

Each `description` here is the subject's answer to `hello`. A declaration that cannot be used raises ValueError, with a
message that tells the adapter's author what to change.
"""

import difflib
import re
from collections.abc import Sequence
from typing import Any

import stim

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS
from graphsim import ops
from graphsim.ops import BASES, BY_KIND, CODE, KIND
from graphsim.reader import stimfile

# The kinds of operation that `gates` may list. Only a whole-circuit simulator may list those that are no unitaries.
_INSTRUCTION_KINDS = (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET, ops.RESET, ops.PAIR)
# Methods that give a stepwise simulator one operation of this kind in each declared basis.
_KIND_OF_METHOD = {"measure": ops.MEASURE, "peek": ops.PEEK, "postselect": ops.POSTSELECT}
# Methods that give it these operations, whatever its bases.
_OPERATIONS_OF_METHOD = {"reset": ("R",), "copy": ("COPY", "SWITCH")}
# Names from other packages, with stim's name for each. Both are spelled as by `_bare`.
_OTHER_NAMES = {
    "HADAMARD": "H",
    "PHASE": "S",
    "P": "S",
    "ID": "I",
    "IDENTITY": "I",
    "CPHASE": "CZ",
    "DCX": "SWAPCX",
    "PAULIX": "X",
    "PAULIY": "Y",
    "PAULIZ": "Z",
    "MEASURE": "M",
    "RESET": "R",
}
_MIN_SIMILARITY = 0.9  # of a suggested name. A looser match would offer a Clifford gate for T_DAG or CCX
# Limits on the circuit that defines one of a simulator's own gates.
_MAX_DEFINITION_LENGTH = 10_000
_MAX_DEFINITION_QUBITS = 64


def suggestion(name: object, names: Sequence[str]) -> str:
    """Return advice on a name that is not among `names`: to write the one that was probably meant, or to remove it."""
    spelling = _bare(str(name)).removesuffix("GATE")
    spelling = re.sub("^SY", "SQRTY", spelling)
    spelling = re.sub("^(SX|V)", "SQRTX", spelling)
    spelling = re.sub("(DG|DAGGER|ADJ|ADJOINT|INV)$", "DAG", spelling)
    spelling = _OTHER_NAMES.get(spelling, spelling)
    by_spelling = {_bare(each): each for each in names}
    close = difflib.get_close_matches(spelling, by_spelling, n=1, cutoff=_MIN_SIMILARITY)
    return f"write {by_spelling[close[0]]!r}" if close else "remove it"


def _bare(name: str) -> str:
    """Return a name in capitals and without underscores."""
    return name.upper().replace("_", "")


def read_max_qubits(description: dict[str, Any]) -> int:
    """Return the largest number of qubits that a subject may be given."""
    max_qubits = description.get("max_qubits")
    if max_qubits is None:
        return MAX_ACTIVE_QUBITS
    if type(max_qubits) is not int or max_qubits < 1:
        raise ValueError(f"max_qubits must be an integer of at least 1, not {max_qubits!r}")
    return min(max_qubits, MAX_ACTIVE_QUBITS)


def read_abilities(description: dict[str, Any]) -> Abilities:
    """Return what a simulator can do. Raise ValueError if its declaration is invalid, or leaves nothing to check."""
    methods = description.get("methods", [])
    whole_circuit = "run" in methods
    names = _read_gates(description.get("gates"), whole_circuit)
    bases = _read_bases(description.get("bases", "Z"))
    measures_last = description.get("measures_last", False)
    if measures_last not in (True, False):
        raise ValueError(f"measures_last must be True or False, not {measures_last!r}")
    if not whole_circuit:
        names |= _operations_of_methods(["measure", *map(str, methods)], bases)
    abilities = Abilities(
        frozenset(CODE[name] for name in (*names, "COMPARE")),
        stabilizers="stabilizers" in methods,
        whole_circuit=whole_circuit,
        measures_last=whole_circuit and bool(measures_last),
        max_qubits=read_max_qubits(description),
    )
    if not abilities.stabilizers and not any(ops.RECORDED[code] for code in abilities.codes):
        raise ValueError("nothing could be checked: add a measurement such as 'M' to gates, or add stabilizers()")
    if too_wide := sorted(name for name in names if ops.ARITY[CODE[name]] > abilities.max_qubits):
        raise ValueError(f"{too_wide[0]} acts on two qubits, so with max_qubits = 1 it can never run: change either")
    require_a_way_to_leave_zero(abilities, abilities.max_qubits)
    return abilities


def _read_gates(gates: Any, whole_circuit: bool) -> set[str]:
    if not isinstance(gates, list) or not gates:
        raise ValueError(f'gates must be a set of stim\'s gate names, such as {{"H", "S", "CX"}}, not {gates!r}')
    for gate in gates:
        if not isinstance(gate, str) or not _is_instruction(gate):
            hint = suggestion(gate, [name for name in CODE if _is_instruction(name)])
            raise ValueError(
                f"gates has {gate!r}, which is not stim's name for a one- or two-qubit Clifford operation: {hint}"
            )
        if not ops.IS_GATE[CODE[gate]] and not whole_circuit:
            raise ValueError(f"gates has {gate!r}: list only unitaries there, and measure through measure() and bases")
    return set(gates)


def _is_instruction(name: str) -> bool:
    return name in CODE and KIND[CODE[name]] in _INSTRUCTION_KINDS


def _read_bases(bases: Any) -> Sequence[str]:
    if not isinstance(bases, str | list) or not bases or any(basis not in ("X", "Y", "Z") for basis in bases):
        raise ValueError(f'bases must be one or more of X, Y and Z, such as "XZ", not {bases!r}')
    return bases


def _operations_of_methods(methods: Sequence[str], bases: Sequence[str]) -> set[str]:
    """Return the names of the operations that a stepwise simulator does through its methods."""
    names: set[str] = set()
    for method in methods:
        names.update(_OPERATIONS_OF_METHOD.get(method, ()))
        if method in _KIND_OF_METHOD:
            name_by_basis = BY_KIND[_KIND_OF_METHOD[method]]
            names.update(name_by_basis[BASES.index(basis)] for basis in bases)
    return names


def read_own_gates(description: dict[str, Any]) -> dict[str, stim.Circuit]:
    """Return the gates that a simulator declares under names of its own, each with the circuit that defines it."""
    declared = description.get("own_gates", {})
    if not isinstance(declared, dict):
        raise ValueError(f'own_gates must map names to stim circuits, such as {{"ry90": "SQRT_Y 0"}}, not {declared!r}')
    definitions = {}
    for name, text in declared.items():
        if not name or name in description["gates"]:
            raise ValueError(f"own_gates has {name!r}: each needs a name that is not empty, and is not in gates")
        definitions[name] = read_definition(str(text), f"own_gates[{name!r}]")
        if definitions[name].num_qubits > read_max_qubits(description):
            raise ValueError(f"own_gates[{name!r}] acts on more than max_qubits, so it can never run: change either")
    return definitions


def read_definition(written: str, name: str) -> stim.Circuit:
    """Parse the circuit that defines a gate. Raise ValueError, which cites `name`, unless it is small and unitary."""
    stimfile.parse(written, name, _MAX_DEFINITION_LENGTH)  # first, so that no huge loop is flattened
    circuit = stim.Circuit(stimfile.without_free_text(written) + "\n").flattened()
    if not all(map(_is_fixed_unitary, circuit)) or not 1 <= circuit.num_qubits <= _MAX_DEFINITION_QUBITS:
        raise ValueError(
            f"{name} is {written[:80]!r}: it must be unitary gates on 1 to {_MAX_DEFINITION_QUBITS} qubits"
        )
    return circuit


def _is_fixed_unitary(instruction: stim.CircuitInstruction) -> bool:
    """Return whether an instruction is a TICK, or a unitary that no sweep bit controls."""
    if instruction.name != "TICK" and not stim.gate_data(instruction.name).is_unitary:
        return False
    return not any(target.is_sweep_bit_target for target in instruction.targets_copy())


def require_a_way_to_leave_zero(abilities: Abilities, widest: int) -> None:
    """Raise ValueError if every operation that a simulator can do on `widest` qubits leaves |0…0⟩ unchanged.

    Such a simulator would pass every case without being tested.
    """
    usable = [code for code in abilities.codes if 0 < ops.ARITY[code] <= widest and KIND[code] != ops.PEEK]
    if all(map(_keeps_zero_state, usable)):
        where = " on one qubit" if widest == 1 else ""
        raise ValueError(
            f"nothing could be checked: what it declares can never leave |0…0⟩{where}. Add a gate such as H or X"
        )


def _keeps_zero_state(code: int) -> bool:
    if ops.IS_GATE[code]:
        return synthesis.fixes_zero(code)
    return ops.BASIS[code] == ops.Z
