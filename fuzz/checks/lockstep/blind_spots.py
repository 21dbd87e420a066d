"""What lockstep cannot see in a simulator, each with what would let it."""

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.core import uses
from graphsim import ops
from graphsim.ops import BASES, BASIS

_NO_STATE = "the state was checked only by undoing it and measuring: add stabilizers()"
_STEP_METHODS = (
    ((ops.PEEK,), "whether an outcome is random or determined was not compared: add peek(qubit, basis)"),
    ((ops.POSTSELECT,), "forced outcomes were not checked: add postselect(qubit, basis, outcome)"),
    ((ops.RESET,), "resets were not checked: add reset(qubit)"),
)


def blind_spots(abilities: Abilities, widest: int) -> list[str]:
    """Name the checks that cannot be made on registers of up to this size."""
    return [*_missing_methods(abilities), *_missing_bases(abilities), *_missing_states(abilities, widest)]


def _missing_methods(abilities: Abilities) -> list[str]:
    notes = [] if abilities.stabilizers else [_NO_STATE]
    if not abilities.whole_circuit:
        notes += [note for kinds, note in _STEP_METHODS if not abilities.of_kind(*kinds)]
        return notes if ops.COPY in abilities.codes else [*notes, "copies were not checked: add copy()"]
    if not abilities.of_kind(ops.RESET, ops.MEASURE_RESET):
        notes.append("resets were not checked: add R or MR to gates")
    notes.append("peek(), postselect() and copy() were not checked: they need a step-by-step adapter")
    if abilities.measures_last:
        notes.append("operations after a measurement were not checked: remove measures_last")
    return notes


def _missing_bases(abilities: Abilities) -> list[str]:
    missing = sorted({ops.X, ops.Y, ops.Z} - {BASIS[code] for code in abilities.of_kind(ops.MEASURE)})
    if not missing:
        return []

    def remedy(bases: list[int]) -> str:
        if abilities.whole_circuit:
            return f"{', '.join(ops.BY_KIND[ops.MEASURE][basis] for basis in bases)} to gates"
        return f"{', '.join(BASES[basis] for basis in bases)} to bases"

    notes = [f"not every basis was measured natively: add {remedy(missing)}"]
    # Negating one Pauli on every qubit takes a right simulator to one with the same outcomes in the other bases.
    seen = {ops.Z, *(BASIS[code] for code in abilities.observers if ops.COLLAPSES_ONE[code])}
    for basis in [] if abilities.stabilizers else sorted({ops.X, ops.Y} - seen, reverse=True):
        images = {code: synthesis.mirror_image(code, basis) for code in abilities.gates}
        if swaps := sorted({tuple(sorted(pair)) for pair in images.items() if pair[0] != pair[1]}):
            exchanges = ", ".join(f"{ops.NAMES[a]} with {ops.NAMES[b]}" for a, b in swaps[:3])
            notes.append(
                f"the sign of {BASES[basis]} cannot be seen, so it would pass with gates exchanged throughout "
                f"({exchanges}{', …' * (len(swaps) > 3)}): add stabilizers(), or {remedy([basis])}"
            )
    return notes


def richest_state(abilities: Abilities, widest: int) -> int:
    """Return whether a simulator can reach only BASIS states, SUPERPOSED ones too, or also ENTANGLED ones."""
    usable = [code for code in abilities.codes if 0 < ops.ARITY[code] <= widest and ops.KIND[code] != ops.PEEK]
    if all(synthesis.keeps_basis_states(code) if ops.IS_GATE[code] else ops.BASIS[code] == ops.Z for code in usable):
        return uses.BASIS
    entangles = any(synthesis.entangles(code) if ops.IS_GATE[code] else ops.IS_PRODUCT[code] for code in usable)
    return uses.ENTANGLED if entangles else uses.SUPERPOSED


def _missing_states(abilities: Abilities, widest: int) -> list[str]:
    if unused := [ops.NAMES[code] for code in sorted(abilities.codes) if ops.ARITY[code] > widest]:
        return [f"{', '.join(unused[:3])}{', …' * (len(unused) > 3)} never ran: allow two --qubits"]
    notes = {
        uses.BASIS: ["no superposition was ever made, so phases were not checked: add a gate such as H"],
        uses.SUPERPOSED: ["no qubits were ever entangled: add a gate such as CX"],
    }
    return notes.get(richest_state(abilities, widest), [])
