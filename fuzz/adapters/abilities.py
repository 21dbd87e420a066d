"""What a simulator under test declares that it can do."""

from dataclasses import dataclass
from typing import Any

from fuzz.engine.case import MAX_ACTIVE_QUBITS
from fuzz.errors import UsageError
from graphsim import ops
from graphsim.ops import BASES, BY_KIND, CODE, KIND

_INSTRUCTION_KINDS = (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET, ops.RESET, ops.PAIR)
_UNCHECKED = {
    "stabilizers": "the state was checked only by undoing it and measuring: add stabilizers()",
    "peek": "whether an outcome is random or determined was not compared: add peek(qubit, basis)",
    "postselect": "forced outcomes were not checked: add postselect(qubit, basis, outcome)",
    "reset": "resets were not checked: add reset(qubit)",
    "copy": "copies were not checked: add copy()",
}


@dataclass(frozen=True)
class Abilities:
    codes: frozenset[int]  # the operations that it does natively
    stabilizers: bool = True
    whole_circuit: bool = False
    measures_last: bool = False
    max_qubits: int = 2**24

    def of_kind(self, *kinds: int) -> list[int]:
        return sorted(code for code in self.codes if KIND[code] in kinds)

    def unchecked(self) -> list[str]:
        """The checks that cannot be made, each with what would enable it."""
        has = {
            "stabilizers": self.stabilizers,
            "peek": self.of_kind(ops.PEEK),
            "postselect": self.of_kind(ops.POSTSELECT),
            "reset": self.of_kind(ops.RESET, ops.MEASURE_RESET),
            "copy": ops.COPY in self.codes,
        }
        if not self.whole_circuit:
            notes = [note for method, note in _UNCHECKED.items() if not has[method]]
        else:
            notes = [] if self.stabilizers else [_UNCHECKED["stabilizers"]]
            notes += [] if has["reset"] else ["resets were not checked: add R or MR to gates"]
            notes += ["peek(), postselect() and copy() were not checked: they need a step-by-step adapter"]
        if self.measures_last:
            notes.append("operations after a measurement were not checked: remove measures_last")
        if missing := set(range(3)) - {ops.BASIS[code] for code in self.of_kind(ops.MEASURE)}:
            where = "gates" if self.whole_circuit else "bases"
            names = [BY_KIND[ops.MEASURE][b] if self.whole_circuit else BASES[b] for b in sorted(missing)]
            notes.append(f"not every basis was measured natively: add {', '.join(names)} to {where}")
        return notes


OUR_ABILITIES = Abilities(frozenset(range(len(ops.NAMES))))


def read_abilities(description: dict[str, Any], name: str) -> Abilities:
    """From an adapter's answer to `hello`."""

    def refuse(problem: str) -> UsageError:
        return UsageError(f"{name}: {problem}")

    gates, methods = description.get("gates"), description.get("methods", [])
    bases, max_qubits = description.get("bases", "Z"), description.get("max_qubits")
    if not isinstance(methods, list):
        raise refuse(f'"methods" must be a list of names, not {methods!r}')
    whole_circuit = "run" in methods
    if not isinstance(gates, list) or not gates:
        raise refuse(f'gates must be a set of stim\'s gate names, such as {{"H", "S", "CX"}}, not {gates!r}')
    for gate in gates:
        if not isinstance(gate, str) or gate not in CODE or KIND[CODE[gate]] not in _INSTRUCTION_KINDS:
            hint = f"write {gate.upper()!r}" if str(gate).upper() in CODE and gate != str(gate).upper() else "remove it"
            raise refuse(
                f"gates has {gate!r}, which is not stim's name for a one- or two-qubit Clifford operation: {hint}"
            )
        if KIND[CODE[gate]] > ops.GATE2 and not whole_circuit:
            raise refuse(f"gates has {gate!r}: list only unitaries there, and measure through measure() and bases")
    if not isinstance(bases, str | list) or not bases or any(basis not in ("X", "Y", "Z") for basis in bases):
        raise refuse(f'bases must be one or more of X, Y and Z, such as "XZ", not {bases!r}')
    if max_qubits is not None and (type(max_qubits) is not int or max_qubits < 1):
        raise refuse(f"max_qubits must be an integer of at least 1, not {max_qubits!r}")
    if description.get("measures_last", False) not in (True, False):
        raise refuse(f"measures_last must be True or False, not {description['measures_last']!r}")

    names = set(gates)
    if not whole_circuit:
        kinds = [
            ops.MEASURE,
            *(kind for m, kind in (("peek", ops.PEEK), ("postselect", ops.POSTSELECT)) if m in methods),
        ]
        names |= {BY_KIND[kind][BASES.index(basis)] for kind in kinds for basis in bases}
        names |= ({"R"} if "reset" in methods else set()) | ({"COPY", "SWITCH"} if "copy" in methods else set())
    if "stabilizers" not in methods and not any(ops.RECORDED[CODE[gate]] for gate in names):
        raise refuse("nothing could be checked: add a measurement such as 'M' to gates, or add stabilizers()")
    return Abilities(
        frozenset(CODE[gate] for gate in (*names, "COMPARE")),
        stabilizers="stabilizers" in methods,
        whole_circuit=whole_circuit,
        measures_last=whole_circuit and bool(description.get("measures_last")),
        max_qubits=min(max_qubits or MAX_ACTIVE_QUBITS, MAX_ACTIVE_QUBITS),
    )
