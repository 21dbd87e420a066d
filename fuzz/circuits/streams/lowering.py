"""Rewrites a stream in the operations that a simulator has."""

from collections.abc import Iterable, Iterator

import numpy as np

from fuzz.circuits.streams import synthesis
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import HIDDEN_RESETS, unconditional
from graphsim import ops
from graphsim.ops import ARITY, BASIS, CODE, KIND, Stream, code_of
from graphsim.reader.circuit import Row, fold_to_z

# In a recipe, a row with this condition acts if the recipe's measurement gave 1.
_IF_ONE = -1
_NO_SLOT = ops.WHEN - ops.A  # this column holds 0 in a stream without feedback
# Each reset that hides an outcome costs one more run of a reference.
MAX_HIDDEN_RESETS = 16


class _Table:
    """Recipes in an array, which rewrite a whole stream at once."""

    def __init__(self, native: frozenset[int]) -> None:
        self.codes = set(native)
        self._steps = np.array([(code, 0, 1) for code in range(len(ops.NAMES))])  # an operation, and its two slots
        self._ends, self._lengths = np.arange(len(ops.NAMES)) + 1, np.ones(len(ops.NAMES), int)

    def add(self, code: int, recipe: list[Row]) -> None:
        steps = [(op, first, second if ARITY[op] == 2 else _NO_SLOT) for op, first, second, _ in recipe]
        self._steps = np.concatenate([self._steps, np.array(steps, int).reshape(-1, 3)])
        self._ends[code], self._lengths[code] = len(self._steps), len(steps)
        self.codes.add(code)

    def applied(self, stream: Stream) -> Stream:
        lengths = self._lengths[stream.codes]
        places = (self._ends[stream.codes] - lengths.cumsum()).repeat(lengths)
        codes, firsts, seconds = self._steps.take(places + np.arange(len(places)), axis=0).T
        slots = np.arange(ops.A, stream.rows.size, 4).repeat(lengths)  # where each row's slot 0 is among all cells
        cells = stream.rows.ravel()
        return Stream(Stream.from_columns(codes, cells[slots + firsts], cells[slots + seconds]).rows, stream.terms)


