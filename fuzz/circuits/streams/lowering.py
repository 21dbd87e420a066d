"""Lowering: rewriting a stream in the operations that one simulator has.

Generators may use any operation. Each that the simulator lacks is replaced by a *recipe*: native operations that do
the same, written on slots 0 and 1, which stand for the operands. Recipes are found on first use.

- A gate becomes a shortest sequence of native gates (see `synthesis`).
- A measurement, reset or peek is done in a basis that the simulator has, between a rotation and its inverse.
- A Pauli product is folded onto one qubit by gates, measured there, and unfolded.
- A postselection becomes a plain measurement. A reset becomes MR, or a measurement and then a flip if it gave 1.

An operation that has no recipe is left out, and `Lowering.lower` names it. The references run the lowered stream too,
so neither a gap nor a wrong recipe can raise a false alarm.

Hidden resets: resetting an entangled qubit collapses its partners, by an outcome that the simulator does not report.
The references must be forced to that same outcome, so the lockstep check solves for it from what the simulator shows
later. That costs one more run of a reference for each such reset. `limit_hidden_resets` therefore keeps only the first
few, and turns the others into MR, which does the same to the state and reports its outcome.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import HIDDEN_RESETS, unconditional
from graphsim import ops
from graphsim.ops import ARITY, BASIS, CODE, KIND, Stream, code_of
from graphsim.reader.circuit import Row, fold_to_z

MAX_HIDDEN_RESETS = 16
# The gates that take |0⟩ to the +1 eigenstate of each basis.
PREPARING_GATES = {"X": ("H",), "Y": ("H", "S"), "Z": ()}

_COLUMNS = 4  # of a row: the operation, two operands, and a condition
# In a recipe, a row with this condition acts only if the recipe's own measurement gave 1.
_IF_ONE = -1
# Slots 0 and 1 are columns A and B of a row. This slot is column WHEN, which holds 0 in a stream without feedback.
_SLOT_OF_ZERO = ops.WHEN - ops.A


def _on_slots(code: int, condition: int = 0) -> Row:
    """Return the row of a recipe that applies an operation to the recipe's own operands."""
    return code, 0, 1, condition


def _condition_on(row: int, bit: int) -> int:
    """Return the entry of column WHEN that means: act only if the outcome of this row is not `bit`."""
    return 2 * (row + 1) + bit


class _RecipeTable:
    """Recipes in an array, by which NumPy rewrites a whole stream at once. Neither may have conditions."""

    def __init__(self, native: frozenset[int]) -> None:
        self.codes = set(native)  # the operations that the table can rewrite
        # The steps of all recipes, one after the other. A step is an operation and its two slots.
        # At the start, each operation has a recipe of one step: itself.
        self._steps = np.array([(code, 0, 1) for code in range(len(ops.NAMES))])
        # By operation code: where its recipe ends in `_steps`, and how many steps it has.
        self._ends = np.arange(len(ops.NAMES)) + 1
        self._lengths = np.ones(len(ops.NAMES), int)

    def add(self, code: int, recipe: list[Row]) -> None:
        steps = [(op, first, second if ARITY[op] == 2 else _SLOT_OF_ZERO) for op, first, second, _ in recipe]
        self._steps = np.concatenate([self._steps, np.array(steps, int).reshape(-1, 3)])
        self._ends[code] = len(self._steps)
        self._lengths[code] = len(steps)
        self.codes.add(code)

    def rewrite(self, stream: Stream) -> Stream:
        """Return the stream with each row replaced by the steps of its recipe."""
        lengths = self._lengths[stream.codes]
        # A recipe ends at `_ends` in the table, and at the running total of the lengths in the result.
        # The difference leads from each row of the result to its step.
        offsets = (self._ends[stream.codes] - lengths.cumsum()).repeat(lengths)
        codes, first_slots, second_slots = self._steps.take(offsets + np.arange(len(offsets)), axis=0).T
        # The operands are looked up in the flattened stream, counting from column A of the row that is replaced.
        cells = stream.rows.ravel()
        slot_0 = np.arange(ops.A, stream.rows.size, _COLUMNS).repeat(lengths)
        rewritten = Stream.from_columns(codes, cells[slot_0 + first_slots], cells[slot_0 + second_slots])
        return Stream(rewritten.rows, stream.terms)


