"""Which operation is at fault in a shrunk case."""

from collections.abc import Callable, Sequence, Set
from dataclasses import replace

import numpy as np

from fuzz.checks.lockstep.failure import WRONG, StreamFailure
from fuzz.checks.lockstep.trial import driven
from fuzz.circuits.streams.building import with_last_look
from fuzz.circuits.streams.case import COUNTED, StreamCase
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import sequences
from fuzz.core.failure import Rate
from fuzz.core.finding import ANYTHING, Blame, Finding, width_class
from graphsim import ops
from graphsim.ops import KIND

# The culprit when a fault is not one operation's own.
GROUPS = {
    ops.GATE1: ANYTHING,
    ops.GATE2: "two-qubit-gates",
    ops.MEASURE: "measure",
    ops.POSTSELECT: "postselect",
    ops.MEASURE_RESET: "measure-reset",
    ops.RESET: "reset",
    ops.PEEK: "peek",
    ops.PAIR: "measure-pair",
    ops.PRODUCT: "MPP",
    ops.CONTROL: ANYTHING,
}
# Whom to suspect first, when the first wrong operation cannot be seen. Nearly every such circuit has H and M.
_SUSPECT_FIRST = (
    *(ops.RESET, ops.MEASURE_RESET, ops.POSTSELECT, ops.PAIR),
    *(ops.GATE2, ops.PEEK, ops.GATE1, ops.MEASURE),
)
# A shrunk case is long if it has more operations than this, and than this many for each qubit.
_LONG, _LONG_FOR_EACH_QUBIT = 300, 4
_MOST_STAND_INS = 12
_WAYS_TO_REBUILD = 3  # another gate may be faulty too

Fails = Callable[[StreamCase], bool]


def can_locate(failure: StreamFailure, lowering: Lowering) -> bool:
    """Tell whether the first wrong operation of such a failure can be seen."""
    abilities = lowering.abilities
    return abilities.stabilizers if failure.symptom == WRONG else not abilities.whole_circuit


def blame(failure: StreamFailure, rate: Rate, fails: Fails, lowering: Lowering) -> Blame:
    """Say what sets off a shrunk failure."""
    case = failure.case
    width = width_class(case.num_qubits)
    if case.size > max(_LONG, _LONG_FOR_EACH_QUBIT * case.num_qubits):
        return Blame(ANYTHING, width, length=case.size)
    codes = [code for code in case.stream.codes[: failure.row + 1].tolist() if COUNTED[code]]
    if special := [name for name in ("COPY", "REBUILD") if ops.CODE[name] in codes]:
        return Blame(special[0], width)
    codes = [code for code in codes if KIND[code] != ops.CONTROL]
    if not codes or not failure.step or driven(case).block:
        return Blame(ANYTHING, width)
    if can_locate(failure, lowering):
        cured = _is_cured_by_rebuilding(case, codes[-1], fails, lowering)
        culprit = GROUPS[int(KIND[codes[-1]])] if cured is False else ops.NAMES[codes[-1]]
        return Blame(culprit, width, located=rate.steady and culprit != ANYTHING, cured=bool(cured))
    return replace(_blame_unseen(failure, codes, fails, lowering), width=width)


def _blame_unseen(failure: StreamFailure, codes: list[int], fails: Fails, lowering: Lowering) -> Blame:
    """Rebuild each operation in turn. Blame one that cures the case, or else one that cannot be rebuilt."""
    suspects = sorted(set(codes) - {ops.MPP}, key=lambda code: (_SUSPECT_FIRST.index(KIND[code]), -code))
    cured = {code: _is_cured_by_rebuilding(failure.case, code, fails, lowering) for code in suspects}
    blamed = [code for code in suspects if cured[code]] or [code for code in suspects if cured[code] is None]
    if len(blamed) > 1:
        # Rebuilding a gate may cure a case just by changing how the simulator holds the state.
        blamed = [code for code in blamed if not _has_a_stand_in(failure.case, code, fails, lowering)] or blamed
    if failure.symptom == WRONG:
        return Blame(ops.NAMES[blamed[0]], cured=bool(cured[blamed[0]])) if blamed else Blame(ANYTHING)
    # The whole circuit went in one call, so only now is it known where that failed.
    code = (blamed or suspects)[0]
    moved = replace(failure, row=int(np.flatnonzero(failure.case.stream.codes == code)[-1]))
    return Blame(ops.NAMES[code] if blamed else GROUPS[int(KIND[code])], cured=bool(cured[code]), failure=moved)


