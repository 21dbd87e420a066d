"""What lockstep has compared, and which situations its streams have met."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fuzz.checks.lockstep.trial import Trial
from fuzz.circuits.streams import situations, synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import COUNTED
from fuzz.core import coverage
from fuzz.core.coverage import SIZES, Coverage, HeatMap, Table, Use, Uses, size_class
from fuzz.core.evidence import Detail
from fuzz.core.words import count
from graphsim import ops
from graphsim.algorithm.execute import CZ_SHAPE, DEGREE_AT, MEASURE_AT, MEASURE_SHAPE, USE_AT, USE_SHAPE
from graphsim.ops import BASES, BASIS, Array

_METHODS = {"COMPARE": "stabilizers()", "COPY": "copy()"}
_METHODS |= {
    f"{method.upper()}_{basis}": f"{method}({basis})" for method in ("peek", "postselect") for basis in ops.BASES
}
_CAPTION = (
    "In the CZ maps a row is the first operand's VOP and a column the second's; "
    "“connected” means to a vertex other than the operands."
)


@dataclass(eq=False)
class LockstepCounts(Detail):
    """Lockstep's part of the evidence."""

    outcomes: int = 0
    tableaus: int = 0
    gates: Counter[str] = field(default_factory=Counter)  # operations, by name
    sizes: Counter[str] = field(default_factory=Counter)  # cases, by the bit length of the register's size
    tally: Array = field(default_factory=lambda: np.zeros(USE_AT, np.int64))  # of situations
    use_table: Array = field(default_factory=lambda: np.zeros((len(SIZES), *USE_SHAPE), np.int64))
    # What someone else's simulator could reach: its operations, and each "size state", by their places in the table.
    usable: set[str] = field(default_factory=set)
    usable_cells: set[str] = field(default_factory=set)

    published = ("outcomes", "tableaus")

    def allow(self, abilities: Abilities, narrowest: int, widest: int) -> None:
        """Note what a simulator could reach."""
        looks = {ops.COMPARE} if abilities.stabilizers else set()
        self.usable = {ops.NAMES[code] for code in abilities.codes - {ops.COMPARE, ops.SWITCH} | looks}
        sizes, states = (
            range(size_class(narrowest), size_class(widest) + 1),
            range(richest_state(abilities, widest) + 1),
        )
        self.usable_cells = {f"{size} {state}" for size in sizes for state in states}

    def uses(self) -> Uses:
        """Return the cells that someone else's simulator could reach."""
        cells = sorted(tuple(map(int, cell.split())) for cell in self.usable_cells)
        return {
            Use(_METHODS.get(name, name), size, state): int(self.use_table[size, code, state])
            for code, name in enumerate(ops.NAMES)
            for size, state in cells
            if name in self.usable
        }

    def count(self, trial: Trial, tally: Array) -> None:
        """Add a case that has run, and the graph simulator's tally of it."""
        self.tally += tally[:USE_AT]
        self.use_table[size_class(trial.case.num_qubits)] += tally[USE_AT:].reshape(USE_SHAPE)
        self.sizes[str(trial.case.num_qubits.bit_length())] += 1
        used = np.bincount(trial.case.stream.codes).tolist()
        self.gates.update({ops.NAMES[code]: used[code] for code in trial.case.stream.uses if COUNTED[code]})
        if not trial.difference:
            self.outcomes += trial.outcomes
            self.tableaus += trial.tableaus

    def lines(self) -> list[str]:
        """Say how much was compared."""
        return (
            [f"{count(self.outcomes, 'outcome')} and {count(self.tableaus, 'tableau')} compared"] if self.sizes else []
        )

    def coverage(self) -> Coverage | None:
        """Return the graph simulator's situations, and counts of sizes, degrees and operations."""
        if not self.sizes:
            return None
        names = [name for name, counted in zip(ops.NAMES, COUNTED, strict=True) if counted]
        return Coverage(
            subject="CZ and measurement situations",
            reachable=int(situations.REACHABLE.sum()),
            unmet=[situations.describe(situation) for situation in situations.unmet(self.tally)],
            caption=_CAPTION,
            maps=self._heat_maps(),
            tables=[
                Table("Register sizes (cases)", _by_bit_length({int(bits): n for bits, n in self.sizes.items()})),
                Table("Operand degrees (operations)", _by_bit_length(dict(enumerate(self.tally[DEGREE_AT:].tolist())))),
                Table("Operations", [(name, self.gates[name]) for name in names]),
            ],
        )

    def _heat_maps(self) -> list[HeatMap]:
        cells = np.where(situations.REACHABLE, self.tally[:DEGREE_AT].astype(object), np.array(None))
        cz, vops, maps = cells[:MEASURE_AT].reshape(CZ_SHAPE), list(ops.ONE_QUBIT_GATES), []
        for edge, a, b in itertools.product((0, 1), repeat=3):
            title = f"CZ {situations.cz_case(a, b)}, {'edge' if edge else 'no edge'}"
            maps.append(HeatMap(title, vops, vops, cz[a, b, edge].tolist(), labelled=False))
        labels = [
            f"{ops.BASES[basis]}, {'isolated' if alone else 'connected'}, {outcome}"
            for basis, alone, outcome in np.ndindex(MEASURE_SHAPE[:3])
        ]
        measured = cells[MEASURE_AT:].reshape(len(labels), -1).tolist()
        return [*maps, HeatMap("Measurement: basis, isolation and outcome", labels, vops, measured)]


def _by_bit_length(counts: dict[int, int]) -> list[tuple[str, int]]:
    def label(bits: int) -> str:
        return str(bits) if bits < 2 else f"{2 ** (bits - 1):,} to {2**bits - 1:,}"

    return [(label(bits), number) for bits, number in sorted(counts.items()) if number]


# What lockstep cannot see in a simulator, each with what would let it.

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
        return coverage.BASIS
    entangles = any(synthesis.entangles(code) if ops.IS_GATE[code] else ops.IS_PRODUCT[code] for code in usable)
    return coverage.ENTANGLED if entangles else coverage.SUPERPOSED


def _missing_states(abilities: Abilities, widest: int) -> list[str]:
    if unused := [ops.NAMES[code] for code in sorted(abilities.codes) if ops.ARITY[code] > widest]:
        return [f"{', '.join(unused[:3])}{', …' * (len(unused) > 3)} never ran: allow two --qubits"]
    notes = {
        coverage.BASIS: ["no superposition was ever made, so phases were not checked: add a gate such as H"],
        coverage.SUPERPOSED: ["no qubits were ever entangled: add a gate such as CX"],
    }
    return notes.get(richest_state(abilities, widest), [])
