"""How much of a simulator the lockstep check covers.

`LockstepCounts` counts what was compared, and in which situations. `blind_spots` names what no run could cover, because
the simulator's adapter lacks a method, a basis or a gate.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fuzz.checks.lockstep.trial import Trial
from fuzz.circuits.streams import situations, synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import COUNTS_TOWARDS_SIZE
from fuzz.core import coverage
from fuzz.core.coverage import SIZES, Coverage, HeatMap, Table, Use, Uses, size_class
from fuzz.core.evidence import Detail
from fuzz.core.words import count
from graphsim import ops
from graphsim.algorithm.execute import CZ_SHAPE, DEGREE_AT, MEASURE_AT, MEASURE_SHAPE, USE_AT, USE_SHAPE
from graphsim.ops import BASES, BASIS, Array

# Operations that users know as methods of their adapter.
_AS_METHOD = {
    "COMPARE": "stabilizers()",
    "COPY": "copy()",
    **{f"PEEK_{basis}": f"peek({basis})" for basis in BASES},
    **{f"POSTSELECT_{basis}": f"postselect({basis})" for basis in BASES},
}
_CAPTION = (
    "In the CZ maps a row is the first operand's VOP and a column the second's; "
    "“connected” means to a vertex other than the operands."
)
# The blind spot of a step-by-step adapter that has no operation of this kind.
_NOTE_IF_KIND_IS_MISSING = {
    ops.PEEK: "whether an outcome is random or determined was not compared: add peek(qubit, basis)",
    ops.POSTSELECT: "forced outcomes were not checked: add postselect(qubit, basis, outcome)",
    ops.RESET: "resets were not checked: add reset(qubit)",
}
# A blind spot lists at most this many examples, to stay on one line.
_MOST_EXAMPLES = 3


@dataclass(eq=False)
class LockstepCounts(Detail):
    """The lockstep check's part of the evidence."""

    outcomes: int = 0  # that were compared
    tableaus: int = 0  # that were compared
    gates: Counter[str] = field(default_factory=Counter)  # operations of every kind, by name
    sizes: Counter[str] = field(default_factory=Counter)  # cases, by the bit length of the register's size
    # How often the graph simulator met each situation.
    tally: Array = field(default_factory=lambda: np.zeros(USE_AT, np.int64))
    # Operations, by the size class of the register, by code, and by the kind of state that their operands were in.
    use_table: Array = field(default_factory=lambda: np.zeros((len(SIZES), *USE_SHAPE), np.int64))
    # The part of `use_table` that a simulator under test could reach: names of operations, and "size state" indices.
    usable: set[str] = field(default_factory=set)
    usable_cells: set[str] = field(default_factory=set)

    published = ("outcomes", "tableaus")

    def note_reachable(self, abilities: Abilities, narrowest: int, widest: int) -> None:
        """Note the operations, sizes and kinds of state that a simulator under test could reach."""
        codes = set(abilities.codes) - {ops.COMPARE, ops.SWITCH}
        if abilities.stabilizers:
            codes.add(ops.COMPARE)
        self.usable = {ops.NAMES[code] for code in codes}
        sizes = range(size_class(narrowest), size_class(widest) + 1)
        states = range(richest_state(abilities, widest) + 1)
        self.usable_cells = {f"{size} {state}" for size in sizes for state in states}

    def uses(self) -> Uses:
        """Return the count for each operation, size and kind of state that a simulator under test could reach."""
        cells = sorted(tuple(map(int, cell.split())) for cell in self.usable_cells)
        uses = {}
        for code, name in enumerate(ops.NAMES):
            if name in self.usable:
                for size, state in cells:
                    uses[Use(_AS_METHOD.get(name, name), size, state)] = int(self.use_table[size, code, state])
        return uses

    def count(self, trial: Trial, tally: Array) -> None:
        """Add a case that has run, and the graph simulator's tally of it."""
        case = trial.case
        self.tally += tally[:USE_AT]
        self.use_table[size_class(case.num_qubits)] += tally[USE_AT:].reshape(USE_SHAPE)
        self.sizes[str(case.num_qubits.bit_length())] += 1
        times_used = np.bincount(case.stream.codes).tolist()
        self.gates.update({ops.NAMES[code]: times_used[code] for code in case.stream.uses if COUNTS_TOWARDS_SIZE[code]})
        if not trial.difference:
            self.outcomes += trial.outcomes
            self.tableaus += trial.tableaus

    def lines(self) -> list[str]:
        """Say how much was compared, if any case has run."""
        if not self.sizes:
            return []
        return [f"{count(self.outcomes, 'outcome')} and {count(self.tableaus, 'tableau')} compared"]

    def coverage(self) -> Coverage | None:
        """Return the graph simulator's situations, and counts of register sizes, vertex degrees and operations."""
        if not self.sizes:
            return None
        names = [name for name, is_counted in zip(ops.NAMES, COUNTS_TOWARDS_SIZE, strict=True) if is_counted]
        sizes = {int(bits): cases for bits, cases in self.sizes.items()}
        degrees = dict(enumerate(self.tally[DEGREE_AT:].tolist()))
        return Coverage(
            subject="CZ and measurement situations",
            reachable=int(situations.REACHABLE.sum()),
            unmet=[situations.describe(situation) for situation in situations.unmet(self.tally)],
            caption=_CAPTION,
            maps=self._heat_maps(),
            tables=[
                Table("Register sizes (cases)", _as_ranges(sizes)),
                Table("Operand degrees (operations)", _as_ranges(degrees)),
                Table("Operations", [(name, self.gates[name]) for name in names]),
            ],
        )

    def _heat_maps(self) -> list[HeatMap]:
        """Return a map for each case of CZ, and one for measurements. A situation that cannot occur has None."""
        cells = np.where(situations.REACHABLE, self.tally[:DEGREE_AT].astype(object), np.array(None))
        vops = list(ops.ONE_QUBIT_GATES)

        maps = []
        cz_cells = cells[:MEASURE_AT].reshape(CZ_SHAPE)
        for edge, a_connected, b_connected in itertools.product((0, 1), repeat=3):
            title = f"CZ {situations.cz_case(a_connected, b_connected)}, {'edge' if edge else 'no edge'}"
            maps.append(HeatMap(title, vops, vops, cz_cells[a_connected, b_connected, edge].tolist(), labelled=False))

        labels = [
            f"{BASES[basis]}, {'isolated' if isolated else 'connected'}, {outcome}"
            for basis, isolated, outcome in np.ndindex(MEASURE_SHAPE[:3])
        ]
        measurement_cells = cells[MEASURE_AT:].reshape(len(labels), -1).tolist()
        return [*maps, HeatMap("Measurement: basis, isolation and outcome", labels, vops, measurement_cells)]