def _has_a_stand_in(case: StreamCase, code: int, fails: Fails, lowering: Lowering) -> bool:
    """Tell whether the case also fails with another gate in place of this one, which is then not the culprit."""
    rivals = [other for other in sorted(lowering.codes) if KIND[other] == KIND[code] and ops.IS_GATE[code]]
    for other in [other for other in rivals if ops.MAIN_NAMES[other] != ops.MAIN_NAMES[code]][:_MOST_STAND_INS]:
        rows = case.stream.rows.copy()
        rows[case.stream.codes == code, ops.OP] = other
        if fails(case.with_stream(ops.Stream(rows, case.stream.terms))):
            return True
    return False


def _is_cured_by_rebuilding(case: StreamCase, code: int, fails: Fails, lowering: Lowering) -> bool | None:
    """Tell whether the case passes once this operation is made from others. Return None if it cannot be."""
    barred, cured = (set(range(len(ops.NAMES))) - lowering.codes) | {code}, None
    for _ in range(_WAYS_TO_REBUILD):
        other = Lowering(lowering.abilities, barred)
        recipe = other.recipe(code) if code != ops.MPP else []
        if recipe is None or any(row[ops.WHEN] for row in recipe):
            break
        if not fails(case.with_stream(other.lower(case.stream)[0])):
            return True
        cured = False
        newcomers = {row[ops.OP] for row in recipe if KIND[row[ops.OP]] == KIND[code]} - set(case.stream.codes.tolist())
        if not newcomers:
            break
        barred |= newcomers
    return cured


def first_wrong_row(failure: StreamFailure, fails: Fails) -> int:
    """Find by bisection, from the last comparison that passed, the row after which the case first fails."""
    case = failure.case
    passed = np.flatnonzero(case.stream.codes[: failure.row] == ops.COMPARE)
    good = int(passed[-1]) if len(passed) and failure.symptom == WRONG and not failure.sees_ahead else 0
    bad = min(failure.row + 1, len(case.stream))

    def fails_within(rows: int) -> bool:
        return fails(case.with_stream(case.stream[:rows]))

    # Most often it is the very row at which it showed.
    if bad - good <= 1 or not fails_within(bad - 1):
        return bad - 1
    return sequences.least(good + 1, bad - 1, fails_within) - 1


# Whether two findings are one fault, which two operations share: measuring in a basis and forcing in it, say.

_ABOUT_ONE_QUBIT = ops.COLLAPSES_ONE | (ops.KIND == ops.PEEK)
_SEEDS = 4  # the outcome that shows the fault may not come at once


def is_one_bug(findings: Sequence[Finding], codes: Sequence[Set[int]], fails: Fails, lowering: Lowering) -> bool:
    """Tell whether each of two cases also fails with the other's culprit in its place. `codes` are the culprits'."""
    (first, second), (first_codes, second_codes) = findings, codes

    def probed(case: StreamCase) -> StreamCase:
        return case.with_stream(with_last_look(case.stream, lowering))

    def fails_respelt(finding: Finding, own: Set[int], others: Set[int]) -> bool:
        case = _respelt(finding, own, others)
        # The culprit may also be what showed the fault, and forcing an outcome shows nothing.
        return case is not None and any(fails(probed(case).reseeded(offset)) for offset in range(_SEEDS))

    def is_certain(finding: Finding) -> bool:
        return finding.rate.failures == finding.rate.tries

    return (
        is_certain(first) == is_certain(second)
        and first.bug.width == second.bug.width
        and fails_respelt(first, first_codes, second_codes)
        and fails_respelt(second, second_codes, first_codes)
    )


def _are_alike(code: int, other: int) -> bool:
    if _ABOUT_ONE_QUBIT[code] and _ABOUT_ONE_QUBIT[other]:
        return bool(ops.BASIS[code] == ops.BASIS[other])
    return ops.MAIN_NAMES[code] == ops.MAIN_NAMES[other]


def _respelt(finding: Finding, own: Set[int], others: Set[int]) -> StreamCase | None:
    case, outcomes = finding.failure.case, finding.failure.results  # type: ignore[attr-defined]
    rows = case.stream.rows.copy()
    places = np.flatnonzero(np.isin(case.stream.codes, list(own - others)))
    for place in places:
        other = next((other for other in sorted(others) if _are_alike(rows[place, ops.OP], other)), None)
        if other is None:
            return None
        rows[place, ops.OP] = other
        if ops.ARITY[other] == 1:
            rows[place, ops.B] = (ops.KIND[other] == ops.POSTSELECT) & outcomes[place]
    return case.with_stream(ops.Stream(rows, case.stream.terms)) if len(places) else None
