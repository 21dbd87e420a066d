"""What a simulator says of itself in its answer to `hello`, checked."""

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

_INSTRUCTION_KINDS = (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET, ops.RESET, ops.PAIR)
_KINDS_IN_EACH_BASIS = {"measure": ops.MEASURE, "peek": ops.PEEK, "postselect": ops.POSTSELECT}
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
_CLOSE_ENOUGH = 0.9  # a looser match would offer a Clifford gate for T_DAG or CCX
_LONGEST_DEFINITION, _WIDEST_DEFINITION = 10_000, 64
_OPERATIONS_OF = {"reset": ("R",), "copy": ("COPY", "SWITCH")}


def suggestion(name: object, names: Sequence[str]) -> str:
    """Say what to do about a name that is not among these."""

    def bare(text: str) -> str:
        return text.upper().replace("_", "")

    spelt = bare(str(name)).removesuffix("GATE")
    spelt = re.sub("(DG|DAGGER|ADJ|ADJOINT|INV)$", "DAG", re.sub("^(SX|V)", "SQRTX", re.sub("^SY", "SQRTY", spelt)))
    by_spelling = {bare(each): each for each in names}
    close = difflib.get_close_matches(_OTHER_NAMES.get(spelt, spelt), by_spelling, n=1, cutoff=_CLOSE_ENOUGH)
    return f"write {by_spelling[close[0]]!r}" if close else "remove it"


def read_max_qubits(description: dict[str, Any]) -> int:
    """Return the widest register that a subject may be given. Raise ValueError if it declares a bad one."""
    max_qubits = description.get("max_qubits")
    if max_qubits is not None and (type(max_qubits) is not int or max_qubits < 1):
        raise ValueError(f"max_qubits must be an integer of at least 1, not {max_qubits!r}")
    return min(max_qubits or MAX_ACTIVE_QUBITS, MAX_ACTIVE_QUBITS)


def _read_gates(gates: Any, whole_circuit: bool) -> set[str]:
    if not isinstance(gates, list) or not gates:
        raise ValueError(f'gates must be a set of stim\'s gate names, such as {{"H", "S", "CX"}}, not {gates!r}')
    for gate in gates:
        if not isinstance(gate, str) or gate not in CODE or KIND[CODE[gate]] not in _INSTRUCTION_KINDS:
            hint = suggestion(gate, [name for name in CODE if KIND[CODE[name]] in _INSTRUCTION_KINDS])
            raise ValueError(
                f"gates has {gate!r}, which is not stim's name for a one- or two-qubit Clifford operation: {hint}"
            )
        if not ops.IS_GATE[CODE[gate]] and not whole_circuit:
            raise ValueError(f"gates has {gate!r}: list only unitaries there, and measure through measure() and bases")
    return set(gates)


def read_abilities(description: dict[str, Any]) -> Abilities:
    """Return what a simulator can do. Raise ValueError, saying what to change, if that cannot be checked."""
    methods, bases = description.get("methods", []), description.get("bases", "Z")
    whole_circuit = "run" in methods
    names = _read_gates(description.get("gates"), whole_circuit)
    if not isinstance(bases, str | list) or not bases or any(basis not in ("X", "Y", "Z") for basis in bases):
        raise ValueError(f'bases must be one or more of X, Y and Z, such as "XZ", not {bases!r}')
    if description.get("measures_last", False) not in (True, False):
        raise ValueError(f"measures_last must be True or False, not {description['measures_last']!r}")
    for method in () if whole_circuit else ("measure", *map(str, methods)):
        names.update(_OPERATIONS_OF.get(method, ()))
        if method in _KINDS_IN_EACH_BASIS:
            names.update(BY_KIND[_KINDS_IN_EACH_BASIS[method]][BASES.index(basis)] for basis in bases)
    abilities = Abilities(
        frozenset(CODE[name] for name in (*names, "COMPARE")),
        stabilizers="stabilizers" in methods,
        whole_circuit=whole_circuit,
        measures_last=whole_circuit and bool(description.get("measures_last")),
        max_qubits=read_max_qubits(description),
    )
    if not abilities.stabilizers and not any(ops.RECORDED[code] for code in abilities.codes):
        raise ValueError("nothing could be checked: add a measurement such as 'M' to gates, or add stabilizers()")
    if too_wide := sorted(name for name in names if ops.ARITY[CODE[name]] > abilities.max_qubits):
        raise ValueError(f"{too_wide[0]} acts on two qubits, so with max_qubits = 1 it can never run: change either")
    require_a_way_to_leave_zero(abilities, abilities.max_qubits)
    return abilities


def read_own_gates(description: dict[str, Any]) -> dict[str, stim.Circuit]:
    """Return the definition of each gate that a simulator names itself. Raise ValueError if one is bad."""
    declared = description.get("own_gates", {})
    if not isinstance(declared, dict):
        raise ValueError(f'own_gates must map names to stim circuits, such as {{"ry90": "SQRT_Y 0"}}, not {declared!r}')
    definitions = {}
    for name, written in declared.items():
        if not name or name in description["gates"]:
            raise ValueError(f"own_gates has {name!r}: each needs a name that is not empty, and is not in gates")
        definitions[name] = read_definition(str(written), f"own_gates[{name!r}]")
        if definitions[name].num_qubits > read_max_qubits(description):
            raise ValueError(f"own_gates[{name!r}] acts on more than max_qubits, so it can never run: change either")
    return definitions


def read_definition(written: str, name: str) -> stim.Circuit:
    """Read the circuit that defines a gate. Raise ValueError unless it is short and unitary."""
    stimfile.parse(written, name, _LONGEST_DEFINITION)
    circuit = stim.Circuit(stimfile.without_free_text(written) + "\n").flattened()
    is_plain = all(
        (each.name == "TICK" or stim.gate_data(each.name).is_unitary)
        and not any(target.is_sweep_bit_target for target in each.targets_copy())
        for each in circuit
    )
    if not is_plain or not 1 <= circuit.num_qubits <= _WIDEST_DEFINITION:
        raise ValueError(f"{name} is {written[:80]!r}: it must be unitary gates on 1 to {_WIDEST_DEFINITION} qubits")
    return circuit


def require_a_way_to_leave_zero(abilities: Abilities, widest: int) -> None:
    """Raise ValueError if all that a simulator can do on this many qubits leaves |0…0⟩ as it is."""
    usable = [code for code in abilities.codes if 0 < ops.ARITY[code] <= widest and KIND[code] != ops.PEEK]
    if all(synthesis.fixes_zero(code) if ops.IS_GATE[code] else ops.BASIS[code] == ops.Z for code in usable):
        where = " on one qubit" if widest == 1 else ""
        raise ValueError(
            f"nothing could be checked: what it declares can never leave |0…0⟩{where}. Add a gate such as H or X"
        )