class Lowering:
    """Rewrites streams for one simulator. Operations in `without` are avoided, as if the simulator lacked them."""

    def __init__(self, abilities: Abilities, without: Iterable[int] = ()) -> None:
        self.abilities = abilities
        self.codes = abilities.codes - set(without)  # the operations that a lowered stream may have
        self._gates = frozenset(code for code in self.codes if ops.IS_GATE[code])
        self._recipes: dict[int, list[Row] | None] = {}
        self._table = _RecipeTable(self.codes)

    def lower(self, stream: Stream) -> tuple[Stream, set[str]]:
        """Return the stream as the simulator can take it, and the names of what had to be left out."""
        missing: set[str] = set()
        if not stream.uses <= self.codes:
            stream = (
                self._table.rewrite(stream)
                if self._prepare_table(stream)
                else self._rewrite_row_by_row(stream, missing)
            )
        if self.abilities.whole_circuit and stream.has_feedback:
            missing.add("feedback")
            stream = unconditional(stream)
        if self.abilities.measures_last:
            stream = _with_measurements_last(stream, missing)
        return stream, missing

    def lowered(self, stream: Stream) -> Stream:
        """Return the stream as the simulator can take it, for a caller that does not mind what is left out."""
        lowered, _missing = self.lower(stream)
        return lowered

    def recipe(self, code: int) -> list[Row] | None:
        """Return native rows on slots 0 and 1 that do what this operation does, or None if there are none."""
        if code not in self._recipes:
            self._recipes[code] = [_on_slots(code)] if code in self.codes else next(self._possible_recipes(code), None)
        return self._recipes[code]

    def can_make(self, code: int) -> bool:
        """Tell whether the simulator has this operation, or others that do the same."""
        return self.recipe(code) is not None

    def _expanded(self, rows: Iterable[Row]) -> list[Row] | None:
        """Return the rows with each replaced by its recipe, or None if one has no recipe."""
        native: list[Row] = []
        for code, a, b, when in rows:
            recipe = self.recipe(code)
            if recipe is None:
                return None
            operands = (a, b)
            for op, first_slot, second_slot, condition in recipe:
                native.append((op, operands[first_slot], operands[second_slot], when or condition))
        return native

    def _if_possible(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """Yield the rows as one recipe, or yield nothing if the simulator cannot make them all."""
        if (recipe := self._expanded(rows)) is not None:
            yield recipe

    def _possible_recipes(self, code: int) -> Iterator[list[Row]]:
        """Yield the recipes for an operation that is not native, the best first."""
        kind = int(KIND[code])
        basis = int(BASIS[code])
        if ops.IS_GATE[code]:
            if (gates := synthesis.shortest(code, self._gates)) is not None:
                yield [(gate, first_slot, second_slot, 0) for gate, first_slot, second_slot in gates]
        elif kind == ops.PAIR:
            fold = fold_to_z({0: basis, 1: basis})
            yield from self._if_possible([*fold, _on_slots(CODE["M"]), *reversed(fold)])
        elif ops.COLLAPSES_ONE[code] or kind == ops.PEEK:
            yield from self._by_change_of_basis(kind, basis)
            if kind == ops.POSTSELECT:
                yield from self._if_possible([_on_slots(code_of(ops.MEASURE, basis))])
            elif kind in (ops.RESET, ops.MEASURE_RESET):
                yield from self._resets_that_measure(basis)
        elif code in (ops.SKIP, ops.REBUILD):
            yield []  # neither changes the state

    def _resets_that_measure(self, basis: int) -> Iterator[list[Row]]:
        """Yield the recipes that measure a qubit in this basis and reset it, the best first."""
        measure = _on_slots(code_of(ops.MEASURE, basis))
        yield from self._by_change_of_basis(ops.MEASURE_RESET, basis)
        for reset in self._by_change_of_basis(ops.RESET, basis):
            yield from self._if_possible([measure, *reset])
        if not self.abilities.whole_circuit:
            flip = CODE["X"] if basis == ops.Z else CODE["Z"]
            yield from self._if_possible([measure, _on_slots(flip, condition=_IF_ONE)])

    def _by_change_of_basis(self, kind: int, basis: int) -> list[list[Row]]:
        """Return the recipes that rotate a qubit, use a native operation of this kind, and rotate back.

        The shortest come first.
        """
        recipes = []
        for native in sorted(code for code in self.codes if KIND[code] == kind):
            for rotation in range(len(ops.ONE_QUBIT_GATES)):
                rotated = synthesis.image(rotation, basis)
                if rotated.basis != BASIS[native] or rotated.negated:
                    continue
                recipe = self._expanded(map(_on_slots, (rotation, native, synthesis.inverse(rotation))))
                if recipe is not None:
                    recipes.append([row for row in recipe if row[ops.OP] != CODE["I"]])
        return sorted(recipes, key=len)

    def _prepare_table(self, stream: Stream) -> bool:
        """Add the recipes that a stream needs to the table, and tell whether the table can rewrite that stream.

        It cannot if a row has no recipe, if a condition is involved, or if a recipe has to pass on a forced outcome.
        """
        for code in stream.uses - self._table.codes:
            recipe = self.recipe(code)
            if recipe is None or any(when or KIND[op] == ops.POSTSELECT for op, _, _, when in recipe):
                return False
            self._table.add(code, recipe)
        return not stream.has_feedback

    def _rewrite_row_by_row(self, stream: Stream, missing: set[str]) -> Stream:
        """Lower any stream, and add the names of the operations that have no recipe to `missing`.

        Rows move, so each condition is pointed at the new place of its measurement. If that measurement was left
        out, so is the row that depends on it.
        """
        # Lists are quicker to index than arrays.
        arity = ARITY.tolist()
        kind = KIND.tolist()
        is_recorded = ops.RECORDED.tolist()

        lowered: list[Row] = []
        measured_at: dict[int, int] = {}  # from a row of `stream` to the row of `lowered` that has its outcome
        touched: set[int] = set()  # the qubits that may have left |0⟩
        rows: list[Row] | None
        for index, (code, a, b, when) in enumerate(stream.rows.tolist()):
            if code in self.codes:
                rows = [(code, a, b, 0)]
            elif code == ops.MPP:
                bases = {term >> 2: term & 3 for term in stream.product(index).tolist()}  # by qubit
                touched.update(bases)
                rows = self._product_measurement(bases)
            elif kind[code] == ops.RESET and a not in touched and not self.can_make(code):
                # The qubit is still in |0⟩, so gates can stand in for the reset.
                rows = self._expanded((CODE[name], a, 0, 0) for name in PREPARING_GATES[ops.BASES[BASIS[code]]])
            else:
                rows = self._expanded([(code, a, b, 0)])
            touched.update((a, b)[: arity[code]])
            if rows is None:
                missing.add(ops.NAMES[code])
                continue

            if when:
                source = (when >> 1) - 1
                if source not in measured_at:
                    continue
                when = _condition_on(measured_at[source], bit=when & 1)
            for op, first, second, condition in rows:
                if is_recorded[op]:
                    measured_at[index] = len(lowered)
                if arity[op] == 1 and kind[op] != ops.POSTSELECT:
                    second = 0
                condition = _condition_on(measured_at[index], bit=0) if condition == _IF_ONE else when
                lowered.append((op, first, second, condition))
        return Stream(np.array(lowered, np.int32).reshape(-1, _COLUMNS), stream.terms)

    def _product_measurement(self, bases: dict[int, int]) -> list[Row] | None:
        """Return native rows that measure the product with these bases on these qubits, or None if there are none."""
        fold = fold_to_z(bases)
        first_qubit = next(iter(bases))
        return self._expanded([*fold, (CODE["M"], first_qubit, 0, 0), *reversed(fold)])


def _with_measurements_last(stream: Stream, missing: set[str]) -> Stream:
    """Return a stream for a simulator that takes measurements only at the end.

    A measurement moves to the end if nothing but one-qubit gates follows on its qubits. Those gates are dropped, as no
    outcome depends on them. Any other measurement is left out, and that is noted in `missing`.
    """
    rows = stream.rows.tolist()
    last_use: dict[int, int] = {}  # by qubit: its last row that is not a one-qubit gate
    for index, (code, a, b, _) in enumerate(rows):
        if KIND[code] != ops.GATE1:
            last_use.update(dict.fromkeys((a, b)[: ARITY[code]], index))

    body = []
    measurements = []
    measured: set[int] = set()
    for index, (code, a, b, _) in enumerate(rows):
        qubits = (a, b)[: ARITY[code]]
        if not ops.RECORDED[code]:
            if measured.isdisjoint(qubits):
                body.append(index)
        elif all(last_use[qubit] == index for qubit in qubits):
            measurements.append(index)
            measured.update(qubits)
        else:
            missing.add("a measurement before the end")
    return stream[np.array(body + measurements, int)]


def limit_hidden_resets(stream: Stream, lowering: Lowering) -> Stream:
    """Turn each reset after the first `MAX_HIDDEN_RESETS` into an MR in its basis, if the simulator can make MR."""
    if not lowering.abilities.hides_resets or HIDDEN_RESETS.isdisjoint(stream.uses):
        return stream
    surplus = np.flatnonzero(KIND[stream.codes] == ops.RESET)[MAX_HIDDEN_RESETS:]
    if not len(surplus) or not lowering.can_make(CODE["MR"]):
        return stream
    rows = stream.rows.copy()
    rows[surplus, ops.OP] = CODE["MRX"] + BASIS[rows[surplus, ops.OP]]
    return Stream(rows, stream.terms)