def _as_ranges(counts: dict[int, int]) -> list[tuple[str, int]]:
    """Turn counts by bit length into the rows of a table, with labels such as "8 to 15"."""

    def label(bits: int) -> str:
        return str(bits) if bits < 2 else f"{2 ** (bits - 1):,} to {2**bits - 1:,}"

    return [(label(bits), number) for bits, number in sorted(counts.items()) if number]


def richest_state(abilities: Abilities, widest: int) -> int:
    """Return the richest kind of state that a simulator can reach: BASIS, SUPERPOSED or ENTANGLED."""
    usable = [code for code in abilities.codes if 0 < ops.ARITY[code] <= widest and ops.KIND[code] != ops.PEEK]
    if all(map(_keeps_basis_states, usable)):
        return coverage.BASIS
    return coverage.ENTANGLED if any(map(_entangles, usable)) else coverage.SUPERPOSED


def _keeps_basis_states(code: int) -> bool:
    return synthesis.keeps_basis_states(code) if ops.IS_GATE[code] else BASIS[code] == ops.Z


def _entangles(code: int) -> bool:
    return synthesis.entangles(code) if ops.IS_GATE[code] else ops.IS_PRODUCT[code]


def blind_spots(abilities: Abilities, widest: int) -> list[str]:
    """Name what cannot be checked in a simulator on up to `widest` qubits, each with what would let it be."""
    return [*_missing_methods(abilities), *_missing_bases(abilities), *_missing_states(abilities, widest)]