class Lowering:
    """The ways to make each operation from those that a simulator has, less those in `without`."""

    def __init__(self, abilities: Abilities, without: Iterable[int] = ()) -> None:
        self.abilities = abilities
        self.codes = abilities.codes - set(without)
        self._gates = frozenset(code for code in self.codes if ops.IS_GATE[code])
        self._recipes: dict[int, list[Row] | None] = {}
        self._table = _Table(self.codes)

    def recipe(self, code: int) -> list[Row] | None:
        """Return rows on slots 0 and 1 that do what this operation does, or None if there are none."""
        if code not in self._recipes:
            self._recipes[code] = [(code, 0, 1, 0)] if code in self.codes else next(self._ways(code), None)
        return self._recipes[code]

    def can_make(self, code: int) -> bool:
        """Tell whether the simulator has this operation, or others that do the same."""
        return self.recipe(code) is not None

    def _compose(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """Yield the rows in native operations, if all can be made."""
        built: list[Row] = []
        for code, a, b, when in rows:
            if (recipe := self.recipe(code)) is None:
                return
            built += [(op, (a, b)[x], (a, b)[y], when or condition) for op, x, y, condition in recipe]
        yield built

    def _ways(self, code: int) -> Iterator[list[Row]]:
        """Yield the recipes for an operation that is not native, the best first."""
        kind, basis = int(KIND[code]), int(BASIS[code])
        if ops.IS_GATE[code]:
            if (word := synthesis.shortest(code, self._gates)) is not None:
                yield [(*step, 0) for step in word]
        elif kind == ops.PAIR:
            fold = fold_to_z({0: basis, 1: basis})
            yield from self._compose([*fold, (CODE["M"], 0, 1, 0), *reversed(fold)])
        elif ops.COLLAPSES_ONE[code] or kind == ops.PEEK:
            yield from self._in_any_basis(kind, basis)
            measure = (code_of(ops.MEASURE, basis), 0, 1, 0)
            if kind == ops.POSTSELECT:
                yield from self._compose([measure])
            elif kind in (ops.RESET, ops.MEASURE_RESET):
                yield from self._in_any_basis(ops.MEASURE_RESET, basis)
                for reset in self._in_any_basis(ops.RESET, basis):
                    yield from self._compose([measure, *reset])
                if not self.abilities.whole_circuit:
                    yield from self._compose([measure, (CODE["X" if basis == ops.Z else "Z"], 0, 1, _IF_ONE)])
        elif code in (ops.SKIP, ops.REBUILD):
            yield []

    def _in_any_basis(self, kind: int, basis: int) -> Iterator[list[Row]]:
        """Yield the ways to turn the qubit, use a native operation of this kind, and turn it back."""
        ways = [
            way
            for native in sorted(code for code in self.codes if KIND[code] == kind)
            for turn in range(len(ops.ONE_QUBIT_GATES))
            if synthesis.image(turn, basis) == (BASIS[native], False)
            for way in self._compose([(turn, 0, 1, 0), (native, 0, 1, 0), (synthesis.inverse(turn), 0, 1, 0)])
        ]
        yield from sorted(([row for row in way if row[0] != CODE["I"]] for way in ways), key=len)

    def lower(self, stream: Stream) -> tuple[Stream, set[str]]:
        """Return the stream as the simulator can take it, and the names of what had to be left out."""
        missing: set[str] = set()
        if not stream.uses <= self.codes:
            stream = self._table.applied(stream) if self._is_tabled(stream) else self._rewrite(stream, missing)
        if self.abilities.whole_circuit and stream.has_feedback:
            missing.add("feedback")
            stream = unconditional(stream)
        if self.abilities.measures_last:
            stream = _measure_last(stream, missing)
        return stream, missing

    def _is_tabled(self, stream: Stream) -> bool:
        """Tell whether each row has a recipe that depends on no other row, and put those into the table."""
        for code in stream.uses - self._table.codes:
            recipe = self.recipe(code)
            if recipe is None or any(when or KIND[op] == ops.POSTSELECT for op, _, _, when in recipe):
                return False
            self._table.add(code, recipe)
        return not stream.has_feedback

    def _rewrite(self, stream: Stream, missing: set[str]) -> Stream:
        out: list[Row] = []
        measured_at: dict[int, int] = {}
        touched: set[int] = set()
        rows: list[Row] | None
        arity, kind, recorded = ARITY.tolist(), KIND.tolist(), ops.RECORDED.tolist()  # lists are quicker to index
        for index, (code, a, b, when) in enumerate(stream.rows.tolist()):
            if code in self.codes:
                rows = [(code, a, b, 0)]
            elif code == ops.MPP:
                product = {term >> 2: term & 3 for term in stream.product(index).tolist()}
                fold, touched = fold_to_z(product), touched | set(product)
                rows = next(self._compose([*fold, (CODE["M"], next(iter(product)), 0, 0), *reversed(fold)]), None)
            elif kind[code] == ops.RESET and a not in touched and not self.can_make(code):
                # A qubit that nothing has touched is in |0⟩ already.
                turns = {ops.X: ["H"], ops.Y: ["H", "S"], ops.Z: []}[int(BASIS[code])]
                rows = next(self._compose((CODE[name], a, 0, 0) for name in turns), None)
            else:
                rows = next(self._compose([(code, a, b, 0)]), None)
            touched.update((a, b)[: arity[code]])
            if rows is None:
                missing.add(ops.NAMES[code])
                continue
            if when:
                if (source := measured_at.get((when >> 1) - 1)) is None:
                    continue
                when = 2 * (source + 1) + (when & 1)
            for op, x, y, condition in rows:
                if recorded[op]:
                    measured_at[index] = len(out)
                second = y if arity[op] != 1 or kind[op] == ops.POSTSELECT else 0
                out.append((op, x, second, 2 * (measured_at[index] + 1) if condition == _IF_ONE else when))
        return Stream(np.array(out, np.int32).reshape(-1, 4), stream.terms)


def _measure_last(stream: Stream, missing: set[str]) -> Stream:
    """Move to the end each measurement that only one-qubit gates follow; drop those gates, and other measurements."""
    last: dict[int, int] = {}
    rows = stream.rows.tolist()
    for index, (code, a, b, _) in enumerate(rows):
        if KIND[code] != ops.GATE1:
            last.update(dict.fromkeys((a, b)[: ARITY[code]], index))
    body, final, measured = [], [], set[int]()
    for index, (code, a, b, _) in enumerate(rows):
        qubits = (a, b)[: ARITY[code]]
        if not ops.RECORDED[code]:
            if measured.isdisjoint(qubits):
                body.append(index)
        elif all(last[q] == index for q in qubits):
            final.append(index)
            measured.update(qubits)
        else:
            missing.add("a measurement before the end")
    return stream[np.array(body + final, int)]


def limit_hidden_resets(stream: Stream, lowering: Lowering) -> Stream:
    """Have all but the first few resets record their outcome, where the simulator can."""
    if not lowering.abilities.hides_resets or HIDDEN_RESETS.isdisjoint(stream.uses):
        return stream
    late = np.flatnonzero(KIND[stream.codes] == ops.RESET)[MAX_HIDDEN_RESETS:]
    if not len(late) or not lowering.can_make(CODE["MR"]):
        return stream
    rows = stream.rows.copy()
    rows[late, ops.OP] = CODE["MRX"] + BASIS[rows[late, ops.OP]]
    return Stream(rows, stream.terms)