def _missing_methods(abilities: Abilities) -> list[str]:
    notes = []
    if not abilities.stabilizers:
        notes.append("the state was checked only by undoing it and measuring: add stabilizers()")
    if abilities.whole_circuit:
        if not abilities.of_kind(ops.RESET, ops.MEASURE_RESET):
            notes.append("resets were not checked: add R or MR to gates")
        notes.append("peek(), postselect() and copy() were not checked: they need a step-by-step adapter")
        if abilities.measures_last:
            notes.append("operations after a measurement were not checked: remove measures_last")
    else:
        notes += [note for kind, note in _NOTE_IF_KIND_IS_MISSING.items() if not abilities.of_kind(kind)]
        if ops.COPY not in abilities.codes:
            notes.append("copies were not checked: add copy()")
    return notes


def _missing_bases(abilities: Abilities) -> list[str]:
    missing = sorted({ops.X, ops.Y, ops.Z} - {BASIS[code] for code in abilities.of_kind(ops.MEASURE)})
    if not missing:
        return []
    notes = [f"not every basis was measured natively: add {_how_to_declare(missing, abilities)}"]
    if not abilities.stabilizers:
        notes += _unseen_signs(abilities)
    return notes


def _unseen_signs(abilities: Abilities) -> list[str]:
    """Name the gates that could be exchanged unnoticed, in a simulator that does not show its state.

    Negating one Pauli on every qubit turns each gate into its mirror image: for Y, it exchanges S with S_DAG. A
    simulator that is mirrored throughout gives the right outcomes in both other bases.
    """
    notes = []
    observed = {BASIS[code] for code in abilities.observers if ops.COLLAPSES_ONE[code]}
    for basis in (ops.Y, ops.X):
        if basis in observed:
            continue
        mirrored = ((code, synthesis.mirror_image(code, basis)) for code in abilities.gates)
        pairs = sorted({(min(code, image), max(code, image)) for code, image in mirrored if code != image})
        if pairs:
            exchanges = _examples([f"{ops.NAMES[code]} with {ops.NAMES[image]}" for code, image in pairs])
            notes.append(
                f"the sign of {BASES[basis]} cannot be seen, so it would pass with gates exchanged throughout "
                f"({exchanges}): add stabilizers(), or {_how_to_declare([basis], abilities)}"
            )
    return notes


def _how_to_declare(bases: list[int], abilities: Abilities) -> str:
    """Say what an adapter must add, and where, in order to measure in these bases."""
    if abilities.whole_circuit:
        return f"{', '.join(ops.BY_KIND[ops.MEASURE][basis] for basis in bases)} to gates"
    return f"{', '.join(BASES[basis] for basis in bases)} to bases"


def _missing_states(abilities: Abilities, widest: int) -> list[str]:
    too_wide = [ops.NAMES[code] for code in sorted(abilities.codes) if ops.ARITY[code] > widest]
    if too_wide:
        return [f"{_examples(too_wide)} never ran: allow two --qubits"]
    richest = richest_state(abilities, widest)
    if richest == coverage.BASIS:
        return ["no superposition was ever made, so phases were not checked: add a gate such as H"]
    if richest == coverage.SUPERPOSED:
        return ["no qubits were ever entangled: add a gate such as CX"]
    return []


def _examples(items: Sequence[str]) -> str:
    listed = ", ".join(items[:_MOST_EXAMPLES])
    return f"{listed}, …" if len(items) > _MOST_EXAMPLES else listed
